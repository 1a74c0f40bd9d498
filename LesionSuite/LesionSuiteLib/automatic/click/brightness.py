"""One measure of how lesion-like each voxel is, from any mix of contrasts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy.structures import BrightPlaces, bright_places
from LesionSuiteLib.automatic.click.fluid import fluid_share
from LesionSuiteLib.automatic.click.point import swap_first_axis
from LesionSuiteLib.automatic.click.scan import Scan
from LesionSuiteLib.automatic.wide_lesions import find_wide_lesions
from LesionSuiteLib.core.arrays import Array, Intensities, Labels, Mask

# The default method's constants were chosen together on seven labelled scans and the phantom
# (docs/validation/parzen.md).
# The weight of a further T2 or PD beside FLAIR, to which they add little.
_WEIGHT_BESIDE_FLAIR = 0.15
# Its weight beside another leading contrast.
_WEIGHT = 0.5
# Healthy tissue's upper quartile usually lies this share above its median.
_USUAL_SPREAD = 0.085
# Above this `fluid_share` a voxel is CSF.
_FLUID = 0.6
# Below this `fluid_share` a voxel counts towards the statistics of tissue.
_TISSUE = 0.35
# A further channel counts at most this far below average tissue, in the units of `Brightness`,
_OTHER_FLOOR = -2
# and at most this far above the value so far.
_OTHER_EXCESS = 2
# Fluid counts as this dark, however well it is suppressed.
_DARKEST = -4

# Two judgements, which keep the unit above zero on a dark or noiseless scan.
# The least median of tissue, in brain medians.
_LEAST_MEDIAN = 0.1
# The measured spread is at least the usual one divided by this.
_NARROWEST_SPREAD = 4


@dataclass(frozen=True, eq=False)
class Brightness:
    """`values` is 0 for average tissue and -inf outside the brain. Its unit is healthy tissue's spread.

    `fluid` marks CSF and the pixels next to it; it is None with FLAIR. `spacing` is in mm.
    `thin` is the part of each value that belongs to a line or speck under 3 mm wide, and `places` is None
    where the atlas does not fit. `wide` has a label for each wide lesion, if there is any.
    """

    values: Intensities
    fluid: Mask | None
    spacing: Array
    thin: Intensities
    places: BrightPlaces | None
    wide: Labels | None = None

    def across(self, axis: int) -> "Brightness":
        """With this axis and the first swapped, so that its slices are those of another plane."""

        def swap(data: Any) -> Any:
            return None if data is None else data.swapaxes(0, axis)

        places = self.places and BrightPlaces(*map(swap, vars(self.places).values()))
        spacing = np.array(swap_first_axis(self.spacing, axis))
        return Brightness(
            swap(self.values), swap(self.fluid), spacing, swap(self.thin), places, swap(self.wide)
        )


def brightness_of(scan: Scan) -> Brightness:
    lead = scan.contrasts[scan.lead]
    share = fluid_share(scan)
    fluid = None if lead == "flair" else ndimage.binary_dilation(share > _FLUID, np.ones((1, 3, 3)))
    wide = _wide_lesions(scan, fluid)
    tissue = scan.sampled(share if wide is None else np.where(wide > 0, _TISSUE, share)) < _TISSUE
    values = _standardised(scan, scan.channels[scan.lead], tissue) * (-1 if lead == "t1" else 1)
    weight = _WEIGHT_BESIDE_FLAIR if lead == "flair" else _WEIGHT
    for number, (channel, contrast) in enumerate(zip(scan.channels, scan.contrasts, strict=True)):
        # Many lesions do not show on T1, so it only helps to find CSF.
        if number != scan.lead and contrast != "t1":
            # The ceiling keeps CSF, bright on this channel alone, from passing for lesion.
            other = np.maximum(_standardised(scan, channel, tissue), _OTHER_FLOOR)
            other = np.minimum(other, values + _OTHER_EXCESS)
            values += weight * (other - values)
    spacing, floored = scan.brain.spacing, np.where(scan.brain.data, np.maximum(values, _DARKEST), _DARKEST)
    window = (1, *(2 * np.maximum(np.round(1 / spacing[1:]), 1).astype(int) + 1))
    thin = floored - ndimage.grey_opening(floored, window)
    values[~scan.brain.data] = -np.inf
    anatomy = scan.anatomy
    places = bright_places(anatomy, scan.brain) if anatomy and anatomy.trust else None
    return Brightness(values, fluid, spacing, thin, places, wide)


def _wide_lesions(scan: Scan, fluid: Mask | None) -> Labels | None:
    """On the first image, unless its contrast was stated to be another than it looks."""
    if scan.anatomy is None or scan.anatomy.contrast != scan.contrasts[0]:
        return None
    found = find_wide_lesions(scan.anatomy, scan.brain, None if fluid is None else scan.brain.like(fluid))
    return None if found is None else found.data


def _standardised(scan: Scan, channel: Intensities, tissue: Mask) -> Intensities:
    """A channel less tissue's median, over the geometric mean of the measured and the usual spread."""
    values = scan.sampled(channel)
    median, quartile = np.percentile(values[tissue] if tissue.any() else values, [50, 75]).tolist()
    usual = _USUAL_SPREAD * max(median, _LEAST_MEDIAN)
    # The measured spread alone is too small on thick slices, which blur it while the cortex stays bright.
    spread = max(quartile - median, usual / _NARROWEST_SPREAD)
    return np.asarray((channel - median) / float(np.sqrt(usual * spread)))
