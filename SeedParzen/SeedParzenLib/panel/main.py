"""Inputs, Apply, and outlines that follow the points from then on."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import qt

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.result import Result, Row
from LesionSuiteLib.panel import controls, inputs, views
from LesionSuiteLib.panel.reviewing import ReviewingPanel
from LesionSuiteLib.panel.table import RowTable
from LesionSuiteLib.record.journal import EDIT, Entry
from LesionSuiteLib.record.voxels import decode_voxels, encode_voxels
from LesionSuiteLib.report.answer import counted
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.folders import put_beside
from LesionSuiteLib.scene.jobs import Job, Output
from LesionSuiteLib.scene.nodes import Node, remove
from LesionSuiteLib.scene.plots import remove_plot
from LesionSuiteLib.scene.tables import write_table
from LesionSuiteLib.scene.volumes import live_volume
from SeedParzenLib.logic import LiveOutlines, points_in
from SeedParzenLib.method.outliner import OUTLINED
from SeedParzenLib.method.tissue_masks import CLASSES, LESION
from SeedParzenLib.panel import display
from SeedParzenLib.panel.healthy import HealthyLists
from SeedParzenLib.panel.placing import Placer, new_point_list
from SeedParzenLib.panel.resuming import resume_job, store
from SeedParzenLib.panel.steps import PLACE, points_entry, revisit_points
from SeedParzenLib.parameters import ParzenParameters
from SeedParzenLib.results import CLASS_COLOURS

_IMAGES = {"image": "Image", "second_image": "Second image", "third_image": "Third image"}
_SHOWN = {
    "adjusted": ("Adjusted points", "Where each point was moved to."),
    "healthy": ("Healthy samples", "The WM, GM and CSF samples of the slice in view, to edit."),
    "scatter": ("Scatter plot", "The signal of the samples and of the lesion points."),
    "neighbours": ("Neighbouring slices", "The slices before and after, beside the one in the middle view."),
}
_MARKS = ("segmentation", "used_points", "corrections", "adjusted", *CLASSES[:LESION])
_CORRECTION_COLOUR = (1.0, 0.45, 0.75)


class SeedParzenPanel(ReviewingPanel):
    name, command, parameter_class = "SeedParzen", "parzen", ParzenParameters
    main_parameters = ("extent",)

    def build(self) -> None:
        self.live: LiveOutlines | None = None
        self._outlined: object = None
        self._saved: object = None
        self._revisiting = False
        for role, title in _IMAGES.items():
            tip = "FLAIR, T2, PD or T1, of one visit. The outlines lie on the first image."
            self.add_input(role, title, inputs.IMAGE, tip, required=role == "image")
        self.add_input(
            "points", "Points", inputs.POINTS, "With none, Apply starts an empty list.", required=False
        )
        tip = "Lesions that the points add to, such as those of LesionSuite's Segment tab. They are copied."
        self.add_lesions("start", "Start from", tip, required=False)
        tip = "In place of the automatic brain mask."
        self.add_input("brain", "Brain mask", inputs.MASK, tip, required=False, advanced=True)
        self.marking, form = controls.section("Mark lesions", self.tools)
        self.points = Placer(
            self, "points", "Click each lesion. Drag a point, or right-click to delete it.", self._show_edits
        )
        tip = "Click a wrong outline to grow it anew, as far as the nearest healthy samples allow."
        self.corrections = Placer(self, "corrections", tip, self._show_edits)
        self.healthy = HealthyLists(self, self._show_edits)
        self.boxes = {key: self._box(key) for key in _SHOWN}
        placers = ("Lesions:", self.points.widget, "Regrow one:", self.corrections.widget)
        form.addRow(controls.row(*(controls.label(one) if isinstance(one, str) else one for one in placers)))
        form.addRow("Show:", controls.row(self.boxes["adjusted"], self.boxes["healthy"]))
        form.addRow("", controls.row(self.boxes["scatter"], self.boxes["neighbours"]))
        form.addRow(self.healthy.widget)
        self.failures = RowTable(lambda row: views.jump_to([row[axis] for axis in "ras"]))
        self.failures.widget.minimumHeight, self.failures.frame.maximumHeight = 70, 110
        # The tools for marking take room too.
        self.table.widget.minimumHeight = 90
        self.review_box.addWidget(self.failures.frame)
        self.step_rows(("Undo", "Redo", "Outlines"))

    def reason(self) -> str:
        images = self._images(lambda role: self.inputs[role].node)
        if len(set(images)) < len(images):
            return "One image is chosen twice."
        try:
            return super().reason() or (self.parameters.stated_contrasts(len(images)) and "")
        except InputError as error:
            return str(error)

    def name_unsaved_work(self) -> str:
        # Apply is the way out of whatever keeps the outlines from being read.
        with suppress(InputError):
            if self.live is not None and self.live.edited_by_hand():
                return "your hand corrections"
        return "" if self.live is None or self.state.get("samples") is None else "your changes to the samples"

    def decisions(self) -> object:
        return super().decisions(), self._outlined

    def has_review(self) -> bool:
        return self.live is not None

    def take_edits(self) -> None:
        if self.live is not None and (stroke := self.live.take_stroke()):
            self.decide(
                Entry(EDIT, details={"voxels": encode_voxels(stroke[0]), "before": encode_voxels(stroke[1])})
            )

    def replay(self, entry: Entry | None) -> None:
        """The scene has each step before the journal does, but for those that are recovered after Apply."""
        for one in self.journal.standing if entry is None else ():
            if one.action in (PLACE, EDIT):
                self._revisit_entry(one, forwards=True)

    def undo(self) -> None:
        self._revisit_entry(self.journal.standing[-1], forwards=False)
        super().undo()

    def redo(self) -> None:
        self._revisit_entry(self.journal.undone[-1], forwards=True)
        super().redo()

    def job(self) -> Job[Any]:
        images, brain = self._images(lambda role: self.inputs[role].node), self.inputs["brain"]
        job: Job[Any] = self.logic.outline_job(
            images,
            self.inputs["points"].node,
            self.parameters,
            brain=brain.node,
            brain_segment=brain.segment,
            start=self.inputs["start"].node,
            start_choice=self.choice("start"),
        )
        return job

    def take_output(self, outcome: tuple[Output, LiveOutlines]) -> None:
        output, self.live = outcome
        self._outlined = None
        given = live_volume(self.live.image).data, self.live.placed[0].positions, self.live.drawn
        self.begin_journal(b"".join(one.tobytes() for one in given))
        self.state.set("samples", None)
        self.state.set_array("start", self.live.start)
        if self.used("points") is None:
            self.inputs["points"].node = new_point_list(
                "Lesion points", CLASS_COLOURS[LESION], self.live.image
            )
            for role in ("used_points", "own_points"):
                self.state.set_node(role, self.inputs["points"].node)
        elif self.used("points") is not self.state.node("own_points"):
            self.state.set_node("own_points", None)
        # Corrections belong to the scan that they were placed on.
        if self.state.node("corrections") is None or self.state.node("corrected") is not self.live.image:
            self.state.set_node(
                "corrections", new_point_list("Corrections", _CORRECTION_COLOUR, self.live.image)
            )
            self.state.set_node("corrected", self.live.image)
        self.saving()
        # Lists that Apply made go with the newest result, so that deleting an older one leaves them.
        made = [self.state.node("corrections"), self.state.node("own_points")]
        super().take_output(output)
        for node in made:
            put_beside(output.segmentation, node)
        if self.entered and not output.result.totals["point_count"]:
            self.points.widget.setPlaceModeEnabled(True)
        self.recover_journal()

    def show_views(self) -> None:
        if self.used("image") is not None:
            self._lay_out()
            self.show_lesion_slice()

    def refresh(self) -> None:
        super().refresh()
        ready = self.state.node("segmentation") is not None and self.used("image") is not None
        if not ready:
            self.live = None
        self.marking.visible = ready
        self.points.attach(self.used("points") if ready else None)
        self.corrections.attach(self.state.node("corrections") if ready else None)
        for key, box in self.boxes.items():
            with controls.silent(box):
                box.checked = self._shows(key)
        self._show_failures(self.state.get("failures", []))
        self.healthy.widget.visible = self._shows("healthy")
        if self.live is not None:
            self._outlined = None
            self.attempt(self._show_edits)
        elif ready and self.entered:
            self._resume()

    def describe(self, totals: Mapping[str, Any]) -> str:
        count, failed = totals["point_count"], totals["points_without_lesion"]
        missed = "missed " if "start" in self.state.get("run", {}).get("inputs", ()) else ""
        points = f"From {counted(count, 'point')}." if count else f"Click each {missed}lesion in the view."
        if failed:
            points = f"{failed} of {count} points gave no lesion:"
        return f"{super().describe(totals)} Read as {totals['contrasts'].upper()}. {points}"

    def result(self) -> Callable[[], Result]:
        if self.live is None:
            raise InputError("the outlines or their image have been deleted, or are not ready. Press Apply.")
        self._show_edits()
        return self.live.result()

    def example(self) -> Job[None]:
        def add_nodes() -> None:
            for one in self.inputs.values():
                one.node = None
            self.inputs["image"].node = examples.example_image()
            self.inputs["points"].node = examples.example_points()
            views.show_images([self.inputs["image"].node], [[self.inputs["points"].node]])

        return examples.example_job(add_nodes)

    def saving(self) -> None:
        if self.live is not None and self.live.drawn is not self._saved:
            self._saved = self.live.drawn
            store(self.state, self.live)

    def forget(self) -> None:
        self.live = self._outlined = None
        self.healthy.release()
        self.observe("view", None)

    def enter(self) -> None:
        super().enter()
        if self.live is not None:
            self.attempt(self._watch_view)

    def exit(self) -> None:
        super().exit()
        self.observe("view", None)
        for placer in (self.points, self.corrections, *self.healthy.placers):
            placer.stop()

    def _revisit_entry(self, entry: Entry, *, forwards: bool) -> None:
        assert self.live is not None
        image, self._revisiting = live_volume(self.live.image), True
        try:
            if entry.action == PLACE:
                revisit_points(entry, (self.points.node, self.corrections.node), image, forwards=forwards)
            else:
                self.live.draw(decode_voxels(entry.details["voxels" if forwards else "before"], image))
        finally:
            self._revisiting = False
        self._outlined = None
        self._show_edits(is_step=False)

    def _images(self, node_in: Callable[[str], Node | None]) -> list[Node]:
        return [node for node in map(node_in, _IMAGES) if node is not None]

    def _shows(self, key: str) -> bool:
        return bool(self.state.get(f"show_{key}", False))

    def _box(self, key: str) -> Any:
        def toggled() -> None:
            self.state.set(f"show_{key}", box.checked)
            self.healthy.widget.visible = self._shows("healthy")
            # While the views are still linked, showing a neighbour would move them all.
            if key != "neighbours":
                self._show_extras()
            if key in ("scatter", "neighbours"):
                self._lay_out(keep_slice=True)

        box = qt.QCheckBox(_SHOWN[key][0])
        box.toolTip = _SHOWN[key][1]
        box.connect("toggled(bool)", lambda: self.attempt(toggled))
        return box

    def _resume(self) -> None:
        def done(live: LiveOutlines) -> None:
            self.live = live
            self.refresh()
            self._watch_view()
            self.update()

        self.start(lambda: resume_job(self, self._images(self.used)), done, quietly=True)

    def _show_edits(self, *, is_step: bool = True) -> None:
        """Bring the outlines, the tables and all that is shown in line with the points."""
        if self.live is None:
            self._resume()
            return
        if self._revisiting:
            return
        if is_step:
            self.take_edits()
        points, corrections = points_in(self.points.node), points_in(self.corrections.node)
        # Markups also report selecting, hovering and each step of one edit.
        now = (
            [(one.positions.tobytes(), one.names) for one in (points, corrections)],
            self.state.get("samples"),
        )
        if now == self._outlined:
            return
        if self._outlined is not None:
            self.tell()  # What Apply said of the points no longer holds.
        # Deleting a whole list, unlike emptying it, is no wish to lose the outlines.
        if self.points.node is not None:
            image, before = self.live.outliner.scan.image, self.live.placed
            self.live.update(points, corrections)
            is_in_place = image is self.live.outliner.scan.image
            if is_step and is_in_place and (entry := points_entry(before, (points, corrections), image)):
                self.decide(entry)
        self._outlined = now
        rows, listed = self.live.table()
        failures = [row for row in listed if row["status"] != OUTLINED]
        # Only what the panel shows. An export counts all anew.
        totals = {
            "lesion_count": len(rows),
            "total_volume_mm3": sum(row["volume_mm3"] for row in rows),
            "point_count": len(listed),
            "points_without_lesion": len(failures),
            "contrasts": self.state.get("totals")["contrasts"],
        }
        result = Result(title="", rows=rows, totals=totals)
        self.keep_node("table", write_table(result.rows, "Lesions table", node=self.state.node("table")))
        self.keep_totals(result)
        self.state.set("failures", failures)
        self.results.visible = True
        self.table.show(result.rows)
        controls.say(self.summary, self.describe(totals))
        self._show_failures(failures)
        self._show_extras()

    def _show_failures(self, rows: list[Row]) -> None:
        self.failures.show(rows, ("name", "status"))
        self.failures.frame.visible = bool(rows)

    def _show_extras(self) -> None:
        if self.live is None:
            return
        extras = (
            ("adjusted", display.write_adjusted, remove),
            ("scatter", display.write_scatter, remove_plot),
        )
        for key, write, drop in extras:
            node = self.state.node(key)
            self.keep_node(key, write(self.live, node) if self._shows(key) else None)
            if not self._shows(key):
                drop(node)
        self._view_moved()

    def _lay_out(self, *, keep_slice: bool = False) -> None:
        place = views.view_centre(self.state.get("main_view", 0))
        self.observe("view", None)
        neighbours, axis = self._shows("neighbours"), self.used_parameters.slice_axis
        marks = [self.state.node(role) for role in _MARKS]
        plot = self.state.node("scatter")
        display.lay_out(self._images(self.used), marks, axis, neighbours=neighbours, plot=plot)
        self.state.set("main_view", int(neighbours))
        if keep_slice and place is not None:
            views.go_to_slice(place)
        self._watch_view()

    def _watch_view(self) -> None:
        view = views.own_view(self.state.get("main_view", 0))
        self.observe("view", view and view.mrmlSliceNode(), "ModifiedEvent", action=self._view_moved)
        self._view_moved()

    def _view_moved(self) -> None:
        place = views.view_centre(self.state.get("main_view", 0))
        if self.live is None or place is None or not self._shows("healthy"):
            self.healthy.hide()
        else:
            self.healthy.show(self.live, place)
        if self.live is not None and self.entered and self._shows("neighbours"):
            display.show_neighbours(self.live.outliner.scan)
