"""Whether a mask belongs on its scan. One that does not would teach the network wrong lesions."""

import numpy as np

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.volume import Image, MaskImage

# In the labelled scans all lesion lies in the brain, and its median is 1.34 times white matter's or more.
_MOST_OUTSIDE = 0.2
_LEAST_SIGNAL = 1.15
# No expert's mask there gains this much contrast by being mirrored or shifted.
_MOST_GAIN = 1.25
_LEAST_STEP_MM = 3.0
_WAY_OUT = "Check that the mask was drawn on this scan, and that both headers are right."


def check_mask_on_scan(mask: MaskImage, flair: Image) -> None:
    """`mask` has the scan's own grid. `flair` is 1 at white matter, and 0 outside the brain."""
    stack = mask.slices_view("axial")
    voxels = np.argwhere(stack.data)
    if not len(voxels):
        return

    def signal_at(indices: Array) -> Array:
        return flair.values_at(flair.voxel_at(stack.to_world(indices)))

    own = signal_at(voxels)
    if (outside := np.mean(own == 0)) > _MOST_OUTSIDE:
        raise InputError(f"the mask misses its scan: {outside:.0%} of it lies outside the brain. {_WAY_OUT}")
    for axis, direction in enumerate(("up or down", "forward or back", "sideways")):
        along = np.arange(3) == axis
        step = along * max(round(_LEAST_STEP_MM / stack.spacing[axis]), 1)
        moves = {
            "mirrored": [np.where(along, stack.shape[axis] - 1 - voxels, voxels)],
            f"shifted {direction}": [voxels + step, voxels - step],
        }
        for how, others in moves.items():
            best = max(signal_at(one).mean() for one in others)
            if best > _LEAST_SIGNAL and best - 1 > _MOST_GAIN * (own.mean() - 1):
                raise InputError(
                    f"the mask misses its scan: {how}, it would fit the bright spots better. {_WAY_OUT}"
                )
    if np.percentile(own, 60) < _LEAST_SIGNAL:
        raise InputError(
            f"the mask misses its scan: what it marks is hardly brighter than white matter. {_WAY_OUT}"
        )
