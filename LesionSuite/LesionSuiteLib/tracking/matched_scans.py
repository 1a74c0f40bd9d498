"""Two visits made comparable: on one grid, with the same shading, contrast and sharpness."""

from dataclasses import dataclass

import numpy as np

from LesionSuiteLib.anatomy.registration import halfway
from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.core.arrays import Array, Intensities, Mask, Matrix
from LesionSuiteLib.core.filters import gaussian, interpolator, minimum
from LesionSuiteLib.core.resample import covered_by, resample, stretched, with_spacing
from LesionSuiteLib.core.volume import Image, Volume

# All of these are judgements, scored together in docs/validation/follow.md.
# Each scan is blurred at least this much, as an SD, to damp its noise.
_NOISE_MM = 0.6
# Further blurs that are tried on either scan, to bring it to the other's sharpness.
_BLURS_MM = (0.6, 0.9, 1.3)
# Signals are in units of normal white matter's. Below this a voxel is partly fluid.
FLUID = 0.75
# What is left of the shading is matched over this SD, from ratios that are within this of 1.
_GAIN_MM = 12.0
_GAIN_LIMIT = 0.1
# The histograms are matched at these percentiles, short of the brightest, which vary with the lesion load.
_PERCENTILES = (1, 3, 8, 15, 30, 50, 70, 85, 93)
# The warp that takes up widened ventricles and distortion: its voxel size, smoothness and steps.
_WARP_VOXEL_MM = 2.0
_WARP_SD_MM = 5.0
_WARP_STEPS = 5
# It sees signals only up to this, so that it follows fluid and never a lesion.
_WARP_CEILING = 1.0


@dataclass(frozen=True, eq=False)
class MatchedScans:
    """`before` and `after` lie on `grid`, in the follow-up's space, and are 1 at normal white matter.

    `brain` is where both scans show the brain, and `noise` the SD of their difference in it.
    """

    grid: Volume
    before: Intensities
    after: Intensities
    brain: Mask
    noise: float


def matched_scans(
    anatomies: tuple[Anatomy, Anatomy],
    motion: Matrix,
    *,
    midway: bool = False,
) -> MatchedScans:
    """`motion` carries the baseline to the follow-up. With `midway`, both are resliced halfway between."""
    earlier, earlier_brain = anatomies[0].fine
    grid, brain = anatomies[1].fine
    moved = earlier.moved(motion)
    if midway:
        turned = grid.moved(halfway(motion))
        brain = resample(grid.like(brain), turned).data > 0.5
        grid, moved, earlier_brain = (
            resample(grid, turned),
            resample(moved, turned),
            resample(moved.like(earlier_brain), turned).data > 0.5,
        )
    # Each takes on the other's slice profile, which leaves the same blur in both.
    before = resample(moved.like(_blurred(moved.data, extra_blur_mm(moved, grid), moved)), grid).data
    # Interpolation between the baseline's slices blurs it once more.
    between = (
        0
        if moved.on_lattice_of(grid)
        else np.abs(grid.index_to_world[:3, :3].T @ moved.index_to_world[:3, :3]).max(axis=1)
        / grid.spacing
        / 6**0.5
    )
    after = _blurred(grid.data, np.hypot(extra_blur_mm(grid, moved), between), grid)
    seen = minimum(covered_by(moved, grid), (1, 3, 3))
    brain = brain & seen & (resample(moved.like(earlier_brain), grid).data > 0.5)
    before, after = (_blurred(one, _NOISE_MM, grid) for one in (before, after))
    shifts = _shifts(grid.like(before), grid.like(after), brain)
    before, after = _equally_sharp(_warped(before, shifts), after, brain, grid)
    before, after = _same_contrast(before, after, brain)
    # What outshines grey matter may be lesion, whose slight change would pass for shading.
    normal = np.maximum(before, after) < (1 + _GAIN_LIMIT) * max(1, *(one.levels.grey for one in anatomies))
    before, after = _same_shading(before, after, brain & normal, grid)
    before, after = _same_contrast(before, after, brain)
    tissue = brain & (np.minimum(before, after) > FLUID)
    noise = 1.48 * float(np.median(np.abs(after - before)[tissue])) if tissue.any() else 0.0
    return MatchedScans(grid, before, after, brain, noise)


def _blurred(data: Intensities, sd_mm: float | Array, grid: Volume) -> Intensities:
    return gaussian(data, sd_mm / grid.spacing, "nearest", 3)


def extra_blur_mm(grid: Volume, other: Volume) -> Array:
    """Along each of the grid's axes, the SD of the blur by which the other's voxels exceed its own."""
    directions = grid.index_to_world[:3, :3] / grid.spacing
    lengths = np.linalg.norm(directions.T @ other.index_to_world[:3, :3], axis=1)
    return np.asarray(np.sqrt(np.maximum(lengths**2 - grid.spacing**2, 0) / 12))


