"""All of `follow`: from a patient's scans as acquired to the lesions of each visit, and their changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.automatic.calibration import FAINTEST
from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.automatic.segmentation import find_automatically, prepared
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.errors import concerning
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import as_counted
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.track.parameters import FollowParameters
from LesionSuiteLib.tracking.carrying import carried_lesions
from LesionSuiteLib.tracking.change import Limits, find_changes, surveying, warn_of_unknowns
from LesionSuiteLib.tracking.visits import Tracking, motion_between, track_lesions


@dataclass(frozen=True, eq=False)
class Following:
    """`candidates` has, for each visit after the first, its possible new lesions and their confidences."""

    images: Sequence[Image]
    tracking: Tracking
    candidates: Sequence[tuple[Lesions, Mapping[int, float]]]
    notes: Sequence[str]


def follow_lesions(
    images: Sequence[Image],
    first: Lesions | None,
    parameters: FollowParameters,
    model: LesionModel | None = None,
) -> Following:
    """Without the `first` visit's lesions, they are found by the `model`, or by the shipped one."""
    images, automatic = [finite_image(one) for one in images], first is None
    notes: tuple[str, ...] = ()
    later = Survey(images[0])
    if first is None:
        with concerning("visit 1"):
            found = find_automatically(prepared(images[0], None, anatomy=later.find()), model=model)
        first, notes = Lesions.from_mask(found.mask), found.notes
    visits = [as_counted(first, images[0], split_labels=parameters.split_labels)]
    to_first: list[Matrix] = [np.eye(4)]
    unassessed: list[frozenset[int]] = [frozenset()]
    candidates, highest = [], max(visits[0].ids, default=0)
    for number in range(1, len(images)):
        earlier, later = later, Survey(images[number])
        with concerning(f"visits {number} and {number + 1}"):
            with surveying(earlier, later):
                motion = motion_between(later.scan, earlier.scan, parameters)
            limits = Limits(least_mm=parameters.least_size)
            changes = find_changes(
                earlier,
                visits[-1],
                later,
                motion,
                first_label=highest + 1,
                limits=limits,
                midway=parameters.halfway,
            )
            warn_of_unknowns(changes.unassessed, len(changes.found) - len(changes.confident))
        highest = max([highest, *changes.found.ids])
        if automatic and number == 1:
            # What has clearly faded was a lesion, even if the first scan alone did not show that.
            missed = carried_lesions(changes.missed, np.linalg.inv(motion), earlier.scan)[0].labels.data
            # But not where the network rules one out, as in cortex that the shading has brightened.
            missed = missed * np.isin(missed, missed[found.probability.data > FAINTEST])
            own = visits[0].labels.data
            visits[0] = Lesions(earlier.scan.like(np.where((own == 0) & (missed > 0), missed + highest, own)))
            highest += len(changes.missed)
        visits.append(changes.lesions(changes.confident))
        to_first.append(to_first[-1] @ np.linalg.inv(motion))
        unassessed.append(changes.unassessed)
        candidates.append((changes.found, changes.confidence))
    tracking = track_lesions(
        visits,
        images,
        replace(parameters, split_labels=False),
        unassessed=unassessed,
        to_first=to_first,
        survey=later,
    )
    return Following(images, tracking, candidates, notes)
