"""Whether the outlines of bright lesions would fit a scan better elsewhere."""

import numpy as np

from LesionSuiteLib.core.arrays import Indices, Positions
from LesionSuiteLib.core.findings import OUTLINES_MISPLACED
from LesionSuiteLib.core.volume import Image

# Outlines belong elsewhere if they gain this share of their contrast there. Experts' own lose by any move.
_LEAST_GAIN = 0.15
# Shifts of a whole number of voxels are tried up to this far, and of one voxel in any case.
_REACH_MM = 8.0
# Contrast is taken against what lies this far off. Fewer voxels than the first say too little, and more than
# the second are thinned.
_AROUND_MM = 10.0
_FEWEST_VOXELS, _MOST_VOXELS = 30, 3000
_DIRECTIONS = ("left to right", "back to front", "foot to head")


def check_placement(image: Image, positions: Positions) -> None:
    """Give notice if these RAS positions would be clearly brighter mirrored, or shifted along an axis."""
    voxels = image.voxel_at(positions[image.contains(positions)])
    if len(voxels) < _FEWEST_VOXELS:
        return
    voxels, last = voxels[:: 1 + len(voxels) // _MOST_VOXELS], np.array(image.shape) - 1

    def contrast(at: Indices) -> float:
        steps = np.r_[np.eye(3), -np.eye(3)] * np.ceil(_AROUND_MM / image.spacing)
        around = np.clip(at[:, None] + steps.astype(int), 0, last)
        own = image.data[tuple(np.clip(at, 0, last).T)]
        # The median leaves out the few that fall on fat in the scalp.
        return float(np.median(own) - np.median(image.data[tuple(around.reshape(-1, 3).T)]))

    causes = {}
    for axis, size in enumerate(image.spacing.tolist()):
        direction, along = _DIRECTIONS[np.abs(image.index_to_world[:3, axis]).argmax()], np.arange(3) == axis
        causes[f"mirrored from {direction}"] = contrast(np.where(along, last - voxels, voxels))
        for count in range(1, max(int(_REACH_MM / size), 1) + 1):
            amount = f"{count} slice{'s' * (count > 1)}" if axis == 0 else f"{count * size:.0f} mm"
            causes[f"{amount} off from {direction}"] = max(
                contrast(voxels + way * count * along) for way in (1, -1)
            )
    cause = max(causes, key=causes.__getitem__)
    if causes[cause] > 0 and contrast(voxels) < (1 - _LEAST_GAIN) * causes[cause]:
        OUTLINES_MISPLACED.notify(cause=cause)
