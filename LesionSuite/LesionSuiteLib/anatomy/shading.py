"""The slow drift of brightness across a scan, chiefly the receive coil's profile.

Its logarithm is a sum of wide Gaussians, fitted so that lesions and fluid, as outliers, do not move it.
Van Leemput et al., IEEE Trans Med Imaging 1999, doi 10.1109/42.811268, and 2001, doi 10.1109/42.938237.
"""

from dataclasses import dataclass

import numpy as np

from LesionSuiteLib.anatomy.contrast import detect_contrast
from LesionSuiteLib.anatomy.placement import bumps, thinned
from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.filters import mixed
from LesionSuiteLib.core.volume import Image

# The Gaussians are about as wide as a head coil's loop, and far wider than a confluent lesion is thick.
_WIDTH_MM = 45.0
_USUAL_LOG = 0.3
_LATTICE_MM = 6.0
# Neighbouring voxels are not independent: this much tissue counts as one observation.
_OBSERVATION_MM3 = 1000.0
# A step between neighbours beyond this, as a logarithm, is an edge between tissues.
_EDGE_LOG = 0.04
# Darker than this share of the brain's level is air, bone or suppressed fluid.
_DARKEST = 0.3
# The atlas knows no single gyrus: its odds are blended with even ones by this share.
_DOUBT = 0.15
# A voxel this many standard deviations from a tissue is as likely to be lesion or fluid.
_OUTLIER_SD = 2.2
# Grey and white matter usually differ by about this, as a logarithm.
_GREY_LOG = 0.15
_CLEAR_LEAD = 0.07
_LEAST_SD = 0.015
# Pure tissue varies by no more than this. A wider Gaussian would take in sulci and faint lesions.
_GREATEST_SD = 0.06
# Where the whole brain spans less than this ratio, as on PD, so wide a Gaussian would merge the tissues.
_FLAT_RANGE = 1.6
_GREATEST_FLAT_SD = 0.04
# A voxel whose neighbours differ by more than this share of it lies at an edge, and holds a mixture.
_FLAT = 0.3
_ROUNDS = 10


@dataclass(frozen=True)
class TissueLevels:
    """The signal of normal white and grey matter, and their standard deviation as a share of it."""

    white: float
    grey: float
    spread: float


class _Field:
    """The Gaussians over a scan, and their values at some voxels of its lattice."""

    def __init__(self, scan: Image) -> None:
        self.lattice = thinned(scan, _LATTICE_MM)
        steps = np.round(self.lattice.spacing / scan.spacing).astype(int)
        self.every = tuple(slice(None, None, step) for step in steps)
        self._bases = [bumps(size, mm, _WIDTH_MM) for size, mm in zip(scan.shape, scan.spacing, strict=True)]
        self.logs = np.log(np.maximum(self.lattice.data, _DARKEST))
        self.on_lattice = [
            basis[part].astype(float) for basis, part in zip(self._bases, self.every, strict=True)
        ]

    def solved(self, normal: Array, right: Array) -> Array:
        """The Gaussians' weights, from the normal equations of the lattice's voxels."""
        share = self.lattice.voxel_mm3 / _OBSERVATION_MM3
        return np.linalg.solve(share * normal + np.eye(len(right)) / _USUAL_LOG**2, share * right)

    def factor(self, weights: Array, within: Mask) -> Intensities:
        """The field on the scan's grid: 1 at its median `within`, and nowhere beyond its range there."""
        field = _summed(weights, self._bases)
        low, middle, high = np.percentile(field[within], [0, 50, 100]).tolist()
        return np.asarray(np.exp(np.clip(field, low, high) - middle))


def _summed(weights: Array, bases: list[Array]) -> Intensities:
    """The weighted sum of all products of three axes' functions. Each basis is (voxels, functions)."""
    return mixed(weights.reshape([basis.shape[1] for basis in bases]), bases)


def _equations(bases: list[Array], values: Array, precisions: Array) -> tuple[Array, Array]:
    """The normal equations for fitting such a sum to a grid of values.

    They are summed axis by axis, in double precision: single would lose the prior beside the data.
    """
    normal, right = precisions.astype(float), (values * precisions).astype(float)
    for basis in bases:
        normal = np.tensordot(normal, basis[:, :, None] * basis[:, None], (0, 0))
        right = np.tensordot(right, basis, (0, 0))
    return normal.transpose(0, 2, 4, 1, 3, 5).reshape(right.size, right.size), right.ravel()


