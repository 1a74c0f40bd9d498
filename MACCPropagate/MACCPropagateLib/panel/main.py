"""The Re-contour and Propagate panels."""

from collections.abc import Callable, Mapping
from typing import Any

import qt
import slicer

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesion_choice import Choice
from LesionSuiteLib.core.result import Result, Row
from LesionSuiteLib.panel import inputs, views
from LesionSuiteLib.panel.lesion_model import LesionModelField
from LesionSuiteLib.panel.mouse import MouseEvent
from LesionSuiteLib.panel.overlays import note_visits
from LesionSuiteLib.panel.reviewing import ReviewingPanel
from LesionSuiteLib.panel.tabs import Tabs
from LesionSuiteLib.record.journal import Entry, Journal
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.jobs import Job, Output
from LesionSuiteLib.scene.nodes import Node, remove
from LesionSuiteLib.scene.plots import write_plot
from LesionSuiteLib.scene.single_lesions import label_at
from LesionSuiteLib.scene.volumes import live_volume
from MACCPropagateLib.logic import MACCPropagateLogic, Prepared
from MACCPropagateLib.panel.resuming import mend_baseline, saved_review
from MACCPropagateLib.panel.review_pass import ReviewPass
from MACCPropagateLib.parameters import PropagateParameters, RecontourParameters
from MACCPropagateLib.review import Review
from MACCPropagateLib.review_entries import ReviewEntries
from MACCPropagateLib.saved_review import pack_review


def create_panel(logic: MACCPropagateLogic) -> Tabs:
    return Tabs(logic, {"Re-contour": RecontourPanel(logic), "Propagate": PropagatePanel(logic)})


class _MaccPanel(ReviewingPanel):
    """Apply, then a review. The scene keeps its "items" as the reader saw them.

    "chosen" is the item on screen, and "shown" how many of the journal's entries the segmentation shows.
    """

    logic: MACCPropagateLogic
    main_parameters = ("method",)

    def prepare(self, nodes: Mapping[str, Node], parameters: Any, choice: Choice) -> Prepared:
        raise NotImplementedError

    def build(self) -> None:
        self.resume_button = self.button("Resume the review", self.resume)
        self.tools.addWidget(self.resume_button)
        self.review = ReviewPass(self)
        self._may_resume = True

    @property
    def is_idle(self) -> bool:
        return not self.busy and not self.review.writer.busy

    def job(self) -> Job[tuple[Output, Review]]:
        self.review.flush()
        nodes = {role: one.node for role, one in self.inputs.items()}
        return self.logic.job(self.prepare(nodes, self.parameters, self.choice("lesions")))

    def take_output(self, outcome: tuple[Output, Review]) -> None:
        output, review = outcome
        self.review.close()
        for role in ("halfway", "subtraction"):
            self.state.set_node(role, None)
        self.keep(output)
        self.state.set_array("items", pack_review(review))
        self.state.set("verdicts", None)
        self.begin_journal(repr((review.rows, self.state.get("run")["parameters"])).encode())
        self.review.open(review, review.begin().current)
        self.recover_journal()
        if (baseline := self.used("baseline")) is not None:
            note_visits((self.used("lesions"), baseline), (output.segmentation, self.used(self.image_role)))
            note_visits((output.others["candidates"], self.used(self.image_role)))
        self.refresh()
        self.present()

    def has_review(self) -> bool:
        return self.review.review is not None

    def is_possible(self, step: str) -> bool:
        has_items = bool(self.review.review and self.review.review.order)
        return super().is_possible(step) and (has_items or step in ("Undo", "Redo", "Outlines"))

    def progress(self) -> tuple[int, int]:
        if (review := self.review.review) is None:
            return 0, 0
        return len(review.due) - review.tally(self.review.verdicts)["unreviewed_count"], len(review.due)

    def replay(self, entry: Entry | None) -> None:
        self.review.replay(entry)

    def take_edits(self) -> None:
        self.review.take_hand_edits()

    def unlogged_state(self) -> object:
        return None

    def lesion_clicked(self, event: MouseEvent) -> None:
        labels = (label_at(self.state.node(role), event.position) for role in ("segmentation", "candidates"))
        self.review.select_at(next(filter(None, labels), 0), event.position)

    def resume(self) -> None:
        def finish(review: Review) -> None:
            if (stored := self.state.get("verdicts")) is not None:
                verdicts = review.read_verdicts(stored)
                self.begin_journal(journal=Journal(ReviewEntries(review).of_verdicts(verdicts)))
                for key, value in (
                    ("chosen", verdicts.current),
                    ("shown", len(self.journal.entries)),
                    ("verdicts", None),
                ):
                    self.state.set(key, value)
            if self.state.get("items") is None:
                self.state.set_array("items", pack_review(review))
            chosen = self.state.get("chosen")
            is_shown = self.state.get("shown") == len(self.journal.entries)
            self.review.open(
                review, chosen if chosen in review.order else review.begin().current, is_shown=is_shown
            )
            self.review.take_hand_edits()
            self.recover_journal()
            self.present()

        nodes = (self.used(self.image_role), self.used("baseline"), self.state.node("segmentation"))
        self._may_resume = False
        self.start(lambda: Job(saved_review(self, self.image_role), finish, nodes), quietly=True)

    def refresh(self) -> None:
        super().refresh()
        review, image = self.review.review, self.used(self.image_role)
        if review is not None and (image is None or self.state.node("segmentation") is None):
            self.review.close()
            remove(self.state.node("current"))
        elif review is not None and not self.attempt(lambda: live_volume(image).same_grid(review.grid)):
            self.forget()  # The image has been moved, and the review's contours are in world space.
        moved = slicer.vtkMRMLTransformableNode.TransformModifiedEvent
        self.observe("image", image, moved, action=self._image_moved)
        if self.entered and self._resumable() and self._may_resume:
            self.resume()

    def upgrade(self, version: int) -> None:
        super().upgrade(version)
        if version < 2 and (chart := self.state.node("plot")) is not None:
            write_plot([], "", "", "", node=chart)  # Slicer cannot draw it as format 1 wrote it.

    def exit(self) -> None:
        self.attempt(self.review.flush)
        super().exit()

    def cleanup(self) -> None:
        self.review.close()
        self.review.writer.abandon()
        super().cleanup()

    def forget(self) -> None:
        self.review.close()
        self._may_resume = True

    def update(self) -> None:
        super().update()
        self.review.lesions_section.visible = self.state.node("table") is not None
        self.resume_button.visible = self._resumable() and not self.busy

    def show_views(self) -> None:
        """Before, after, and their subtraction if there is one."""
        state, review = self.state, self.review.review
        after = state.node("halfway") or self.used(self.image_role)
        drawn = [state.node(role) for role in ("segmentation", "flags", "candidates", "current")]
        views.show_images(
            [state.node("baseline") or after, after, *filter(None, [state.node("subtraction")])],
            [[state.node("given")], drawn, [state.node("current")]],
            owner=drawn[0],
            slice_axis="auto" if review is None else review.contouring.plane,
            slices_of=1,
            plot=state.node("plot"),
        )
        self.review.look()

    def row_chosen(self, row: Row) -> None:
        super().row_chosen(row)
        self.review.show_lesion(row["label"])

    def result(self) -> Callable[[], Result]:
        review = self.review.review
        if review is None:
            raise InputError("the export needs the review's contours. Resume the review, or apply again.")
        self.review.flush()
        verdicts = self.review.verdicts
        return lambda: review.result(verdicts)

    def _image_moved(self) -> None:
        if self.review.review is not None:
            # The other inputs have yet to hear of the change.
            qt.QTimer.singleShot(0, lambda: self.attempt(self._refresh_if_open))

    def _refresh_if_open(self) -> None:
        if self.entered and not slicer.mrmlScene.IsBatchProcessing():
            self.refresh()
            self.update()

    def _resumable(self) -> bool:
        return self.review.review is None and self.state.node("segmentation") is not None


