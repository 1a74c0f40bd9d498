"""The ridge along a lesion's edge as a reader sees it on the susceptibility map.

Of these measures the shipped model scores only the coverage. The others describe a rim in the table.

Profiles run across the edge at every point of it. Each may peak a little inside or outside the
outline, which allows for an imperfect mask. A rim is a peak above both the core and the surroundings;
a solid lesion is only a step.
"""

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Array, Indices, Intensities, Mask
from LesionSuiteLib.core.filters import gaussian, multiply_axes
from LesionSuiteLib.core.volume import Image, LabelImage
from RimDetectLib.method.shell_fit import patch_means
from RimDetectLib.method.veins import find_veins, without_veins

SHELL_MEASURES = (
    "rim_strength",
    "core_contrast",
    "surround_contrast",
    "rim_coverage",
    "rim_slices",
    "vein_share",
)

# The constants were compared on simulated heads. Stored models depend on them, so they must stay.
# The cubic voxel to which the block around a lesion is resampled.
_STEP_MM = 0.7
# The block's margin around the lesion, which holds the profiles and the veins beside them.
_MARGIN_MM = 6.0

# The SD of the smoothing that takes the voxel steps out of the lesion's mask.
_EDGE_SMOOTHING_MM = 0.6
# The level of the smoothed mask, from 0 to 1, that is the lesion's surface.
_EDGE_LEVEL = 0.45
# For a tiny lesion, which smoothing flattens, the level is at most this share of the mask's peak.
_EDGE_PEAK_SHARE = 0.6
# The SD of the further smoothing that gives the normals.
_NORMAL_SMOOTHING_MM = 1
# The SD of the smoothing whose peak along a profile marks the lesion's middle.
_DEPTH_SMOOTHING_MM = 1.5
# The edge is left out where another lesion lies this far outside it,
_CONTACT_MM = 1.5
# provided that more than this share of the edge remains.
_LEAST_FREE_SHARE = 0.25

# Where a profile is sampled, along the outward normal from the surface.
_OFFSETS_MM = np.arange(-4.0, 3.1, 0.5)
# The offsets between which a rim may peak.
_INNERMOST_PEAK_MM = -2.0
_OUTERMOST_PEAK_MM = 1.0
_PEAKS = np.flatnonzero((_OFFSETS_MM >= _INNERMOST_PEAK_MM) & (_OFFSETS_MM <= _OUTERMOST_PEAK_MM))
# Core and surroundings are read this many samples from the peak, which is 1 to 2 mm.
_FLANK = np.array([2, 3, 4])
# The SD of the Gaussian weights with which nearby profiles are averaged.
_PATCH_MM = 1.5
# The most profiles in such an average.
_NEIGHBOURS = 48
# The height, in tissue SDs, above which a ridge counts towards coverage.
_VISIBLE = 1.0
# Scanning and interpolation make a sharp step ring by up to this share of its height. It is discounted,
# since on real lesion shapes that ringing passed for a rim.
_OVERSHOOT = 0.2

# Two judgements, for `rim_slices`, which is reported but not scored.
# Where a normal's cosine with the slice axis reaches this, the edge lies in the slice's plane.
_FACE_ON_COSINE = 0.8
# A slice needs this many edge voxels to count.
_FEWEST_EDGE_VOXELS = 6


def shell_measures(
    susceptibility: Image, labels: LabelImage, tissue_sd: float, voxels: Indices
) -> dict[str, float]:
    """The `SHELL_MEASURES` of some voxels among lesions, in display order. Contrasts are in tissue SDs."""
    chi, own, others, slices = _block(susceptibility, labels, voxels)
    return _measure(chi / np.float32(tissue_sd), own, others, slices)


def _block(
    image: Image, labels: LabelImage, voxels: Indices
) -> tuple[Intensities, Intensities, Intensities, Indices]:
    """A block of cubic voxels: the image, this lesion's and the others' masks, and each slice's source."""
    # Rounding keeps the last digits of a header from deciding the size of the block.
    spacing = image.spacing.round(4)
    margin = np.ceil(_MARGIN_MM / spacing).astype(int)
    first, last = voxels.min(axis=0) - margin, voxels.max(axis=0) + margin
    low, high = np.maximum(first, 0), np.minimum(last + 1, image.shape)
    box = tuple(map(slice, low, high))
    scale = _STEP_MM / spacing
    shape = ((last - first) / scale).astype(int) + 1
    own = np.zeros(high - low, bool)
    own[tuple((voxels - low).T)] = True

    def regrid(data: Array, order: int) -> Intensities:
        return np.asarray(
            ndimage.affine_transform(
                data.astype(np.float32),
                np.diag(scale),
                first - low,
                tuple(shape),
                order=order,
                mode="grid-constant",
            )
        )

    return (
        multiply_axes(image.data[box], list(map(_spline_matrix, high - low, first - low, scale, shape))),
        regrid(own, 1),
        regrid((labels.data[box] > 0) & ~own, 0),
        np.rint(first[0] + np.arange(shape[0]) * scale[0]).astype(int),
    )


