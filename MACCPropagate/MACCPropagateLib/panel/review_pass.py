"""The review pass: its controls, and keeping the scene in step with the verdicts."""

from dataclasses import replace
from typing import Any

import numpy as np

from LesionSuiteLib.core.arrays import Positions
from LesionSuiteLib.core.errors import Cancelled, collect_notices
from LesionSuiteLib.core.masks import lesions_on
from LesionSuiteLib.core.result import Result, Row
from LesionSuiteLib.panel import controls, views
from LesionSuiteLib.panel.reviewing import ReviewingPanel
from LesionSuiteLib.panel.table import RowTable
from LesionSuiteLib.panel.worker import Outcome, Worker
from LesionSuiteLib.record.journal import ACCEPT, PENDING, REJECT, Entry, Replay
from LesionSuiteLib.scene.lesions import write_lesions
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.outlines import write_outlines
from LesionSuiteLib.scene.plots import Series, write_plot
from LesionSuiteLib.scene.segmentations import edit_stamp, read_segmentation, write_segmentation
from LesionSuiteLib.scene.single_lesions import ensure_segment
from LesionSuiteLib.scene.tables import write_table
from MACCPropagateLib.logic import only, write_flags
from MACCPropagateLib.method.contour_fit import Fit
from MACCPropagateLib.review import Review
from MACCPropagateLib.review_entries import ACCEPT_ALL, ReviewEntries
from MACCPropagateLib.verdicts import Verdicts

_CURRENT = (1.0, 0.3, 0.1)
_VIEW_MM = 60.0
_HINTS = {
    "failed": "MACC found no contour. Press Tighter or Wider to try one.",
    "hopeless": "MACC found no contour at any level. Reject it, or edit it by hand.",
    "candidate": "A candidate for a new lesion. It counts only if you accept it.",
    "doubtful": "Possibly a new lesion. It counts only if you accept it.",
    "new": "A new lesion. It counts unless you reject it.",
    "kept": "One ROI of the lesion. Press Tighter or Wider to re-contour it.",
    **{
        status: f"This lesion {words}. Reject the change to keep it as it was."
        for status, words in (
            ("enlarging", "has grown"),
            ("shrinking", "has shrunk"),
            ("resolved", "has resolved"),
            ("slightly changed", "has changed slightly"),
        )
    },
}


