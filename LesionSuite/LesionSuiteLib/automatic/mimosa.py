"""MIMoSA's lesion probability, and the TAPAS threshold for it.

Valcarcel et al., J Neuroimaging 2018;28:389-398, and NeuroImage: Clinical 2020;27:102256.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from LesionSuiteLib.anatomy.whitestripe import white_stripe
from LesionSuiteLib.automatic.working_grid import Head, blurred, local_mean
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array

_COUPLING_SIGMA = 3 / np.sqrt(8 * np.log(2))
_MAP_SIGMA = 1.25
FLAIR_TERMS, ALL_TERMS = 5, 14


@dataclass(frozen=True, eq=False)
class Terms:
    """The tissue mask, its candidate voxels, shape (3, n), and a row of terms for each.

    The first `FLAIR_TERMS` columns need no T1.
    """

    tissue: Array
    voxels: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Mimosa:
    """A logistic model (its intercept, then one coefficient for each leading term) with its TAPAS curve.

    The curve gives the logit of a scan's own threshold from the volume above `group_threshold`.
    """

    coefficients: Array
    group_threshold: float
    volumes_ml: Array
    logits: Array

    def threshold(self, probability: Array, voxel_mm3: float) -> float:
        """The curve spans the training scans' 10th to 90th percentile of volume, and is flat beyond."""
        volume_ml = np.count_nonzero(probability >= self.group_threshold) * voxel_mm3 / 1000
        return float(special.expit(np.interp(volume_ml, self.volumes_ml, self.logits)))


def mimosa_terms(head: Head) -> Terms:
    """For FLAIR, then T1: the image, its two smoothings and its products with them; then the coupling."""
    brain = head.brain
    images = [white_stripe(brain.like(head.flair), brain, contrast="flair").data]
    if head.t1 is not None:
        images.append(white_stripe(brain.like(head.t1), brain, contrast="t1").data)
    flair = images[0]
    tissue = ndimage.minimum_filter(brain.data, 5) & (flair > np.percentile(flair[brain.data], 15))
    candidates = tissue & (flair > (np.percentile(flair[tissue], 85) if tissue.any() else np.inf))
    voxels = np.array(np.nonzero(candidates))
    columns = []
    for image in progress.steps(images, "Finding lesions"):
        smooth = [local_mean(image, tissue, sigma, voxels) for sigma in (10, 20)]
        columns += [image[candidates], *smooth, *(image[candidates] * one for one in smooth)]
    if head.t1 is not None:
        columns += coupling(flair, images[1], tissue, candidates)
    return Terms(tissue, voxels, np.column_stack(columns))


def coupling(first: Array, second: Array, tissue: Array, where: Array) -> list[Array]:
    """Intercept and slope of the local regression of `first` on `second`, then of the reverse."""
    weight = blurred(tissue, _COUPLING_SIGMA)[where].astype(float)
    x, y, xx, yy, xy = (
        blurred(one * tissue, _COUPLING_SIGMA)[where] / weight
        for one in (first, second, first * first, second * second, first * second)
    )
    # The floor, far below any scan's noise, keeps the slope finite where an image is flat.
    on_second, on_first = ((xy - x * y) / np.maximum(spread, 0.01) for spread in (yy - y * y, xx - x * x))
    return [x - on_second * y, on_second, y - on_first * x, on_first]


def mimosa_probability(terms: Terms, coefficients: Array) -> Array:
    """The smoothed map, within the tissue mask, of a `Mimosa` model's coefficients."""
    logits = coefficients[0] + terms.values[:, : len(coefficients) - 1] @ coefficients[1:]
    raw = np.zeros(terms.tissue.shape, np.float32)
    raw[tuple(terms.voxels)] = special.expit(logits)
    smooth = blurred(raw, _MAP_SIGMA) / np.maximum(blurred(terms.tissue, _MAP_SIGMA), 1e-4)
    return np.asarray(np.minimum(smooth, 1) * terms.tissue)
