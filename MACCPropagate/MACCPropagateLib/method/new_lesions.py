"""New lesions, which MACC cannot find: proposals from the normalised difference of the two scans."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy.survey import brain_mask
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.lesions import NEIGHBOURS, Lesions
from LesionSuiteLib.core.outlines import outlines_of, region_from_mask, regions_by_slice
from LesionSuiteLib.core.resample import covered_by, resample
from LesionSuiteLib.core.volume import Image, MaskImage, Volume, bounding_box

# The judgements below were scored together, on the scans of docs/validation/macc.md.
# Signals are in units of normal tissue's, which is the brain's median.

# Judgement: the SD of a Gaussian that damps noise before the scans are subtracted.
_SMOOTHING_MM = 0.8
# Judgement: that Gaussian is cut off at this many SDs, for speed.
_TRUNCATE_SD = 3
# Judgement: half the width over which shading is matched, which is wider than most lesions.
_GAIN_MM = 20.0
# Judgement: shading is taken to lower a voxel's signal by this factor at most. More is real change.
_LEAST_GAIN = 0.8
# Its reciprocal: the factor by which shading raises a voxel's signal at most.
_MOST_GAIN = 1.25
# Numerical: a share of tissue that brings the gain to 1 where there is no tissue to measure it in.
_GAIN_PRIOR = 1e-3
# Judgement: the histograms are matched here, short of the brightest voxels, which vary with lesion load.
_MATCHED_PERCENTILES = (5, 15, 30, 50, 70, 90)
# Judgement: registration and partial volume move edges by about this much.
_SLACK_MM = 1.0
# Judgement: this depth below the brain's surface is left out, as misregistration shows most there.
_SURFACE_MM = 3.0
# Judgement: a lesion is brighter than this percentile of the brain, and so than most of the cortex.
_BRIGHTER_THAN = 90
# Judgement: a spot is outlined at half of this percentile of its rise, as noise raises the maximum.
_PEAK_PERCENTILE = 95
# Judgement: the inner and outer distance of the ring of tissue that a spot is compared with.
_RING_MM = (1.5, 4.1)
# Judgement: the percentile that stands for a spot's signal, above that of its blurred edge.
_SPOT_PERCENTILE = 90
# Judgement: the percentile that stands for the ring's signal, so that fluid in it adds no contrast.
_RING_PERCENTILE = 70
# Judgement: a spot must exceed its ring by this share of the least rise.
_LEAST_CONTRAST = 0.7
# Judgement: a voxel with less signal than this is partly fluid.
_FLUID = 0.8
# Judgement: this share of the ring may be fluid before a spot must have risen more.
_FLUID_ALLOWED = 0.1
# Judgement: the further rise asked for, in least rises, per share of the ring that is fluid beyond that.
_FLUID_PENALTY = 2


def find_candidates(
    baseline: Image,
    followup: Image,
    known: Lesions,
    *,
    brain: MaskImage | None = None,
    rise: float = 0.25,
    least_mm3: float = 15.0,
    first_label: int = 1,
) -> Lesions:
    """Bright spots of the follow-up that the aligned baseline lacks, outside the `known` lesions.

    `rise` is the least brightening, as a share of normal tissue's signal. Candidates are labelled from
    `first_label`, the largest first.
    """
    progress.report("Looking for new lesions")
    stack = followup.as_slices()
    covered = covered_by(baseline, stack)
    inside = resample(brain_mask(followup, brain), stack).data & covered
    box = bounding_box(inside, 1)
    part, inside = stack.cropped(box), inside[box]
    found = np.zeros(stack.shape, bool)
    if inside.any():
        before, after = _normalised(resample(baseline, part).data, part.data, inside, part.spacing)
        progress.report("Looking for new lesions", 0.5)
        free = _eroded(inside, _SURFACE_MM, part.spacing) & (resample(known.labels, stack).data[box] == 0)
        found[box] = _brightened(before, after, inside, free, part, rise, least_mm3)
    labels = Lesions.from_mask(resample(stack.like(found), followup)).labels
    return Lesions(labels.like(np.where(labels.data > 0, labels.data + np.int32(first_label - 1), 0)))


def _width(mm: float, spacing: Array) -> list[int]:
    """The odd size in voxels, along each axis, of a box that reaches `mm` from its centre."""
    return [2 * round(mm / step + 1e-3) + 1 for step in spacing]


def _eroded(mask: Mask, mm: float, spacing: Array) -> Mask:
    return np.asarray(ndimage.minimum_filter(mask, _width(mm, spacing), mode="constant"))


def _normalised(
    before: Intensities, after: Intensities, brain: Mask, spacing: Array
) -> tuple[Intensities, Intensities]:
    """Both scans with normal tissue at 1, the baseline taking the follow-up's shading and contrast."""
    before, after = (
        ndimage.gaussian_filter(scan, _SMOOTHING_MM / spacing, truncate=_TRUNCATE_SD)
        for scan in (before, after)
    )
    before, after = (scan / np.float32(abs(np.median(scan[brain])) or 1) for scan in (before, after))
    tissue = brain & (before > _FLUID) & (after > _FLUID)
    # Real change is clipped, or it would pass for shading.
    ratio = np.where(tissue, np.clip(after / np.maximum(before, _FLUID), _LEAST_GAIN, _MOST_GAIN), 0)
    width = _width(_GAIN_MM, spacing)
    total, weight = (ndimage.uniform_filter(part.astype(np.float32), width) for part in (ratio, tissue))
    before *= (total + _GAIN_PRIOR) / (weight + _GAIN_PRIOR)
    old, new = (np.percentile(scan[brain], _MATCHED_PERCENTILES) for scan in (before, after))
    return before + np.interp(before, old, new - old).astype(np.float32), after


