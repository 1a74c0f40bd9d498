"""What became of a visit's lesions by the next: each stays as it was, unless both scans say otherwise."""

from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from LesionSuiteLib.anatomy.checks import check_anatomy
from LesionSuiteLib.anatomy.survey import Anatomy, Survey
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Labels, Matrix
from LesionSuiteLib.core.errors import concerning, notify
from LesionSuiteLib.core.filters import maximum, within
from LesionSuiteLib.core.lesions import NEIGHBOURS, Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.volume import LabelImage
from LesionSuiteLib.tracking.carrying import carried_lesions, settled
from LesionSuiteLib.tracking.evidence import (
    EVEN_CHANGE,
    Spot,
    brightened,
    lesion_level,
    painted,
    with_lesion_contrast_matched,
)
from LesionSuiteLib.tracking.lineage import is_long_enough
from LesionSuiteLib.tracking.matched_scans import MatchedScans, matched_scans
from LesionSuiteLib.tracking.parameters import LEAST_SIZE_MM

# A spot counts from the first confidence, and is listed for review from the second.
CONFIDENT = 0.5
DOUBTFUL = 0.15
# The rest are judgements, scored together in docs/validation/follow.md.
# At a known lesion's edge a spot is likelier, and counts from this confidence.
_CONFIDENT_AT_EDGE = 0.2
# Misregistration and flow show most this near to the brain's surface.
_SURFACE_MM = 3.0
_FEWEST_SLICES = 8
# Without the atlas, any place may be cortex.
_UNKNOWN_WHITE = 0.3
# A lesion has resolved if a confident part of it faded, and it kept less than this share of its contrast.
_RESOLVED_CONTRAST = 0.4
# Or if this share of it is lost.
_RESOLVED_SHARE = 0.85
# A faded voxel is still lesion if it keeps this share of the lesion's contrast.
_KEPT_CONTRAST = 0.7
_MARGIN_MM = 3.5


@dataclass(frozen=True)
class Limits:
    """A new lesion's least length and volume, and the rise in signal at which a spot is as likely as not."""

    least_mm: float = LEAST_SIZE_MM
    least_mm3: float = 15.0
    rise: float = EVEN_CHANGE


@dataclass(frozen=True, eq=False)
class Changes:
    """All on the follow-up's grid. `carried` are the earlier lesions as they were.

    `changed` are the same lesions as they are now. `found` are the new ones, under further labels and each
    with its `confidence`, and `missed` the spots that faded where no lesion was marked. The follow-up does
    not show the `unassessed` lesions whole, so they claim no change.
    """

    scans: MatchedScans
    carried: Lesions
    changed: Lesions
    found: Lesions
    confidence: Mapping[int, float]
    missed: Lesions
    unassessed: frozenset[int]

    @cached_property
    def confident(self) -> frozenset[int]:
        return frozenset(label for label, value in self.confidence.items() if value >= CONFIDENT)

    def lesions(self, accepted: Collection[int]) -> Lesions:
        """The follow-up's lesions, with these of the new ones."""
        new = self.found.labels
        labels = np.where(np.isin(new.data, list(accepted)), new.data, self.changed.labels.data)
        return replace(self.changed, labels=new.like(labels))


def surveying(baseline: Survey, followup: Survey) -> AbstractContextManager[object]:
    """While a `with` block aligns two scans, find the anatomies that `find_changes` will ask for."""
    return meanwhile(lambda: [one.find().fine for one in (baseline, followup)])


def find_changes(
    earlier: Survey,
    lesions: Lesions,
    later: Survey,
    motion: Matrix,
    *,
    first_label: int,
    limits: Limits,
    midway: bool = False,
) -> Changes:
    """`motion` carries the earlier scan to the later, and new lesions are labelled from `first_label`."""
    progress.report("Matching the scans")
    anatomies, followup = (earlier.find(), later.find()), later.scan
    for name, anatomy in zip(("the earlier scan", "the later scan"), anatomies, strict=True):
        with concerning(name):
            check_anatomy(anatomy)
    _check_contrasts(*anatomies)
    with meanwhile(lambda: carried_lesions(lesions, motion, followup)) as carrying:
        scans = matched_scans(anatomies, motion, midway=midway)
        carried, cut_off = carrying()
    grid = scans.grid
    known = resample(carried.labels, grid, "nearest").data.astype(np.int32)
    scans = with_lesion_contrast_matched(scans, known)
    unassessed = cut_off | {
        label
        for label, at in Lesions(grid.like(known)).voxels.items()
        if scans.brain[tuple(at.T)].mean() < 0.5
    }
    progress.report("Looking for change")
    white = (
        resample(anatomies[1].even.like(anatomies[1].placed_atlas.white), grid).data
        if anatomies[1].trust
        else np.full(grid.shape, _UNKNOWN_WHITE, np.float32)
    )
    inner = ~within(~scans.brain, _SURFACE_MM, grid.spacing)
    # The end slices have a neighbour in one scan and not in the other.
    inner[[0, -1]] &= len(inner) < _FEWEST_SLICES
    level = lesion_level(scans, known)
    with meanwhile(lambda: brightened(scans, white, inner & (known == 0), level, rise=limits.rise)) as risen:
        fallen = brightened(
            scans, white, inner | scans.brain & (known > 0), level, rise=limits.rise, backwards=True
        )
        gained, new = _growth(risen(), known)
    lost, resolved, missed = _fading(fallen, known, scans, level)

    def on_followup(labels: Labels) -> Labels:
        return resample(grid.like(labels), followup, "nearest").data

    own = carried.labels.data
    gained, lost = on_followup(gained) * (own == 0), own * ((on_followup(lost) > 0) | np.isin(own, resolved))
    for one in (gained, lost):
        one[np.isin(one, list(unassessed))] = 0
    gained[np.isin(gained, resolved)] = 0
    found, confidence = _numbered(
        new, followup.like(on_followup(painted(new, grid)) * (own + gained == 0)), limits, first_label
    )
    faded = followup.like(on_followup(painted(missed, grid)))
    changed = replace(carried, labels=followup.like(own - lost + gained), outlines=())
    if not np.array_equal(scans.before, scans.after):
        even = resample(grid.like(scans.after), followup)
        changed = settled(changed, even, (found.labels.data > 0) | (lost > 0), unassessed)
        # Where nothing has changed, what was and what is are one.
        altered = np.union1d(gained[gained > 0], lost[lost > 0])
        now = changed.labels.data
        then = np.where((now > 0) & ~np.isin(now, altered), now, own * np.isin(own, altered))
        carried = replace(changed, labels=followup.like(then))
    return Changes(
        scans,
        carried,
        changed,
        found,
        confidence,
        _numbered(missed, faded, limits, 1)[0],
        frozenset(unassessed),
    )


