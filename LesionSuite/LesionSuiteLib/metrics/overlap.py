"""Agreement of two masks in 3D: by voxel, by lesion and by surface. What is undefined is NaN."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Volume, bounding_box, marked


def ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def check_same_grid(first: Volume, second: Volume) -> None:
    if not first.same_grid(second):
        raise InputError(
            "the two masks lie on different grids. Bring one onto the other with lesions_on first."
        )


def _counts(reference: Volume, other: Volume) -> tuple[int, int, int]:
    check_same_grid(reference, other)
    first, second = marked(reference.data), marked(other.data)
    return (
        int(np.count_nonzero(first)),
        int(np.count_nonzero(second)),
        int(np.count_nonzero(first & second)),
    )


@checked
def dice(reference: Volume, other: Volume) -> float:
    """Twice the shared voxels over the sum of both masks; 1 if both are empty."""
    first, second, both = _counts(reference, other)
    return 2 * both / (first + second) if first + second else 1.0


@checked
def estimation_errors(reference: Volume, other: Volume) -> tuple[float, float]:
    """FOE and FUE: the volume added and the volume missed, as fractions of the reference's."""
    first, second, both = _counts(reference, other)
    return ratio(second - both, first), ratio(first - both, first)


@dataclass(frozen=True)
class LesionDetection:
    sensitivity: float
    precision: float
    f1: float


def covered_share(lesions: Lesions, other: Lesions) -> dict[int, float]:
    """For each lesion, the share of its voxels that the other set marks."""
    check_same_grid(lesions.labels, other.labels)
    return {
        label: float((other.labels.data[tuple(voxels.T)] > 0).mean())
        for label, voxels in lesions.voxels.items()
    }


@checked
def lesion_detection(reference: Lesions, other: Lesions, *, min_overlap: float = 0.0) -> LesionDetection:
    """Lesion-wise scores. A lesion is matched if the other set marks more than `min_overlap` of it."""
    sensitivity, precision = (
        ratio(sum(share > min_overlap for share in covered_share(one, two).values()), len(one))
        for one, two in ((reference, other), (other, reference))
    )
    if not len(reference) and not len(other):
        return LesionDetection(sensitivity, precision, 1.0)
    matched = sensitivity > 0 and precision > 0
    return LesionDetection(
        sensitivity, precision, 2 * sensitivity * precision / (sensitivity + precision) if matched else 0.0
    )


@checked
def hausdorff95(reference: Volume, other: Volume) -> float:
    """The larger of the two directed 95th-percentile distances between surface voxels, in mm."""
    from scipy.spatial import KDTree

    check_same_grid(reference, other)
    first, second = _surface_points(reference), _surface_points(other)
    if len(first) == 0 or len(second) == 0:
        return math.nan
    return max(
        float(np.percentile(KDTree(to).query(start)[0], 95))
        for start, to in ((first, second), (second, first))
    )


def _surface_points(mask: Volume) -> Array:
    part = mask.cropped(bounding_box(marked(mask.data)))
    inside = marked(part.data)
    return part.to_world(np.argwhere(inside & ~ndimage.binary_erosion(inside)))
