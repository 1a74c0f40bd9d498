"""The signal of normal white and grey matter, fitted together with the shading.

Lesions and fluid are outliers. Most of the white matter may be lesion, so the fit starts from the cortex.
Van Leemput et al., IEEE Trans Med Imaging 1999, doi 10.1109/42.811268, and 2001, doi 10.1109/42.938237.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from LesionSuiteLib.anatomy.atlas import PlacedAtlas
from LesionSuiteLib.anatomy.bright_white import find_confluent_lesion, paint_out
from LesionSuiteLib.anatomy.contrast import detect_contrast
from LesionSuiteLib.anatomy.descent import minimise
from LesionSuiteLib.anatomy.fluid import BRIGHT_FLUID, measure_fluid
from LesionSuiteLib.anatomy.lattice import expand, project, ramp, weighted_quantile
from LesionSuiteLib.anatomy.shading import TOLERANCE, Field, Steps
from LesionSuiteLib.core.arrays import Array, Intensities
from LesionSuiteLib.core.volume import Image

# Differences of signal are logarithms here.
# Pure tissue varies by no more than this. A wider Gaussian would take in sulci and faint lesions.
_TISSUE_SD = 0.06
# On T2 it varies more, with its iron and its share of fluid.
_T2_TISSUE_SD = 0.1
_LEAST_SD = 0.015
# What the atlas calls cortex is a mixture, which varies by this.
_CORTEX_SD = 0.12
# The likelihood of lesion or fluid: that of a voxel 2.2 standard deviations from a tissue.
_OUTLIER = float(np.exp(-0.5 * 2.2**2))
# Grey and white matter usually differ by about this.
_GREY_LOG = 0.15
# The atlas knows no single gyrus: its odds are blended with even ones by this share.
_DOUBT = 0.15
# Over this range of its share in the atlas, a voxel comes to stand for a tissue.
_PURE = (0.5, 0.85)
# Over this range of distance from the ventricles, the atlas's grey matter turns from nuclei into cortex.
_NUCLEI_MM = (8.0, 16.0)
# White matter leads the cortex by more than this range on the public T1 scans, and by less on most others.
_UNCLEAR_LEAD = (-0.06, 0.03)
# Keeps a mean defined where the atlas has none of a tissue.
_TRACE = 1e-9


@dataclass(frozen=True)
class TissueLevels:
    """The signal of normal white and grey matter, and their standard deviation as a share of it."""

    white: float
    grey: float
    spread: float


@dataclass(frozen=True, eq=False)
class TissueFit:
    """The weights of a `Field`, the tissues' levels without it, and the widest SD that they may have."""

    weights: Array
    levels: TissueLevels
    sd: float

    def remove_from(self, field: Field) -> Image:
        """The field's lattice without its shading, and 1 at normal white matter."""
        return field.lattice.like(np.exp(field.logs - expand(self.weights, field.bases)) / self.levels.white)


def start_from_cortex(field: Field, brain: Array, atlas: PlacedAtlas | None, rough: Array) -> TissueFit:
    """A first fit, which disease of the white matter does not mislead.

    `brain`, from 0 to 1, and `atlas` are on the field's lattice. `rough` is from `fit_rough_shading`.
    """
    cortex = whiteness = counts = field.counts * field.flatness * brain
    if atlas is not None:
        cortex = counts * ramp(atlas.grey, *_PURE) * ramp(atlas.ventricle_mm, *_NUCLEI_MM)
        whiteness = counts * ramp(atlas.white, *_PURE)
    level = float(np.average(field.logs, weights=cortex + _TRACE))
    weights = _fit_one_tissue(field, cortex, level, rough, field.prior(brain))
    even = field.logs - expand(weights, field.bases)
    is_t2 = atlas is not None and _has_bright_fluid(
        field.lattice.like(np.exp(even - level + _GREY_LOG)), atlas
    )
    sd = _T2_TISSUE_SD if is_t2 else _TISSUE_SD
    sign = 1 if not is_t2 and _looks_like_t1(field, even - level, counts, brain, atlas) else -1
    # Lesion lies on grey matter's side of white matter. The far side shows it, however little is left.
    white = sign * (weighted_quantile(sign * even, whiteness + _TRACE, 0.9) - special.ndtri(0.9) * sd)
    grey = white - sign * max(sign * (white - level), _GREY_LOG)
    return TissueFit(weights, TissueLevels(float(np.exp(white)), float(np.exp(grey)), sd), sd)


