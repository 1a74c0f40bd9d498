"""Veins on a susceptibility map: bright, thin and, unlike a rim, straight."""

import itertools

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Array, Indices, Intensities, Mask
from LesionSuiteLib.core.filters import gaussian
from LesionSuiteLib.core.volume import Image

# The default method's constants were compared on simulated heads (docs/validation/rim.md). No study of
# any one of them is recorded.
# The SD of the smoothing at which the Hessian is taken: about the radius of a small vein.
_SCALE_MM = 0.55
# The SD of the smoothing that gives a vein's surroundings, as a multiple of that.
_SURROUND_SCALES = 2.5
# The distances along a tube at which it must still be bright to count as straight.
_STRAIGHT_MM = np.array([-4.0, -2.0, 2.0, 4.0])
# The share of its contrast that it must keep there.
_ONWARD_SHARE = 0.3
# A vein's least contrast, in tissue SDs. Half of it is required after smoothing.
_LEAST_CONTRAST = 1.5
# The least ratio of the two curvatures across a vein: 1 for a round tube, and 0 for a sheet such as a rim.
_LEAST_ROUNDNESS = 0.45
# The SD of the smoothing that fills a vein in from the tissue around it.
_FILL_MM = 1

# Two judgements, for `vein_polarity`.
# Voxels above this percentile of the absolute Laplacian vote on the sign.
_VOTING_PERCENTILE = 99
# Votes are capped at this percentile of their weights.
_VOTE_CAP_PERCENTILE = 95


def find_veins(chi: Intensities, step_mm: float) -> Mask:
    """A mask of the veins in a block of cubic voxels, whose values are in tissue SDs."""
    smooth = gaussian(chi, _SCALE_MM / step_mm, radius_sd=3)
    ridge = smooth - gaussian(chi, _SURROUND_SCALES * _SCALE_MM / step_mm, radius_sd=2.5)
    places = np.argwhere(ridge[1:-1, 1:-1, 1:-1] > _LEAST_CONTRAST / 2) + 1
    curvatures, axes = np.linalg.eigh(_hessians(smooth, places))
    tubular = curvatures[:, 1] < _LEAST_ROUNDNESS * curvatures[:, 0]
    places, along = places[tubular], axes[tubular, :, 2]
    ahead = places[:, None] + along[:, None] * (_STRAIGHT_MM / step_mm)[:, None]
    onward = ndimage.map_coordinates(ridge, np.moveaxis(ahead, -1, 0), order=1, mode="nearest")
    straight = onward.min(axis=1) > _ONWARD_SHARE * ridge[tuple(places.T)]
    veins = np.zeros(chi.shape, bool)
    veins[tuple(places[straight].T)] = True
    return np.asarray(ndimage.binary_dilation(veins))


def without_veins(chi: Intensities, veins: Mask, step_mm: float) -> Intensities:
    """The block with each vein lowered to the level of the tissue around it."""
    if not veins.any():
        return chi
    kept = (~veins).astype(np.float32)
    sigma = _FILL_MM / step_mm
    total, weight = (gaussian(part, sigma, radius_sd=3) for part in (chi * kept, kept))
    return np.where(veins, np.minimum(chi, total / np.maximum(weight, 1e-6)), chi)


def vein_polarity(susceptibility: Image, tissue: Mask) -> float:
    """From 1 if all thin tubes in the tissue are bright, as veins must be, to −1 if all are dark.

    Tubes are told by the middle eigenvalue of the Hessian, which leaves out sheets such as the falx.
    """
    spacing = susceptibility.spacing
    smooth = gaussian(susceptibility.data, _SCALE_MM / spacing, radius_sd=3)
    inner = np.pad(tissue[1:-1, 1:-1, 1:-1], 1)
    if not inner.any():
        return 0.0
    bend = np.abs(ndimage.laplace(smooth))
    places = np.argwhere(inner & (bend >= np.percentile(bend[inner], _VOTING_PERCENTILE)))
    middle = np.linalg.eigvalsh(_hessians(smooth, places) / np.outer(spacing, spacing))[:, 1]
    # A few calcifications, however strong, must not outvote the veins.
    votes = np.sign(-middle) * np.minimum(middle**2, np.percentile(middle**2, _VOTE_CAP_PERCENTILE))
    return float(votes.sum() / max(np.abs(votes).sum(), 1e-300))


def _hessians(data: Intensities, places: Indices) -> Array:
    def at(shift: Indices) -> Intensities:
        return np.asarray(data[tuple((places + shift).T)])

    unit = np.eye(3, dtype=int)
    found = np.empty((len(places), 3, 3))
    for first, second in itertools.combinations_with_replacement(range(3), 2):
        a, b = unit[first], unit[second]
        if first == second:
            bend = at(a) + at(-a) - 2 * at(0 * a)
        else:
            bend = (at(a + b) + at(-a - b) - at(a - b) - at(b - a)) / 4
        found[:, first, second] = found[:, second, first] = bend
    return found
