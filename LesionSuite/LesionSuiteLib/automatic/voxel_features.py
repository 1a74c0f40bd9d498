"""What the default model knows of a voxel: its brightness, what surrounds it, and where it lies."""

import itertools
from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk  # noqa: N813
from scipy import ndimage, optimize

from LesionSuiteLib.automatic.working_grid import FLUID_SHARE, Head, blurred, local_mean, sampled, shrunk
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array, Indices, Intensities, Mask
from LesionSuiteLib.core.errors import InputError

_CANDIDATE_LEVEL = 0.5
_SURFACE_MM = 3.5
_CORTEX_MM = 12
_SHELLS_MM = (2, 4, 8)
_STEPS = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if any(step)])
_DIRECTIONS = _STEPS / np.linalg.norm(_STEPS, axis=1, keepdims=True)
_RANKS = (2, 13, 23)


@dataclass(frozen=True, eq=False)
class Features:
    """Voxels bright enough to be lesion, shape (3, n), and named columns with a value for each."""

    voxels: Indices
    columns: dict[str, Array]


def voxel_features(head: Head) -> Features:
    """Features that do not depend on the scanner's units. Those of the T1 have names that begin "t1"."""
    brain = head.brain.data
    flair = blurred(head.flair, 0.6) / np.maximum(blurred(brain, 0.6), 0.5)
    tissue = brain & (flair > FLUID_SHARE * np.median(flair[brain]))
    depth = head.depth
    level = _standardised(flair, tissue, depth)
    voxels = np.array(np.nonzero(tissue & (level > _CANDIDATE_LEVEL)))
    # At the mask's surface lie dura, vessels and flowing fluid, which can all be bright.
    voxels = voxels[:, sampled(depth, 2, voxels) > _SURFACE_MM]
    progress.report("Finding lesions", 0.1)
    columns = _brightness(level, tissue, depth, voxels)
    progress.report("Finding lesions", 0.3)
    columns |= _shells("flair", level, voxels)
    progress.report("Finding lesions", 0.5)
    columns |= _place(level, brain, tissue, depth, voxels)
    if head.t1 is not None:
        progress.report("Finding lesions", 0.7)
        columns |= _t1_features(blurred(head.t1, 0.7), tissue, voxels)
    return Features(voxels, columns)


