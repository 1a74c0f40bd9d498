"""The default method's look at a lesion: is there a ridge of susceptibility along its edge?

Profiles run across the edge at every point of it. Each may peak a little inside or outside the
outline, which forgives an imperfect mask. A rim is a peak above both the core and the surroundings;
a solid lesion is only a step.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, spatial

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Volume
from RimDetectLib.method.veins import find_veins, without_veins

SHELL_MEASURES = (
    "rim_strength",
    "core_contrast",
    "surround_contrast",
    "rim_coverage",
    "rim_slices",
    "vein_share",
)
_STEP_MM = 0.7
_MARGIN_MM = 6.0
_OFFSETS_MM = np.arange(-4.0, 3.1, 0.5)
_PEAKS = np.flatnonzero((_OFFSETS_MM >= -2.0) & (_OFFSETS_MM <= 1.0))
# Core and surroundings are read this many samples from the peak.
_FLANK = np.array([2, 3, 4])
_PATCH_MM = 1.5
_NEIGHBOURS = 48
_VISIBLE = 1.0
# Scanning and interpolation make a sharp step ring by up to this share of its height. That is no rim.
_OVERSHOOT = 0.2


def shell_measures(
    susceptibility: Volume, lesions: Lesions, tissue_sd: float, labels: Sequence[int]
) -> dict[int, dict[str, float]]:
    """The `SHELL_MEASURES` of some lesions, on a grid in display order. Contrasts are in tissue SDs."""
    found = {}
    for label in progress.steps(labels, "Looking for rims"):
        chi, own, others, slices = _block(susceptibility, lesions, label)
        found[label] = _measure(chi / np.float32(tissue_sd), own, others, slices)
    return found


def _block(image: Volume, lesions: Lesions, label: int) -> tuple[Array, Array, Array, Array]:
    """Around one lesion, in cubic voxels: the image, its share and other lesions' share of each voxel,
    and the image's slice for each of the block's."""
    # Rounding keeps the last digits of a header from deciding the size of the block.
    spacing = image.spacing.round(4)
    voxels, margin = lesions.voxels[label], np.ceil(_MARGIN_MM / spacing).astype(int)
    first, last = voxels.min(axis=0) - margin, voxels.max(axis=0) + margin
    low, high = np.maximum(first, 0), np.minimum(last + 1, image.shape)
    box = tuple(map(slice, low, high))
    scale = _STEP_MM / spacing
    shape = ((last - first) / scale).astype(int) + 1
    labels = lesions.labels.data[box]

    def regrid(data: Array, order: int, mode: str) -> Array:
        return np.asarray(
            ndimage.affine_transform(
                data.astype(np.float32), np.diag(scale), first - low, tuple(shape), order=order, mode=mode
            )
        )

    return (
        regrid(image.data[box], 2, "nearest"),
        regrid(labels == label, 1, "grid-constant"),
        regrid((labels > 0) & (labels != label), 0, "grid-constant"),
        np.rint(first[0] + np.arange(shape[0]) * scale[0]).astype(int),
    )


def _measure(chi: Array, own: Array, others: Array, slices: Array) -> dict[str, float]:
    voxels, points, normals = _edge(own)
    # Where two lesions meet, a ridge may be the rim of either.
    free = _sample(others, points + normals * (1.5 / _STEP_MM)) < 0.5
    if free.mean() > 0.25:
        voxels, points, normals = voxels[free], points[free], normals[free]
    veins = find_veins(chi, _STEP_MM)
    rays = points[:, None] + normals[:, None] * (_OFFSETS_MM / _STEP_MM)[:, None]
    profiles = _sample(without_veins(chi, veins, _STEP_MM), _stopped_at_middle(rays, own))
    over_core, over_surround = _ridges(_patch_means(profiles, points, normals))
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


def _sample(data: Array, places: Array) -> Array:
    return np.asarray(ndimage.map_coordinates(data, np.moveaxis(places, -1, 0), order=1, mode="nearest"))


def _edge(own: Array) -> tuple[Array, Array, Array]:
    """The smoothed lesion's outermost voxels, the points of its surface beside them, and outward normals."""
    smooth = ndimage.gaussian_filter(own, 0.6 / _STEP_MM, truncate=3)
    level = min(0.45, 0.6 * float(smooth.max()))
    inside = smooth >= level
    voxels = np.argwhere(inside & ~ndimage.binary_erosion(inside))
    slope = np.column_stack([part[tuple(voxels.T)] for part in np.gradient(smooth)])
    broad = ndimage.gaussian_filter(smooth, 1 / _STEP_MM, truncate=3)
    normals = -np.column_stack([part[tuple(voxels.T)] for part in np.gradient(broad)])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    depth = (smooth[tuple(voxels.T)] - level) / np.maximum(np.linalg.norm(slope, axis=1), 1e-6)
    return voxels, voxels + normals * np.minimum(depth, 1)[:, None], normals


def _stopped_at_middle(rays: Array, own: Array) -> Array:
    """Rays that go no further in than their deepest point, and so never reach the opposite rim."""
    depth = _sample(ndimage.gaussian_filter(own, 1.5 / _STEP_MM, truncate=3), rays)
    deepest = depth[:, _OFFSETS_MM <= 0].argmax(axis=1)
    kept = np.maximum(np.arange(len(_OFFSETS_MM)), deepest[:, None])
    return np.take_along_axis(rays, kept[..., None], axis=1)


def _patch_means(profiles: Array, points: Array, normals: Array) -> Array:
    """Each profile averaged with those nearby that face the same way."""
    ranks = list(range(1, min(_NEIGHBOURS, len(points)) + 1))
    distance, near = spatial.KDTree(points).query(points, ranks)
    facing = np.einsum("nd,nkd->nk", normals, normals[near]) >= 0
    weights = np.exp(-0.5 * (distance * _STEP_MM / _PATCH_MM) ** 2) * facing
    return np.asarray(np.einsum("nk,nks->ns", weights / weights.sum(axis=1, keepdims=True), profiles[near]))


def _ridges(profiles: Array) -> tuple[Array, Array]:
    """The height of each profile's best peak over its inner and over its outer flank."""
    over_core = profiles[:, _PEAKS] - profiles[:, _PEAKS[:, None] - _FLANK].mean(axis=-1)
    over_surround = profiles[:, _PEAKS] - profiles[:, _PEAKS[:, None] + _FLANK].mean(axis=-1)
    best = np.arange(len(profiles)), np.minimum(over_core, over_surround).argmax(axis=1)
    return over_core[best], over_surround[best]


def _slices_with_rim(visible: Array, slices: Array, normals: Array) -> int:
    """Slices in which the rim covers half of the outline or more. A cap seen face-on is no outline."""
    side_on = np.abs(normals[:, 0]) < 0.8
    _, place, counts = np.unique(slices[side_on], return_inverse=True, return_counts=True)
    return int(((np.bincount(place, visible[side_on]) >= counts / 2) & (counts >= 6)).sum())
