"""MIMoSA's lesion probability, and the TAPAS threshold for it.

Valcarcel et al., J Neuroimaging 2018;28:389-398, and NeuroImage: Clinical 2020;27:102256.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from LesionSuiteLib.anatomy.whitestripe import white_stripe
from LesionSuiteLib.automatic.n4 import n4_corrected
from LesionSuiteLib.automatic.working_grid import Head, blurred, local_mean
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array, Indices, Intensities, Mask

# These are MIMoSA's (Valcarcel et al. 2018). Lengths are in voxels of the 1 mm working grid.
# Tissue is the eroded brain above this percentile of FLAIR, which leaves out CSF.
_TISSUE_PERCENTILE = 15
# Only tissue above this percentile of FLAIR is scored.
_CANDIDATE_PERCENTILE = 85
# The SDs of each image's two smoothed copies.
_SMOOTHING_SIGMAS = (10, 20)
# The width of the Gaussian that weights the local regressions.
_COUPLING_FWHM = 3
_COUPLING_SIGMA = _COUPLING_FWHM / np.sqrt(8 * np.log(2))
# The SD that smooths the probability map.
_MAP_SIGMA = 1.25
# An image gives five terms; with a T1 there are two images and four terms of coupling.
FLAIR_TERMS = 5
ALL_TERMS = 14

# These are judgements.
# The side of the cube that erodes the brain, which takes 2 mm off its surface.
_EROSION_VOXELS = 5
# In squared WhiteStripe units. Far below any scan's noise, it keeps a slope finite where an image is
# flat.
_LEAST_VARIANCE = 0.01
# Keeps the normalised smoothing finite far from the tissue.
_LEAST_WEIGHT = 1e-4


@dataclass(frozen=True, eq=False)
class Terms:
    """The tissue mask, its candidate voxels, shape (3, n), and a row of terms for each.

    The first `FLAIR_TERMS` columns need no T1.
    """

    tissue: Mask
    voxels: Indices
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

    def threshold(self, probability: Intensities, voxel_mm3: float) -> float:
        """A scan's TAPAS threshold, constant beyond the training volumes' 10th and 90th percentiles."""
        volume_ml = np.count_nonzero(probability >= self.group_threshold) * voxel_mm3 / 1000
        return float(special.expit(np.interp(volume_ml, self.volumes_ml, self.logits)))


def mimosa_terms(head: Head) -> Terms:
    """For FLAIR, then T1: the image, its two smoothings and its products with them; then the coupling."""
    brain = head.brain
    images = [white_stripe(n4_corrected(brain.like(head.flair), brain), brain, contrast="flair").data]
    if head.t1 is not None:
        images.append(white_stripe(n4_corrected(brain.like(head.t1), brain), brain, contrast="t1").data)
    flair = images[0]
    tissue = ndimage.minimum_filter(brain.data, _EROSION_VOXELS) & (
        flair > np.percentile(flair[brain.data], _TISSUE_PERCENTILE)
    )
    candidates = tissue & (
        flair > (np.percentile(flair[tissue], _CANDIDATE_PERCENTILE) if tissue.any() else np.inf)
    )
    voxels = np.array(np.nonzero(candidates))
    columns = []
    for image in progress.steps(images, "Finding lesions"):
        smooth = [local_mean(image, tissue, sigma, voxels) for sigma in _SMOOTHING_SIGMAS]
        columns += [image[candidates], *smooth, *(image[candidates] * one for one in smooth)]
    if head.t1 is not None:
        columns += coupling(flair, images[1], tissue, candidates)
    return Terms(tissue, voxels, np.column_stack(columns))


def coupling(first: Intensities, second: Intensities, tissue: Mask, where: Mask) -> list[Intensities]:
    """Intercept and slope of the local regression of `first` on `second`, then of the reverse."""
    weight = blurred(tissue, _COUPLING_SIGMA)[where].astype(float)
    x, y, xx, yy, xy = (
        blurred(one * tissue, _COUPLING_SIGMA)[where] / weight
        for one in (first, second, first * first, second * second, first * second)
    )
    on_second, on_first = (
        (xy - x * y) / np.maximum(spread, _LEAST_VARIANCE) for spread in (yy - y * y, xx - x * x)
    )
    return [x - on_second * y, on_second, y - on_first * x, on_first]


def mimosa_probability(terms: Terms, coefficients: Array) -> Intensities:
    """The smoothed map, within the tissue mask, of a `Mimosa` model's coefficients."""
    logits = coefficients[0] + terms.values[:, : len(coefficients) - 1] @ coefficients[1:]
    raw = np.zeros(terms.tissue.shape, np.float32)
    raw[tuple(terms.voxels)] = special.expit(logits)
    smooth = blurred(raw, _MAP_SIGMA) / np.maximum(blurred(terms.tissue, _MAP_SIGMA), _LEAST_WEIGHT)
    return np.asarray(np.minimum(smooth, 1) * terms.tissue)
