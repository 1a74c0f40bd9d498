"""The Segment panel: the automatic first pass, and a reader's way through its lesions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import outlines_of, region_from_mask
from LesionSuiteLib.core.result import Result, Row, lesion_rows
from LesionSuiteLib.core.segments import own_label
from LesionSuiteLib.core.volume import MaskImage
from LesionSuiteLib.panel import controls, handover, inputs, views
from LesionSuiteLib.panel.base import Panel
from LesionSuiteLib.panel.lesion_model import LesionModelField, model_of_run
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.jobs import Job, Output
from LesionSuiteLib.scene.nodes import Node, remove, set_visible
from LesionSuiteLib.scene.outlines import write_outlines
from LesionSuiteLib.scene.segmentations import read_segments_on, segment_names, write_segmentation
from LesionSuiteLib.scene.single_lesions import move_lesion, read_lesion
from LesionSuiteLib.scene.tables import read_table, write_table
from LesionSuiteLib.scene.volumes import live_volume
from LesionSuiteLib.segment.method import Findings, OtherModel
from LesionSuiteLib.segment.parameters import SegmentParameters
from LesionSuiteLib.segment.review import ACCEPTED, REJECTED, UNREVIEWED, review_order, reviewed_result

_GREY = (0.6, 0.6, 0.6)
_CURRENT = (1.0, 0.3, 0.1)
# A judgement: enough of the surroundings to tell a lesion from cortex or a ventricle's lining.
_LEAST_VIEW_MM = 80.0


class SegmentPanel(Panel):
    """A rejected lesion moves to a second segmentation, so the first is always fit to be any tool's input.

    In `state`, that node is "rejected" and its rows are "rejected_rows". "accepted" lists labels,
    "last_label" is the highest so far, and "chosen" the one under review, which the model "current" outlines.
    """

    name, command, parameter_class = "LesionSuiteSegment", "segment", SegmentParameters
    interactive = True

    def build(self) -> None:
        self._findings: Findings | None = None
        self._earlier: list[tuple[int, str]] = []
        self.add_input("flair", "FLAIR", inputs.IMAGE, "With or without the skull. The lesions lie on it.")
        self.add_input("t1", "T1", inputs.IMAGE, "A T1 of the same visit, on any grid.", required=False)
        tip = "In place of the automatic brain mask."
        self.add_input("brain", "Brain mask", inputs.MASK, tip, required=False, advanced=True)
        self.lesion_model: LesionModelField = LesionModelField(self.state, self.advanced_form)
        steps: dict[str, tuple[Callable[[], object], str, str]] = {
            "Accept": (lambda: self._judge(ACCEPTED), "It is a lesion. This takes back a rejection.", "A"),
            "Reject": (lambda: self._judge(REJECTED), "Leave it out of the lesions.", "X"),
            "Undo": (self._undo, "Take back the last verdict.", "Ctrl+Z"),
            "Previous": (lambda: self._go_to(self.table.neighbour("label", -1)), "The lesion above.", "P"),
            "Next": (lambda: self._go_to(self.table.neighbour("label", 1)), "The lesion below.", "N"),
            "Add missed lesions": (self._hand_over, "Go on in SeedParzen, where a click adds a lesion.", ""),
        }
        self.buttons = {
            text: self.button(text, action, tip, key=key) for text, (action, tip, key) in steps.items()
        }
        buttons = list(self.buttons.values())
        self.result_form.insertRow(1, controls.row(*buttons[:3]))
        self.result_form.insertRow(2, controls.row(*buttons[3:5]))
        self.result_form.insertRow(4, buttons[5])

    def reason(self) -> str:
        flair = self.inputs["flair"].node
        if flair is not None and flair is self.inputs["t1"].node:
            return "One image is chosen twice."
        return super().reason()

    def unfinished(self) -> str:
        reviewed = any(row["status"] != UNREVIEWED for row in self.table.rows)
        return "your review" if reviewed or (self.table.rows and self.state.get("edited")) else ""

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

    def finished(self, outcome: tuple[Output, Findings]) -> None:
        output, self._findings = outcome
        self._earlier = []
        set_visible(self.state.node("rejected"), False)
        remove(self.state.node("current"))
        for role in ("rejected", "t1"):
            self.state.set_node(role, None)
        self.state.set("last_label", max(self._findings.lesions.ids, default=0))
        for key in ("rejected_rows", "accepted"):
            self.state.set(key, [])
        for key in ("chosen", "edited"):
            self.state.set(key, None)
        self.keep(output)
        self.show_results()
        self.present()

    def refresh(self) -> None:
        super().refresh()
        if self.entered and self._reviewable():
            self.attempt(self._take_hand_edits)

    def show_results(self) -> None:
        super().show_results()
        self.table.select("label", self.state.get("chosen"))
        if self.table.current is None and self.table.rows:
            self.table.select("label", self.table.rows[0]["label"])
        self.update()

    def listed(self, rows: list[Row]) -> list[Row]:
        rejected = [] if self.state.node("rejected") is None else self.state.get("rejected_rows")
        rows = review_order(rows, rejected, set(self.state.get("accepted")))
        return [row | {"probability": row["lesion_probability"]} for row in rows]

    def columns(self) -> list[str]:
        return ["name", "status", "region", "volume_mm3", "probability", "side", "longest_diameter_mm"]

    def describe(self, totals: Mapping[str, Any]) -> str:
        statuses = [row["status"] for row in self.table.rows]
        volumes = [row["volume_mm3"] for row in self.table.rows if row["status"] != REJECTED]
        load = super().describe({"lesion_count": len(volumes), "total_volume_mm3": sum(volumes)})
        reviewed = len(statuses) - statuses.count(UNREVIEWED)
        return f"{load}\nReviewed {reviewed} of {len(statuses)}; {statuses.count(REJECTED)} rejected."

    def update(self) -> None:
        super().update()
        usable = self._reviewable() and not self.busy
        possible = {"Undo": bool(self._earlier), "Add missed lesions": True}
        for text, button in self.buttons.items():
            button.enabled = usable and possible.get(text, bool(self.table.rows))

    def show_views(self) -> None:
        if (flair := self.used("flair")) is not None:
            self._outline_chosen()
            # An outline hides a lesion's edge, so the second view has none.
            images = [flair, flair, *filter(None, [self.state.node("t1")])]
            views.show_images(images, self._overlays(), owner=self.state.node("segmentation"))
            self._look()

    def row_chosen(self, row: Row) -> None:
        self._go_to(row["label"])

    def result(self) -> Callable[[], Result]:
        compute = self._reviewed()
        return lambda: compute()[0]

    def example(self) -> Job[None]:
        def add_nodes() -> None:
            for role in ("flair", "t1"):
                self.inputs[role].node = examples.example_image(role)
            self.inputs["brain"].node = None
            views.show_images([self.inputs[role].node for role in ("flair", "t1")])

        return examples.example_job(add_nodes)

    def forget(self) -> None:
        self._findings, self._earlier = None, []

    def enter(self) -> None:
        super().enter()
        set_visible(self.state.node("current"), True)

    def exit(self) -> None:
        super().exit()
        set_visible(self.state.node("current"), False)

    def _reviewable(self) -> bool:
        return all(map(self.state.node, ("segmentation", "table", "used_flair")))

    def _judge(self, status: str) -> None:
        row = self.table.current
        if row is None:
            raise InputError("choose a lesion in the table first.")
        # A table sorted by status moves the lesion, so the next one is picked beforehand.
        following = self.table.neighbour("label", 1)
        if row["status"] != status:
            self._set_status(row["label"], status)
            self._earlier.append((row["label"], row["status"]))
            self.update()
        self._go_to(following)

    def _undo(self) -> None:
        label, status = self._earlier.pop()
        self._set_status(label, status)
        self._go_to(label)

    def _set_status(self, label: int, status: str) -> None:
        table, result = self.state.node("table"), self.state.node("segmentation")
        gone = {row["label"] for row in self.table.rows if row["status"] == REJECTED}
        if (label in gone) != (status == REJECTED):
            rows = [
                *read_table(table),
                *(row for row in self.state.get("rejected_rows") if row["label"] in gone),
            ]
            if status == REJECTED:
                move_lesion(result, self._rejected_node(), label, _GREY)
            else:
                move_lesion(self.state.node("rejected"), result, label)
            if not views.show_another(result):
                views.lay_over_new_segments(self._overlays())
            gone ^= {label}
            rows.sort(key=lambda row: row["label"])
            write_table([row for row in rows if row["label"] not in gone], "", node=table)
            self.state.set("rejected_rows", [row for row in rows if row["label"] in gone])
        accepted = set(self.state.get("accepted")) - {label}
        self.state.set("accepted", sorted(accepted | {label} if status == ACCEPTED else accepted))
        self.show_results()

    def _rejected_node(self) -> Node:
        if self.state.node("rejected") is None:
            flair: Node = self.used("flair")
            grid = live_volume(flair)
            nothing = Lesions(grid.like(np.zeros(grid.shape, np.uint8)))
            node = write_segmentation(nothing, f"{flair.GetName()} rejected", image=flair)
            node.GetDisplayNode().SetVisibility2DFill(False)
            self.keep_node("rejected", node)
        return self.state.node("rejected")

    def _overlays(self) -> views.Overlays:
        return [[self.state.node(role) for role in ("segmentation", "rejected", "current")]]

    def _go_to(self, label: int | None) -> None:
        self.state.set("chosen", label)
        self.table.select("label", label)
        if views.show_another(self.state.node("segmentation")) or views.images_replaced():
            self.show_views()
        elif self.used("flair") is not None:
            self._look()

    def _outline_chosen(self) -> MaskImage | None:
        """Returns the lesion in the FLAIR's slices, if there is one."""
        row, flair = self.table.current or {}, self.used("flair")
        holder = self.state.node("rejected" if row.get("status") == REJECTED else "segmentation")
        mask, grid = read_lesion(holder, row.get("label", 0)), live_volume(flair)
        rings = []
        if mask is not None:
            mask = mask.as_slices(grid.plane())
            for index, pixels in enumerate(mask.data):
                rings += outlines_of(region_from_mask(pixels), row["label"], index, mask)
        model = self.state.node("current")
        title = "Lesion under review"
        self.keep_node(
            "current", write_outlines(rings, grid, title, colour=_CURRENT, width=3, image=flair, node=model)
        )
        return mask

    def _look(self) -> None:
        """Go to the chosen lesion's largest slice: its centre of mass may lie on none."""
        if (mask := self._outline_chosen()) is not None:
            index = mask.data.sum(axis=(1, 2)).argmax()
            across = float((mask.spacing * mask.shape)[1:].max())
            centre = mask.to_world([index, *np.argwhere(mask.data[index]).mean(axis=0)])
            views.jump_to(centre, width_mm=max(_LEAST_VIEW_MM, 1.5 * across))

    def _drawn(self, role: str) -> Lesions:
        grid, last = live_volume(self.used("flair")), self.state.get("last_label")
        return read_segments_on(self.state.node(role), grid, reserved=last)

    def _reviewed(self) -> Callable[[], tuple[Result, Findings]]:
        """Read the scene. The probabilities are not saved with it, and so may have to be found again."""
        if self.state.node("segmentation") is None or self.used("flair") is None:
            raise InputError(
                "the lesions or their FLAIR have been deleted. Choose the inputs and apply again."
            )
        known, parameters, flair = self._findings, self.used_parameters, self.used("flair")
        if known is None or not known.image.same_grid(live_volume(flair)):
            find = self._search_again()
        else:
            find = lambda: known  # noqa: E731
        kept, accepted = self._drawn("segmentation"), set(self.state.get("accepted"))
        rejected = None if self.state.node("rejected") is None else self._drawn("rejected")

        def compute() -> tuple[Result, Findings]:
            findings = find()
            return reviewed_result(findings, parameters, kept, rejected, accepted), findings

        return compute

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
        chances = {row["label"]: row["lesion_probability"] for row in self.table.rows}
        saved = OtherModel(totals.get("lesion_model"), totals.get("threshold"), chances)

        def find() -> Findings:
            findings: Findings = search()
            same = findings.segmentation.model_identity == saved.identity
            return findings if same else replace(findings, outlined_by=saved)

        return find

    def _take_hand_edits(self) -> None:
        """Bring the table in line with what Segment Editor has made of the lesions."""
        node, table, kept = (
            self.state.node("segmentation"),
            self.state.node("table"),
            self._drawn("segmentation"),
        )
        drawn, listed = (
            [(row["label"], row["name"], row["voxels"]) for row in rows]
            for rows in (lesion_rows(kept), read_table(table))
        )
        if drawn == listed:
            return
        self.state.set("edited", True)
        # A segment that the user added needs a lasting label, or it could not be rejected.
        if not all(map(own_label, segment_names(node))):
            write_segmentation(kept, "", image=self.used("flair"), node=node)
            self.state.set("last_label", max(self.state.get("last_label"), *kept.ids, 0))

        def done(computed: tuple[Result, Findings]) -> None:
            result, self._findings = computed
            self._earlier = []
            write_table(
                [{key: row[key] for key in row if key != "status"} for row in result.rows], "", node=table
            )
            self.state.set("rejected_rows", result.tables[-1].rows)
            self.keep_totals(result)
            self.show_results()
            self._outline_chosen()

        nodes = (node, table, self.used("flair"))
        self.start(lambda: Job(self._reviewed(), lambda computed: computed, nodes), done, quietly=True)

    def _hand_over(self) -> None:
        segment = self.state.get("run")["segments"]["brain"]
        handover.hand_over(self.used("flair"), self.state.node("segmentation"), self.used("brain"), segment)
