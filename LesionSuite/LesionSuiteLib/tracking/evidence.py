"""Where the signal says that lesions have appeared, grown or faded, on two matched scans."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from LesionSuiteLib.core.arrays import Indices, Intensities, Labels, Mask
from LesionSuiteLib.core.filters import maximum, within
from LesionSuiteLib.core.lesions import NEIGHBOURS
from LesionSuiteLib.core.volume import Volume, bounding_box, widened
from LesionSuiteLib.tracking.matched_scans import FLUID, MatchedScans

# All of these are judgements, scored together in docs/validation/follow.md. Signals are in units of normal
# white matter's.
# A voxel has changed if it differs by this much, and by this many SDs of the noise.
_LEAST_CHANGE = 0.08
_LEAST_CHANGE_SDS = 2.0
# A spot is as likely real as not if its peak, beyond what a small shift explains, has changed by this much.
EVEN_CHANGE = 0.115
_EVEN_CHANGE_SDS = 3.2
_SHIFT_MM = 1.0
_SHIFT_WEIGHT = 0.4
# A spot's edge lies at the patient's lesion level, but between these shares of its own contrast.
_EDGE_SHARES = (0.52, 0.67)
# Over these volumes partial volume ceases to dim a spot, and the upper share rises to this.
_FULL_CONTRAST_MM3 = (100.0, 1000.0)
_LARGE_EDGE_SHARE = 0.85
# It also has this share of the peak change, which leaves out bright tissue that only a halo reached.
_EDGE_CHANGE = 0.35
# Lesions are brighter than this.
_LESION_LEVEL = 1.12
# What doubt is added, as shares of the even change: where the atlas has no white matter, and beside fluid.
_GREY_DOUBT = 1.0
# More so if the spot is hardly brighter than the cortex: this percentile of the brain below this signal.
_CORTEX_DOUBT = 2.5
_CORTEX_PERCENTILE = 97
_CORTEX_CEILING = 1.35
# Where the atlas has less white matter than this, such a voxel is no part of a spot.
_LEAST_WHITE = 0.25
_FLUID_DOUBT = 1.5
_AROUND_MM = 3.0
# Artefacts come in patches, so the noise is also measured this far around a spot.
_NOISE_AROUND_MM = 9.0
_LOCAL_SDS = 3.2
# A spot of this volume needs the even change, and a larger one less, by this power of its volume.
_USUAL_MM3 = 40.0
_SIZE_POWER = 0.15
# Beyond this, size adds nothing: artefacts are large too.
_AMPLE_MM3 = 250.0
# The log odds of a spot for each doubling of its change.
_ODDS_PER_DOUBLING = 5.0
# The lesions' own contrast is matched between the scans if there are this many, by at most this factor.
_FEWEST_LESIONS = 5
_MOST_CONTRAST = 1.3


@dataclass(frozen=True, eq=False)
class Spot:
    """Connected voxels, of the shape (n, 3), that are lesion on one scan and were not on the other."""

    voxels: Indices
    confidence: float


def with_lesion_contrast_matched(scans: MatchedScans, labels: Labels) -> MatchedScans:
    """Most lesions do not change, so their median contrast is the sequences' and not the disease's."""
    peaks = [
        [np.percentile(scan[box][labels[box] == label], 75) - 1 for scan in (scans.before, scans.after)]
        for label, box in enumerate(ndimage.find_objects(labels), 1)
        if box is not None and np.count_nonzero(labels[box] == label) * scans.grid.voxel_mm3 >= _USUAL_MM3
    ]
    ratios = [after / before for before, after in peaks if min(before, after) > _LESION_LEVEL - 1]
    if len(ratios) < _FEWEST_LESIONS:
        return scans
    half = float(np.sqrt(np.clip(np.median(ratios), 1 / _MOST_CONTRAST, _MOST_CONTRAST)))
    before, after = (
        scan + np.float32(factor - 1) * np.clip(2 * (scan - _LESION_LEVEL), 0, np.maximum(scan - 1, 0))
        for scan, factor in ((scans.before, half), (scans.after, 1 / half))
    )
    return MatchedScans(scans.grid, before, after, scans.brain, scans.noise)


def lesion_level(scans: MatchedScans, labels: Labels) -> float:
    """The signal at which the earlier visit's lesions were outlined."""
    box = bounding_box(labels > 0, 1)
    inside, signal = labels[box] > 0, scans.before[box]
    edges = [
        (signal[first] + signal[second])[
            (inside[first] != inside[second]) & (np.minimum(signal[first], signal[second]) > FLUID)
        ]
        / 2
        for first, second in ((np.s_[:, 1:], np.s_[:, :-1]), (np.s_[:, :, 1:], np.s_[:, :, :-1]))
    ]
    values = np.concatenate(edges)
    return max(float(np.median(values)), _LESION_LEVEL) if values.size else _LESION_LEVEL