def fit_tissues(field: Field, brain: Array, atlas: PlacedAtlas | None, start: TissueFit) -> TissueFit:
    """The likeliest field and levels near `start`, leaving out the confluent lesion that `start` shows."""
    counts = field.counts * field.flatness * brain
    if atlas is not None:
        counts *= 1 - find_confluent_lesion(start.remove_from(field), atlas)
    steps = Steps(start.weights, field.prior(brain), [(field.bases, counts / start.sd**2 / 4)])
    used, pulls = np.flatnonzero(counts), np.zeros(counts.shape)
    odds = np.zeros(len(used)) if atlas is None else 4 * _white_odds(atlas).ravel()[used] - 2
    middle = np.log(start.levels.white * start.levels.grey) / 2
    logs, each = field.logs.ravel()[used] - middle, counts.ravel()[used]
    # Besides the field: half the tissues' difference; the offset and slope by which this scan follows the
    # atlas's odds; and the log odds of their SD over the widest. Each has a usual value, a prior SD and,
    # roughly, a standard error.
    usual = np.array([np.log(start.levels.grey / start.levels.white) / 2, 0, 1, 3])
    doubts = np.array([_GREY_LOG, 1, 1, 1])
    errors = (doubts**-2 + each.sum() * np.array([start.sd**-2 / 4, 0.03, 0.03, 0.01])) ** -0.5

    def unpack(values: Array) -> tuple[Array, Array, float, Array, Array]:
        """The weights, the rest, the SD, and by tissue each voxel's distance in SDs and its likelihood."""
        weights, rest = steps.to_weights(values[4:]), usual + errors * values[:4]
        sd = _LEAST_SD + (start.sd - _LEAST_SD) * float(special.expit(rest[3]))
        even = logs - expand(weights, field.bases).ravel()[used]
        away = np.stack([even + rest[0], even - rest[0]]) / sd
        return weights, rest, sd, away, np.exp(-0.5 * away * away) * (start.sd / sd)

    def cost(values: Array) -> tuple[float, Array]:
        weights, rest, sd, away, tissues = unpack(values)
        share = special.expit(rest[1] + rest[2] * odds)
        white = _DOUBT / 2 + (1 - _DOUBT) * share
        parts = tissues * (white, 1 - white)
        likely = parts.sum(axis=0) + _OUTLIER
        scaled = each / likely
        parts *= scaled
        to_white, to_grey = parts * away / sd
        by_odds = scaled * (tissues[1] - tissues[0]) * (1 - _DOUBT) * share * (1 - share)
        by_sd = np.vdot(parts, 1 - away * away) / sd * (sd - _LEAST_SD) * special.expit(-rest[3])
        by_rest = (rest - usual) / doubts**2
        by_rest += [(to_white - to_grey).sum(), by_odds.sum(), by_odds @ odds, by_sd]
        pulls.ravel()[used] = to_white + to_grey
        total = (((rest - usual) / doubts) ** 2).sum() / 2 - each @ np.log(likely)
        total, by_steps = steps.add_prior(weights, total, -project(pulls, field.bases))
        return total, np.append(by_rest * errors, by_steps)

    weights, rest, sd, away, tissues = unpack(minimise(cost, np.zeros(4 + steps.count), TOLERANCE))
    shares = each * tissues / (tissues.sum(axis=0) + 2 * _OUTLIER)
    # Leaving out the tails narrows a Gaussian by about a fifth.
    spread = 1.2 * sd * float(np.sqrt((shares * away**2).sum() / (shares.sum() + _TRACE)))
    white, grey = np.exp([middle - rest[0], middle + rest[0]]).tolist()
    return TissueFit(weights, TissueLevels(white, grey, max(spread, _LEAST_SD)), start.sd)


def _fit_one_tissue(field: Field, counts: Array, level: float, start: Array, prior: Array) -> Array:
    steps = Steps(start, prior, [(field.bases, counts / _CORTEX_SD**2 / 2)])
    used, pulls = np.flatnonzero(counts), np.zeros(counts.shape)
    logs, each = field.logs.ravel()[used] - level, counts.ravel()[used]

    def cost(values: Array) -> tuple[float, Array]:
        weights = steps.to_weights(values)
        away = (logs - expand(weights, field.bases).ravel()[used]) / _CORTEX_SD
        likely = np.exp(-0.5 * away * away)
        pulls.ravel()[used] = each * likely / (likely + _OUTLIER) * away / _CORTEX_SD
        return steps.add_prior(
            weights, -float(each @ np.log(likely + _OUTLIER)), -project(pulls, field.bases)
        )

    return steps.to_weights(minimise(cost, np.zeros(steps.count), TOLERANCE))


def _has_bright_fluid(even: Image, atlas: PlacedAtlas) -> bool:
    return (measure_fluid(even, atlas) or 0) > BRIGHT_FLUID


def _looks_like_t1(field: Field, even: Array, counts: Array, brain: Array, atlas: PlacedAtlas | None) -> bool:
    """Whether normal white matter is brighter than the cortex, whose logarithm is 0 in `even`."""
    scan = field.lattice.like(np.exp(even + _GREY_LOG))
    if atlas is not None:
        # A T1's lead shows even among the voxels near the cortex's level, which confluent lesion is not.
        near = counts * ramp(even / _GREY_LOG, 1, 1 / 3) * ramp(even / _GREY_LOG, -7 / 3, -5 / 3)
        moments = np.cov(even.ravel(), _white_odds(atlas).ravel(), aweights=near.ravel() + _TRACE, bias=True)
        lead = moments[0, 1] / (moments[1, 1] + _TRACE)
        if not _UNCLEAR_LEAD[0] < lead < _UNCLEAR_LEAD[1]:
            return bool(lead > 0)
        scan = paint_out(scan, find_confluent_lesion(scan, atlas), float(np.exp(_GREY_LOG)), 0)
    return detect_contrast(scan, scan.like(brain > 0.5)) == "t1"


def _white_odds(atlas: PlacedAtlas) -> Intensities:
    """The share of white matter among each voxel's tissue."""
    return (atlas.white + 0.01) / (atlas.white + atlas.grey + 0.02)
