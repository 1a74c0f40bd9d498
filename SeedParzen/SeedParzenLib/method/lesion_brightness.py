"""One measure of how lesion-like each voxel is, from any mix of contrasts."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Array
from SeedParzenLib.method.preprocessing import Scan
from SeedParzenLib.method.tissue_masks import fluid_share

# The weight of each further contrast. Beside FLAIR the others add little.
_WEIGHT_BESIDE_FLAIR, _WEIGHT = 0.15, 0.5
# Healthy tissue's upper quartile usually lies this share above its median.
_USUAL_SPREAD = 0.085
_FLUID = 0.6


@dataclass(frozen=True, eq=False)
class Brightness:
    """`values` is 0 for average tissue, counts in healthy tissue's spread, and is -inf outside the brain.

    `fluid` marks CSF and its rim where that is as bright as lesions; otherwise it is None.
    """

    values: Array
    fluid: Array | None
    spacing: Array


def brightness_of(scan: Scan) -> Brightness:
    lead = scan.contrasts[scan.lead]
    share = fluid_share(scan)
    tissue = scan.sampled(share) < 0.35
    values = _standardised(scan, scan.channels[scan.lead], tissue) * (-1 if lead == "t1" else 1)
    weight = _WEIGHT_BESIDE_FLAIR if lead == "flair" else _WEIGHT
    for number, (channel, contrast) in enumerate(zip(scan.channels, scan.contrasts, strict=True)):
        # Many lesions do not show on T1, so it only helps to find CSF.
        if number != scan.lead and contrast != "t1":
            # The ceiling keeps CSF, bright on this channel alone, from passing for lesion.
            other = np.minimum(np.maximum(_standardised(scan, channel, tissue), -2), values + 2)
            values += weight * (other - values)
    values[~scan.brain.data] = -np.inf
    fluid = None if lead == "flair" else ndimage.binary_dilation(share > _FLUID, np.ones((1, 3, 3)))
    return Brightness(values, fluid, scan.brain.spacing)


def _standardised(scan: Scan, channel: Array, tissue: Array) -> Array:
    """The unit follows the scan's own noise and grey-white contrast, but only by their square root:
    thick slices blur the spread away while the cortex stays bright."""
    values = scan.sampled(channel)
    median, quartile = np.percentile(values[tissue] if tissue.any() else values, [50, 75]).tolist()
    usual = _USUAL_SPREAD * max(median, 0.1)
    return np.asarray((channel - median) / float(np.sqrt(usual * max(quartile - median, usual / 4))))
