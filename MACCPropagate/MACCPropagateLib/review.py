"""The review pass: a reader's verdict on each ROI and candidate, and the lesions that follow from them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.edits import with_outlines
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import Outline
from LesionSuiteLib.core.result import LESION_COLUMNS, Result, Row, Table
from LesionSuiteLib.longitudinal.lineage import UNMARKED
from LesionSuiteLib.metrics.agreement import outline_agreement
from LesionSuiteLib.record.journal import ACCEPTED, PENDING, REJECTED
from LesionSuiteLib.report.reviewed import BY_READER, REVIEW_FILE
from MACCPropagateLib.method.contour_fit import Fit
from MACCPropagateLib.method.propagation import Propagation
from MACCPropagateLib.method.recontour import KEPT, Contouring
from MACCPropagateLib.results import (
    candidate_rows,
    propagation_result,
    recontour_result,
    roi_rows,
    voxel_outlines,
)
from MACCPropagateLib.verdicts import UNDECIDED, Decision, Edits, Verdicts

Found = Contouring | Propagation
# Half the length of the line along which a candidate's signal is plotted.
_PROFILE_MM = 15.0


_URGENCY = {
    status: place
    for place, status in enumerate(
        (
            "failed",
            "candidate",
            "doubtful",
            "new",
            "enlarging",
            "resolved",
            "shrinking",
            "slightly changed",
            UNMARKED,
        )
    )
}


class Review:
    """Items are numbered: the ROIs in the order of their fits, then the candidates, then the changed lesions.

    Nothing here changes; each step takes `Verdicts` and returns new ones. `lost` are the labels of
    candidates that were rejected in a scene of format 1, which kept the verdict and not the voxels.
    """

    def __init__(self, found: Found, lost: Sequence[int] = ()) -> None:
        self.found, self.lost = found, list(lost)
        self.contouring = found.contouring if isinstance(found, Propagation) else found
        self.fits = self.contouring.fits
        self.grid = found.followup if isinstance(found, Propagation) else found.image
        self.candidates = found.candidates if isinstance(found, Propagation) else None
        self.rows = roi_rows(self.contouring)
        if isinstance(found, Propagation):
            rows: list[Row] = candidate_rows(found) + [
                dict.fromkeys(LESION_COLUMNS) | {"label": one} for one in lost
            ]
            self.rows += [row | {"status": "candidate"} for row in sorted(rows, key=lambda row: row["label"])]
        self.first_change = len(self.rows)
        if isinstance(found, Propagation) and found.unchanged is not None:
            self.rows += _changed_rows(found, found.unchanged)
            for row in self.rows[len(self.fits) : self.first_change]:
                doubt = UNMARKED if row["label"] in found.unmarked else "doubtful"
                row["status"] = "new" if row["label"] in found.accepted else doubt
        self.order = sorted(
            range(len(self.rows)), key=lambda item: _URGENCY.get(self.rows[item]["status"], len(_URGENCY))
        )
        # ROIs that the method left as they were need no verdict, and come last.
        self.due = [item for item in self.order if self.rows[item]["status"] != KEPT]

    def begin(self) -> Verdicts:
        return Verdicts(self.order[0] if self.order else -1)

    def moved(self, verdicts: Verdicts, steps: int) -> Verdicts:
        return replace(
            verdicts, current=self.order[(self.order.index(verdicts.current) + steps) % len(self.order)]
        )

    def judge(self, verdicts: Verdicts, verdict: str) -> Verdicts:
        """Accept or reject the item on screen, and go on to the next that is pending."""
        item = verdicts.current
        after = verdicts.deciding(verdicts.of(item)._replace(verdict=verdict))
        if verdict == REJECTED:
            after = replace(after, edits=after.edits.without(item))
        order = self.due if item in self.due else self.order
        place = order.index(item)
        waiting = (one for one in order[place:] + order[:place] if after.of(one).verdict == PENDING)
        return replace(after, current=next(waiting, item))

    def edited(self, verdicts: Verdicts, drawn: Lesions) -> Verdicts:
        """Take as hand edits all the voxels in which `drawn`, on the result's grid, is not as decided."""
        decided = self.outcome(verdicts).lesions
        voxels = np.argwhere(drawn.labels.data != decided.labels.data)
        before, now = (one.labels.data[tuple(voxels.T)] for one in (decided, drawn))
        names = {label: name for label, name in drawn.names.items() if name != decided.name(label)}
        edits = Edits(voxels, now, self._owners(voxels, np.where(before > 0, before, now)), names)
        same = np.array_equal(voxels, verdicts.edits.voxels) and np.array_equal(now, verdicts.edits.labels)
        return verdicts if same and names == verdicts.edits.names else replace(verdicts, edits=edits)

    def fit(self, verdicts: Verdicts, item: int) -> Fit | None:
        """An ROI's fit as decided; None for a candidate."""
        if item >= len(self.fits):
            return None
        fit, (verdict, level) = self.fits[item], verdicts.of(item)
        if level is None and verdict != REJECTED:
            return fit
        return replace(fit, chosen=fit.chosen if level is None else level, rejected=verdict == REJECTED)

    def outlines(self, verdicts: Verdicts) -> list[Outline]:
        """What marks the item on screen: its outline, or else the window around it."""
        fit = self.fit(verdicts, verdicts.current)
        if fit is None:
            label = self.rows[verdicts.current]["label"]
            return voxel_outlines(self._holder(verdicts.current), [label], self.contouring.plane)
        region = None if verdicts.current in verdicts.edits.owners else self.contouring.region(fit)
        return self.contouring.outlines(fit.roi.rectangle if region is None else region, fit.roi)

    def profile(self, item: int) -> tuple[Array, Array, Array]:
        """Millimetres along a row through a candidate, and the baseline's and follow-up's signal there.

        Each signal is 1 at its median along the row, which is mostly normal tissue.
        """
        assert isinstance(self.found, Propagation)
        offsets, stack = np.arange(-_PROFILE_MM, _PROFILE_MM + 0.1, 0.5), self.contouring.stack
        centre = np.array([self.rows[item][f"centre_{axis}"] for axis in "ras"])
        points = centre + offsets[:, None] * stack.index_to_world[:3, 2] / stack.spacing[2]
        scans = self.found.before.image.moved(self.found.baseline_to_followup), self.found.followup
        then, now = (
            ndimage.map_coordinates(one.data, one.to_index(points).T, order=1, mode="nearest")
            for one in scans
        )
        return offsets, then / (np.median(then) or 1), now / (np.median(now) or 1)

    def shape(self, verdicts: Verdicts) -> tuple[Any, ...]:
        """Equal for verdicts that give the same lesions. Accepting an ROI as it is changes none."""
        changes = {
            item: (decision.level, decision.verdict == REJECTED, item >= len(self.fits) and decision.verdict)
            for item, decision in verdicts.decisions.items()
        }
        return {item: one for item, one in changes.items() if one != (None, False, False)}, verdicts.edits

    def contoured(self, verdicts: Verdicts) -> Contouring:
        changed = {item: fit for item in verdicts.decisions if (fit := self.fit(verdicts, item))}
        return self.contouring.with_fits(changed)

    def outcome(self, verdicts: Verdicts) -> Found:
        """What the method found, as decided but before hand edits."""
        if not self.shape(verdicts)[0]:
            return self.found
        contouring = self.contoured(verdicts)
        if not isinstance(self.found, Propagation):
            return contouring
        accepted = self.found.accepted - self.candidate_labels(verdicts, REJECTED)
        changes = range(self.first_change, len(self.rows))
        return replace(
            self.found,
            contouring=contouring,
            accepted=accepted | self.candidate_labels(verdicts, ACCEPTED),
            undone=frozenset(
                self.rows[item]["label"] for item in changes if verdicts.of(item).verdict == REJECTED
            ),
        )

    def candidate_labels(self, verdicts: Verdicts, verdict: str) -> frozenset[int]:
        items = range(len(self.fits), self.first_change)
        return frozenset(self.rows[item]["label"] for item in items if verdicts.of(item).verdict == verdict)

    def undecided(self, verdicts: Verdicts) -> frozenset[int]:
        """The candidates that neither the method nor the reader has accepted or rejected."""
        return self.candidate_labels(verdicts, PENDING) - getattr(self.found, "accepted", frozenset())

    def result(self, verdicts: Verdicts) -> Result:
        found, edits = self.outcome(verdicts), verdicts.edits
        lesions = replace(found.lesions, names={**found.lesions.names, **edits.names})
        if len(edits.voxels):
            labels = lesions.labels.data.copy()
            labels[tuple(edits.voxels.T)] = edits.labels
            lesions = with_outlines(replace(lesions, labels=self.grid.like(labels)), lesions.outlines)
        if isinstance(found, Propagation):
            result = propagation_result(found, lesions, rejected=self.candidate_labels(verdicts, REJECTED))
        else:
            result = recontour_result(found, lesions)
        # By voxels, since tracing the same outline twice need not give the same points.
        kept = outline_agreement(
            *(Lesions(one.labels) for one in (self.found.lesions, lesions)), slice_axis=self.contouring.plane
        )
        shares = {"unchanged_roi_percent": kept.unchanged_percent, "edited_roi_percent": kept.edited_percent}
        return replace(
            result,
            totals={**result.totals, **self.tally(verdicts), **shares},
            tables=[*result.tables, Table("Review", self.table(verdicts), REVIEW_FILE)],
        )

    def table(self, verdicts: Verdicts) -> list[Row]:
        """A row for each item, in the order of the review."""
        by_hand = set(verdicts.edits.owners.tolist())
        return [
            {
                "item": item + 1,
                "name": self.contouring.given.name(self.rows[item]["label"]),
                "slice": self.fits[item].roi.slice_index + 1 if item < len(self.fits) else "",
                "found": self.rows[item]["status"],
                "verdict": verdicts.of(item).verdict,
                "edit": "by hand" if item in by_hand else "" if verdicts.of(item).level is None else "level",
            }
            | {key: self.rows[item][key] for key in ("label", "centre_r", "centre_a", "centre_s")}
            for item in self.order
        ] + self._drawn_rows(verdicts.edits)

    def _drawn_rows(self, edits: Edits) -> list[Row]:
        """For the lesions that the reader drew anew. They are no items, and so have no number."""
        known, rows = {0, *self.contouring.given.ids, *(row["label"] for row in self.rows)}, []
        for label in sorted(set(np.unique(edits.labels).tolist()) - known):
            centre = self.grid.to_world(edits.voxels[edits.labels == label].mean(axis=0)).round(3)
            rows.append(
                {
                    "item": None,
                    "name": edits.names.get(label, f"Lesion {label}"),
                    "slice": "",
                    "found": BY_READER,
                }
                | {"verdict": ACCEPTED, "edit": "by hand", "label": label}
                | dict(zip(("centre_r", "centre_a", "centre_s"), centre, strict=True))
            )
        return rows

    def tally(self, verdicts: Verdicts) -> dict[str, Any]:
        """The share is taken over the contours that the method drew and the reader has judged."""
        judged = [row for row in self.table(verdicts) if row["verdict"] != PENDING]
        drawn = [row for row in judged if row["found"] == "contoured"]
        unedited = sum(row["verdict"] == ACCEPTED and not row["edit"] for row in drawn)
        return {
            "reviewed_count": len(judged),
            "unreviewed_count": sum(verdicts.of(item).verdict == PENDING for item in self.due),
            "accepted_unedited_percent": 100 * unedited / len(drawn) if drawn else None,
        }

    def read_verdicts(self, stored: Any) -> Verdicts:
        """Those of a scene before format 3, which numbered its items."""
        try:
            decisions = {item: Decision(verdict, level) for item, verdict, level in stored["decisions"]}
            current = stored["current"]
            if all(self.is_possible(*one) for one in decisions.items()) and (
                not self.order or self.is_possible(current)
            ):
                return Verdicts(current, decisions)
        except (KeyError, TypeError, ValueError):
            pass
        raise InputError("the review saved in this scene is damaged. Apply again.")

    def is_possible(self, item: Any, decision: Decision = UNDECIDED) -> bool:
        if type(item) is not int or not 0 <= item < len(self.rows):
            return False
        levels = len(self.fits[item].levels) if item < len(self.fits) else 0
        known = decision.level is None or (type(decision.level) is int and 0 <= decision.level < levels)
        return known and decision.verdict in (PENDING, ACCEPTED, REJECTED)

    def _holder(self, item: int) -> Lesions:
        """The lesions that show a candidate or a changed lesion; for one that is gone, as it was."""
        found = self.found
        assert isinstance(found, Propagation)
        if item < self.first_change or found.unchanged is None:
            return found.candidates
        return found.unchanged if self.rows[item]["status"] == "resolved" else self.contouring.given

    def _owners(self, voxels: Array, labels: Array) -> Array:
        """A voxel belongs to its candidate, or to the nearest ROI of its lesion whose window holds it."""
        owners, distances = np.full(len(voxels), -1), np.full(len(voxels), np.inf)
        places = np.round(self.contouring.stack.to_index(self.grid.to_world(voxels)))
        for item in np.flatnonzero(np.isin([row["label"] for row in self.rows], labels)):
            own = labels == self.rows[item]["label"]
            if item >= self.first_change:
                continue
            if item >= len(self.fits):
                owners[own] = item
                continue
            roi = self.fits[item].roi
            first, end = ([getattr(part, edge) for part in roi.window] for edge in ("start", "stop"))
            inside = ((places[:, 1:] >= first) & (places[:, 1:] < end)).all(axis=1)
            distance = np.linalg.norm(places[:, 1:] - np.add(first, end) / 2, axis=1)
            nearer = own & inside & (places[:, 0] == roi.slice_index) & (distance < distances)
            owners[nearer], distances[nearer] = item, distance[nearer]
        return owners


def _changed_rows(found: Propagation, unchanged: Lesions) -> list[Row]:
    """A row for each lesion that the method has changed, centred on the change."""
    now = found.contouring.given
    differs = now.labels.data != unchanged.labels.data
    changed = Lesions(now.labels.like(np.maximum(now.labels.data, unchanged.labels.data) * differs))
    status = found.statuses(now)
    rows = []
    for label, voxels in changed.voxels.items():
        middle = voxels[np.linalg.norm((voxels - voxels.mean(axis=0)) * now.labels.spacing, axis=1).argmin()]
        place = dict(
            zip(("centre_r", "centre_a", "centre_s"), now.labels.to_world(middle).round(3), strict=True)
        )
        rows.append(
            {"label": label, "status": status[label] if status[label] in _URGENCY else "slightly changed"}
            | place
        )
    return rows