def _warped(data: Array, shifts: Intensities) -> Intensities:
    places = np.indices(data.shape, np.float32) + shifts
    return interpolator(data.shape, places)(data)


def _shifts(before: Image, after: Image, brain: Mask) -> Intensities:
    """A small, smooth warp that lays the fluid's edges on each other, by local least squares."""
    coarse = with_spacing(after.like(brain), np.maximum(after.spacing, _WARP_VOXEL_MM))
    moving, fixed = (
        with_spacing(one.like(np.minimum(one.data, _WARP_CEILING)), coarse.spacing).data
        for one in (before, after)
    )
    shifts = np.zeros((3, *coarse.shape), np.float32)
    if min(coarse.shape) > 2:
        for _ in range(_WARP_STEPS):
            now = _warped(moving, shifts)
            slopes = np.array(np.gradient((now + fixed) / 2, *coarse.spacing), np.float32) * coarse.data
            weight = _blurred((slopes**2).sum(axis=0), _WARP_SD_MM, coarse)
            weight += np.float32(0.3 * weight.mean() + 1e-9)
            for axis, size in enumerate(coarse.spacing.tolist()):
                shifts[axis] += _blurred(slopes[axis] * (fixed - now), _WARP_SD_MM, coarse) / weight / size
    ratios = (coarse.spacing / after.spacing).tolist()
    return np.array(
        [stretched(coarse.like(one * ratio), after) for one, ratio in zip(shifts, ratios, strict=True)]
    )


def _equally_sharp(
    before: Intensities, after: Intensities, brain: Mask, grid: Volume
) -> tuple[Intensities, Intensities]:
    """The scan with the steeper edges is blurred until they are as steep as the other's."""
    middle = np.flatnonzero(brain.any(axis=(1, 2)))
    picked = middle[len(middle) // 4 : 3 * len(middle) // 4 + 1 : max(len(middle) // 12, 1)]

    def steepness(scan: Intensities, sd_mm: float) -> float:
        sigma = (0, *(sd_mm / grid.spacing[1:]))
        fine, wide = (gaussian(scan[picked], np.hypot(sigma, (0, extra, extra))) for extra in (0, 2))
        return float(
            np.divide(
                *(np.abs(np.diff(one, axis=2))[brain[picked][..., 1:]].sum() + 1e-9 for one in (fine, wide))
            )
        )

    own = steepness(before, 0), steepness(after, 0)
    sharper = int(own[1] > own[0])
    scans = [before, after]
    steps = [own[sharper], *(steepness(scans[sharper], mm) for mm in _BLURS_MM)]
    sd_mm = float(np.interp(own[1 - sharper], steps[::-1], [0, *_BLURS_MM][::-1]))
    scans[sharper] = _blurred(scans[sharper], sd_mm, grid)
    return scans[0], scans[1]


def _same_contrast(before: Intensities, after: Intensities, brain: Mask) -> tuple[Intensities, Intensities]:
    """Both histograms are taken to their mean, so that neither visit is preferred."""
    if not brain.any():
        return before, after
    own = [
        np.percentile(one[brain][::3], _PERCENTILES) + 1e-6 * np.arange(len(_PERCENTILES))
        for one in (before, after)
    ]
    mean = (own[0] + own[1]) / 2
    matched = []
    for scan, knots in zip((before, after), own, strict=True):
        # Lesions lie beyond the last knot, and follow the contrast of the bright half.
        slope = (mean[-1] - mean[-5]) / (knots[-1] - knots[-5])
        matched.append(
            np.interp(scan, [*knots, knots[-1] + 10], [*mean, mean[-1] + 10 * slope]).astype(np.float32)
        )
    return matched[0], matched[1]


def _same_shading(
    before: Intensities, after: Intensities, brain: Mask, grid: Volume
) -> tuple[Intensities, Intensities]:
    tissue = brain & (np.minimum(before, after) > FLUID)
    logs = np.log(np.maximum(after, FLUID) / np.maximum(before, FLUID))
    # Real change is left out, or it would pass for shading.
    usable = tissue & (np.abs(logs) < 2 * _GAIN_LIMIT)
    every = tuple(slice(None, None, max(round(3 / size), 1)) for size in grid.spacing)
    coarse = grid.cropped(every)
    total, weight = (
        _blurred(one[every].astype(np.float32), _GAIN_MM, coarse)
        for one in (np.clip(logs, -_GAIN_LIMIT, _GAIN_LIMIT) * usable, usable)
    )
    half = np.exp(stretched(coarse.like(total / (weight + 0.01)), grid) / 2)
    return before * half, after / half
