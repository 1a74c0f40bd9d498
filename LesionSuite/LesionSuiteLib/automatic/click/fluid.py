"""How much of each voxel is fluid, from any mix of contrasts."""

import numpy as np

from LesionSuiteLib.automatic.click.scan import Scan
from LesionSuiteLib.core.arrays import Intensities

# All of these are judgements.
# What is bright on PD alone is no healthy tissue, but never counts as CSF.
_MOST_PD_SHARE = 0.4
# The percentile of the brain's signal that stands for pure CSF.
_FLUID_PERCENTILE = 99
# The least difference between CSF and tissue, in brain medians, so that the share stays finite.
_LEAST_FLUID_CONTRAST = 0.1
# A ratio image's least denominator, in brain medians, and its ceiling: dark voxels would give huge ratios.
_LEAST_DENOMINATOR = 0.05
_HIGHEST_RATIO = 6


def fluid_share(scan: Scan) -> Intensities:
    """Roughly how much of each voxel is CSF: 0 for the median tissue, 1 for the purest fluid."""
    flair, t1, t2, pd = (scan.channel(name) for name in ("flair", "t1", "t2", "pd"))
    if flair is not None:
        return np.asarray(1 - flair)
    if scan.contrasts[scan.lead] == "t1":
        return np.asarray(1 - scan.channels[scan.lead])
    signal = scan.channels[scan.lead] if t2 is None or pd is None else divide_signals(t2, pd)
    tissue, fluid = np.percentile(scan.sampled(signal), [50, _FLUID_PERCENTILE]).tolist()
    share = (signal - tissue) / max(fluid - tissue, tissue, _LEAST_FLUID_CONTRAST)
    if t2 is None:
        # On PD CSF is hardly brighter than tissue, and the brightest voxels are lesions.
        share = np.minimum(share, _MOST_PD_SHARE)
    return np.asarray(share if t1 is None else np.maximum(share, 1 - t1))


def divide_signals(above: Intensities | float, below: Intensities | float) -> Intensities:
    return np.asarray(
        np.minimum(above / np.maximum(below, np.float32(_LEAST_DENOMINATOR)), _HIGHEST_RATIO), np.float32
    )
