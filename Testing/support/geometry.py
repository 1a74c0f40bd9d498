"""One scan stored or acquired in other ways."""

import numpy as np

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Volume

# An order of the array's axes, and which of the new axes run backwards.
STORAGE_ORDERS = [((0, 1, 2), (2,)), ((2, 0, 1), (0, 1)), ((1, 2, 0), ()), ((0, 2, 1), (0, 1, 2))]


def restored(volume, order, backwards=()):
    """The same voxels in the same places, in another array layout."""
    data, matrix = volume.data.transpose(order), volume.index_to_world[:, [*order, 3]]
    for axis in backwards:
        matrix[:, 3] += matrix[:, axis] * (data.shape[axis] - 1)
        matrix[:, axis] *= -1
        data = np.flip(data, axis)
    return Volume(np.ascontiguousarray(data), matrix)


def thickened(volume, factor, plane="axial"):
    """Slices `factor` times as thick, each the mean of those it covers."""
    stack = volume.as_slices(plane)
    count = stack.shape[0] // factor
    data = (
        stack.data[: count * factor].reshape(count, factor, *stack.shape[1:]).mean(axis=1, dtype=np.float32)
    )
    scale = np.diag([factor, 1.0, 1.0, 1.0])
    scale[0, 3] = (factor - 1) / 2
    return Volume(data, stack.index_to_world @ scale)


def thickened_lesions(lesions, factor):
    """The voxels of thicker slices that are at least half lesion."""
    share = thickened(lesions.mask, factor)
    return Lesions.from_mask(share.like(share.data >= 0.5))
