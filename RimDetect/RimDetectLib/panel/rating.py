"""The reader's pass through the ranked lesions: linked views, ratings by key, and the threshold."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import ctk
import numpy as np
import slicer

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.panel import controls, views
from LesionSuiteLib.panel.reviewing import ReviewingPanel
from LesionSuiteLib.record.journal import Entry, Journal
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.segmentations import read_segmentation
from RimDetectLib.figures import IMAGE_TITLES
from RimDetectLib.method.detection import Detection
from RimDetectLib.ratings import (
    SCALE,
    SET_THRESHOLD,
    Rating,
    call,
    carry_ratings,
    detection_of,
    entries_of,
    findings_of,
    rating_entry,
    ratings_in,
    threshold_in,
)
from RimDetectLib.results import rim_rows, rim_totals

_COLUMNS = ("name", "rim_probability", "status", "rating", "region", "volume_mm3", "rim_count", "confluent")
_COUNTS = {"rated": "rated", "uncertain": "uncertain", "excluded": "excluded", "unassessed": "not assessed"}
_KEYS = "Rate from 1, definitely no rim, to 5, definitely a rim."
_LEAST_VIEW_MM = 40.0


class RatingPass:
    """Fills the panel's Results. In its state, "findings" holds the scores and "threshold" the model's."""

    def __init__(self, panel: ReviewingPanel) -> None:
        self.detection: Detection | None = None
        self._panel, self._state, self._table = panel, panel.state, panel.table
        self.threshold = ctk.ctkSliderWidget()
        self.threshold.decimals, self.threshold.tracking = 3, False
        self.threshold.maximum, self.threshold.singleStep, self.threshold.pageStep = 1.0, 0.01, 0.1
        self.threshold.toolTip = "The probability from which an unrated lesion counts as a rim."
        self.threshold.connect("valueChanged(double)", lambda value: panel.attempt(lambda: self._move(value)))
        for score, text in SCALE.items():
            panel.step(str(score), functools.partial(self._rate, score), f"{text.capitalize()}.")
        panel.step("Previous", lambda: self._step(-1), "The lesion above.")
        panel.step("Next", lambda: self._step(1), "The lesion below.")
        panel.step("Reject", self._exclude, "Leave out an enhancing lesion, or take it back.", text="Exclude")
        panel.step("Unrate", lambda: self._change(score=None), "Go back to the model's call.")
        panel.review_box.addWidget(controls.row(controls.label("Threshold:"), self.threshold))
        panel.review_box.addWidget(controls.label(_KEYS))
        panel.step_rows(
            (*map(str, SCALE), "Unrate", "Reject"), ("Previous", "Next", "Undo", "Redo", "Outlines")
        )

    @property
    def ratings(self) -> dict[int, Rating]:
        return ratings_in(self._panel.journal)

    def begin(self, detection: Detection, journal: Journal | None = None) -> None:
        """Start on a detection whose nodes the panel has kept, at its highest score."""
        if journal is None and self.detection is not None:
            journal = carry_ratings(self._panel.journal, self.detection.lesions, detection.lesions)
        self.detection, findings = replace(detection, images={}), findings_of(detection)
        self._state.set("findings", findings)
        self._state.set("threshold", detection.threshold)
        self._panel.begin_journal(repr(findings).encode(), journal)
        self._follow_transform()
        self.replay(None)
        self._table.select("label", self._table.rows[0]["label"] if self._table.rows else None)

    def restore(self) -> None:
        segmentation, findings = self._state.node("segmentation"), self._state.get("findings")
        self.detection = None
        if findings is not None and segmentation is not None and self._state.node("table") is not None:
            with collect_notices() as notices:
                lesions = read_segmentation(segmentation, whole=True)
                threshold = threshold_in(self._panel.journal, self._state.get("threshold"))
                self.detection = detection_of(findings, threshold, lesions)
            if notices:
                self._panel.tell("\n".join(notices))
        self._follow_transform()
        self._show()

    def upgrade(self) -> None:
        """Before format 3, "verdicts" held the threshold and the ratings."""
        if (verdicts := self._state.get("verdicts")) is not None:
            ratings = {int(label): Rating(*rating) for label, rating in verdicts["ratings"].items()}
            self._panel.begin_journal(journal=Journal(entries_of(ratings)))
            self._state.set("threshold", verdicts["threshold"])
            self._state.set("verdicts", None)

    def replay(self, entry: Entry | None) -> None:
        threshold, run = (
            threshold_in(self._panel.journal, self._state.get("threshold")),
            self._state.get("run"),
        )
        if threshold != self.open_review().threshold:
            self.detection = replace(self.open_review(), threshold=threshold)
            self._state.set("run", run | {"parameters": run["parameters"] | {"threshold": threshold}})
        self._show()
        label, current = entry and entry.details.get("lesion"), self._table.current
        if label in self.open_review().lesions.voxels and current and label != current["label"]:
            self._go_to(label)

    def forget(self) -> None:
        self.detection = None
        self._panel.observe("result", None)

    def open_review(self) -> Detection:
        if self.detection is None:
            raise InputError("there is no result to review. Press Apply.")
        return self.detection

    def maps(self) -> dict[str, Node]:
        """The result's volumes that are still in the scene, in the order of the views."""
        return {kind: node for kind in IMAGE_TITLES if (node := self._state.node(f"{kind}_map")) is not None}

    def show_views(self) -> None:
        self._lay_out()
        if self._table.current is not None:
            self.look_at(self._table.current["label"])

    def look_at(self, label: int) -> None:
        if views.show_another(self._state.node("segmentation")) or views.images_replaced():
            self._lay_out()
        lesions = self.open_review().lesions
        across = float(np.linalg.norm(np.ptp(lesions.voxels[label], axis=0) * lesions.labels.spacing))
        views.jump_to(lesions.centre(label), width_mm=max(_LEAST_VIEW_MM, 1.5 * across))

    def _follow_transform(self) -> None:
        moved = slicer.vtkMRMLTransformableNode.TransformModifiedEvent
        self._panel.observe("result", self._state.node("segmentation"), moved, action=self.restore)

    def _lay_out(self) -> None:
        if maps := list(self.maps().values()):
            # An outline would hide a rim, or suggest one, so only the first view has it.
            result = self._state.node("segmentation")
            views.show_images(maps, [[result]], owner=result, slices_of=len(maps) - 1)

    def _show(self) -> None:
        self._panel.results.visible = self.detection is not None
        if self.detection is None:
            self._table.show([])
            return
        detection, chosen = self.detection, self._table.current
        rows = rim_rows(detection, self.ratings)
        placed = self._panel.logic.show_rows(
            rows, self._state.node("segmentation"), self._state.node("table")
        )
        self._table.show(placed, _COLUMNS)
        self._table.select("label", chosen and chosen["label"])
        controls.say(self._panel.summary, _counted(rim_totals(detection, rows)))
        with controls.silent(self.threshold):
            self.threshold.value = detection.threshold

    def _move(self, threshold: float) -> None:
        if threshold != (before := self.open_review().threshold):
            self._panel.decide(Entry(SET_THRESHOLD, details={"threshold": threshold, "before": before}))

    def _get_chosen(self) -> tuple[int, Rating]:
        if self._table.current is None:
            raise InputError("choose a lesion in the table first.")
        label = self._table.current["label"]
        return label, self.ratings.get(label, Rating())

    def _change(self, **changes: Any) -> None:
        label, rating = self._get_chosen()
        said = call(self.open_review().probabilities.get(label), self.open_review().threshold)
        self._panel.decide(rating_entry(label, replace(rating, **changes), said))

    def _rate(self, score: int) -> None:
        # A table sorted by rating moves the lesion, so the next one is picked beforehand.
        following = self._table.neighbour("label", 1)
        self._change(score=score)
        self._go_to(following)

    def _exclude(self) -> None:
        self._change(excluded=not self._get_chosen()[1].excluded)

    def _step(self, by: int) -> None:
        self._go_to(self._table.neighbour("label", by))

    def _go_to(self, label: int | None) -> None:
        if label is not None:
            self._table.select("label", label)
            self.look_at(label)


def _counted(totals: Mapping[str, Any]) -> str:
    parts = [f"{totals['rim_count']} of {totals['lesion_count']} lesions have a rim"]
    parts += [f"{count} {word}" for key, word in _COUNTS.items() if (count := totals[f"{key}_count"])]
    return "; ".join(parts) + "."
