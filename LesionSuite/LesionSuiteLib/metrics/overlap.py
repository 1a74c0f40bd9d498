"""Agreement of two masks in 3D: by voxel, by lesion and by surface. What is undefined is NaN."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Labels, Positions
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import MaskImage, Volume, bounding_box, marked

# By the definition of the 95% Hausdorff distance.
_HAUSDORFF_PERCENTILE = 95
# The MSSEG challenge's rule (Commowick et al. 2018): its least lesion, and its α, β and γ.
_MSSEG_LEAST_MM3 = 3.0
_MSSEG_COVERED = 0.10
_MSSEG_SPILL = 0.70
_MSSEG_MAIN_SHARE = 0.65


def ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def check_same_grid(first: Volume, second: Volume) -> None:
    if not first.same_grid(second):
        raise InputError(
            "the two masks lie on different grids. Bring one onto the other with lesions_on first."
        )


def _counts(reference: MaskImage, other: MaskImage) -> tuple[int, int, int]:
    check_same_grid(reference, other)
    first, second = marked(reference.data), marked(other.data)
    return (
        int(np.count_nonzero(first)),
        int(np.count_nonzero(second)),
        int(np.count_nonzero(first & second)),
    )


@checked
def dice(reference: MaskImage, other: MaskImage) -> float:
    """Compute the Dice coefficient of two masks.

    Parameters
    ----------
    reference, other : Volume
        Masks on one grid. Any value but 0 and NaN is lesion.

    Returns
    -------
    float
        Twice the shared voxels over the sum of both masks' voxels, from 0 to 1; 1 if both are empty.

    Raises
    ------
    InputError
        If the two lie on different grids; `lesions_on` brings one onto the other.
    """
    first, second, both = _counts(reference, other)
    return 2 * both / (first + second) if first + second else 1.0


@checked
def estimation_errors(reference: MaskImage, other: MaskImage) -> tuple[float, float]:
    """Compute the fractions of over- and underestimation, FOE and FUE.

    Parameters
    ----------
    reference, other : Volume
        Masks on one grid. Any value but 0 and NaN is lesion.

    Returns
    -------
    foe : float
        The volume that only `other` marks, over the reference's volume; NaN if the reference is empty.
    fue : float
        Likewise, the volume that only `reference` marks.

    Raises
    ------
    InputError
        If the two lie on different grids; `lesions_on` brings one onto the other.

    References
    ----------
    .. [1] McAusland et al., IEEE Trans Biomed Eng 2010, doi:10.1109/TBME.2010.2055865.
    """
    first, second, both = _counts(reference, other)
    return ratio(second - both, first), ratio(first - both, first)


@dataclass(frozen=True)
class LesionDetection:
    """Lesion-wise scores from `lesion_detection`, each from 0 to 1.

    Attributes
    ----------
    sensitivity : float
        The share of the reference's lesions that are matched; NaN if it has none.
    precision : float
        The share of the other set's lesions that are matched; NaN if it has none.
    f1 : float
        Their harmonic mean; 1 if both sets are empty, and 0 if only one is.
    """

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
    """Score how many lesions two sets have in common.

    Matching is not one to one: a large lesion can match several small ones.

    Parameters
    ----------
    reference, other : Lesions
        On one grid.
    min_overlap : float, optional
        A lesion is matched if the opposite set marks more than this share of its voxels, from 0 to 1. By
        default one voxel is enough.

    Returns
    -------
    LesionDetection
        Sensitivity, precision and F1.

    Raises
    ------
    InputError
        If the two lie on different grids; `lesions_on` brings one onto the other.
    """
    sensitivity, precision = (
        ratio(sum(share > min_overlap for share in covered_share(one, two).values()), len(one))
        for one, two in ((reference, other), (other, reference))
    )
    return _with_f1(sensitivity, precision)


def _with_f1(sensitivity: float, precision: float) -> LesionDetection:
    if math.isnan(sensitivity) and math.isnan(precision):
        return LesionDetection(sensitivity, precision, 1.0)
    matched = sensitivity > 0 and precision > 0
    return LesionDetection(
        sensitivity, precision, 2 * sensitivity * precision / (sensitivity + precision) if matched else 0.0
    )


@checked
def msseg_detection(reference: MaskImage, other: MaskImage) -> LesionDetection:
    """Score lesion detection by the MSSEG challenge's rule, which a mask that spills cannot satisfy.

    Lesions are the parts over 3 mm³ whose voxels share faces, whatever their labels. One is detected if the
    opposite set covers more than 10% of it, and the opposite lesions that make up the first 65% of that
    overlap each lie at most 70% outside the lesions of its own set.

    Parameters
    ----------
    reference, other : Volume
        Masks on one grid. Any value but 0 and NaN is lesion.

    Returns
    -------
    LesionDetection
        Sensitivity, precision and F1.

    Raises
    ------
    InputError
        If the two lie on different grids; `lesions_on` brings one onto the other.

    References
    ----------
    .. [1] Commowick et al., Scientific Reports 2018;8:13650, doi:10.1038/s41598-018-31911-7.
    """
    check_same_grid(reference, other)
    either = marked(reference.data) | marked(other.data)
    box = bounding_box(either)
    first, second = (_msseg_parts(one.cropped(box))[either[box]] for one in (reference, other))
    return _with_f1(_msseg_share(first, second), _msseg_share(second, first))


def _msseg_parts(mask: MaskImage) -> Labels:
    parts = ndimage.label(marked(mask.data))[0]
    kept = np.bincount(parts.ravel()) * round(mask.voxel_mm3, 4) > _MSSEG_LEAST_MM3
    kept[0] = False
    return np.asarray((np.cumsum(kept) * kept)[parts])


def _msseg_share(own: Labels, opposite: Labels) -> float:
    """The share of one set's lesions that are detected, from both sets' labels at the same voxels."""
    spill = np.bincount(opposite, own == 0, 1) / np.maximum(np.bincount(opposite, minlength=1), 1)
    ends = np.cumsum(np.bincount(own, minlength=1))
    detected = 0
    for seen in np.split(opposite[np.argsort(own, kind="stable")], ends[:-1])[1:]:
        labels, counts = np.unique(seen[seen > 0], return_counts=True)
        order = np.argsort(-counts, kind="stable")
        main = labels[order][np.cumsum(counts[order]) - counts[order] < _MSSEG_MAIN_SHARE * counts.sum()]
        detected += bool(counts.sum() > _MSSEG_COVERED * len(seen) and (spill[main] <= _MSSEG_SPILL).all())
    return ratio(detected, len(ends) - 1)


@checked
def hausdorff95(reference: MaskImage, other: MaskImage) -> float:
    """Compute the 95% Hausdorff distance between the surfaces of two masks.

    Parameters
    ----------
    reference, other : Volume
        Masks on one grid. Any value but 0 and NaN is lesion.

    Returns
    -------
    float
        In mm: the larger of the two 95th percentiles of the distance from one mask's surface voxels to
        the nearest of the other's. NaN if either mask is empty.

    Raises
    ------
    InputError
        If the two lie on different grids; `lesions_on` brings one onto the other.
    """
    from scipy.spatial import KDTree

    check_same_grid(reference, other)
    first, second = _surface_points(reference), _surface_points(other)
    if len(first) == 0 or len(second) == 0:
        return math.nan
    return max(
        float(np.percentile(KDTree(to).query(start)[0], _HAUSDORFF_PERCENTILE))
        for start, to in ((first, second), (second, first))
    )


def _surface_points(mask: MaskImage) -> Positions:
    part = mask.cropped(bounding_box(marked(mask.data)))
    inside = marked(part.data)
    return part.to_world(np.argwhere(inside & ~ndimage.binary_erosion(inside)))