class ReviewPass:
    """A step redraws the item on screen at once. The segmentation and the table follow from a thread."""

    def __init__(self, panel: ReviewingPanel) -> None:
        self._panel, self._state, self.buttons = panel, panel.state, panel.buttons
        self.review: Review | None = None
        self._current = -1
        self._written: tuple[Any, ...] | None = None
        self._stamp: object = None
        self.writer = Worker()
        self.heading = controls.label(style="font-weight: bold")
        self.table = RowTable(lambda row: panel.attempt(lambda: self._pick(row)))
        panel.step("Accept", lambda: self._judge(ACCEPT), "Keep it as it is drawn.")
        panel.step("Reject", lambda: self._judge(REJECT), "Leave it out of the lesions.")
        panel.step("Raise level", lambda: self._set_level(1), "A tighter outline.", text="Tighter")
        panel.step("Lower level", lambda: self._set_level(-1), "A wider outline.", text="Wider")
        panel.step("Editor", self._edit, "Open Segment Editor. Come back here when you are done.")
        panel.step("Previous", lambda: self._move(-1))
        panel.step("Next", lambda: self._move(1))
        if panel.image_role == "followup":
            panel.step("Flicker", self._flicker, "Show the baseline in the follow-up's place, and back.")
            panel.step("Its ROIs", self._to_rois, "Go to this lesion's largest ROI, to set its level.")
        else:
            tip = "Accept every ROI that has no verdict yet."
            self.buttons["Accept all"] = panel.button(
                "Accept all", lambda: panel.decide(Entry(ACCEPT_ALL)), tip
            )
        panel.review_box.addWidget(self.heading)
        panel.step_rows(
            ("Accept", "Reject", "Accept all", "Flicker", "Editor"),
            ("Lower level", "Raise level", "Its ROIs", "Outlines"),
            ("Previous", "Next", "Undo", "Redo"),
        )
        # The items take the place of the lesions, whose table folds away below.
        panel.table_box.addWidget(self.table.frame)
        self.lesions_section, form = controls.section("Lesions", panel.below_results, collapsed=True)
        self.progress = controls.label()
        form.addRow(self.progress)
        form.addRow(panel.table.frame)

    @property
    def verdicts(self) -> Verdicts:
        return replace(self._replay.state_after(self._panel.journal), current=self._current)

    def open(self, review: Review, current: int, *, is_shown: bool = True) -> None:
        """Unless the journal `is_shown`, the scene's segmentation lags behind it."""
        self.review, self._current, self._entries = review, current, ReviewEntries(review)
        self._replay = Replay(review.begin(), self._entries.apply)
        self._written = review.shape(self.verdicts) if is_shown else ()
        self._stamp = None
        self._show()

    def close(self) -> None:
        self.review = None
        self.writer.cancel()

    def replay(self, entry: Entry | None) -> None:
        """After a verdict the next item is on screen, and after Undo the one that it was about."""
        before, journal = self._current, self._panel.journal
        if self.review is not None and entry is not None and entry.item in self._entries.items:
            goes_on = journal.standing[-1:] == [entry]
            self._current = (
                self._replay.state_after(journal).current if goes_on else self._entries.items[entry.item]
            )
        self._show()
        if self._current != before:
            self.look()

    def look(self) -> None:
        """Take the views to the item on screen."""
        # Nobody should judge the next lesion on a baseline that was left in the follow-up's place.
        views.restore_images()
        if views.show_another(self._state.node("segmentation")):
            self._panel.present()
        if self.review is not None and self.review.order:
            row = self.review.rows[self.verdicts.current]
            if row["label"] not in self.review.lost:
                views.jump_to([row[f"centre_{axis}"] for axis in "ras"], width_mm=_VIEW_MM)

    def select_at(self, label: int, position: Positions) -> None:
        """Choose the lesion's item that lies nearest, and leave the views where they are."""
        rows = self.review.rows if self.review else []
        items = [item for item, row in enumerate(rows) if row["label"] == label]
        if items:
            centres = np.array([[rows[item][f"centre_{axis}"] for axis in "ras"] for item in items], float)
            self._current = items[int(np.linalg.norm(centres - position, axis=1).argmin())]
            self._show()

    def show_lesion(self, label: int) -> None:
        """Put a lesion's largest ROI on screen, if it has one."""
        rows = self.review.rows if self.review else []
        items = [item for item, row in enumerate(rows) if row["label"] == label]
        if items:
            self._pick({"item": 1 + max(items, key=lambda item: rows[item].get("area_mm2", 0))})

    def take_hand_edits(self) -> None:
        """Whatever was done to the segmentation elsewhere becomes a step that can be undone."""
        review = self.review
        node = self._state.node("segmentation")
        if review is None or self._written != review.shape(self.verdicts) or self._stamp == edit_stamp(node):
            return
        reserved, before = (
            max([0, *review.contouring.given.ids, *(row["label"] for row in review.rows)]),
            self.verdicts,
        )
        verdicts = review.edited(
            before, lesions_on(read_segmentation(node, whole=True, reserved=reserved), review.grid)
        )
        self._stamp = edit_stamp(node)
        if verdicts is not before:
            self._panel.decide(self._entries.of_edits(verdicts.edits))

    def flush(self) -> None:
        """Bring the scene up to date now."""
        if self.review is not None and self._written != self.review.shape(self.verdicts):
            self.writer.cancel()
            self._write(self.review, self.verdicts, _quiet_result(self.review, self.verdicts))
            self._catch_up()

    def _judge(self, action: str) -> None:
        self._panel.decide(self._entries.of_item(action, self._current))

    def _set_level(self, direction: int) -> None:
        self._panel.decide(self._entries.of_level_step(self.verdicts, direction))

    def _move(self, steps: int) -> None:
        assert self.review is not None
        self._pick({"item": self.review.moved(self.verdicts, steps).current + 1})

    def _pick(self, row: Row) -> None:
        if row["item"] is None:
            views.jump_to([row[f"centre_{axis}"] for axis in "ras"], width_mm=_VIEW_MM)
            return
        self._current = row["item"] - 1
        self._show()
        self.look()

    def _flicker(self) -> None:
        views.swap_image(1, self._state.node("halfway") or self._image(), self._state.node("baseline"))

    def _to_rois(self) -> None:
        assert self.review is not None
        self.show_lesion(self.review.rows[self.verdicts.current]["label"])

    def _edit(self) -> None:
        assert self.review is not None
        self.flush()
        node, label = self._state.node("segmentation"), self.review.rows[self.verdicts.current]["label"]
        segment = ensure_segment(node, self.review.contouring.given, label)
        views.edit_segment(node, segment, self._image())

    def _show(self) -> None:
        review, verdicts = self.review, self.verdicts
        assert review is not None
        self._catch_up()
        self._state.set("chosen", self._current)
        self._panel.update()
        if review.order:
            self._describe(review, verdicts)
        model = write_outlines(
            review.outlines(verdicts) if review.order else [],
            review.contouring.stack,
            "MACC ROI under review",
            colour=_CURRENT,
            width=3,
            image=self._image(),
            node=self._state.node("current"),
        )
        self._panel.keep_node("current", model)
        self._panel.keep_node("plot", _plot(review, verdicts, self._state.node("plot")))

    def _describe(self, review: Review, verdicts: Verdicts) -> None:
        rows, place, tally = (
            review.table(verdicts),
            review.order.index(verdicts.current),
            review.tally(verdicts),
        )
        self.table.show(rows, ("name", "slice", "found", "verdict", "edit"))
        self.table.select("item", verdicts.current + 1)
        row, share = rows[place], tally["accepted_unedited_percent"]
        fit = review.fit(verdicts, verdicts.current)
        found = "hopeless" if fit is not None and not (fit.areas > 0).any() else row["found"]
        hint = "" if row["edit"] or row["verdict"] != PENDING else _HINTS.get(found, "")
        count = len(review.due) if place < len(review.due) else len(rows)
        self.heading.text = f"{place + 1} of {count}: {row['name']}, {row['verdict']}. {hint}".strip()
        self.progress.text = (
            f"{len(review.due) - tally['unreviewed_count']} of {len(review.due)} reviewed."
            + ("" if share is None else f" {share:.0f}% of MACC's contours accepted unedited.")
        )

    def _catch_up(self) -> None:
        review, verdicts = self.review, self.verdicts
        if review is not None and self._written == review.shape(verdicts):
            self._state.set("shown", len(self._panel.journal.entries))
            return
        if review is None or self.writer.busy:
            return

        def done(outcome: Outcome) -> None:
            if outcome.error is None and review is self.review:
                if review.shape(verdicts) == review.shape(self.verdicts):
                    self._write(review, verdicts, outcome.value)
            elif not isinstance(outcome.error, Cancelled | None):
                raise outcome.error
            self._catch_up()

        self.writer.start(
            lambda: _quiet_result(review, verdicts), lambda one: self._panel.attempt(lambda: done(one))
        )

    def _write(self, review: Review, verdicts: Verdicts, result: Result) -> None:
        assert result.lesions is not None
        state, image = self._state, self._image()
        write_lesions(result.lesions, "", image=image, node=state.node("segmentation"))
        self._panel.keep_node("table", write_table(result.rows, "MACC table", node=state.node("table")))
        self._panel.keep_totals(result)
        if state.node("flags") is not None:
            write_flags(review.contoured(verdicts), "", image, state.node("flags"))
        if review.candidates is not None and state.node("candidates") is not None:
            waiting = only(review.candidates, review.undecided(verdicts))
            write_segmentation(waiting, "", image=image, node=state.node("candidates"))
        self._written, self._stamp = review.shape(verdicts), edit_stamp(state.node("segmentation"))
        self._panel.show_results()

    def _image(self) -> Node:
        return self._panel.used(self._panel.image_role)


