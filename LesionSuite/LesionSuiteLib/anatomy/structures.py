"""This patient's ventricles, cortex and infratentorial space: the scan's own edges, named by the atlas."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy import atlas
from LesionSuiteLib.anatomy.brain import filled
from LesionSuiteLib.core.arrays import Intensities, Mask
from LesionSuiteLib.core.filters import depth_in, maximum, minimum, within
from LesionSuiteLib.core.lesions import SIDES_IN_SLICE
from LesionSuiteLib.core.resample import resample, stretch_onto
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.volume import Image, Volume, bounding_box

if TYPE_CHECKING:
    from LesionSuiteLib.anatomy.survey import Anatomy

# Fluid that differs from white matter by less than this share, as on PD, cannot be outlined.
LEAST_FLUID_CONTRAST = 0.3
# Distances in mm from the atlas's ventricles. Any fluid this near is ventricle,
_ATLAS_ERROR_MM = 3.0
# and so is fluid joined to it where the atlas has tissue, as horns vary,
_HORN_MM = 6.0
# or where it has white matter or nuclei, whose place widened ventricles take.
_WIDEST_MM = 15.0
# The bright lining hides part of the fluid in a voxel at the edge of a dark ventricle.
_DARK_EDGE = 0.28
_LEAST_FLUID_MM2 = 2.0
# The temporal horns lie beyond this side and below this height of the template, and vary by this much.
_TEMPORAL_SIDE_MM = 23.0
_TEMPORAL_TOP_MM = -4.0
_TEMPORAL_HORN_MM = 7.5
# The lining's brightness falls to 1/e within this distance, and the septum and fornix are at most this wide.
_LINING_MM = 3.0
_SEPTUM_MM = 8.0
# The cortex is at least this thick, and at most this.
_THINNEST_CORTEX_MM = 2.0
_THICKEST_CORTEX_MM = 4.0
# Where sulci are closed, cortex needs this probability in the atlas.
_LIKELY_CORTEX = 0.65


@dataclass(frozen=True, eq=False)
class Structures:
    """Masks on the grid of `grid`. The ventricles are the lateral and the third."""

    grid: Volume
    ventricles: Mask
    cortex: Mask
    infratentorial: Mask


def scan_structures(anatomy: "Anatomy") -> Structures:
    """The structures in the scan's own slices, with pixels no finer than 1 mm."""
    even, brain = anatomy.fine
    placed, fluid = anatomy.placed_atlas, fluid_of(anatomy, even)
    with meanwhile(lambda: anatomy.ventricles) as found:
        below = _on(even, anatomy, placed.share_of(atlas.INFRATENTORIAL, atlas.FOURTH_VENTRICLE)) > 0.5
        cerebrum = brain & (_on(even, anatomy, placed.share_of(atlas.CEREBRUM)) > 0.5)
        grey = _on(even, anatomy, placed.grey)
        looks_grey = np.abs(even.data - anatomy.levels.grey) < np.abs(even.data - 1)
        ventricles = found() & ~below
    # Fluid amid the atlas's white matter is a cavity or a vessel's space, and no sulcus.
    sulci = ~brain | fluid & ~(ventricles | anatomy.ventricle_fluid) & (grey > 0.25)
    cortex = looks_grey & ((grey > _LIKELY_CORTEX) | within(sulci, _THICKEST_CORTEX_MM, even.spacing))
    cortex |= within(sulci, _THINNEST_CORTEX_MM, even.spacing)
    return Structures(even, ventricles, cortex & cerebrum & ~fluid, below & brain)


def _on(grid: Volume, anatomy: "Anatomy", coarse: Intensities) -> Intensities:
    return stretch_onto(anatomy.even.like(coarse), grid)


def slice_axis_of(grid: Volume) -> int:
    """On a grid in axial order, the axis across the slices as they were acquired."""
    return ("axial", "coronal", "sagittal").index(grid.plane())


def fluid_of(anatomy: "Anatomy", even: Image, share: float = 0.5) -> Mask:
    """The voxels whose signal has gone more than `share` of the way from white matter's to fluid's."""
    level = anatomy.fluid_level
    if abs(level - 1) < LEAST_FLUID_CONTRAST:
        return np.zeros(even.shape, bool)
    return np.asarray((even.data - 1) / (level - 1) > share)


