"""Where each lesion lies: its region and side. These describe a lesion, and diagnose nothing."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from LesionSuiteLib.anatomy.structures import scan_structures
from LesionSuiteLib.core.arrays import Array, Mask, Positions
from LesionSuiteLib.core.filters import within
from LesionSuiteLib.core.volume import LabelImage

if TYPE_CHECKING:
    from LesionSuiteLib.anatomy.survey import Anatomy

# In their order of precedence.
REGIONS = ("infratentorial", "periventricular", "juxtacortical", "deep")
# A lesion touches a structure if voxel centres of the two lie this near. Between a bright lesion and dark
# fluid lies a voxel of both, which belongs to neither.
_TOUCHES_VENTRICLE_MM = 2.8
_TOUCHES_CORTEX_MM = 1.5
# A lesion with more than this share on each side lies in the midline.
_MIDLINE_SHARE = 0.25


class Place(NamedTuple):
    """Both are None where the atlas does not fit."""

    region: str | None
    side: str | None


def map_regions(anatomy: "Anatomy") -> LabelImage:
    """For each voxel, the index in `REGIONS` that it alone would have as a lesion."""
    found = scan_structures(anatomy)
    touching = [
        found.infratentorial,
        find_touching(found.ventricles, _TOUCHES_VENTRICLE_MM, found.grid.spacing),
        find_touching(found.cortex, _TOUCHES_CORTEX_MM, found.grid.spacing),
    ]
    return found.grid.like(np.select(touching, np.arange(3, dtype=np.uint8), np.uint8(3)))


def find_touching(structure: Mask, distance_mm: float, spacing: Array) -> Mask:
    """The voxels within a distance of a structure's, and those that share a face with one, however thick."""
    return within(structure, distance_mm, np.minimum(spacing, distance_mm))


def place_of(anatomy: "Anatomy | None", positions: Positions) -> Place:
    """That of the lesion whose voxels lie at these RAS positions."""
    if anatomy is None or anatomy.regions is None:
        return Place(None, None)
    return Place(region_of(anatomy.regions, anatomy, positions), side_of(anatomy, positions))


def region_of(regions: LabelImage, anatomy: "Anatomy", positions: Positions) -> str | None:
    """The region of the lesion whose voxels lie at these RAS positions; None if it lies outside the brain."""
    if not anatomy.brain.values_at(anatomy.brain.voxel_at(positions)).any():
        return None
    found = regions.values_at(regions.voxel_at(positions), beyond=len(REGIONS) - 1)
    counts = np.bincount(found, minlength=len(REGIONS))
    if 2 * counts[0] > len(positions):
        return REGIONS[0]
    return next((name for name, count in zip(REGIONS[1:], counts[1:], strict=True) if count), REGIONS[0])


def side_of(anatomy: "Anatomy", positions: Positions) -> str:
    """The patient's "left" or "right", or "midline", by the brain's own middle and not the scanner's."""
    index = np.clip(anatomy.even.voxel_at(positions), 0, np.array(anatomy.even.shape) - 1)
    across = anatomy.template_positions[index[:, 0], index[:, 1], index[:, 2], 0]
    right = float(np.mean(across > 0))
    return "right" if right >= 1 - _MIDLINE_SHARE else "left" if right <= _MIDLINE_SHARE else "midline"
