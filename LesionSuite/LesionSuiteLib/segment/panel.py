"""The Segment panel: the automatic first pass, and a reader's way through its lesions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core.result import Result, Row, lesion_rows, lesion_totals
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.panel import controls, inputs, views
from LesionSuiteLib.panel.lesion_model import LesionModelField, model_of_run
from LesionSuiteLib.panel.record_panel import RecordPanel
from LesionSuiteLib.record.calls import Call
from LesionSuiteLib.record.earlier_results import review_of_verdicts
from LesionSuiteLib.record.locating import Locator, ask_for, described_inputs
from LesionSuiteLib.record.opening import Opened, open_record
from LesionSuiteLib.record.record import ScanMark, voxel_checksum
from LesionSuiteLib.record.review import Review
from LesionSuiteLib.report.measures import describe_measures
from LesionSuiteLib.report.wording import headline
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.jobs import Job, Output, publish
from LesionSuiteLib.scene.nodes import Node, remove
from LesionSuiteLib.scene.segmentations import read_segments_on, scan_under
from LesionSuiteLib.scene.sources import loaded_scans
from LesionSuiteLib.scene.tables import read_table, write_table
from LesionSuiteLib.scene.volumes import live_volume, read_volume, write_volume
from LesionSuiteLib.segment.findings import T1_NOT_KEPT
from LesionSuiteLib.segment.method import Findings, OtherModel
from LesionSuiteLib.segment.parameters import SegmentParameters
from LesionSuiteLib.segment.results import record_of, reviewed_result, status_of


class SegmentPanel(RecordPanel):
    name, command, parameter_class = "LesionSuiteSegment", "segment", SegmentParameters
    image_role = "flair"
    _findings: Findings | None = None

    def build(self) -> None:
        self.add_input("flair", "FLAIR", inputs.IMAGE, "With or without the skull. The lesions lie on it.")
        self.add_input("t1", "T1", inputs.IMAGE, "A T1 of the same visit, on any grid.", required=False)
        tip = "In place of the automatic brain mask."
        self.add_input("brain", "Brain mask", inputs.MASK, tip, required=False, advanced=True)
        self.lesion_model: LesionModelField = LesionModelField(self.state, self.advanced_form)
        self.add_review_steps()
        self.step_rows(
            ("Accept", "Reject", "Previous", "Next"),
            ("Mark", "Draw", "Erase", "Editor"),
            ("Undo", "Redo", "Outlines"),
        )

    def reason(self) -> str:
        flair = self.inputs["flair"].node
        if flair is not None and flair is self.inputs["t1"].node:
            return "One image is chosen twice."
        return super().reason()

    def is_automatic(self) -> bool:
        return not self.journal.standing

    def job(self) -> Job[Any]:
        flair, t1, brain = (self.inputs[role] for role in ("flair", "t1", "brain"))
        job: Job[Any] = self.logic.segment_job(
            flair.node,
            t1.node,
            self.parameters,
            brain=brain.node,
            brain_segment=brain.segment,
            lesion_model=self.lesion_model.read(),
        )
        return job

    def take_output(self, outcome: tuple[Output, Findings]) -> None:
        output, findings = outcome
        earlier = self.state.node("segmentation")
        if earlier is not None and scan_under(earlier) is self.used("flair"):
            self.drop_result()
        brain = self.used_mask("brain", findings.image)
        self._begin(output, Review(record_of(findings, output.result.rows, brain)), findings)

    def open_job(self, folder: Path, offered: Sequence[Path]) -> Job[Any]:
        loaded = list(map(live_volume, loaded_scans()))

        def compute() -> tuple[Opened, dict[str, tuple[Image, Path | None]]]:
            opened = open_record(folder, offered, loaded)
            found = {"flair": (opened.scans[0], opened.paths[0])}
            if brain := opened.review.record.brains.get(0):
                found["brain"] = brain, None
            for described in described_inputs(opened.summary, "t1"):
                if "sha256" not in described:
                    T1_NOT_KEPT.notify()
                elif path := Locator(folder, opened.summary, offered).find(described):
                    found["t1"] = read_image(path), path
                else:
                    raise ask_for("its T1", described)
            return opened, found

        def finish(computed: tuple[Opened, dict[str, tuple[Image, Path | None]]]) -> Callable[[], None]:
            opened, found = computed
            nodes = {
                role: (write_volume(image, f"{folder.name} {role}", labels=role == "brain"), path)
                for role, (image, path) in found.items()
            }
            totals = {key: opened.summary.get(key) for key in ("lesion_model", "threshold")}
            result = Result(title="", lesions=opened.review.lesions(0), totals=totals)
            output = publish(result, f"{folder.name} lesions", nodes["flair"][0])

            def adopt() -> None:
                self.adopt_folder(folder, opened.summary, nodes)
                self._begin(output, opened.review, None)
                self.attach_folder(folder, opened.summary, opened.stored)

            return adopt

        return Job(compute, finish, folder=f"{folder.name} lesions")

    def result(self) -> Callable[[], Result]:
        """The probabilities are not saved with the scene, and so may have to be found again."""
        review, parameters, known = self.snapshot()[0], self.used_parameters, self._findings
        if known is not None and known.image.same_grid(review.record.grids[0]):
            return lambda: reviewed_result(known, parameters, review)
        find = self._search_again()

        def compute() -> Result:
            self._findings = findings = find()
            return reviewed_result(findings, parameters, review)

        return compute

    def example(self) -> Job[None]:
        def add_nodes() -> None:
            for role in ("flair", "t1"):
                self.inputs[role].node = examples.example_image(role)
            self.inputs["brain"].node = None
            views.show_images([self.inputs[role].node for role in ("flair", "t1")])

        return examples.example_job(add_nodes)

    def scan_nodes(self) -> list[Node | None]:
        return [self.used("flair")]

    def shown_nodes(self) -> list[tuple[Node | None, Node | None]]:
        return [(self.state.node("segmentation"), self.used("flair"))]

    def columns(self) -> list[str]:
        return ["name", "status", "region", "volume_mm3", "probability", "side"]

    def call_row(self, call: Call) -> Row:
        review, label = self.opened, call.lesion or 0
        return {
            "label": label,
            "name": review.now.names.get(label) or f"Lesion {label}",
            "status": status_of(call),
            **review.place_of(call)._asdict(),
            "voxels": len(review.extent_of(call)),
            "volume_mm3": len(review.extent_of(call)) * review.record.grids[0].voxel_mm3,
            "probability": review.record.chances.get(label, ""),
        }

    def show_answer(self) -> None:
        rejected = sum(not one.counts for one in self.opened.calls())
        lesions = self.opened.lesions(0)
        measures = describe_measures(self.opened.record.measures_of(0, lesions))
        text = f"{headline(lesion_totals(lesions))}{rejected or 'None'} rejected. {measures}"
        controls.say(self.summary, text.strip())

    def saving(self) -> None:
        if self.review is not None and self.state.node("table") is not None:
            lesions, listed = self.review.lesions(0), {row["label"]: row for row in self.table.rows}
            lesions = replace(lesions, labels=live_volume(self.used("flair")).like(lesions.labels.data))
            rows = [
                row | {key: listed[row["label"]][key] for key in ("region", "side")}
                for row in lesion_rows(lesions)
            ]
            write_table(rows, "", node=self.state.node("table"))
            self.keep_totals(Result(title="", totals=self.state.get("totals", {}) | lesion_totals(lesions)))

    def overlays(self) -> views.Overlays:
        return [[self.state.node(role) for role in ("segmentation", "rejected", "current")]]

    def show_views(self) -> None:
        if self.review is not None:
            # An outline hides a lesion's edge, so the second view has none.
            images = [self.used("flair"), self.used("flair"), *filter(None, [self.state.node("t1")])]
            views.show_images(images, self.overlays(), owner=self.state.node("segmentation"))
            self.look()

    def forget(self) -> None:
        super().forget()
        self._findings = None

    def upgrade(self, version: int) -> None:
        """Before format 3, rejected lesions lay in a second segmentation, and accepted ones in a list."""
        super().upgrade(version)
        state, flair = self.state, self.used("flair")
        kept, gone, table = map(state.node, ("segmentation", "rejected", "table"))
        if flair is None or kept is None or table is None:
            return
        scan, last = read_volume(flair), state.get("last_label")
        lesions, rows = read_segments_on(kept, scan, reserved=last), read_table(table)
        rejected = set[int]()
        if gone is not None:
            others = read_segments_on(gone, scan, reserved=last)
            labels = np.where(lesions.labels.data > 0, lesions.labels.data, others.labels.data)
            rejected, rows = set(others.ids) - set(lesions.ids), [*rows, *state.get("rejected_rows")]
            lesions = replace(lesions, labels=scan.like(labels), names={**others.names, **lesions.names})
        mark = ScanMark(voxel_checksum(scan))
        chosen = state.get("chosen")
        self.begin_review(review_of_verdicts(lesions, [*rows], set(state.get("accepted")), rejected, mark))
        state.set("chosen", chosen and (f"lesion {chosen}", 0))
        state.set_node("rejected", None)
        remove(gone)

    def _begin(self, output: Output, review: Review, findings: Findings | None) -> None:
        for role in ("current", "rejected", "doubtful"):
            node = self.state.node(role)
            self.state.set_node(role, None)
            remove(node)
        self.state.set_node("t1", None)
        self.keep(output)
        self.begin_review(review, [Survey.of(findings.scans.anatomy)] if findings else ())
        self._findings = findings
        self.refresh()
        self.saving()
        self.present()

    def _search_again(self) -> Callable[[], Findings]:
        self.check_used()
        run, totals = self.state.get("run"), self.state.get("totals", {})
        search = self.logic.lesion_search(
            self.used("flair"),
            self.used("t1"),
            self.used_parameters,
            brain=self.used("brain"),
            brain_segment=run["segments"]["brain"],
            lesion_model=model_of_run(run),
        )
        saved = OtherModel(totals.get("lesion_model"), totals.get("threshold"), self.opened.record.chances)

        def find() -> Findings:
            findings: Findings = search()
            same = findings.segmentation.model_identity == saved.identity
            return findings if same else replace(findings, outlined_by=saved)

        return find