def rough_shading(scan: Image, head: Mask) -> Intensities:
    """The factor on each voxel, from the steps between neighbours alone, before any anatomy is known."""
    field = _Field(scan)
    usable = head[field.every] & (field.lattice.data > _DARKEST)
    thirds, axes = np.indices(usable.shape).sum(axis=0) % 3, []
    for axis in np.flatnonzero(np.array(usable.shape) > 1).tolist():
        # One pair in three is plenty.
        pairs = np.delete(usable & (thirds == axis), -1, axis) & np.delete(usable, 0, axis)
        bases = [np.diff(one, axis=0) if n == axis else one for n, one in enumerate(field.on_lattice)]
        axes.append((bases, np.diff(field.logs, axis=axis), pairs))
    weights = np.zeros(np.prod([basis.shape[1] for basis in field.on_lattice]))
    for _ in range(_ROUNDS // 2):
        normal, right = np.zeros((len(weights), len(weights))), np.zeros(len(weights))
        for bases, step, pairs in axes:
            smooth = pairs / (1 + ((step - _summed(weights, bases)) / _EDGE_LOG) ** 2) ** 2
            equations = _equations(bases, step, 30 * smooth / _EDGE_LOG**2)
            normal += equations[0]
            right += equations[1]
        weights = field.solved(normal, right)
    return field.factor(weights, head)


def fitted_shading(
    scan: Image, brain: Mask, white_odds: Intensities, start: Intensities
) -> tuple[Intensities, TissueLevels]:
    """The factor on each voxel, and the tissues' levels once it is removed.

    `white_odds` is the atlas's share of white matter among each voxel's tissue, and `start` a rough factor.
    """
    field = _Field(scan)
    usable = brain[field.every] & (field.lattice.data > _DARKEST * start[field.every])
    usable &= (
        _steepness(scan.cropped(field.every[:1] + np.s_[:, :]))[:, field.every[1], field.every[2]] < _FLAT
    )
    if usable.sum() < 50:
        level = float(np.median(scan.data[brain]))
        return np.ones(scan.shape, np.float32), TissueLevels(level, level, _LEAST_SD)
    logs, (values, precisions) = field.logs[usable], np.zeros((2, *usable.shape))
    white = _DOUBT / 2 + (1 - _DOUBT) * white_odds[field.every][usable]
    priors = np.stack([white, 1 - white])
    even = logs - np.log(start[field.every][usable])
    # The two start apart, or they would stay together where the atlas fits loosely.
    lead = np.average(even.clip(*np.percentile(even, (15, 95))), weights=priors[1] ** 4) - _weighted_median(
        even, white**4
    )
    if abs(lead) < _CLEAR_LEAD:
        # Atrophy and a large lesion load can hide which is brighter.
        lead = -1 if detect_contrast(scan.like(scan.data / start), scan.like(brain)) == "t1" else 1
    means = _weighted_median(even, white**4) + np.array([0, np.copysign(_GREY_LOG, lead)])
    dark, bright = np.percentile((scan.data / start)[field.every][brain[field.every]], (5, 95))
    sd = widest = _GREATEST_FLAT_SD if bright < _FLAT_RANGE * dark else _GREATEST_SD
    line = np.column_stack([white, np.ones_like(white)])
    for _ in range(_ROUNDS):
        sd = min(sd, widest)
        likely = priors * np.exp(-0.5 * ((even - means[:, None]) / sd) ** 2)
        shares = likely / (likely.sum(axis=0) + np.exp(-0.5 * _OUTLIER_SD**2))
        normal = shares.sum(axis=0) + 1e-9
        # How closely this scan follows the atlas is learned along with the rest.
        slope, offset = np.linalg.lstsq(line * normal[:, None], shares[0])[0]
        white = np.clip(offset + slope * line[:, 0], _DOUBT / 2, 1 - _DOUBT / 2)
        priors = np.stack([white, 1 - white])
        values[usable], precisions[usable] = logs - means @ shares / normal, normal / sd**2
        weights = field.solved(*_equations(field.on_lattice, values, precisions))
        even = logs - _summed(weights, field.on_lattice)[usable]
        means = shares @ even / (shares.sum(axis=1) + 1e-9)
        # Leaving out the tails narrows a Gaussian by about a fifth.
        sd = max(
            1.2 * float(np.sqrt((shares * (even - means[:, None]) ** 2).sum() / normal.sum())), _LEAST_SD
        )
    factor = field.factor(weights, brain)
    offset = np.median(logs - np.log(factor[field.every][usable]) - even)
    return factor, TissueLevels(float(np.exp(means[0] + offset)), float(np.exp(means[1] + offset)), sd)


def _steepness(scan: Image) -> Intensities:
    """The larger difference between a voxel's opposite neighbours in its slice, as a share of it."""
    padded = np.pad(scan.data, ((0, 0), (1, 1), (1, 1)), mode="edge")
    across, down = padded[:, 1:-1, 2:] - padded[:, 1:-1, :-2], padded[:, 2:, 1:-1] - padded[:, :-2, 1:-1]
    return np.asarray(np.maximum(np.abs(across), np.abs(down)) / np.maximum(scan.data, _DARKEST))


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(running, running[-1] / 2)])
