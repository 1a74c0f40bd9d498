"""Dividing a mask into distinct lesions, each around a centre."""

import itertools

import numpy as np
from scipy import ndimage

from LesionSuiteLib.automatic.working_grid import blurred
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Intensities, Labels
from LesionSuiteLib.core.filters import depth_in
from LesionSuiteLib.core.lesions import NEIGHBOURS, Lesions
from LesionSuiteLib.core.parameters import check_method
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image, MaskImage, bounding_box, marked, widened

# The smallest cluster that is a centre, after Dworkin et al. 2018.
_LEAST_CENTRE_MM3 = 10.0
# The SD that smooths a mask without a probability map: the same as MIMoSA's for its map.
_MASK_BLUR_MM = 1.25

# The numbers below are judgements. docs/validation/segment.md measures the result on simulated lesions.
# The SD that smooths the voxel steps out of the depth map.
_DEPTH_BLUR_MM = 1.0
# From this spacing, which takes in 2 mm slices, curvature is read from adjacent slices only.
_THICK_SLICE_MM = 1.9
# Room for smoothing and derivatives around the whole mask, and around each connected part.
_MASK_MARGIN_MM = 6
_PART_MARGIN_MM = 4


@checked
def split_lesions(
    mask: MaskImage, probability: Image | None = None, *, method: str = "default"
) -> tuple[Lesions, frozenset[int]]:
    """Divide a mask into distinct lesions, splitting confluent ones among their centres.

    A centre is a cluster of 10 mm³ or more where a map's Hessian has three negative eigenvalues. Each
    voxel joins the nearest centre in its connected part of the mask. A part without a centre is one
    lesion.

    Parameters
    ----------
    mask : Volume
        Any value but 0 and NaN is lesion.
    probability : Volume, optional
        Lesion probability from 0 to 1, on any grid in the mask's world space.
    method : {"default", "paper"}, optional
        "paper" seeks centres on the probability, or without one on the smoothed mask. "default" seeks
        them on the depth inside the mask, times the probability if given, since the flat top of a large
        lesion's probability has many bumps.

    Returns
    -------
    lesions : Lesions
        On the mask's grid, labelled from 1 by falling size.
    confluent : frozenset of int
        The labels of the lesions that share a connected part with another.

    Raises
    ------
    InputError
        If the method is unknown.

    References
    ----------
    .. [1] Dworkin et al., AJNR 2018;39:626-633.
    .. [2] Lou et al., NeuroImage: Clinical 2021, doi:10.1016/j.nicl.2021.102796.
    """
    check_method(method)
    stack = mask.like(marked(mask.data)).slices_view("axial")
    box = bounding_box(stack.data, _MASK_MARGIN_MM / stack.spacing)
    inside = stack.cropped(box)
    chance = None if probability is None else np.nan_to_num(resample(probability, inside).data)
    parts, _ = ndimage.label(inside.data, NEIGHBOURS)
    labels = np.zeros(inside.shape, np.int32)
    confluent: list[bool] = [False]
    for number, tight in progress.steps(list(enumerate(ndimage.find_objects(parts), 1)), "Finding centres"):
        near = widened(tight, _PART_MARGIN_MM / inside.spacing, inside.shape)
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


def centre_counts(lesions: Lesions, pieces: Lesions) -> dict[int, int]:
    """For each lesion, the number of pieces into which `split_lesions` divided it."""
    return {
        label: len(np.unique(pieces.labels.data[tuple(voxels.T)])) for label, voxels in lesions.voxels.items()
    }


def centres_in(part: MaskImage) -> Labels:
    """The labelled centres of one connected part, as the default method finds them without a probability."""
    return _concave_centres(part, _height(part, None, "default"))


def _height(part: MaskImage, probability: Intensities | None, method: str) -> Intensities:
    """The map whose peaks are the lesions' centres."""
    spacing = part.spacing.round(4)
    if method == "paper":
        return blurred(part.data, _MASK_BLUR_MM / spacing) if probability is None else probability
    depth = depth_in(np.pad(part.data, 1), spacing)[1:-1, 1:-1, 1:-1]
    return blurred(depth if probability is None else depth * probability, _DEPTH_BLUR_MM / spacing)


def _concave_centres(part: MaskImage, height: Intensities) -> Labels:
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


def _slope(height: Intensities, axis: int) -> Intensities:
    return np.asarray(ndimage.correlate1d(height, [-0.5, 0, 0.5], axis, np.float32, mode="constant"))


def _nearest(centres: Labels, part: MaskImage) -> Labels:
    """For each voxel of the part, the label of the nearest centre."""
    nearest = ndimage.distance_transform_edt(
        centres == 0, part.spacing.round(4), return_distances=False, return_indices=True
    )
    return np.asarray(centres[tuple(nearest[:, part.data])])
