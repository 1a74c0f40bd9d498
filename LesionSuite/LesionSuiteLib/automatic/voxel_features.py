"""What the default model knows of a voxel: its brightness, what surrounds it, and where it lies.

The numbers here are judgements that the shipped networks were fitted with: a change needs
`./run fit segmentation`.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk  # noqa: N813
from scipy import ndimage

from LesionSuiteLib.anatomy import atlas
from LesionSuiteLib.anatomy.structures import ventricles_of
from LesionSuiteLib.automatic.working_grid import FLUID_SHARE, Head, blurred, local_mean, sampler, shrunk
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array, Indices, Intensities, Mask
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.filters import depth_in, gaussian, interpolator, maximum, minimum
from LesionSuiteLib.core.threads import meanwhile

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
_FALLS_MM = (3, 5)
_STEPS = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if any(step)])
_DIRECTIONS = _STEPS / np.linalg.norm(_STEPS, axis=1, keepdims=True)
# Spheres are read for this many voxels at a time, which keeps their values in the processor's cache.
_VOXELS_AT_ONCE = 4096

Columns = dict[str, Intensities]


@dataclass(frozen=True, eq=False)
class Features:
    """Voxels bright enough to be lesion, shape (3, n), and named columns with a value for each."""

    voxels: Indices
    columns: Columns


@dataclass(frozen=True, eq=False)
class _Scan:
    """What most features start from. `at_half` reads a map of the 2 mm grid at the `voxels`."""

    head: Head
    tissue: Mask
    level: Intensities
    voxels: Indices
    at_half: Callable[[Array], Intensities]
    half_level: Intensities
    half_fluid: Intensities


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
    voxels = voxels.compress(sampler(depth, 2, voxels)(depth) > _SURFACE_MM, axis=1)
    if choose is not None:
        voxels = voxels[:, choose(voxels, level[tuple(voxels)])]
    progress.report("Finding lesions", 0.1)
    scan = _Scan(head, tissue, level, voxels, sampler(depth, 2, voxels), shrunk(level, 2), shrunk(~tissue, 2))
    with (
        meanwhile(lambda: _curvatures(level, voxels) | _place(scan) | _atlas_features(scan)) as others,
        meanwhile(lambda: _t1_features(scan)) as of_t1,
    ):
        columns = _brightness(scan)
        columns["flair_ratio"] = np.log(even[tuple(voxels)])
        columns["slice_thickness"] = np.full(
            voxels.shape[1], np.log(np.clip(head.slice_mm, 1, 7)), np.float32
        )
        progress.report("Finding lesions", 0.4)
        columns |= _on_spheres(level, voxels, _SHELLS_MM, _flair_shells)
        progress.report("Finding lesions", 0.7)
        return Features(voxels, columns | others() | of_t1())


def _cortex_contrast(even: Intensities, tissue: Mask, depth: Intensities) -> float:
    voxels = np.array(np.nonzero(tissue[::2, ::2, ::2]))
    if voxels.size == 0 or np.ptp(values := even[tuple(2 * voxels)]) == 0:
        raise InputError("the FLAIR image shows no contrast inside the brain. Check it and the brain mask.")
    below = depth[tuple(voxels)]
    outer = (below > _CORTEX_MM[0]) & (below <= _CORTEX_MM[1])
    return max(
        float(np.percentile(values[outer] if outer.any() else values, _CORTEX_PERCENTILE)) - 1, _LEAST_UNIT
    )


def _brightness(scan: _Scan) -> Columns:
    level, tissue, voxels, coarse = scan.level, scan.tissue, scan.voxels, scan.half_level
    at = tuple(voxels)
    columns = {"flair": level[at]}
    columns |= {f"flair_mean_{mm}": local_mean(level, tissue, mm, voxels) for mm in (4, 12)}
    columns["flair_max_2"] = maximum(level, 5)[at]
    columns["flair_max_5"] = scan.at_half(maximum(coarse, 5))
    # Raters put a lesion's edge about halfway between its peak and the white matter around it.
    base = local_mean(level, minimum(tissue, 3) & (level < _BACKGROUND_LEVEL), 6, voxels)
    columns["flair_base"] = base
    for mm in (2, 5):
        height = np.maximum(np.sinh(columns[f"flair_max_{mm}"]) - base, 0.5)
        columns[f"flair_share_{mm}"] = np.minimum((np.sinh(columns["flair"]) - base) / height, 1.5)
    for size in (3, 7):
        columns[f"flair_opened_{size}"] = scan.at_half(maximum(minimum(coarse, size), size))
    # Cortex is joined to the surface by a path that stays bright; white matter cuts a lesion off.
    surface = np.where(scan.head.depth <= 6, coarse, coarse.min())
    joined = sitk.GetArrayFromImage(
        sitk.ReconstructionByDilation(sitk.GetImageFromArray(surface), sitk.GetImageFromArray(coarse))
    )
    columns["flair_joined"] = scan.at_half(joined)
    columns["flair_dome"] = scan.at_half(coarse - joined)
    return columns


def _on_spheres(
    image: Intensities, voxels: Indices, radii: Sequence[int], describe: Callable[..., Columns]
) -> Columns:
    """The columns that `describe` makes of the values on each sphere around the voxels, of shape (26, n)."""
    padded = np.pad(image, max(radii), mode="edge")
    starts = np.ravel_multi_index(tuple(voxels + max(radii)), padded.shape)
    strides = np.array([padded.shape[1] * padded.shape[2], padded.shape[2], 1])
    steps = [(np.round(radius * _DIRECTIONS).astype(int) @ strides)[:, None] for radius in radii]
    columns: Columns = defaultdict(lambda: np.empty(len(starts), np.float32))
    for first in range(0, max(len(starts), 1), _VOXELS_AT_ONCE):
        part = slice(first, first + _VOXELS_AT_ONCE)
        for name, values in describe(*(padded.take(starts[part] + step) for step in steps)).items():
            columns[name][part] = values
    return dict(columns)


def _ranked(name: str, values: Intensities, ranks: Sequence[int] = _RANKS) -> Columns:
    rows = values.T.copy()
    rows.sort(axis=1)
    return {f"{name}_rank_{rank}": rows[:, rank] for rank in ranks}


def _flair_shells(*shells: Intensities) -> Columns:
    """Ranked values on spheres around each voxel, and of the darkest value on each ray to them."""
    columns: Columns = {}
    for radius, shell in zip(_SHELLS_MM, shells, strict=True):
        if radius < max(_SHELLS_MM):
            # A lining or a ribbon of cortex has fluid on one side and tissue on the other.
            columns[f"flair_lopsided_{radius}"] = np.abs(shell[:13] - shell[:12:-1]).max(axis=0)
        columns |= _ranked(f"flair_shell_{radius}", shell)
    return columns | _ranked("flair_ray", functools.reduce(np.minimum, shells))


def _t1_shells(*shells: Intensities) -> Columns:
    columns: Columns = {}
    for radius, shell in zip(_SHELLS_MM, shells, strict=True):
        columns |= _ranked(f"t1_shell_{radius}", shell)
    return columns


def _curvatures(level: Intensities, voxels: Indices) -> Columns:
    """How steeply brightness falls off along the flattest, a middling and the steepest of 13 lines.

    A lesion falls off along all, and cortex or a ventricle's lining only across itself. Fluid counts as
    white matter here.
    """

    def falls(middle: Intensities, *shells: Intensities) -> Columns:
        columns = {"flair_smooth": middle[0]}
        for radius, shell in zip(_FALLS_MM, shells, strict=True):
            fall = middle[0] - np.maximum(shell[:13], shell[:12:-1])
            columns |= _ranked(f"flair_fall_{radius}", fall, (0, 4, 12))
        return columns

    return _on_spheres(blurred(np.maximum(level, 0), 1.0), voxels, (0, *_FALLS_MM), falls)


def _distance(mask: Mask, scan: _Scan) -> Intensities:
    """The root of the distance in mm from a mask on the 2 mm grid."""
    return scan.at_half(np.sqrt(depth_in(~mask, 2, _FARTHEST_MM)))


def _place(scan: _Scan) -> Columns:
    """Where a voxel lies, as far as the scan alone tells."""
    head, tissue, voxels, fluid = scan.head, scan.tissue, scan.voxels, scan.half_fluid
    deep = ndimage.binary_opening((fluid > 0.5) & (head.depth > 22))
    sulcal = fluid * ~maximum(deep, 5)
    return {
        "depth": scan.at_half(np.sqrt(head.depth)),
        "ventricle_distance": _distance(deep, scan),
        "sulcal_fluid": scan.at_half(np.sqrt(blurred(sulcal, 1.5))),
        "fluid": blurred(~tissue & head.brain.data, 1.5)[tuple(voxels)] ** 0.5,
    }


def _atlas_features(scan: _Scan) -> Columns:
    head, anatomy, voxels, maps = scan.head, scan.head.anatomy, scan.voxels, atlas.shipped_atlas()
    if not anatomy.trust:
        return {}
    to_coarse = np.linalg.solve(anatomy.even.index_to_world, head.brain.index_to_world)
    at = interpolator(anatomy.even.shape, to_coarse[:3, :3] @ voxels + to_coarse[:3, 3:])
    white, grey = (anatomy.atlas_map(one).data for one in (maps.white, maps.grey))
    structures = anatomy.atlas_map(maps.structures).data
    across, _, up = np.moveaxis(anatomy.template_positions, -1, 0)
    ventricles = shrunk(ventricles_of(anatomy, head.even), 2)
    sulci = scan.half_fluid * (maximum(ventricles, 3) == 0)
    columns = {
        "white": at(white),
        "grey": at(grey),
        "white_around": at(gaussian(white, 4 / anatomy.even.spacing)),
        "depth": np.sqrt(np.maximum(at(anatomy.atlas_map(maps.depth).data), 0)),
        "nuclei": at((structures == atlas.NUCLEI) * (grey + np.float32(0.2))),
        "infratentorial": at((structures >= atlas.INFRATENTORIAL).astype(np.float32)),
        "midline": np.sqrt(np.minimum(np.abs(at(across)), _FARTHEST_MM)),
        # The hippocampus, the insula and the base of the frontal lobe are bright in everyone.
        "low": np.clip(at(up), -20, 20),
        "usual_ventricle": np.sqrt(at(anatomy.atlas_map(maps.ventricle_mm).data)),
        "ventricle_distance": _distance(ventricles > 0.4, scan),
        "ventricle_near": scan.at_half(np.sqrt(blurred(ventricles, 0.7))),
        # The septum, the fornix and the choroid plexus have ventricle on all sides.
        "ventricle_around": scan.at_half(minimum(maximum(ventricles, 5), 5)),
        "sulcus_distance": _distance(sulci > 0.35, scan),
    }
    # Bright anatomy is the same on both sides; lesions seldom are.
    to_template = (
        anatomy.placement if anatomy.placement is not None else np.eye(4)
    ) @ head.brain.index_to_world
    mirror = np.linalg.inv(to_template) @ np.diag([-1.0, 1, 1, 1]) @ to_template
    opposite = mirror[:3, :3] @ voxels + mirror[:3, 3:]
    columns["opposite"] = sampler(scan.half_level, 2, opposite)(maximum(scan.half_level, 3))
    return {f"atlas_{name}": values for name, values in columns.items()}


def _t1_features(scan: _Scan) -> Columns:
    """From the T1's rank among the tissue's voxels, which is alike for spin echo and MPRAGE."""
    if scan.head.t1 is None:
        return {}
    t1, tissue, voxels = blurred(scan.head.t1, 0.7), scan.tissue, scan.voxels
    shares = np.linspace(0, 1, 21)
    rank = np.interp(t1, np.quantile(t1[tissue][::5], shares), shares).astype(np.float32)
    columns = {"t1": rank[tuple(voxels)], "t1_mean_4": local_mean(rank, tissue, 4, voxels)}
    return columns | _on_spheres(rank, voxels, _SHELLS_MM, _t1_shells)