def _spline_matrix(size: int, first: int, step: float, count: int) -> Array:
    """Quadratic interpolation along one axis, which is far quicker than along all three at once."""
    return np.asarray(
        ndimage.affine_transform(
            np.eye(size), np.diag([step, 1]), (first, 0), (count, size), order=2, mode="nearest"
        )
    )


def _measure(chi: Intensities, own: Intensities, others: Intensities, slices: Indices) -> dict[str, float]:
    voxels, points, normals = _edge(own)
    # Where two lesions meet, a ridge may be the rim of either.
    free = _sample(others, points + normals * (_CONTACT_MM / _STEP_MM)) < 0.5
    if free.mean() > _LEAST_FREE_SHARE:
        voxels, points, normals = voxels[free], points[free], normals[free]
    veins = find_veins(chi, _STEP_MM)
    rays = points[:, None] + normals[:, None] * (_OFFSETS_MM / _STEP_MM)[:, None]
    profiles = _sample(without_veins(chi, veins, _STEP_MM), _stopped_at_middle(rays, own))
    over_core, over_surround = _ridges(
        patch_means(profiles, points, normals, _PATCH_MM / _STEP_MM, _NEIGHBOURS)
    )
    step = np.maximum(over_surround - over_core, 0)
    ridge = np.minimum(over_core - _OVERSHOOT * step, over_surround)
    stronger_half = ridge >= np.median(ridge)
    return {
        "rim_strength": float(ridge[stronger_half].mean()),
        "core_contrast": float(over_core.mean()),
        "surround_contrast": float(over_surround.mean()),
        "rim_coverage": float((ridge > _VISIBLE).mean()),
        "rim_slices": _slices_with_rim(ridge > _VISIBLE, slices[voxels[:, 0]], normals),
        "vein_share": float(veins[tuple(voxels.T)].mean()),
    }


def _sample(data: Intensities, places: Array) -> Intensities:
    return np.asarray(ndimage.map_coordinates(data, np.moveaxis(places, -1, 0), order=1, mode="nearest"))


def _edge(own: Intensities) -> tuple[Indices, Array, Array]:
    """The smoothed lesion's outermost voxels, the points of its surface beside them, and outward normals."""
    smooth: Array = gaussian(own, _EDGE_SMOOTHING_MM / _STEP_MM, radius_sd=3)
    level = min(_EDGE_LEVEL, _EDGE_PEAK_SHARE * float(smooth.max()))
    inside = smooth >= level
    voxels = np.argwhere(inside & ~ndimage.binary_erosion(inside))
    slope = np.column_stack([part[tuple(voxels.T)] for part in np.gradient(smooth)])
    broad: Array = gaussian(smooth, _NORMAL_SMOOTHING_MM / _STEP_MM, radius_sd=3)
    normals = -np.column_stack([part[tuple(voxels.T)] for part in np.gradient(broad)])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    depth = (smooth[tuple(voxels.T)] - level) / np.maximum(np.linalg.norm(slope, axis=1), 1e-6)
    return voxels, voxels + normals * np.minimum(depth, 1)[:, None], normals


def _stopped_at_middle(rays: Array, own: Intensities) -> Array:
    """Rays that go no further in than their deepest point, and so never reach the opposite rim."""
    depth = _sample(gaussian(own, _DEPTH_SMOOTHING_MM / _STEP_MM, radius_sd=3), rays)
    deepest = depth[:, _OFFSETS_MM <= 0].argmax(axis=1)
    kept = np.maximum(np.arange(len(_OFFSETS_MM)), deepest[:, None])
    return np.take_along_axis(rays, kept[..., None], axis=1)


def _ridges(profiles: Intensities) -> tuple[Intensities, Intensities]:
    """The height of each profile's best peak over its inner and over its outer flank."""
    over_core = profiles[:, _PEAKS] - profiles[:, _PEAKS[:, None] - _FLANK].mean(axis=-1)
    over_surround = profiles[:, _PEAKS] - profiles[:, _PEAKS[:, None] + _FLANK].mean(axis=-1)
    best = np.arange(len(profiles)), np.minimum(over_core, over_surround).argmax(axis=1)
    return over_core[best], over_surround[best]


def _slices_with_rim(visible: Mask, slices: Indices, normals: Array) -> int:
    """The number of slices in which a rim covers half of the outline or more, ignoring edge seen face-on."""
    side_on = np.abs(normals[:, 0]) < _FACE_ON_COSINE
    _, place, counts = np.unique(slices[side_on], return_inverse=True, return_counts=True)
    covered = np.bincount(place, visible[side_on]) >= counts / 2
    return int((covered & (counts >= _FEWEST_EDGE_VOXELS)).sum())
