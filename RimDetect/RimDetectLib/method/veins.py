"""Veins on a susceptibility map: bright, thin and, unlike a rim, straight."""

import itertools

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.volume import Volume

_SCALE_MM = 0.55
_STRAIGHT_MM = np.array([-4.0, -2.0, 2.0, 4.0])
_LEAST_CONTRAST = 1.5
# A tube curves about equally in both directions across it, and a sheet in only one.
_LEAST_ROUNDNESS = 0.45


def find_veins(chi: Array, step_mm: float) -> Array:
    """A mask of the veins in a block of cubic voxels, whose values are in tissue SDs."""
    smooth = ndimage.gaussian_filter(chi, _SCALE_MM / step_mm, truncate=3)
    ridge = smooth - ndimage.gaussian_filter(chi, 2.5 * _SCALE_MM / step_mm, truncate=2.5)
    places = np.argwhere(ridge[1:-1, 1:-1, 1:-1] > _LEAST_CONTRAST / 2) + 1
    curvatures, axes = np.linalg.eigh(_hessians(smooth, places))
    tubular = curvatures[:, 1] < _LEAST_ROUNDNESS * curvatures[:, 0]
    places, along = places[tubular], axes[tubular, :, 2]
    ahead = places[:, None] + along[:, None] * (_STRAIGHT_MM / step_mm)[:, None]
    onward = ndimage.map_coordinates(ridge, np.moveaxis(ahead, -1, 0), order=1, mode="nearest")
    straight = onward.min(axis=1) > 0.3 * ridge[tuple(places.T)]
    veins = np.zeros(chi.shape, bool)
    veins[tuple(places[straight].T)] = True
    return np.asarray(ndimage.binary_dilation(veins))


def without_veins(chi: Array, veins: Array, step_mm: float) -> Array:
    """The block with each vein lowered to the level of the tissue around it."""
    if not veins.any():
        return chi
    kept = (~veins).astype(np.float32)
    total, weight = (ndimage.gaussian_filter(part, 1 / step_mm, truncate=3) for part in (chi * kept, kept))
    return np.where(veins, np.minimum(chi, total / np.maximum(weight, 1e-6)), chi)


def vein_polarity(susceptibility: Volume, tissue: Array) -> float:
    """From 1 if all thin tubes in the tissue are bright, as veins must be, to −1 if all are dark.

    Tubes are told by the middle eigenvalue of the Hessian, which leaves out sheets such as the falx.
    """
    spacing = susceptibility.spacing
    smooth = ndimage.gaussian_filter(susceptibility.data, _SCALE_MM / spacing, truncate=3)
    inner = np.pad(tissue[1:-1, 1:-1, 1:-1], 1)
    if not inner.any():
        return 0.0
    bend = np.abs(ndimage.laplace(smooth))
    places = np.argwhere(inner & (bend >= np.percentile(bend[inner], 99)))
    middle = np.linalg.eigvalsh(_hessians(smooth, places) / np.outer(spacing, spacing))[:, 1]
    # A few calcifications, however strong, must not outvote the veins.
    votes = np.sign(-middle) * np.minimum(middle**2, np.percentile(middle**2, 95))
    return float(votes.sum() / max(np.abs(votes).sum(), 1e-300))


def _hessians(data: Array, places: Array) -> Array:
    def at(shift: Array) -> Array:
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