def _quiet_result(review: Review, verdicts: Verdicts) -> Result:
    """The panel shows what is undecided by itself; an export warns of it."""
    with collect_notices():
        return review.result(verdicts)


def _plot(review: Review, verdicts: Verdicts, chart: Node | None) -> Node:
    """An ROI's size against its level, or the signal across a candidate."""
    if not review.order or review.rows[verdicts.current]["label"] in review.lost:
        return write_plot([], "Nothing to plot", "", "", node=chart)
    if (fit := review.fit(verdicts, verdicts.current)) is not None:
        series = _curve(fit, float(review.contouring.stack.spacing[1:].prod()))
        return write_plot(series, "Size of the contour", "Level", "Root of area (mm)", node=chart)
    offsets, then, now = review.profile(verdicts.current)
    series = [Series("Baseline", offsets, then), Series("Follow-up", offsets, now, _CURRENT)]
    return write_plot(series, "Signal across the lesion", "Distance (mm)", "Relative signal", node=chart)


def _curve(fit: Fit, pixel_mm2: float) -> list[Series]:
    closed, roots = fit.areas > 0, np.sqrt(np.maximum(fit.areas, 0) * pixel_mm2)
    chosen = [] if fit.chosen is None else [fit.chosen]
    ends = fit.levels[closed][[0, -1]] if closed.any() else fit.levels[[0, -1]]
    return [
        Series("Contours", fit.levels[closed], roots[closed]),
        Series("Given ROI", ends, np.full(2, np.sqrt(fit.roi.area * pixel_mm2)), (0.55, 0.55, 0.55)),
        Series("Chosen level", fit.levels[chosen], roots[chosen], _CURRENT, line=False, size=12),
    ]
