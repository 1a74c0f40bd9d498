"""Whole lesions from single clicks on one scan, as SeedParzen's default method draws them."""

import numpy as np

from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.automatic.click import local_level
from LesionSuiteLib.automatic.click.brightness import brightness_of
from LesionSuiteLib.automatic.click.point import find_peak, voxels_at
from LesionSuiteLib.automatic.click.scan import Scan, clean_channel, crop_brain, slices_of
from LesionSuiteLib.core.arrays import Positions
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.marking import THICKEST_RESLICED_MM
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import bounding_box


class Clicker:
    """Making one takes about a second, and a click then a few milliseconds."""

    def __init__(self, anatomy: Anatomy) -> None:
        plane = anatomy.scan.plane()
        with collect_notices():
            stack = slices_of(anatomy.scan, plane)
        brain = resample(anatomy.brain, stack)
        inside = crop_brain(brain)
        channel = clean_channel(stack.cropped(bounding_box(brain.data)), inside, anatomy, plane, denoise=True)
        self._scan = Scan(anatomy.scan, inside, (channel,), (anatomy.contrast,), plane, anatomy)
        self._brightness = brightness_of(self._scan)

    def outline_at(self, position: Positions) -> Positions:
        """The RAS positions of the lesion's voxels: on thick slices, those of the clicked slice alone."""
        grid, (voxel,) = self._scan.brain, voxels_at(self._scan, np.array([position]))
        if voxel is None:
            raise InputError("this point lies outside the brain.")
        whole = bool(grid.spacing[0] <= THICKEST_RESLICED_MM)
        flat = local_level.outline(self._brightness, voxel, find_peak(self._scan, voxel), whole=whole)
        if not flat.size:
            raise InputError(
                "nothing stands out at this point. Click nearer to the middle, or draw the lesion."
            )
        return grid.to_world(np.column_stack(np.unravel_index(flat, grid.shape)))