def find_ventricle_fluid(anatomy: "Anatomy", even: Image) -> Mask:
    """`even` is the scan without shading, 1 at white matter, on a grid along the anatomy's own."""
    placed, whole = anatomy.placed_atlas, np.zeros(even.shape, bool)
    away = _on(even, anatomy, placed.ventricle_mm)
    box = bounding_box(away < _WIDEST_MM)
    part, away = even.cropped(box), away[box]
    if abs(anatomy.fluid_level - 1) < LEAST_FLUID_CONTRAST:
        return np.asarray(_on(even, anatomy, placed.ventricle_mm) < 1)
    white, grey = _on(part, anatomy, placed.white), _on(part, anatomy, placed.grey)
    nuclei = _on(part, anatomy, placed.share_of(atlas.NUCLEI)) > 0.5
    solid = white + grey > 0.75
    across, _, up = (_on(part, anatomy, one) for one in np.moveaxis(placed.positions, -1, 0))
    temporal = (np.abs(across) > _TEMPORAL_SIDE_MM) & (up < _TEMPORAL_TOP_MM)
    near = (away <= _ATLAS_ERROR_MM) | temporal & (white + grey > 0.5) & (away < _TEMPORAL_HORN_MM)
    room = near | solid & (away < _HORN_MM) | ((white > 0.5) | nuclei & solid) & (away < _WIDEST_MM)
    fluid = fluid_of(anatomy, part) & room
    axis = slice_axis_of(part)
    if anatomy.fluid_level < 1:
        # Noise reaches the edge's level too, so in its slice a patch must also hold some clear fluid.
        patches, count = ndimage.label(
            fluid_of(anatomy, part, _DARK_EDGE) & room, np.moveaxis(SIDES_IN_SLICE, 0, axis)
        )
        clear = (
            np.bincount(patches[fluid], minlength=count + 1) * np.delete(part.spacing, axis).prod()
            >= _LEAST_FLUID_MM2
        )
        fluid = clear[patches] & (patches > 0)
    parts, count = ndimage.label(fluid)
    joined = np.bincount(parts[near], minlength=count + 1) > 0
    joined[0] = False
    # The choroid plexus lies within.
    whole[box] = np.moveaxis(filled(np.moveaxis(joined[parts], axis, 0)), 0, axis)
    return whole


@dataclass(frozen=True, eq=False)
class BrightPlaces:
    """Where healthy tissue can pass for lesion, each from 0 to 1 on one grid.

    `lining` falls off with distance from this patient's ventricles, `septum` is what has ventricle on both
    sides, as the fornix and the choroid plexus do too, and `grey` is the atlas's share of other tissue
    than white matter.
    """

    lining: Intensities
    septum: Intensities
    grey: Intensities


def bright_places(anatomy: "Anatomy", grid: Volume) -> BrightPlaces:
    """On a grid that has the scan's axes, in any order. The maps fade where the atlas is not trusted."""
    even, fine = anatomy.even, anatomy.fine[0]
    share = ndimage.uniform_filter(
        anatomy.ventricle_fluid.astype(np.float32), np.roll((1, 3, 3), slice_axis_of(fine))
    )
    ventricles = stretch_onto(fine.like(share), even, beyond=0)
    lining = np.zeros(even.shape, np.float32)
    if (inside := ventricles > _DARK_EDGE).any():
        box = bounding_box(inside, _WIDEST_MM / even.spacing)
        lining[box] = np.exp(-depth_in(~inside[box], even.spacing) / _LINING_MM)
    across = (1, 1, 2 * round(_SEPTUM_MM / 2 / even.spacing[2]) + 1)
    septum = minimum(maximum(ventricles, across), across)
    grey = 1 - anatomy.placed_atlas.white
    stack = grid.slices_view("axial")
    maps = (stretch_onto(even.like(one * np.float32(anatomy.trust)), stack) for one in (lining, septum, grey))
    return BrightPlaces(*(resample(stack.like(one), grid).data for one in maps))
