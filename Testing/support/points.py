"""Points simulated from real masks, whose lesions are longer and more ragged than the phantom's."""

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.points import Points

APART_MM = 12
JITTER_PIXELS = 0.5


def points_per_slice(mask, plane="auto", step=1):
    """A point at the deepest pixel of every 2D lesion, and more wherever a sizeable part is far from all."""
    stack, found = mask.as_slices(plane), []
    for index in range(0, stack.shape[0], step):
        for pixels in _deepest_first(stack.data[index], stack.spacing[1:]):
            while True:
                found.append((index, *pixels[0]))
                pixels = pixels[np.linalg.norm((pixels - pixels[0]) * stack.spacing[1:], axis=1) > APART_MM]
                if len(pixels) * stack.spacing[1:].prod() < 15:
                    break
    return _jittered(stack, found)


def points_per_lesion(mask):
    """A point at the deepest voxel of every 3D lesion."""
    stack = mask.as_slices()
    return _jittered(stack, [voxels[0] for voxels in _deepest_first(stack.data, stack.spacing)])


def _deepest_first(mask, spacing):
    parts, _ = ndimage.label(mask, np.ones((3,) * mask.ndim))
    for label, box in enumerate(ndimage.find_objects(parts), 1):
        inside = np.pad(parts[box] == label, 1)
        voxels = np.argwhere(inside)
        from_centre = np.linalg.norm(voxels - voxels.mean(axis=0), axis=1)
        order = np.lexsort((from_centre, -ndimage.distance_transform_edt(inside, spacing)[inside]))
        yield voxels[order] - 1 + [part.start for part in box]


def _jittered(stack, voxels):
    noise = np.random.default_rng(0).normal(0, JITTER_PIXELS, (len(voxels), 3)) * [0, 1, 1]
    return Points(stack.to_world(np.reshape(voxels, (-1, 3)) + noise))