class RecontourPanel(_MaccPanel):
    name, command, parameter_class = "MACCRecontour", "macc recontour", RecontourParameters

    def build(self) -> None:
        self.add_input(
            "image", "Image", inputs.IMAGE, "The scan, on which lesions are bright: FLAIR, T2 or PD."
        )
        self.add_lesions("lesions", "Lesions")
        super().build()

    def prepare(self, nodes: Mapping[str, Node], parameters: Any, choice: Choice) -> Prepared:
        return self.logic.prepare_recontour(nodes["image"], nodes["lesions"], parameters, choice=choice)

    def example(self) -> Job[None]:
        def add_nodes() -> None:
            self.inputs["image"].node = examples.example_image()
            self.inputs["lesions"].node = examples.example_lesions(rater=True)
            views.show_images([self.inputs["image"].node], [[self.inputs["lesions"].node]])

        return examples.example_job(add_nodes)


class PropagatePanel(_MaccPanel):
    name, command, parameter_class = "MACCFollowup", "macc propagate", PropagateParameters
    image_role = "followup"

    def build(self) -> None:
        self.add_input("baseline", "Baseline", inputs.IMAGE, "The scan that the lesions were outlined on.")
        self.add_lesions("lesions", "Lesions", image="baseline")
        self.add_input("followup", "Follow-up", inputs.IMAGE, "The later scan, of the same contrast.")
        for role, title, kinds, tip in (
            ("transform", "Transform", inputs.TRANSFORM, "Moves the baseline onto the follow-up."),
            ("brain", "Brain mask", inputs.MASK, "The follow-up's brain, in place of the automatic mask."),
        ):
            self.add_input(role, title, kinds, tip, required=False, advanced=True)
        self.lesion_model: LesionModelField = LesionModelField(self.state, self.advanced_form)
        super().build()

    def describe(self, totals: Mapping[str, Any]) -> str:
        if "new_count" not in totals:
            return super().describe(totals)
        statuses = ("new", "enlarging", "shrinking", "resolved", "unassessed")
        counts = ", ".join(f"{totals[f'{status}_count']} {status}" for status in statuses)
        return (
            f"{super().describe(totals)} {counts}. The load changed by {totals['change_mm3'] / 1000:+.2f} mL."
        )

    def upgrade(self, version: int) -> None:
        super().upgrade(version)
        if version < 2:
            mend_baseline(self)

    def reason(self) -> str:
        if reason := super().reason():
            return reason
        if self.inputs["baseline"].node is self.inputs["followup"].node:
            return "The baseline and the follow-up are the same image."
        if self.parameters.aligned and self.inputs["transform"].node is not None:
            return "Under Advanced, either tick Aligned or choose a transform."
        return ""

    def prepare(self, nodes: Mapping[str, Node], parameters: Any, choice: Choice) -> Prepared:
        return self.logic.prepare_propagate(
            parameters=parameters,
            choice=choice,
            brain_segment=self.inputs["brain"].segment,
            lesion_model=self.lesion_model.read(),
            **nodes,
        )

    def example(self) -> Job[None]:
        def add_nodes() -> None:
            self.inputs["baseline"].node = examples.example_image()
            self.inputs["lesions"].node = examples.example_lesions()
            self.inputs["followup"].node = examples.example_image(visit=2)
            scans = [self.inputs[role].node for role in ("baseline", "followup")]
            views.show_images(scans, [[self.inputs["lesions"].node]])

        return examples.example_job(add_nodes, visits=(1, 2))
