"""Growth across slices. Without it a lesion could lose slices at each visit, but never gain one."""

from collections.abc import Iterator

import numpy as np

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Array, Volume
from MACCPropagateLib.fit import Fit
from MACCPropagateLib.recontour import Contouring

_REACH_MM = 3.0
_LEAST_MM2 = 4.0


def grown_lesions(found: Contouring, baseline: Volume) -> Lesions | None:
    """The given lesions with an ROI added in each slice that one has entered since the aligned baseline.

    None if there is no such slice.
    """
    stack = found.stack
    given, before = resample(found.given.labels, stack).data, resample(baseline, stack).data
    labels = given.copy()
    for fit in found.fits:
        for direction in (-1, 1):
            for index, pixels in _entered(fit, direction, stack, before, given):
                labels[index][fit.roi.window][pixels] = fit.roi.label
    return None if np.array_equal(labels, given) else Lesions(stack.like(labels), names=found.given.names)


def _entered(
    fit: Fit, direction: int, stack: Volume, before: Array, given: Array
) -> Iterator[tuple[int, Array]]:
    """The slices beyond a contour in which its level holds now, and did not before."""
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
        # What was as bright at baseline, the rater chose to leave out.
        was_there = (before[index][roi.window][body] > earlier_level).sum() > body.sum() / 2
        if was_there or body.sum() * stack.spacing[1:].prod() < _LEAST_MM2:
            return
        yield index, body
