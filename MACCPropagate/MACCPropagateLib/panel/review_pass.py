"""The review pass: its controls, and keeping the scene in step with the verdicts."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from LesionSuiteLib.core.errors import Cancelled, collect_notices
from LesionSuiteLib.core.history import History
from LesionSuiteLib.core.masks import lesions_on
from LesionSuiteLib.core.result import Result, Row
from LesionSuiteLib.panel import controls, views
from LesionSuiteLib.panel.base import Panel
from LesionSuiteLib.panel.table import RowTable
from LesionSuiteLib.panel.worker import Outcome, Worker
from LesionSuiteLib.scene.lesions import write_lesions
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.outlines import write_outlines
from LesionSuiteLib.scene.plots import Series, write_plot
from LesionSuiteLib.scene.segmentations import ensure_segment, read_segmentation, write_segmentation
from LesionSuiteLib.scene.tables import write_table
from MACCPropagateLib.logic import only, write_flags
from MACCPropagateLib.method.contour_fit import Fit
from MACCPropagateLib.review import ACCEPTED, PENDING, REJECTED, Review, Verdicts, to_stored

_CURRENT = (1.0, 0.3, 0.1)
_VIEW_MM = 60.0
_HINTS = {
    "failed": "MACC found no contour. Raise or lower the level to try one.",
    "hopeless": "MACC found no contour at any level. Reject it, or edit it by hand.",
    "candidate": "A candidate for a new lesion. It counts only if you accept it.",
    "doubtful": "Possibly a new lesion. It counts only if you accept it.",
    "new": "A new lesion. It counts unless you reject it.",
    "kept": "One ROI of the lesion. Raise or lower the level to re-contour it.",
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

    def __init__(self, panel: Panel, image_role: str) -> None:
        self._panel, self._state, self._image_role = panel, panel.state, image_role
        self.review: Review | None = None
        self._history = History(Verdicts(-1))
        self._written: tuple[Any, ...] | None = None
        self.writer = Worker()
        self.section, form = controls.section("Review", panel.tools)
        self.heading, self.progress = controls.label(style="font-weight: bold"), controls.label()
        self.table = RowTable(lambda row: panel.attempt(lambda: self._pick(row)))
        self.table.widget.minimumHeight = self.table.widget.maximumHeight = 140
        steps: dict[str, tuple[Callable[[], object], str, str]] = {
            "Accept": (lambda: self._step(Review.judged, ACCEPTED), "Keep it as it is drawn.", "A"),
            "Reject": (lambda: self._step(Review.judged, REJECTED), "Leave it out of the lesions.", "X"),
            "Raise level": (lambda: self._step(Review.stepped, 1), "A tighter outline.", "U"),
            "Lower level": (lambda: self._step(Review.stepped, -1), "A wider outline.", "D"),
            "Edit by hand": (self._edit, "Open Segment Editor. Come back here when you are done.", "E"),
            "Previous": (lambda: self._move(-1), "", "P"),
            "Next": (lambda: self._move(1), "", "N"),
            "Undo": (lambda: self._revisit(self._history.undo), "", "Ctrl+Z"),
            "Redo": (lambda: self._revisit(self._history.redo), "", "Ctrl+Y"),
        }
        self.buttons = {
            text: panel.button(text, action, tip, key=key) for text, (action, tip, key) in steps.items()
        }
        if image_role == "followup":
            tip = "Show the baseline in the follow-up's place, and back."
            self.buttons["Flicker"] = panel.button("Flicker", self._flicker, tip, key="F")
            tip = "Go to this lesion's largest ROI, to set its level."
            self.buttons["Its ROIs"] = panel.button("Its ROIs", self._to_rois, tip, key="R")
        form.addRow(self.heading)
        for texts in (
            ("Accept", "Reject", "Edit by hand"),
            ("Lower level", "Raise level", "Its ROIs", "Flicker"),
        ):
            form.addRow(controls.row(*(self.buttons[text] for text in texts if text in self.buttons)))
        form.addRow(controls.row(*map(self.buttons.get, ("Previous", "Next", "Undo", "Redo"))))
        form.addRow(self.progress)
        form.addRow(self.table.widget)

    @property
    def verdicts(self) -> Verdicts:
        return self._history.state

    @property
    def under_way(self) -> bool:
        """Whether the reader has judged or changed anything."""
        return self.review is not None and bool(self.verdicts.decisions or len(self.verdicts.edits.voxels))

    def open(self, review: Review, verdicts: Verdicts) -> None:
        """Begin with verdicts that the scene's segmentation already shows."""
        self.review, self._history, self._written = review, History(verdicts), review.shape(verdicts)
        self._show()

    def close(self) -> None:
        self.review = None
        self.writer.cancel()

    def update(self) -> None:
        self.section.visible = usable = self.review is not None and bool(self.review.order)
        possible = {"Undo": self._history.can_undo, "Redo": self._history.can_redo}
        for text, button in self.buttons.items():
            button.enabled = usable and not self._panel.busy and possible.get(text, True)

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

    def show_lesion(self, label: int) -> None:
        """Put a lesion's largest ROI on screen, if it has one."""
        rows = self.review.rows if self.review else []
        items = [item for item, row in enumerate(rows) if row["label"] == label]
        if items:
            self._pick({"item": 1 + max(items, key=lambda item: rows[item].get("area_mm2", 0))})

    def take_hand_edits(self) -> None:
        """Whatever was done to the segmentation elsewhere becomes a step that can be undone."""
        review = self.review
        if review is None or self._written != review.shape(self.verdicts):
            return
        reserved = max([0, *review.contouring.given.ids, *(row["label"] for row in review.rows)])
        drawn = read_segmentation(self._state.node("segmentation"), whole=True, reserved=reserved)
        verdicts = review.edited(self.verdicts, lesions_on(drawn, review.grid))
        if verdicts is not self.verdicts:
            self._history.push(verdicts)
            self._show()

    def flush(self) -> None:
        """Bring the scene up to date now."""
        if self.review is not None and self._written != self.review.shape(self.verdicts):
            self.writer.cancel()
            self._write(self.review, self.verdicts, _quiet_result(self.review, self.verdicts))
            self._catch_up()

    def _step(self, step: Callable[..., Verdicts], argument: object) -> None:
        before = self.verdicts
        self._history.push(step(self.review, before, argument))
        self._show()
        if self.verdicts.current != before.current:
            self.look()

    def _move(self, steps: int) -> None:
        assert self.review is not None
        self._pick({"item": self.review.moved(self.verdicts, steps).current + 1})

    def _pick(self, row: Row) -> None:
        self._history.state = replace(self.verdicts, current=row["item"] - 1)
        self._show()
        self.look()

    def _revisit(self, travel: Callable[[], Verdicts]) -> None:
        travel()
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
        self.update()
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
        self.table.show(rows, ("name", "found", "verdict", "edit"))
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
            # Only verdicts that the segmentation shows are stored, so that any saved scene is consistent.
            self._state.set("verdicts", to_stored(verdicts))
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
        self._written = review.shape(verdicts)
        self._panel.show_results()

    def _image(self) -> Node:
        return self._panel.used(self._image_role)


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
