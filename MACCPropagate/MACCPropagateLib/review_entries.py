"""The steps of a review as entries of the journal, and what each entry does."""

from dataclasses import replace
from typing import Any

import numpy as np

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.record.journal import ACCEPT, ACCEPTED, EDIT, PENDING, REJECT, VERDICTS, Entry
from LesionSuiteLib.record.voxels import decode_voxels, encode_voxels, indices_of
from MACCPropagateLib.review import Review
from MACCPropagateLib.verdicts import Decision, Edits, Verdicts

# The journal's actions that only MACC has.
LEVEL, ACCEPT_ALL = "set level", "accept all"
# One press of a key moves a level by this share of all levels.
_STEP = 0.02


class ReviewEntries:
    """`items` has each item's number by its name in the journal."""

    def __init__(self, review: Review) -> None:
        self.review = review
        self.items = {self.name_of(item): item for item in range(len(review.rows))}

    def name_of(self, item: int) -> str:
        """An item's name in the journal, which does not depend on the other items."""
        label = self.review.rows[item]["label"]
        if item >= len(self.review.fits):
            return f"lesion {label}" if item < self.review.first_change else f"change of lesion {label}"
        roi = self.review.fits[item].roi
        column, row = np.argwhere(roi.pixels)[0][::-1] + roi.corner
        return f"lesion {label}, slice {roi.slice_index + 1}, ROI at {column:g} {row:g}"

    def of_item(self, action: str, item: int, **details: Any) -> Entry:
        if action == ACCEPT and self.review.rows[item]["label"] in self.review.lost:
            raise InputError(
                "the scene did not keep this candidate's outline. Draw it by hand, or apply again."
            )
        return Entry(action, self.name_of(item), self.review.rows[item]["status"], details)

    def of_edits(self, edits: Edits) -> Entry:
        """It has all hand edits so far."""
        flat = np.ravel_multi_index(tuple(edits.voxels.T), self.review.grid.shape)
        voxels = {label: flat[edits.labels == label] for label in np.unique(edits.labels).tolist()}
        return Entry(EDIT, details={"names": dict(edits.names), "voxels": encode_voxels(voxels)})

    def of_level_step(self, verdicts: Verdicts, direction: int) -> Entry:
        """Raise (+1) or lower (-1) the level of the ROI on screen, in place of any hand edit of it."""
        fit = self.review.fit(verdicts, verdicts.current)
        if fit is None:
            raise InputError("a whole lesion has no level. Accept it, reject it, or go to one of its ROIs.")
        level = fit.stepped(direction * max(round(_STEP * len(fit.levels)), 1)).chosen
        if level is None:
            raise InputError("this ROI has no closed contour at any level. Reject it, or edit it by hand.")
        return self.of_item(
            LEVEL,
            verdicts.current,
            level=None if level == self.review.fits[verdicts.current].chosen else level,
        )

    def apply(self, verdicts: Verdicts, entry: Entry) -> Verdicts:
        if entry.action == EDIT:
            labels = self.review.outcome(verdicts).lesions.labels.data.copy()
            for label, flat in decode_voxels(entry.details["voxels"], self.review.grid).items():
                labels[tuple(indices_of(flat, self.review.grid).T)] = label
            names = {int(label): str(name) for label, name in entry.details["names"].items()}
            return self.review.edited(verdicts, Lesions(self.review.grid.like(labels), names=names))
        if entry.action == ACCEPT_ALL:
            waiting = (
                one
                for one in self.review.due
                if one < len(self.review.fits) and verdicts.of(one).verdict == PENDING
            )
            accepted = {item: verdicts.of(item)._replace(verdict=ACCEPTED) for item in waiting}
            return replace(verdicts, decisions={**verdicts.decisions, **accepted})
        verdicts = replace(verdicts, current=self.items[entry.item])
        if entry.action in VERDICTS:
            return self.review.judge(verdicts, VERDICTS[entry.action])
        if not self.review.is_possible(
            verdicts.current, decision := Decision(PENDING, entry.details["level"])
        ):
            raise ValueError("no such level")
        return replace(verdicts.deciding(decision), edits=verdicts.edits.without(verdicts.current))

    def of_verdicts(self, verdicts: Verdicts) -> list[Entry]:
        """For the verdicts of a scene that had no journal."""
        entries = []
        for item, (verdict, level) in verdicts.decisions.items():
            entries += [] if level is None else [self.of_item(LEVEL, item, level=level)]
            entries += (
                [] if verdict == PENDING else [self.of_item(ACCEPT if verdict == ACCEPTED else REJECT, item)]
            )
        return entries
