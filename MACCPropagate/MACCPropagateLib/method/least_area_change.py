"""The published choice of level.

Wack et al., "Improved operator agreement and efficiency using the minimum area contour change
method for delineation of hyperintense multiple sclerosis lesions on FLAIR MRI", BMC Medical
Imaging 2013;13:29.
"""

from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from MACCPropagateLib.method.contour_fit import Fit
from MACCPropagateLib.method.rois import Roi

# Numerical: changes of √area, in pixels, that differ by less than this are equal.
_TIE_PIXELS = 1e-9


def fit_by_least_change(roi: Roi, image: Intensities, *, levels: int = 250, size_ratio: float = 3.0) -> Fit:
    """Try levels from the window's median to its maximum, and take the one where √area changes least.

    The defaults are the paper's.
    """
    values = roi.cut(image).astype(float)
    fit = Fit.of(roi, values, float(np.median(values)), float(values.max()), levels)
    return replace(fit, chosen=least_change(fit.areas, fit.within_ratio(size_ratio)))


def least_change(areas: Array, compliant: Mask) -> int | None:
    """The compliant level n that minimises √area[n] − √area[n + 1].

    The total rises where a contour comes away from the window's edge. That is no distance
    between two contours, so such a step is passed over.
    """
    change = -np.diff(np.sqrt(areas))
    usable = compliant[:-1] & compliant[1:] & (change >= 0)
    if not usable.any():
        return None
    # Around a single pixel every step is the same but for rounding; the lowest such level is taken.
    return int(np.argmax(usable & (change <= change[usable].min() + _TIE_PIXELS)))
