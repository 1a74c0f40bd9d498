"""The Follow-up panel: from a patient's scans to a signed answer on what changed."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import qt

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.finding import findings_to_store, stored_findings
from LesionSuiteLib.core.lesions import Colour
from LesionSuiteLib.core.result import Result, Row
from LesionSuiteLib.follow.logic import Followed, status_colours
from LesionSuiteLib.follow.method import Following, following_of, visit_names
from LesionSuiteLib.follow.panel.scans import MAX_VISITS, ScanRows
from LesionSuiteLib.follow.parameters import FollowParameters
from LesionSuiteLib.follow.results import answer_of, record_result, totals_of
from LesionSuiteLib.longitudinal.compatibility import IGNORED
from LesionSuiteLib.longitudinal.visit_times import visit_times
from LesionSuiteLib.panel import controls, inputs, overlays, views
from LesionSuiteLib.panel.frame import word_notices
from LesionSuiteLib.panel.lesion_model import LesionModelField
from LesionSuiteLib.panel.record_panel import RecordPanel
from LesionSuiteLib.record.calls import UNCHANGED, Call
from LesionSuiteLib.record.entries import kind_entry
from LesionSuiteLib.record.journal import PENDING
from LesionSuiteLib.record.opening import Opened, open_record
from LesionSuiteLib.report.changes import lasting_findings
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.jobs import Job
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.sources import loaded_scans
from LesionSuiteLib.scene.tables import write_table
from LesionSuiteLib.scene.volumes import live_volume, show_subtraction, write_volume


class FollowUpPanel(RecordPanel):
    """In `state`, visit n is shown as the copy "scan<n>" under its lesions, which are "visit<n>" or, at the
    last, "segmentation". "pair" are the two visits on screen, counted from 0."""

    name, command, parameter_class = "LesionSuiteFollow", "follow", FollowParameters
    hidden_parameters = IGNORED

    def build(self) -> None:
        self.rows = ScanRows(self)
        tip = "Optional: the first visit's lesions. Without them they are found automatically."
        self.add_lesions(
            "lesions", "First outlines", tip, image="image1", required=False, none="Find automatically"
        )
        tip = "The first visit's brain, in place of the automatic mask."
        self.add_input("brain", "Brain mask", inputs.MASK, tip, required=False, advanced=True)
        tip = "The last visit's T1, to measure black holes."
        self.add_input("t1", "Last T1", inputs.IMAGE, tip, required=False, advanced=True)
        self.lesion_model: LesionModelField = LesionModelField(self.state, self.advanced_form)
        self.add_review_steps()
        self.step("Kind", self._change_kind, "Call it new, enlarging, or unchanged: a lesion, but no change.")
        self.step("Flicker", self._flicker, "Show the earlier scan in the later one's place, and back.")
        self.pairs = qt.QComboBox()
        self.pairs.toolTip = "The two visits in the views."
        self.pairs.connect("activated(int)", lambda index: self.attempt(lambda: self._show_pair(index)))
        self.step_rows(
            ("Accept", "Reject", "Kind", "Flicker"),
            ("Mark", "Draw", "Erase", "Editor"),
            ("Previous", "Next", "Undo", "Redo", "Outlines"),
        )
        self.buttons["Flicker"].parent().layout().addWidget(self.pairs)
        self._found: tuple[object, Following] | None = None

    def input_roles(self) -> list[str]:
        return ["lesions", "brain", "t1", *(f"image{number}" for number in range(1, MAX_VISITS + 1))]

    def scan_role(self) -> str:
        return f"image{sum(role.startswith('image') and bool(self.used(role)) for role in self.inputs)}"

    def set_input(self, role: str, node: Node) -> None:
        if role.startswith("image"):
            self.rows.choose([*self.rows.chosen, (node, "")])
        else:
            super().set_input(role, node)

    def clear_inputs(self) -> None:
        self.rows.choose([])
        super().clear_inputs()

    def restore(self) -> None:
        self.rows.restore()
        super().restore()

    def follow_inputs(self) -> None:
        self.rows.arrange()
        super().follow_inputs()

    def enter(self) -> None:
        super().enter()
        self.attempt(self.rows.suggest)

    def left_scene(self) -> None:
        super().left_scene()
        self.rows.forget()

    def reason(self) -> str:
        scans = [node for node, _ in self.rows.chosen]
        if len(set(scans)) < len(scans):
            return "One scan is chosen twice."
        try:
            names = [name or f"Visit {number}" for number, (_, name) in enumerate(self.rows.chosen, 1)]
            visit_times(names, len(names))
        except InputError as error:
            return str(error)[:1].upper() + str(error)[1:]
        return super().reason()

    def update(self) -> None:
        super().update()
        self.apply_button.text = "Add the visit" if self._further_scans() else self.apply_text

    def name_unsaved_work(self) -> str:
        return "" if self._further_scans() else super().name_unsaved_work()

    def why_outdated(self, *, compare: bool = False) -> str:
        reason = super().why_outdated(compare=compare)
        return "This answer lacks the new scan. Press Add the visit." if self._further_scans() else reason

    def is_automatic(self) -> bool:
        return self.opened.record.course.automatic and not self.journal.standing

    def job(self) -> Job[Followed]:
        scans, names = zip(*self.rows.chosen, strict=True)
        self._extends = bool(self._further_scans())
        self._carried = lasting_findings(self.state.get("run")) if self._extends else []
        if self._extends:
            self.take_edits()
        t1 = self.inputs["t1"].node
        job: Job[Followed] = self.logic.follow_job(
            scans,
            None if self._extends else self.inputs["lesions"].node,
            self.parameters,
            names=names,
            choice=self.choice("lesions"),
            brain=None if self._extends else self.inputs["brain"].node,
            # A T1 that the result has already is an earlier visit's.
            t1=None if self._extends and t1 is self.used("t1") else t1,
            brain_segment=self.inputs["brain"].segment,
            lesion_model=self.lesion_model.read(),
            earlier=self.snapshot() if self._extends else None,
            reader=self.log.reader,
        )
        return job

    def take_output(self, followed: Followed) -> None:
        folder, run = self.log.folder if self._extends else None, self.state.get("run")
        self.state.set("run", run | findings_to_store([*self._carried, *stored_findings(run)]))
        # The answer has the others, and keeps them up to date.
        self.warn(word_notices(lasting_findings(run)))
        self.drop_result()
        self._begin(followed)
        if folder:
            self.save_to(folder)

    def open_job(self, folder: Path, offered: Sequence[Path]) -> Job[Any]:
        loaded = list(map(live_volume, loaded_scans()))

        def finish(opened: Opened) -> Callable[[], None]:
            record = opened.review.record
            scans = list(
                map(write_volume, opened.scans, (f"{folder.name} {one}" for one in visit_names(record.scans)))
            )
            surveys = [Survey(scan, record.brains.get(visit)) for visit, scan in enumerate(opened.scans)]
            followed = self.logic.show_record(opened.review, surveys, scans, Result(title=""), folder.name)

            def adopt() -> None:
                nodes = {f"image{n}": pair for n, pair in enumerate(zip(scans, opened.paths, strict=True), 1)}
                self.adopt_folder(folder, opened.summary, nodes)
                self._begin(followed)
                self.attach_folder(folder, opened.summary, opened.stored)

            return adopt

        return Job(lambda: open_record(folder, offered, loaded), finish, folder=f"{folder.name} lesions")

    def result(self) -> Callable[[], Result]:
        (review, surveys), parameters = self.snapshot(), self.used_parameters
        return lambda: record_result(review, surveys, parameters)

    def example(self) -> Job[None]:
        def add_nodes() -> None:
            self.clear_inputs()
            self.rows.choose([(examples.example_image(visit=visit), "") for visit in (1, 2)])
            views.show_images([node for node, _ in self.rows.chosen])

        return examples.example_job(add_nodes, visits=(1, 2))

    def scan_nodes(self) -> list[Node | None]:
        return [self.used(f"image{number}") for number in range(1, self.state.get("visit_count", 0) + 1)]

    def shown_nodes(self) -> list[tuple[Node | None, Node | None]]:
        count = self.state.get("visit_count", 0)
        roles = [f"visit{number}" if number < count else "segmentation" for number in range(1, count + 1)]
        return [(self.state.node(role), self.state.node(f"scan{n}")) for n, role in enumerate(roles, 1)]

    def colours(self) -> Mapping[int, Colour]:
        return status_colours(self._following())

    def columns(self) -> list[str]:
        several = ["visit"] * (len(self.opened.record.scans) > 2)
        return ["name", *several, "kind", "verdict", "region", "side", "change_mm3"]

    def call_row(self, call: Call) -> Row:
        review = self.opened
        is_change = call.kind != UNCHANGED
        return {
            "name": review.now.names.get(call.lesion or 0)
            or (f"Lesion {call.lesion}" if call.lesion else "Not outlined"),
            "visit": call.visit + 1,
            "kind": call.software if call.verdict == PENDING and call.visit else call.kind,
            "verdict": "" if call.verdict == PENDING else call.verdict,
            # As in the answer, a change is placed by its lesion.
            **review.now.places.get(call.lesion or 0, review.place_of(call))._asdict(),
            "change_mm3": float(sum(review.changes_of(call).values())) if is_change else "",
        }

    def show_answer(self) -> None:
        controls.say(self.summary, answer_of(self.opened, self._following()))

    def saving(self) -> None:
        if self.review is not None and self.state.node("table") is not None:
            rows = [{key: row[key] for key in row if key != "key"} for row in self.table.rows]
            write_table(rows, "", node=self.state.node("table"))
            self.state.set("totals", totals_of(self.review, self._following()))

    def is_possible(self, step: str) -> bool:
        if step == "Kind":
            return bool((call := self.chosen) and self.opened.kinds_for(call))
        return super().is_possible(step)

    def visit_in(self, view: int) -> int:
        return int(self.state.get("pair")[min(view, 1)])

    def turn_to(self, call: Call) -> bool:
        pair = earlier = self.state.get("pair")
        if call.visit or pair[0]:
            pair = [call.focus.start if call.focus else max(call.visit - 1, 0), max(call.visit, 1)]
        self.state.set("pair", pair)
        return bool(pair != earlier)

    def overlays(self) -> views.Overlays:
        shown, models = (
            self.shown_nodes(),
            [self.state.node(role) for role in ("current", "rejected", "doubtful")],
        )
        return [[shown[self.visit_in(0)][0], models[0]], [shown[self.visit_in(1)][0], *models], models[:1]]

    def show_views(self) -> None:
        if self.review is not None:
            if call := self.chosen:
                self.turn_to(call)
            self._lay_out()
            self.look()

    def _begin(self, followed: Followed) -> None:
        count = len(followed.review.record.scans)
        self.keep(followed.output)
        self.state.set("visit_count", count)
        self.state.set("pair", [count - 2, count - 1])
        self.begin_review(followed.review, followed.surveys)
        overlays.note_visits(
            *self.shown_nodes(),
            *(
                (self.used("lesions") if not n else None, node)
                for n, node in enumerate(self.scan_nodes()[:-1])
            ),
            (followed.output.segmentation, self.scan_nodes()[-1]),
        )
        self.refresh()
        self.saving()
        self.present()

    def _following(self) -> Following:
        if self._found is None or self._found[0] is not self.opened.now:
            self._found = self.opened.now, following_of(self.opened, self.used_parameters)
        return self._found[1]

    def _further_scans(self) -> list[Node]:
        """Those that are chosen after the result's own, if nothing else differs."""
        scans, used = [node for node, _ in self.rows.chosen], self.scan_nodes()
        is_same = all(self.inputs[role].node is self.used(role) for role in ("lesions", "brain"))
        return (
            scans[len(used) :] if self.review is not None and is_same and scans[: len(used)] == used else []
        )

    def _lay_out(self) -> None:
        review, shown = self.opened, self.shown_nodes()
        start, visit = self.state.get("pair")
        images = [shown[start][1], shown[visit][1]]
        if (rise := review.record.course.subtractions.get((start, visit))) is not None:
            motion = live_volume(images[1]).index_to_world @ np.linalg.inv(
                review.record.grids[visit].index_to_world
            )
            node = write_volume(
                rise.moved(motion), "Subtraction", image=images[1], node=self.state.node("subtraction")
            )
            show_subtraction(node)
            self.keep_node("subtraction", node)
            images.append(node)
        with controls.silent(self.pairs):
            self.pairs.clear()
            self.pairs.addItems([f"{first + 1} → {last + 1}" for first, last in self._listed_pairs()])
            self.pairs.currentIndex = self._listed_pairs().index((start, visit))
            self.pairs.visible = len(shown) > 2
        axis, owner = self.used_parameters.slice_axis, self.state.node("segmentation")
        views.show_images(images, self.overlays(), owner=owner, slice_axis=axis, slices_of=1)
        views.aim_editor(shown[visit][0])

    def _listed_pairs(self) -> list[tuple[int, int]]:
        """Each visit with the next, and with a later one where slow change was sought."""
        following = itertools.pairwise(range(self.state.get("visit_count")))
        return sorted({*following, *self.opened.record.course.subtractions, tuple(self.state.get("pair"))})

    def _show_pair(self, index: int) -> None:
        place = views.view_centre(1)
        self.state.set("pair", self._listed_pairs()[index])
        self._lay_out()
        self.look(jump=False)
        if place is not None:
            views.go_to_slice(place)

    def _flicker(self) -> None:
        shown = self.shown_nodes()
        views.swap_image(1, shown[self.visit_in(1)][1], shown[self.visit_in(0)][1])

    def _change_kind(self) -> None:
        if (call := self.chosen) and (kinds := self.opened.kinds_for(call)):
            following = kinds[(kinds.index(call.kind) + 1) % len(kinds)] if call.kind in kinds else kinds[0]
            self.decide(kind_entry(self.opened, call, following))
