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
from skimage.morphology import reconstruction

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Intensities, Mask
from LesionSuiteLib.core.intensity import SD_PER_MAD
from LesionSuiteLib.core.volume import Image
from MACCPropagateLib.method.contour_fit import Fit
from MACCPropagateLib.method.rois import Roi
from MACCPropagateLib.parameters import RecontourParameters

# The judgements below were scored together, on the scans of docs/validation/macc.md.

# Judgement: the SD of a Gaussian that damps pixel noise and keeps small lesions.
_SMOOTHING_MM = 0.5
# Judgement: a rater's edge is trusted to within this distance.
_EDGE_MM = 1.0
# Judgement: beyond this distance from the rater's edge lies other tissue.
_CLEAR_MM = 2.0
# Judgement: a lesion's plateau is this percentile of its bright pixels, as noise raises their maximum.
_PLATEAU_PERCENTILE = 90
# Judgement: an ROI whose contrast is under this many SDs of the noise has no edge to find.
_LEAST_CONTRAST_TO_NOISE = 2.5
# Judgement: the size ratio may move the level this far, as a share of the contrast, before the ROI fails.
_LATITUDE = 0.25
# Judgement: the share of the contrast taken off at the window's edge, so that contours close within it.
_BORDER_DROP = 0.5
# Judgement: that drop grows with this power of the distance, which spares the pixels near the ROI.
_BORDER_POWER = 4
# Judgement: passes of averaging with adjacent slices. Each carries a level one slice further.
_ROUNDS_OF_AGREEMENT = 2
# Judgement: slices further apart than this weigh less in that average, by the square of their distance.
_NEAR_SLICES_MM = 3
# An outline is an iso-contour if this share of it is, and at the wanted level if within this share of the
# contrast. Most of the method's own outlines meet both, and few of a simulated rater's.
_ISO_SHARE, _ISO_MISS = 0.75, 0.06
# A kept outline holds against levels this share of the contrast away: a few steps of the ladder.
_HOLD = 0.01
# Judgement: a hollow is lesion if all but this share of it keeps this share of the contrast.
_CENTRE_SHARE = 0.05


@dataclass(frozen=True)
class _Estimate:
    values: Intensities
    background: float
    contrast: float
    level: float
    visible: bool
    # The share of the pixels around the ROI that are darker than all within it, and the levels between them.
    iso_share: float
    iso_levels: tuple[float, float]

    def miss(self, target: float) -> float:
        """By what share of the contrast the ROI's own level misses this one."""
        return max(self.iso_levels[0] - target, target - self.iso_levels[1], 0) / max(self.contrast, 1e-9)

    def held_at(self, roi: Roi, level: float) -> "_Estimate":
        """With values whose contour near this level has exactly the ROI's pixels."""
        gap = _HOLD * self.contrast
        held = np.where(
            roi.pixels, np.maximum(self.values, level + gap), np.minimum(self.values, level - gap)
        )
        return replace(self, values=held)

    def ladder(self, roi: Roi, levels: int) -> Fit:
        return Fit.of(roi, self.values, self.background, self.background + self.contrast, levels)


def fit_by_half_contrast(
    rois: Sequence[Roi], stack: Image, parameters: RecontourParameters, plain: bool
) -> list[Fit]:
    """Fit all ROIs of a scan at half their contrast, averaging levels between adjacent slices.

    A `plain` fit keeps neither dark centres nor its own earlier result.
    """
    estimates = _estimates(rois, stack, parameters, plain)
    targets = _agreed_levels(rois, estimates, float(stack.spacing[0]))
    fits, is_done = [], not plain and _are_contours(rois, estimates, targets)
    for roi, one, target in progress.steps(list(zip(rois, estimates, targets, strict=True)), "Contouring"):
        if is_done and one.iso_share >= _ISO_SHARE / 2:
            target = np.clip(
                sum(one.iso_levels) / 2, *(one.background + one.contrast * np.array([0.05, 0.95]))
            )
            one = one.held_at(roi, target)
        fit = one.ladder(roi, parameters.levels)
        misses = np.where(fit.within_ratio(parameters.size_ratio), np.abs(fit.levels - target), np.inf)
        found = one.visible and misses.min() <= _LATITUDE * one.contrast
        fits.append(replace(fit, chosen=int(misses.argmin()) if found else None))
    return fits


