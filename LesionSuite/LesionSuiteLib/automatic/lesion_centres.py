"""Dividing a mask into distinct lesions, each around a centre."""

import itertools

import numpy as np
from scipy import ndimage

from LesionSuiteLib.automatic.working_grid import blurred
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.lesions import NEIGHBOURS, Lesions
from LesionSuiteLib.core.parameters import check_method
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume, bounding_box

_LEAST_CENTRE_MM3 = 10.0
_MASK_BLUR_MM = 1.25
_DEPTH_BLUR_MM = 1.0
_THICK_SLICE_MM = 1.9


@checked
def split_lesions(
    mask: Volume, probability: Volume | None = None, *, method: str = "default"
) -> tuple[Lesions, frozenset[int]]:
    """A label for each distinct lesion, the largest first, and the labels of the confluent ones.

    Each voxel joins the nearest centre in its connected part of the mask. A part without a centre
    is one lesion, and the lesions of a part with several are confluent. The `method` "paper" seeks
    centres on the probability map (without one, on the smoothed mask). The default weights the map
    by the depth inside the mask, since the flat top of a large lesion's probability has many bumps.
    Dworkin et al., AJNR 2018;39:626-633.
    """
    check_method(method)
    stack = mask.like(mask.data != 0).as_slices("axial")
    box = bounding_box(stack.data, 6 / stack.spacing)
    inside = stack.cropped(box)
    chance = None if probability is None else np.nan_to_num(resample(probability, stack).data[box])
    parts, _ = ndimage.label(inside.data, NEIGHBOURS)
    labels = np.zeros(inside.shape, np.int32)
    confluent: list[bool] = [False]
    margins = np.ceil(4 / inside.spacing).astype(int)
    for number, tight in progress.steps(list(enumerate(ndimage.find_objects(parts), 1)), "Finding centres"):
        near = tuple(
            slice(max(one.start - by, 0), one.stop + by) for one, by in zip(tight, margins, strict=True)
        )
        part = inside.cropped(near).like(parts[near] == number)
        centres = _concave_centres(part, _height(part, None if chance is None else chance[near], method))
        count = max(int(centres.max()), 1)
        labels[near][part.data] = len(confluent) - 1 + (_nearest(centres, part) if count > 1 else 1)
        confluent += [count > 1] * count
    rank = np.zeros(len(confluent), np.int32)
    rank[1 + np.argsort(-np.bincount(labels[labels > 0])[1:], kind="stable")] = np.arange(1, len(rank))
    whole = np.zeros(stack.shape, np.int32)
    whole[box] = rank[labels]
    return Lesions(resample(stack.like(whole), mask)), frozenset(rank[confluent].tolist())


def _height(part: Volume, probability: Array | None, method: str) -> Array:
    """The map whose domes are the centres."""
    spacing = part.spacing.round(4)
    if method == "paper":
        return blurred(part.data, _MASK_BLUR_MM / spacing) if probability is None else probability
    depth = ndimage.distance_transform_edt(np.pad(part.data, 1), spacing)[1:-1, 1:-1, 1:-1]
    return blurred(depth if probability is None else depth * probability, _DEPTH_BLUR_MM / spacing)


def _concave_centres(part: Volume, height: Array) -> Array:
    """Labelled clusters of the voxels where the map's Hessian has three negative eigenvalues."""
    slopes = [_slope(height, axis) for axis in range(3)]
    hessian = np.empty((np.count_nonzero(part.data), 3, 3))
    # The signs of the eigenvalues do not depend on the voxel size.
    for a, b in itertools.combinations_with_replacement(range(3), 2):
        hessian[:, a, b] = hessian[:, b, a] = _slope(slopes[a], b)[part.data]
    for axis in np.flatnonzero(part.spacing >= _THICK_SLICE_MM):
        # Differencing twice would reach across five slices, and so past the next lesion.
        hessian[:, axis, axis] = ndimage.correlate1d(height, [1, -2, 1], axis, mode="constant")[part.data]
    concave = np.zeros(part.shape, bool)
    concave[part.data] = np.linalg.eigvalsh(hessian)[:, -1] < 0
    clusters, _ = ndimage.label(concave)
    large = np.bincount(clusters.ravel()) * part.voxel_mm3 >= _LEAST_CENTRE_MM3
    large[0] = False
    return np.asarray((np.cumsum(large) * large)[clusters])


def _slope(height: Array, axis: int) -> Array:
    return np.asarray(ndimage.correlate1d(height, [-0.5, 0, 0.5], axis, np.float32, mode="constant"))


def _nearest(centres: Array, part: Volume) -> Array:
    """For each voxel of the part, the label of the nearest centre."""
    nearest = ndimage.distance_transform_edt(
        centres == 0, part.spacing.round(4), return_distances=False, return_indices=True
    )
    return np.asarray(centres[tuple(nearest[:, part.data])])