def _standardised(flair: Intensities, tissue: Mask, depth: Intensities) -> Intensities:
    """0 at typical tissue and 1 at bright cortex, both read near the surface, where lesions are few.

    Sequences that make lesions stand out more do the same for cortex, so lesions land alike.
    """
    voxels = np.array(np.nonzero(tissue))[:, ::5]
    outer = depth[tuple(voxels // 2)] <= max(_CORTEX_MM, depth.min())
    values = flair[tuple(voxels[:, outer] if outer.any() else voxels)]
    middle, bright = np.percentile(values, [40, 92]).tolist()
    if bright <= middle:
        raise InputError("the FLAIR image shows no contrast inside the brain. Check it and the brain mask.")
    # Fluid is cut off at one level, as sequences suppress it differently.
    level = np.arcsinh(np.clip((flair - middle) / (bright - middle), -2, 5))
    return np.asarray(level, np.float32)


def _brightness(level: Intensities, tissue: Mask, depth: Intensities, voxels: Indices) -> dict[str, Array]:
    at = tuple(voxels)
    columns = {"flair": level[at], "flair_smooth": blurred(level, 1.2)[at]}
    columns |= {f"flair_mean_{mm}": local_mean(level, tissue, mm, voxels) for mm in (4, 12)}
    columns["flair_max_2"] = ndimage.maximum_filter(level, 5)[at]
    coarse = shrunk(level, 2)
    columns["flair_max_5"] = sampled(ndimage.maximum_filter(coarse, 5), 2, voxels)
    # Raters put a lesion's edge about halfway between its peak and the white matter around it.
    base = local_mean(level, ndimage.minimum_filter(tissue, 3) & (level < 0.3), 6, voxels)
    columns["flair_base"] = base
    for mm in (2, 5):
        height = np.maximum(np.sinh(columns[f"flair_max_{mm}"]) - base, 0.5)
        columns[f"flair_share_{mm}"] = np.minimum((np.sinh(level[at]) - base) / height, 1.5)
    for size in (3, 7):
        columns[f"flair_opened_{size}"] = sampled(ndimage.grey_opening(coarse, size), 2, voxels)
    # Cortex is joined to the surface by a path that stays bright; white matter cuts a lesion off.
    surface = np.where(depth <= 6, coarse, coarse.min())
    joined = sitk.GetArrayFromImage(
        sitk.ReconstructionByDilation(sitk.GetImageFromArray(surface), sitk.GetImageFromArray(coarse))
    )
    columns["flair_joined"] = sampled(joined, 2, voxels)
    columns["flair_dome"] = sampled(coarse - joined, 2, voxels)
    return columns


def _shells(name: str, image: Intensities, voxels: Indices) -> dict[str, Array]:
    """Ranked values on spheres around each voxel, and of the darkest value on each ray to them."""
    padded = np.pad(image, max(_SHELLS_MM), mode="edge")
    starts = np.ravel_multi_index(tuple(voxels + max(_SHELLS_MM)), padded.shape)
    strides = np.array([padded.shape[1] * padded.shape[2], padded.shape[2], 1])
    darkest = np.full((len(starts), len(_DIRECTIONS)), np.inf, np.float32)
    columns: dict[str, Array] = {}
    for radius in _SHELLS_MM:
        offsets = np.round(radius * _DIRECTIONS).astype(int) @ strides
        shell = padded.ravel().take(starts[:, None] + offsets)
        np.minimum(darkest, shell, out=darkest)
        shell.sort(axis=1)
        columns |= {f"{name}_shell_{radius}_rank_{rank}": shell[:, rank].copy() for rank in _RANKS}
    darkest.sort(axis=1)
    return columns | {f"{name}_ray_rank_{rank}": darkest[:, rank].copy() for rank in _RANKS}


def _place(
    level: Intensities, brain: Mask, tissue: Mask, depth: Intensities, voxels: Indices
) -> dict[str, Array]:
    fluid = shrunk(~tissue, 2)
    deep = (fluid > 0.5) & (depth > 22)
    ventricles = ndimage.binary_opening(deep)
    away = 2 * ndimage.distance_transform_edt(~ventricles) if ventricles.any() else np.full(deep.shape, 30.0)
    columns = {
        "depth": sampled(np.sqrt(depth), 2, voxels),
        "ventricle_distance": sampled(np.sqrt(np.minimum(away, 30)), 2, voxels),
        "sulcal_fluid": sampled(np.sqrt(blurred(fluid * (away > 4), 1.5)), 2, voxels),
    }
    columns["fluid"] = blurred(~tissue & brain, 1.5)[tuple(voxels)] ** 0.5
    # Bright anatomy is the same on both sides; lesions seldom are.
    coarse = shrunk(level, 2)
    normal, offset = _midplane(shrunk(coarse, 2), shrunk(brain, 4) > 0.5)
    side = normal @ voxels - offset
    mirrored = voxels - 2 * side * normal[:, None]
    columns["midline_distance"] = np.sqrt(np.minimum(np.abs(side), 30))
    columns["flair_opposite"] = sampled(ndimage.maximum_filter(coarse, 3), 2, mirrored)
    return columns


def _midplane(level: Intensities, brain: Mask) -> tuple[Array, float]:
    """Unit normal and offset, in 1 mm voxels, of the plane that best mirrors a 4 mm image."""
    points = np.array(np.nonzero(brain))[:, ::5] * 4 + 1.5
    centre, smooth = points.mean(axis=1), blurred(level - level.min(), 0.7)
    own = sampled(smooth, 4, points)

    def plane(values: Array) -> tuple[Array, float]:
        normal = np.array([values[0] / 60, values[1] / 60, 1])
        normal /= np.linalg.norm(normal)
        return normal, float(normal @ centre + values[2])

    def mismatch(values: Array) -> Array:
        normal, offset = plane(values)
        return sampled(smooth, 4, points - 2 * (normal @ points - offset) * normal[:, None]) - own

    start = min(
        (np.array([roll, yaw, 0.0]) for roll, yaw in itertools.product(range(-18, 19, 6), repeat=2)),
        key=lambda values: float(np.square(mismatch(values)).sum()),
    )
    return plane(optimize.least_squares(mismatch, start, max_nfev=15).x)


def _t1_features(t1: Intensities, tissue: Mask, voxels: Indices) -> dict[str, Array]:
    """From the T1's rank among the tissue's voxels, which is alike for spin echo and MPRAGE."""
    shares = np.linspace(0, 1, 21)
    rank = np.interp(t1, np.quantile(t1[tissue][::5], shares), shares).astype(np.float32)
    columns = {"t1": rank[tuple(voxels)], "t1_mean_4": local_mean(rank, tissue, 4, voxels)}
    shells = _shells("t1", rank, voxels)
    return columns | {name: values for name, values in shells.items() if "shell" in name}