def _check_contrasts(earlier: Anatomy, later: Anatomy) -> None:
    if earlier.fits and later.fits and earlier.contrast != later.contrast:
        notify(
            f"the scans look like a {earlier.contrast.upper()} and a {later.contrast.upper()}."
            " Change can only be told between scans of one contrast."
        )


def warn_of_unknowns(unassessed: Collection[int], undecided: int) -> None:
    if unassessed:
        listed = ", ".join(map(str, sorted(unassessed)[:10])) + (", …" if len(unassessed) > 10 else "")
        notify(f"{len(unassessed)} lesion(s) could not be assessed, and claim no change: {listed}.")
    if undecided:
        notify(
            f"{undecided} possible new lesion(s) are undecided, and are in neither the counts nor the load."
            " Review those of candidates.csv."
        )


def _growth(spots: list[Spot], known: Labels) -> tuple[Labels, list[Spot]]:
    """The voxels that known lesions have gained, and the spots that touch none."""
    gained, new = np.zeros_like(known), []
    steps = np.argwhere(NEIGHBOURS) - 1
    for spot in (one for one in spots if one.confidence >= DOUBTFUL):
        around = np.clip((spot.voxels[:, None] + steps).reshape(-1, 3), 0, np.array(known.shape) - 1)
        touched = known[tuple(around.T)]
        if not touched.any():
            new.append(spot)
        elif spot.confidence >= _CONFIDENT_AT_EDGE:
            gained[tuple(spot.voxels.T)] = np.bincount(touched[touched > 0]).argmax()
    return gained, new


def _fading(
    spots: list[Spot], known: Labels, scans: MatchedScans, level: float
) -> tuple[Labels, list[int], list[Spot]]:
    """The voxels that known lesions have lost, the lesions that are gone, and the spots that touch none."""
    likely = [spot for spot in spots if spot.confidence >= DOUBTFUL]
    numbers, lost, resolved = painted(likely, scans.grid), np.zeros_like(known), []
    confidences = np.array([0, *(spot.confidence for spot in likely)])
    # A faded part takes the lesion's dim margin with it.
    sure = confidences[numbers] >= _CONFIDENT_AT_EDGE
    reached = within(sure, _MARGIN_MM, scans.grid.spacing)
    for label, voxels in Lesions(scans.grid.like(known)).voxels.items():
        at = tuple(voxels.T)
        faded = confidences[numbers[at]]
        then, now = (float(np.percentile(scan[at], 90)) - 1 for scan in (scans.before, scans.after))
        edge = 1 + min(level - 1, _KEPT_CONTRAST * then)
        dimmer = (scans.after[at] < edge) & (scans.before[at] - scans.after[at] > scans.noise)
        gone = dimmer & reached[at]
        lost[tuple(voxels[gone].T)] = label
        if faded.any() and (now < _RESOLVED_CONTRAST * then or gone.mean() > _RESOLVED_SHARE):
            resolved.append(label)
    near = maximum(known > 0, 3)
    return (
        lost,
        resolved,
        [one for one in likely if one.confidence >= CONFIDENT and not near[tuple(one.voxels.T)].any()],
    )


def _numbered(
    spots: list[Spot], numbers: LabelImage, limits: Limits, first_label: int
) -> tuple[Lesions, dict[int, float]]:
    """The spots that are large enough, labelled from the most confident on."""
    drawn = Lesions(numbers)
    kept = [
        number
        for number in drawn.ids
        if is_long_enough(drawn, number, limits.least_mm) and drawn.volume_mm3(number) >= limits.least_mm3
    ]
    kept.sort(key=lambda number: -spots[number - 1].confidence)
    labels = np.zeros(len(spots) + 1, np.int32)
    labels[kept] = first_label + np.arange(len(kept))
    confidence = {int(labels[number]): spots[number - 1].confidence for number in kept}
    return Lesions(numbers.like(labels[numbers.data])), confidence
