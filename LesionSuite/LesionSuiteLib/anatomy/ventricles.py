"""The ventricles as experts outline them: a small network corrects the plain fluid, voxel by voxel.

It adds the fourth ventricle, the choroid plexus and horns that partial volume hides, and takes away cisterns.
`./run fit ventricles` writes its weights.
"""

import functools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from LesionSuiteLib.anatomy import atlas
from LesionSuiteLib.anatomy.structures import LEAST_FLUID_CONTRAST, slice_axis_of
from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.filters import gaussian, maximum, minimum
from LesionSuiteLib.core.resample import stretch_onto
from LesionSuiteLib.core.volume import apply_transform, bounding_box

if TYPE_CHECKING:
    from LesionSuiteLib.anatomy.survey import Anatomy

WEIGHTS_PATH = Path(__file__).with_name("ventricles.json")
# The network judges the plain fluid, and what lies this near the atlas's ventricles.
_REACH_MM = 9.0
# The SDs of the smoothings that it sees, and the width in which it sees the extremes; all within the slice.
_SMOOTHINGS_MM, _WINDOW_MM = (1.0, 2.5), 4.5
# A scan that shows less of the atlas's ventricles has no volume of them.
_LEAST_COVERAGE = 0.97
Weights = Sequence[Array]


def shows_fluid(anatomy: "Anatomy") -> bool:
    return anatomy.fits and abs(anatomy.fluid_level - 1) >= LEAST_FLUID_CONTRAST


def describe_voxels(anatomy: "Anatomy") -> tuple[Mask, Intensities]:
    """The voxels of `fine` that may be ventricle, and a row of the network's inputs for each."""
    even, placed, fine = anatomy.even, anatomy.placed_atlas, anatomy.fine[0]
    fourth = gaussian(placed.share_of(atlas.FOURTH_VENTRICLE), 3 / even.spacing)
    near = stretch_onto(even.like((placed.ventricle_mm < _REACH_MM) | (fourth > 0.01)), fine) > 0.5
    near |= anatomy.ventricle_fluid
    box = bounding_box(near, 4)
    part, inside, plain = fine.cropped(box), near[box], anatomy.ventricle_fluid[box]
    in_slice = np.roll((0, 1, 1), slice_axis_of(part)) / part.spacing
    window = 2 * np.rint((_WINDOW_MM * in_slice - 1).clip(0) / 2).astype(int) + 1
    fluid = np.clip((part.data - 1) / np.float32(anatomy.fluid_level - 1), -1, 1.2)
    across, *others = np.moveaxis(placed.positions, -1, 0)
    coarse = np.abs(across), *others, placed.ventricle_mm, placed.white, placed.grey, fourth
    maps = [
        *(fluid, plain, maximum(fluid, window), minimum(fluid, window)),
        *(gaussian(one, mm * in_slice) for one in (fluid, plain) for mm in _SMOOTHINGS_MM),
        *(stretch_onto(even.like(one), part) for one in coarse),
    ]
    columns = [one[inside] for one in maps]
    columns += [np.full_like(columns[0], anatomy.contrast == name) for name in ("t1", "t2")]
    return near, np.array(columns, np.float32).T


def outline_ventricles(anatomy: "Anatomy", weights: Weights | None = None) -> Mask:
    """All four, on the grid of `fine`. Where fluid has no contrast, as on PD, they are the atlas's."""
    if not shows_fluid(anatomy):
        return anatomy.ventricle_fluid
    near, rows = describe_voxels(anatomy)
    first, first_bias, second, second_bias = weights or _shipped_weights()
    found = np.zeros_like(near)
    found[near] = np.maximum(rows @ first + first_bias, 0) @ second + second_bias > 0
    return found


def measure_ventricles(anatomy: "Anatomy") -> float | None:
    """Their volume in mm³; None unless the scan shows them whole."""
    if not shows_fluid(anatomy) or anatomy.placement is None:
        return None
    maps = atlas.shipped_atlas(4)
    voxels = np.argwhere(np.isin(maps.structures, (atlas.VENTRICLE, atlas.FOURTH_VENTRICLE)))
    positions = apply_transform(np.linalg.solve(anatomy.placement, maps.index_to_template), voxels)
    if anatomy.scan.contains(positions).mean() < _LEAST_COVERAGE:
        return None
    return float(round(np.count_nonzero(anatomy.ventricles) * anatomy.fine[0].voxel_mm3))


@functools.cache
def _shipped_weights() -> Weights:
    return [np.array(one, np.float32) for one in json.loads(WEIGHTS_PATH.read_bytes())["weights"]]
