"""How large an image may be. A header is checked before any voxel is loaded."""

import math

from LesionSuiteLib.core.errors import InputError

MAX_VOXELS = 300_000_000
# A judgement: more than any series in time has, or any segmentation has layers.
MAX_FRAMES = 10_000


def check_size(size: tuple[int, ...]) -> None:
    """`size` has the columns, rows and slices, and then any axes of frames."""
    if math.prod(size) > MAX_VOXELS:
        raise InputError(
            f"the header claims {' x '.join(map(str, size))} voxels, above the limit of"
            f" {MAX_VOXELS // 10**6} million. Crop the image, or export it again if it is damaged."
        )
    if (frames := math.prod(size[3:])) > MAX_FRAMES:
        raise InputError(
            f"the header claims {frames} frames, above the limit of {MAX_FRAMES}."
            " Export the frames that you need, or the image again if it is damaged."
        )