def _are_contours(rois: Sequence[Roi], estimates: Sequence[_Estimate], targets: Intensities) -> bool:
    """Whether most outlines are iso-contours at about the level wanted, as this method's own are.

    Each pass lets an outline move some way from the given one, so more passes would creep into the cortex.
    """
    triples = [three for three in zip(rois, estimates, targets, strict=True) if three[1].visible]
    area = sum(
        roi.area
        for roi, one, target in triples
        if one.iso_share >= _ISO_SHARE and one.miss(target) <= _ISO_MISS
    )
    return area > sum(roi.area for roi, _, _ in triples) / 2


def ladders(rois: Sequence[Roi], stack: Image, parameters: RecontourParameters) -> list[Fit]:
    """The same contours, with no level chosen."""
    estimates = list(zip(rois, _estimates(rois, stack, parameters), strict=True))
    return [one.ladder(roi, parameters.levels) for roi, one in progress.steps(estimates, "Contouring")]


def _estimates(
    rois: Sequence[Roi], stack: Image, parameters: RecontourParameters, plain: bool = False
) -> list[_Estimate]:
    marked = np.zeros(stack.shape, bool)
    for roi in rois:
        roi.cut(marked)[roi.pixels] = True
    return [
        _estimate(roi, stack, marked, parameters, plain) for roi in progress.steps(rois, "Measuring contrast")
    ]


def _estimate(
    roi: Roi, stack: Image, marked: Mask, parameters: RecontourParameters, plain: bool
) -> _Estimate:
    spacing = stack.spacing[1:]
    raw = roi.cut(stack.data).astype(float)
    values = ndimage.gaussian_filter(raw, _SMOOTHING_MM / spacing, mode="nearest")
    # Rounding keeps a stored spacing's last digit from deciding which side of a limit a pixel is on.
    outside = np.maximum(ndimage.distance_transform_edt(~roi.pixels, spacing) - spacing.min() / 2, 0).round(3)
    # Exact zeros are the outside of a skull-stripped scan, not tissue.
    around = (outside > _CLEAR_MM) & ~roi.cut(marked)
    around = around & (raw != 0) if (around & (raw != 0)).any() else around
    background = float(np.median(values[around]) if around.any() else values.min())
    values = values if plain else _without_dark_centre(values, roi.pixels, background)
    near = values[outside < _EDGE_MM]
    bright = near[near >= min((background + near.max()) / 2, near.max())]
    contrast = max(float(np.percentile(bright, _PLATEAU_PERCENTILE)) - background, 0)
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
    border = np.minimum(outside / margin, 1) ** _BORDER_POWER * _BORDER_DROP
    sloped = values - contrast * (parameters.pull * outside + border)
    lowest, beside = (
        float(values[roi.pixels].min()),
        values[ndimage.binary_dilation(roi.pixels) & ~roi.pixels],
    )
    darker = beside[beside < lowest]
    iso = len(darker) / max(len(beside), 1), (float(darker.max()) if len(darker) else lowest, lowest)
    return _Estimate(
        sloped, background, contrast, level, contrast > _LEAST_CONTRAST_TO_NOISE * _noise(raw), *iso
    )


def _without_dark_centre(values: Intensities, pixels: Mask, background: float) -> Intensities:
    """Hollows that the rater took in are raised to their wall's height, if brighter than the surroundings."""
    if not ndimage.binary_erosion(pixels).any():
        return values
    walls = reconstruction(np.where(pixels, values.max(), values), values, "erosion")
    hollows, count = ndimage.label(walls > values)
    dark = values < background + _CENTRE_SHARE * (walls[pixels].max() - background)
    sizes, darks = (np.bincount(one, minlength=count + 1) for one in (hollows.ravel(), hollows[dark]))
    return np.where((darks <= _CENTRE_SHARE * sizes)[hollows], walls, values)


def _noise(window: Intensities) -> float:
    """The SD of pixel noise, from mixed second differences, which cancel edges along the axes."""
    if min(window.shape) < 2:
        return np.inf
    # A mixed difference sums four pixels, which doubles the SD.
    return float(np.median(np.abs(np.diff(np.diff(window, axis=0), axis=1))) * SD_PER_MAD / 2)


def _agreed_levels(rois: Sequence[Roi], estimates: Sequence[_Estimate], slice_mm: float) -> Intensities:
    """Average each level with those of the ROIs it touches above and below, weighted by √area.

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
    lent = own[source] * min(1, _NEAR_SLICES_MM / slice_mm) ** 2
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
