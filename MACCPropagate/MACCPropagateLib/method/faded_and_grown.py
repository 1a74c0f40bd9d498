"""What the default method learns from the baseline scan: where lesions have faded, and where grown.

`before` is the aligned baseline on the grid of the contouring's `stack`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.arrays import Intensities, Labels, Mask
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image
from MACCPropagateLib.method.contour_fit import Fit
from MACCPropagateLib.method.recontour import Contouring
from MACCPropagateLib.method.rois import Roi

# The judgements below were scored together, on the scans of docs/validation/macc.md.

# Judgement: an ROI with less than this share of its baseline contrast has resolved.
_FADED = 0.25
# Judgement: an ROI's signal is this percentile of its pixels, which its dim edge hardly lowers.
_SIGNAL_PERCENTILE = 75
# Judgement: how far a lesion may grow across slices between two visits. One slice is always allowed.
_REACH_MM = 3.0
# Judgement: a smaller patch in the next slice is taken for noise, not growth.
_LEAST_MM2 = 4.0


def without_faded(found: Contouring, before: Intensities) -> Contouring:
    """Fail the ROIs that have lost most of their contrast since the aligned baseline.

    Where a lesion has resolved there is often some cortex near, which a contour would settle on.
    """
    marked = resample(found.given.mask, found.stack).data
    faded = {}
    for number, fit in enumerate(found.fits):
        now, then = (_contrast(fit.roi, scan, marked) for scan in (found.stack.data, before))
        if then > 0 and now < _FADED * then:
            faded[number] = replace(fit, chosen=None)
    return found.with_fits(faded)


def _contrast(roi: Roi, scan: Intensities, marked: Mask) -> float:
    """An ROI's contrast with the unmarked tissue around it, as a share of that tissue's signal."""
    values = roi.cut(scan)
    around = values[~roi.cut(marked) & (values != 0)]
    tissue = float(np.median(around)) if around.size else 0.0
    return float(np.percentile(values[roi.pixels], _SIGNAL_PERCENTILE)) / tissue - 1 if tissue > 0 else np.nan


def grown_lesions(found: Contouring, before: Intensities) -> Lesions | None:
    """The given lesions with an ROI added in each slice that one has entered since the aligned baseline.

    Otherwise a lesion could lose slices at each visit, but never gain one. None if there is no such slice.
    """
    stack = found.stack
    given = resample(found.given.labels, stack).data
    labels = given.copy()
    for fit in found.fits:
        for direction in (-1, 1):
            for index, pixels in _entered(fit, direction, stack, before, given):
                labels[index][fit.roi.window][pixels] = fit.roi.label
    return None if np.array_equal(labels, given) else Lesions(stack.like(labels), names=found.given.names)


def _entered(
    fit: Fit, direction: int, stack: Image, before: Intensities, given: Labels
) -> Iterator[tuple[int, Mask]]:
    """The slices and pixels beyond a contour that exceed its level now, and did not at baseline."""
    if fit.chosen is None:
        return
    roi, level, body = fit.roi, fit.levels[fit.chosen], fit.relief.enclosed(fit.chosen)
    now, then = (float(np.median(roi.cut(scan))) for scan in (stack.data, before))
    earlier_level = level * then / now if min(now, then) > 0 else level - now + then
    for step in range(1, max(round(_REACH_MM / stack.spacing[0]), 1) + 1):
        index = roi.slice_index + direction * step
        if not 0 <= index < len(given) or given[index][roi.window][body].any():
            return
        body = body & (stack.data[index][roi.window] > level)
        # Tissue that was already this bright at baseline is no growth: the rater left it out.
        was_there = (before[index][roi.window][body] > earlier_level).sum() > body.sum() / 2
        if was_there or body.sum() * stack.spacing[1:].prod() < _LEAST_MM2:
            return
        yield index, body
