"""What the default model knows of a voxel: its brightness, what surrounds it, and where it lies.

The numbers here are judgements that the shipped networks were fitted with: a change needs
`./run fit segmentation`.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk  # noqa: N813
from scipy import ndimage

from LesionSuiteLib.anatomy import atlas
from LesionSuiteLib.anatomy.structures import ventricles_of
from LesionSuiteLib.automatic.working_grid import FLUID_SHARE, Head, blurred, local_mean, sampled, shrunk
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Indices, Intensities, Mask
from LesionSuiteLib.core.errors import InputError

# Brightness is counted from white matter, at 0, to bright cortex, at 1: sequences that make lesions stand
# out more do the same for cortex. That is this percentile of the tissue between these depths in mm.
_CORTEX_PERCENTILE = 90
_CORTEX_MM = (3.0, 14.0)
# A simulated or very flat scan has at least this much contrast, as a share of white matter's signal.
_LEAST_UNIT = 0.1
# Darker voxels are never lesion, and below the second level tissue counts as a lesion's background.
_CANDIDATE_LEVEL = 0.45
_BACKGROUND_LEVEL = 0.5
# At the mask's surface lie dura, vessels and flowing fluid, which can all be bright.
_SURFACE_MM = 3.0
_FARTHEST_MM = 30.0
# Radii of the spheres around a voxel, and the ranks that are read of the 26 values on each.
_SHELLS_MM = (2, 4, 8)
_RANKS = (2, 8, 13, 23)
_STEPS = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if any(step)])
_DIRECTIONS = _STEPS / np.linalg.norm(_STEPS, axis=1, keepdims=True)

Columns = dict[str, Intensities]


@dataclass(frozen=True, eq=False)
class Features:
    """Voxels bright enough to be lesion, shape (3, n), and named columns with a value for each."""

    voxels: Indices
    columns: Columns


def voxel_features(head: Head, choose: Callable[[Indices, Intensities], Indices] | None = None) -> Features:
    """Features that do not depend on the scanner's units. Names begin "t1" or "atlas" if they need that.

    `choose(voxels, levels)` picks among the candidates, for fitting.
    """
    even, depth = head.even.data, head.depth
    tissue = head.brain.data & (even > FLUID_SHARE)
    unit = _cortex_contrast(even, tissue, depth)
    # Fluid is cut off at one level, as sequences suppress it differently.
    level = np.arcsinh(np.clip((even - 1) / np.float32(unit), -2, 5))
    voxels = np.array(np.nonzero(tissue & (level > _CANDIDATE_LEVEL)))
    voxels = voxels[:, sampled(depth, 2, voxels) > _SURFACE_MM]
    if choose is not None:
        voxels = voxels[:, choose(voxels, level[tuple(voxels)])]
    progress.report("Finding lesions", 0.1)
    columns = _brightness(level, tissue, depth, voxels)
    columns["flair_ratio"] = np.log(even[tuple(voxels)])
    columns["slice_thickness"] = np.full(voxels.shape[1], np.log(np.clip(head.slice_mm, 1, 7)), np.float32)
    progress.report("Finding lesions", 0.3)
    columns |= _shells("flair", level, voxels) | _curvatures(level, voxels)
    progress.report("Finding lesions", 0.5)
    columns |= _place(head, tissue, voxels)
    if head.anatomy.trust:
        columns |= _atlas_features(head, level, tissue, voxels)
    if head.t1 is not None:
        progress.report("Finding lesions", 0.7)
        columns |= _t1_features(blurred(head.t1, 0.7), tissue, voxels)
    return Features(voxels, columns)


def _cortex_contrast(even: Intensities, tissue: Mask, depth: Intensities) -> float:
    voxels = np.array(np.nonzero(tissue[::2, ::2, ::2]))
    if voxels.size == 0 or np.ptp(values := even[tuple(2 * voxels)]) == 0:
        raise InputError("the FLAIR image shows no contrast inside the brain. Check it and the brain mask.")
    below = depth[tuple(voxels)]
    outer = (below > _CORTEX_MM[0]) & (below <= _CORTEX_MM[1])
    return max(
        float(np.percentile(values[outer] if outer.any() else values, _CORTEX_PERCENTILE)) - 1, _LEAST_UNIT
    )


def _brightness(level: Intensities, tissue: Mask, depth: Intensities, voxels: Indices) -> Columns:
    at = tuple(voxels)
    columns = {"flair": level[at]}
    columns |= {f"flair_mean_{mm}": local_mean(level, tissue, mm, voxels) for mm in (4, 12)}
    columns["flair_max_2"] = ndimage.maximum_filter(level, 5)[at]
    coarse = shrunk(level, 2)
    columns["flair_max_5"] = sampled(ndimage.maximum_filter(coarse, 5), 2, voxels)
    # Raters put a lesion's edge about halfway between its peak and the white matter around it.
    base = local_mean(level, ndimage.minimum_filter(tissue, 3) & (level < _BACKGROUND_LEVEL), 6, voxels)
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


def _around(image: Intensities, voxels: Indices, reach: int) -> Callable[[Indices], Intensities]:
    """A function from steps, shape (k, 3), to the values that far from each voxel, shape (n, k)."""
    padded = np.pad(image, reach, mode="edge")
    starts = np.ravel_multi_index(tuple(voxels + reach), padded.shape)
    strides = np.array([padded.shape[1] * padded.shape[2], padded.shape[2], 1])
    return lambda steps: np.asarray(padded.ravel().take(starts[:, None] + steps @ strides))


def _shells(name: str, image: Intensities, voxels: Indices) -> Columns:
    """Ranked values on spheres around each voxel, and of the darkest value on each ray to them."""
    values = _around(image, voxels, max(_SHELLS_MM))
    darkest = np.full((voxels.shape[1], len(_DIRECTIONS)), np.inf, np.float32)
    columns: Columns = {}
    for radius in _SHELLS_MM:
        shell = values(np.round(radius * _DIRECTIONS).astype(int))
        np.minimum(darkest, shell, out=darkest)
        if name == "flair" and radius < max(_SHELLS_MM):
            # A lining or a ribbon of cortex has fluid on one side and tissue on the other.
            pairs = np.abs(shell[:, :13] - shell[:, :12:-1])
            columns[f"flair_lopsided_{radius}"] = pairs.max(axis=1)
        shell.sort(axis=1)
        columns |= {f"{name}_shell_{radius}_rank_{rank}": shell[:, rank].copy() for rank in _RANKS}
    darkest.sort(axis=1)
    return columns | {f"{name}_ray_rank_{rank}": darkest[:, rank].copy() for rank in _RANKS}


def _curvatures(level: Intensities, voxels: Indices) -> Columns:
    """How steeply brightness falls off along the flattest, a middling and the steepest of 13 lines.

    A lesion falls off along all, and cortex or a ventricle's lining only across itself. Fluid counts as
    white matter here.
    """
    smooth = blurred(np.maximum(level, 0), 1.0)
    values, middle = _around(smooth, voxels, 5), smooth[tuple(voxels)]
    columns = {"flair_smooth": middle}
    for radius in (3, 5):
        shell = values(np.round(radius * _DIRECTIONS).astype(int))
        falls = np.sort(middle[:, None] - np.maximum(shell[:, :13], shell[:, :12:-1]), axis=1)
        columns |= {f"flair_fall_{radius}_rank_{rank}": falls[:, rank].copy() for rank in (0, 4, 12)}
    return columns


def _distance(mask: Mask, voxels: Indices) -> Intensities:
    """The root of the distance in mm from a mask on the 2 mm grid."""
    away = 2 * ndimage.distance_transform_edt(~mask) if mask.any() else np.full(mask.shape, _FARTHEST_MM)
    return sampled(np.sqrt(np.minimum(away, _FARTHEST_MM)), 2, voxels)


def _place(head: Head, tissue: Mask, voxels: Indices) -> Columns:
    """Where a voxel lies, as far as the scan alone tells."""
    fluid = shrunk(~tissue, 2)
    deep = ndimage.binary_opening((fluid > 0.5) & (head.depth > 22))
    sulcal = fluid * ~ndimage.maximum_filter(deep, 5)
    return {
        "depth": sampled(np.sqrt(head.depth), 2, voxels),
        "ventricle_distance": _distance(deep, voxels),
        "sulcal_fluid": sampled(np.sqrt(blurred(sulcal, 1.5)), 2, voxels),
        "fluid": blurred(~tissue & head.brain.data, 1.5)[tuple(voxels)] ** 0.5,
    }


def _atlas_features(head: Head, level: Intensities, tissue: Mask, voxels: Indices) -> Columns:
    anatomy, maps = head.anatomy, atlas.shipped_atlas()
    index = anatomy.even.to_index(head.brain.to_world(voxels.T)).T

    def at(coarse: Intensities) -> Intensities:
        return np.asarray(ndimage.map_coordinates(coarse, index, np.float32, order=1, mode="nearest"))

    white, grey = (anatomy.atlas_map(one).data for one in (maps.white, maps.grey))
    structures = anatomy.atlas_map(maps.structures).data
    across, _, up = np.moveaxis(anatomy.template_positions, -1, 0)
    ventricles = shrunk(ventricles_of(anatomy, head.even), 2)
    sulci = shrunk(~tissue, 2) * (ndimage.maximum_filter(ventricles, 3) == 0)
    columns = {
        "white": at(white),
        "grey": at(grey),
        "white_around": at(ndimage.gaussian_filter(white, 4 / anatomy.even.spacing)),
        "depth": np.sqrt(np.maximum(at(anatomy.atlas_map(maps.depth).data), 0)),
        "nuclei": at((structures == atlas.NUCLEI) * (grey + np.float32(0.2))),
        "infratentorial": at((structures >= atlas.INFRATENTORIAL).astype(np.float32)),
        "midline": np.sqrt(np.minimum(np.abs(at(across)), _FARTHEST_MM)),
        # The hippocampus, the insula and the base of the frontal lobe are bright in everyone.
        "low": np.clip(at(up), -20, 20),
        "usual_ventricle": np.sqrt(at(anatomy.atlas_map(maps.ventricle_mm).data)),
        "ventricle_distance": _distance(ventricles > 0.4, voxels),
        "ventricle_near": sampled(np.sqrt(blurred(ventricles, 0.7)), 2, voxels),
        # The septum, the fornix and the choroid plexus have ventricle on all sides.
        "ventricle_around": sampled(ndimage.grey_closing(ventricles, 5), 2, voxels),
        "sulcus_distance": _distance(sulci > 0.35, voxels),
    }
    # Bright anatomy is the same on both sides; lesions seldom are.
    to_template = (
        anatomy.placement if anatomy.placement is not None else np.eye(4)
    ) @ head.brain.index_to_world
    mirror = np.linalg.inv(to_template) @ np.diag([-1.0, 1, 1, 1]) @ to_template
    opposite = mirror[:3, :3] @ voxels + mirror[:3, 3:]
    columns["opposite"] = sampled(ndimage.maximum_filter(shrunk(level, 2), 3), 2, opposite)
    return {f"atlas_{name}": values for name, values in columns.items()}


def _t1_features(t1: Intensities, tissue: Mask, voxels: Indices) -> Columns:
    """From the T1's rank among the tissue's voxels, which is alike for spin echo and MPRAGE."""
    shares = np.linspace(0, 1, 21)
    rank = np.interp(t1, np.quantile(t1[tissue][::5], shares), shares).astype(np.float32)
    columns = {"t1": rank[tuple(voxels)], "t1_mean_4": local_mean(rank, tissue, 4, voxels)}
    shells = _shells("t1", rank, voxels)
    return columns | {name: values for name, values in shells.items() if "shell" in name}