def brightened(
    scans: MatchedScans,
    white: Intensities,
    where: Mask,
    level: float,
    *,
    rise: float = EVEN_CHANGE,
    backwards: bool = False,
) -> list[Spot]:
    """The spots within `where` that have become as bright as lesions; `backwards`, that have ceased to be.

    `white` is the atlas's share of white matter, and `level` that of `lesion_level`.
    """
    grid = scans.grid
    dim, bright = (scans.after, scans.before) if backwards else (scans.before, scans.after)
    # Fluid that has become tissue has only moved.
    change = bright - np.maximum(dim, np.float32(1))
    least = max(_LEAST_CHANGE, _LEAST_CHANGE_SDS * scans.noise)
    even = max(rise, _EVEN_CHANGE_SDS * scans.noise)
    healthy = dim[::2, ::2, ::2][
        scans.brain[::2, ::2, ::2] & (dim[::2, ::2, ::2] < max(level, _CORTEX_CEILING))
    ]
    cortex = float(np.percentile(healthy, _CORTEX_PERCENTILE)) + least if healthy.size else level
    # A patch would otherwise run on from a lesion into cortex that one sequence shows brighter.
    where = where & ((white >= _LEAST_WHITE) | (bright > cortex))
    patches, _ = ndimage.label(where & (change > least) & (bright > _LESION_LEVEL), NEIGHBOURS)
    boxes, spots = ndimage.find_objects(patches), []
    shift = 2 * np.round(_SHIFT_MM / grid.spacing + 1e-3).astype(int) + 1
    for number in np.unique(patches[(patches > 0) & (change > 0.8 * even)]).tolist():
        box = widened(boxes[number - 1], _NOISE_AROUND_MM / grid.spacing, grid.shape)
        patch, part = patches[box] == number, change[box]
        # Thick slices are cut at other heights each time, and show other parts of what is thin and bright.
        nearest = np.maximum(maximum(dim[box], shift), _from_next_slices(dim[box]))
        beyond = part + _SHIFT_WEIGHT * np.minimum(bright[box] - nearest - part, 0)
        contrast = float(np.percentile(bright[box][patch], 95)) - 1
        highest = np.interp(
            patch.sum() * grid.voxel_mm3, _FULL_CONTRAST_MM3, (_EDGE_SHARES[1], _LARGE_EDGE_SHARE)
        )
        edge = np.clip(level - 1, _EDGE_SHARES[0] * contrast, highest * contrast) + 1
        pieces, count = ndimage.label(
            patch & (bright[box] > edge) & (part > _EDGE_CHANGE * np.percentile(part[patch], 95)), NEIGHBOURS
        )
        nearby = np.abs(bright[box] - dim[box])[scans.brain[box] & ~patch]
        needed = max(even, _LOCAL_SDS * 1.48 * float(np.median(nearby))) if nearby.size else even
        for piece in (pieces == one for one in range(1, count + 1)):
            around = within(piece, _AROUND_MM, grid.spacing)
            fluid = np.mean((np.minimum(dim[box], bright[box])[around] < FLUID) | ~scans.brain[box][around])
            like_cortex = bright[box][piece].max() < cortex
            doubt = (
                1
                + (_CORTEX_DOUBT if like_cortex else _GREY_DOUBT) * (1 - white[box][piece].mean())
                + _FLUID_DOUBT * fluid
            )
            size = (min(piece.sum() * grid.voxel_mm3, _AMPLE_MM3) / _USUAL_MM3) ** _SIZE_POWER
            strength = max(float(beyond[piece].max() * size / (needed * doubt)), 1e-3)
            confidence = float(special.expit(_ODDS_PER_DOUBLING * np.log2(strength)))
            spots.append(Spot(np.argwhere(piece) + [one.start for one in box], confidence))
    return spots


def _from_next_slices(signal: Intensities) -> Intensities:
    return np.asarray((signal + maximum(signal, (3, 1, 1))) / 2)


def painted(spots: list[Spot], grid: Volume) -> Labels:
    """The spots' numbers, from 1."""
    numbers = np.zeros(grid.shape, np.int32)
    for number, spot in enumerate(spots, 1):
        numbers[tuple(spot.voxels.T)] = number
    return numbers
