"""The default choice of level.

A blurred edge lies where the signal is halfway between the lesion's and its surroundings'.
Both are estimated from many pixels, so the level hardly depends on who drew the ROI, whereas
the least change between two neighbouring contours jumps with the noise.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.volume import Volume
from MACCPropagateLib.method.contour_fit import Fit
from MACCPropagateLib.method.rois import Roi
from MACCPropagateLib.parameters import RecontourParameters

_SMOOTHING_MM = 0.5
# A rater's edge is trusted to within the first distance; beyond the second lies other tissue.
_EDGE_MM, _CLEAR_MM = 1.0, 2.0
_LEAST_CONTRAST_TO_NOISE = 2.5
# The size ratio may move the level this far, as a share of the contrast, before the ROI fails.
_LATITUDE = 0.25
_ROUNDS_OF_AGREEMENT = 2


@dataclass(frozen=True)
class _Estimate:
    values: Array
    background: float
    contrast: float
    level: float
    visible: bool


def fit_by_half_contrast(rois: Sequence[Roi], stack: Volume, parameters: RecontourParameters) -> list[Fit]:
    """Fit all ROIs of a scan, which settle their levels with those of the neighbouring slices."""
    marked = np.zeros(stack.shape, bool)
    for roi in rois:
        roi.cut(marked)[roi.pixels] = True
    estimates = [
        _estimate(roi, stack, marked, parameters) for roi in progress.steps(rois, "Measuring contrast")
    ]
    targets = _agreed_levels(rois, estimates, float(stack.spacing[0]))
    fits = []
    for roi, one, target in progress.steps(list(zip(rois, estimates, targets, strict=True)), "Contouring"):
        fit = Fit.of(roi, one.values, one.background, one.background + one.contrast, parameters.levels)
        misses = np.where(fit.within_ratio(parameters.size_ratio), np.abs(fit.levels - target), np.inf)
        found = one.visible and misses.min() <= _LATITUDE * one.contrast
        fits.append(replace(fit, chosen=int(misses.argmin()) if found else None))
    return fits


def _estimate(roi: Roi, stack: Volume, marked: Array, parameters: RecontourParameters) -> _Estimate:
    spacing = stack.spacing[1:]
    raw = roi.cut(stack.data).astype(float)
    values = ndimage.gaussian_filter(raw, _SMOOTHING_MM / spacing, mode="nearest")
    # Rounding keeps a stored spacing's last digit from deciding which side of a limit a pixel is on.
    outside = np.maximum(ndimage.distance_transform_edt(~roi.pixels, spacing) - spacing.min() / 2, 0).round(3)
    # Exact zeros are the outside of a skull-stripped scan, not tissue.
    around = (outside > _CLEAR_MM) & ~roi.cut(marked)
    around = around & (raw != 0) if (around & (raw != 0)).any() else around
    background = float(np.median(values[around]) if around.any() else values.min())
    near = values[outside < _EDGE_MM]
    contrast = max(
        float(np.percentile(near[near >= min((background + near.max()) / 2, near.max())], 90)) - background, 0
    )
    same_size = float(np.sort(values[outside < _CLEAR_MM])[-int(roi.pixels.sum())])
    level = background + contrast / 2
    level += parameters.rater_weight * (same_size - level)
    # Sloping the image away from the ROI closes contours that would run on into the cortex.
    # The slope steepens towards the window's edge, so that they close within it.
    margin = max(
        min(outside[[0, -1]].min(), outside[:, [0, -1]].min()),
        parameters.min_padding - spacing.min() / 2,
        _EDGE_MM,
    )
    sloped = values - contrast * (parameters.pull * outside + np.minimum(outside / margin, 1) ** 4 / 2)
    return _Estimate(sloped, background, contrast, level, contrast > _LEAST_CONTRAST_TO_NOISE * _noise(raw))


def _noise(window: Array) -> float:
    """The SD of pixel noise, from mixed second differences, which edges along the axes do not reach."""
    if min(window.shape) < 2:
        return np.inf
    return float(np.median(np.abs(np.diff(np.diff(window, axis=0), axis=1))) * 1.4826 / 2)


def _agreed_levels(rois: Sequence[Roi], estimates: Sequence[_Estimate], slice_mm: float) -> Array:
    """Average each level with those of the ROIs it touches above and below, by the length of their edges.

    The first and last slices of a lesion, which only graze it, thus take the level of its body.
    """
    by_place = defaultdict(list)
    for number, roi in enumerate(rois):
        if estimates[number].visible:
            by_place[roi.label, roi.slice_index].append(number)
    pairs = [
        (lower, upper)
        for (label, index), numbers in by_place.items()
        for lower in numbers
        for upper in by_place.get((label, index + 1), ())
        if _overlap(rois[lower], rois[upper])
    ]
    to, source = np.array(pairs + [pair[::-1] for pair in pairs], dtype=int).reshape(-1, 2).T
    levels, own = np.array([one.level for one in estimates]), np.sqrt([roi.area for roi in rois])
    # Slices more than 3 mm apart say less about each other.
    lent = own[source] * min(1, 3 / slice_mm) ** 2
    for _ in range(_ROUNDS_OF_AGREEMENT):
        levels = (levels * own + np.bincount(to, levels[source] * lent, len(rois))) / (
            own + np.bincount(to, lent, len(rois))
        )
    return levels


def _overlap(first: Roi, second: Roi) -> bool:
    shared = [
        slice(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first.window, second.window, strict=True)
    ]
    if any(part.start >= part.stop for part in shared):
        return False
    one, two = (
        roi.pixels[
            tuple(slice(s.start - w.start, s.stop - w.start) for s, w in zip(shared, roi.window, strict=True))
        ]
        for roi in (first, second)
    )
    return bool((one & two).any())