def _brightened(
    before: Intensities,
    after: Intensities,
    brain: Mask,
    free: Mask,
    grid: Volume,
    rise: float,
    least_mm3: float,
) -> Mask:
    """Spots that exceed the nearby baseline by `rise`, outlined at half their peak change."""
    change = after - before
    beyond = after - ndimage.maximum_filter(before, _width(_SLACK_MM, grid.spacing))
    bright = after > np.percentile(after[brain], _BRIGHTER_THAN)
    spots, _ = ndimage.label(free & bright & (change > rise / 2), NEIGHBOURS)
    boxes = ndimage.find_objects(spots)
    found = np.zeros(after.shape, bool)
    for number in np.unique(spots[(spots > 0) & (beyond >= rise)]):
        margins = np.ceil(_RING_MM[1] / grid.spacing).astype(int)
        box = tuple(
            slice(max(p.start - m, 0), p.stop + m) for p, m in zip(boxes[number - 1], margins, strict=True)
        )
        spot = spots[box] == number
        peak = np.percentile(change[box][spot], _PEAK_PERCENTILE)
        pieces, _ = ndimage.label(spot & (change[box] > peak / 2), NEIGHBOURS)
        for piece in np.unique(pieces[(pieces > 0) & (beyond[box] >= rise)]):
            spot = pieces == piece
            if spot.sum() * grid.voxel_mm3 >= least_mm3:
                strength = float(beyond[box][spot].max()) / rise
                found[box] |= spot & _stands_out(spot, after[box], grid.spacing, rise, strength)
    return found


def _stands_out(spot: Mask, after: Intensities, spacing: Array, rise: float, strength: float) -> bool:
    """Whether a spot is brighter than the tissue around it, unlike cortex in a sharper scan.

    Beside fluid, partial volume changes most between scans, so there it must have risen more.
    """
    distance = ndimage.distance_transform_edt(~spot, spacing)
    ring = after[(distance > _RING_MM[0]) & (distance <= _RING_MM[1])]
    if ring.size == 0:
        return False
    contrast = np.percentile(after[spot], _SPOT_PERCENTILE) - np.percentile(ring, _RING_PERCENTILE)
    needed = 1 + _FLUID_PENALTY * max(np.mean(ring < _FLUID) - _FLUID_ALLOWED, 0)
    return bool(contrast > _LEAST_CONTRAST * rise and strength >= needed)


def with_candidates(lesions: Lesions, candidates: Lesions, accepted: Collection[int], plane: str) -> Lesions:
    """The lesions with the accepted candidates added under their own labels."""
    if not accepted:
        return lesions
    chosen = np.isin(candidates.labels.data, list(accepted)) & (lesions.labels.data == 0)
    added = candidates.labels.like(np.where(chosen, candidates.labels.data, 0))
    outlines = list(lesions.outlines)
    if outlines:
        stack = added.as_slices(plane)
        taken = regions_by_slice(outlines, stack)
        for label, voxels in Lesions(stack).voxels.items():
            for index in np.unique(voxels[:, 0]).tolist():
                region = region_from_mask(stack.data[index] == label)
                for other in taken.get(index, {}).values():
                    region = region.difference(other)
                outlines += outlines_of(region, label, index, stack)
    return replace(lesions, labels=added.like(lesions.labels.data + added.data), outlines=tuple(outlines))


def touched_lesions(candidates: Lesions, lesions: Lesions) -> dict[int, int | None]:
    """For each candidate, the lesion that it shares most of its border with, if any."""
    steps = np.argwhere(NEIGHBOURS) - 1
    touched: dict[int, int | None] = {}
    for label, voxels in candidates.voxels.items():
        around = np.clip((voxels[:, None] + steps).reshape(-1, 3), 0, np.array(lesions.labels.shape) - 1)
        found = lesions.labels.data[tuple(around.T)]
        labels, counts = np.unique(found[found > 0], return_counts=True)
        touched[label] = int(labels[counts.argmax()]) if labels.size else None
    return touched
