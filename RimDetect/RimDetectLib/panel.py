"""The RimDetect panel: inputs, the ranked lesions, and the reader's ratings."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import ctk
import numpy as np
import qt
import slicer

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.result import Result, Row
from LesionSuiteLib.panel import controls, inputs, views
from LesionSuiteLib.panel.base import Panel
from LesionSuiteLib.phantom.gradient_echo import simulated_gradient_echo
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.jobs import Job
from LesionSuiteLib.scene.segmentations import read_segmentation
from LesionSuiteLib.scene.volumes import read_volume, write_volume
from RimDetectLib.detect import model_note
from RimDetectLib.figures import IMAGE_TITLES
from RimDetectLib.logic import RimOutput
from RimDetectLib.model import RimModel, read_model, shipped_model
from RimDetectLib.parameters import DetectParameters
from RimDetectLib.ratings import SCALE, Rating
from RimDetectLib.results import CAUTION, detection_result, feature_rows, rim_rows, rim_totals
from RimDetectLib.review import Review
from RimDetectLib.shell import SHELL_MEASURES
from RimDetectLib.site_model import train_in_folder

_ECHOES = ("phase", "echo2", "echo3")
_COLUMNS = ("name", "rim_probability", "status", "rating", "volume_mm3", "confluent", *SHELL_MEASURES)
# Role, title, kinds, tip and whether it is advanced.
_INPUTS = (
    ("phase", "Phase", inputs.IMAGE, "Gradient-echo phase of any range, best unfiltered.", False),
    ("magnitude", "Magnitude", inputs.IMAGE, "The magnitude of the same scan, for registration.", False),
    ("flair", "FLAIR", inputs.IMAGE, "Lesions are shown on it, and found on it unless given.", False),
    ("t1", "T1", inputs.IMAGE, "Improves the automatic lesions.", False),
    ("lesions", "Lesions", inputs.LESIONS, "The lesions to score, or none to have them found.", False),
    ("echo2", "Second echo", inputs.IMAGE, "The phase of a later echo.", True),
    ("echo3", "Third echo", inputs.IMAGE, "The phase of a still later echo.", True),
    ("qsm", "Susceptibility map", inputs.IMAGE, "A QSM map, in place of the estimate from phase.", True),
    ("brain", "Brain mask", inputs.MASK, "In place of the automatic one.", True),
)


class RimPanel(Panel):
    name, command, parameter_class = "RimDetect", "rim detect", DetectParameters
    main_parameters, hidden_parameters = ("method",), ("threshold",)
    review: Review | None = None

    def build(self) -> None:
        for role, title, kinds, tip, advanced in _INPUTS:
            self.add_input(role, title, kinds, tip, required=False, advanced=advanced)
        self.inputs["phase"].selector.noneDisplay = "Choose…"
        self.inputs["lesions"].selector.noneDisplay = "Find automatically"
        self.model_path = self._path(
            "model", ctk.ctkPathLineEdit.Files, "A model.json; empty for the shipped one."
        )
        self.model_path.nameFilters = ["Rim model (*.json)"]
        self.advanced_form.addRow("Own model:", self.model_path)
        self.notes = controls.label()
        self.tools.addWidget(self.notes)
        self._build_review()
        last = qt.QVBoxLayout()
        self.layout.insertLayout(self.layout.count() - 1, last)
        self.training, form = controls.section("Train on your ratings", last, collapsed=True)
        self.study_path = self._path(
            "study", ctk.ctkPathLineEdit.Dirs, "The folder that you export results into."
        )
        self.train_button = self.button(
            "Train", self._train, "Fit a model to the ratings on screen and to those exported to the folder."
        )
        form.addRow("Results in:", controls.row(self.study_path, self.train_button))

    def _build_review(self) -> None:
        self.threshold = ctk.ctkSliderWidget()
        self.threshold.decimals = 3
        self.threshold.maximum, self.threshold.singleStep, self.threshold.pageStep = 1.0, 0.01, 0.1
        self.threshold.toolTip = "The probability from which an unrated lesion counts as a rim."
        self.threshold.connect("valueChanged(double)", lambda value: self.attempt(lambda: self._move(value)))
        self.rating_buttons = {
            score: self.button(
                str(score), functools.partial(self._rate, score), f"{text.capitalize()}.", key=str(score)
            )
            for score, text in SCALE.items()
        }
        for button in self.rating_buttons.values():
            button.minimumWidth = 24
        self.step_buttons = {
            "previous": self.button("Previous", lambda: self._step(-1), "The lesion above.", key="P"),
            "next": self.button("Next", lambda: self._step(1), "The lesion below.", key="N"),
            "exclude": self.button(
                "Exclude", self._exclude, "Leave out an enhancing lesion, or take it back.", key="X"
            ),
            "clear": self.button(
                "Unrate", lambda: self._set(Rating()), "Go back to the model's call.", key="0"
            ),
        }
        scale = controls.label(
            "Keys: 1 definitely no rim, 2 probably none, 3 uncertain, 4 probably, 5 definitely a rim."
        )
        self.result_form.insertRow(1, "Threshold:", self.threshold)
        self.result_form.insertRow(3, "Rating:", controls.row(*self.rating_buttons.values()))
        self.result_form.insertRow(4, controls.row(*self.step_buttons.values()))
        self.result_form.insertRow(5, scale)

    def _path(self, key: str, filters: Any, tip: str) -> Any:
        def edited(text: str) -> None:
            self.state.set(key, text)
            self.attempt(self.changed)

        field = ctk.ctkPathLineEdit()
        field.filters, field.toolTip = filters, tip
        field.connect("currentPathChanged(QString)", edited)
        return field

    def reason(self) -> str:
        chosen = {role for role, one in self.inputs.items() if one.node is not None}
        if "phase" not in chosen and ("qsm" not in chosen or self.form.values["method"] == "paper"):
            return "Still to choose: Phase."
        if not chosen & {"flair", "lesions"}:
            return "Choose a FLAIR, on which lesions are found automatically, or lesions of your own."
        return super().reason()

    def update(self) -> None:
        super().update()
        self.train_button.enabled = not self.busy
        self.results.enabled = not self.busy
        if self.review is not None:
            notes = [_reading(self.review.detection.facts), *self.review.detection.notes]
        elif self.state.get("model", "").strip():
            notes = ["Your own model will be used."]
        else:
            notes = [model_note(shipped_model(self.form.values["method"]))]
        controls.say(self.notes, " ".join([CAUTION, *filter(None, notes)]))

    def job(self) -> Job[RimOutput]:
        nodes = {role: one.node for role, one in self.inputs.items()}
        echoes = [node for role in _ECHOES if (node := nodes.pop(role)) is not None]
        own = self.state.get("model", "").strip()
        job: Job[RimOutput] = self.logic.detect_job(
            echoes,
            parameters=self.parameters,
            segment=self.inputs["lesions"].segment,
            brain_segment=self.inputs["brain"].segment,
            model=read_model(Path(own).expanduser()) if own else None,
            **nodes,
        )
        return job

    def finished(self, output: RimOutput) -> None:
        for kind in IMAGE_TITLES:
            self.state.set_node(f"{kind}_map", None)
        self.keep(output)
        self.review = (self.review or Review(output.detection)).following(output.detection)
        self.state.set("findings", self.review.findings())
        self._follow_transform()
        self._changed_verdicts()
        self._show_views()
        self._go_to(0)

    def restore(self) -> None:
        for key, field in {"model": self.model_path, "study": self.study_path}.items():
            with controls.silent(field):
                field.currentPath = self.state.get(key, "").strip()
        super().restore()

    def refresh(self) -> None:
        segmentation, findings = self.state.node("segmentation"), self.state.get("findings")
        self.review = None
        if findings is not None and segmentation is not None and self.state.node("table") is not None:
            with collect_notices() as notices:
                lesions = read_segmentation(segmentation, whole=True)
                self.review = Review.restored(findings, self.state.get("verdicts"), lesions)
            if notices:
                self.tell("\n".join(notices))
        self._follow_transform()
        self._show_review()

    def forget(self) -> None:
        self.review = None
        self.observe("result", None)

    def describe(self, totals: Mapping[str, Any]) -> str:
        parts = [f"{totals['rim_count']} of {totals['lesion_count']} lesions have a rim"]
        words = {
            "rated": "rated",
            "uncertain": "uncertain",
            "excluded": "excluded",
            "unassessed": "not assessed",
        }
        parts += [f"{count} {word}" for key, word in words.items() if (count := totals[f"{key}_count"])]
        return "; ".join(parts) + "."

    def row_chosen(self, row: Row) -> None:
        shown = views.own_view(0)
        if shown is None or shown.mrmlSliceCompositeNode().GetBackgroundVolumeID() not in [
            node.GetID() for node in self._maps().values()
        ]:
            self._show_views()
        lesions = self._open().detection.lesions
        width = float(np.linalg.norm(np.ptp(lesions.voxels[row["label"]], axis=0) * lesions.labels.spacing))
        views.jump_to(lesions.centre(row["label"]), width_mm=max(40.0, 1.5 * width))

    def result(self) -> Callable[[], Result]:
        self.refresh()
        review, maps = self._open(), self._maps()
        if "susceptibility" not in maps:
            raise InputError("the susceptibility map of this result has been deleted. Apply again.")
        images = {kind: read_volume(node) for kind, node in maps.items()}
        detection, ratings = replace(review.detection, images=images), dict(review.ratings)
        return lambda: detection_result(detection, ratings)

    def example(self) -> Job[None]:
        def add_nodes(echo: Any) -> None:
            made = {
                "phase": write_volume(echo.phase, "Simulated phase 1"),
                "magnitude": write_volume(echo.magnitude, "Simulated magnitude 1"),
                "flair": examples.example_image("flair"),
                "t1": examples.example_image("t1"),
            }
            for role, one in self.inputs.items():
                one.node = made.get(role)
            views.show_images([made["flair"], made["phase"]])

        return Job(simulated_gradient_echo, add_nodes)

    def _open(self) -> Review:
        if self.review is None:
            raise InputError("there is no result to review. Press Apply.")
        return self.review

    def _follow_transform(self) -> None:
        moved = slicer.vtkMRMLTransformableNode.TransformModifiedEvent
        self.observe("result", self.state.node("segmentation"), moved, action=self.refresh)

    def _maps(self) -> dict[str, Any]:
        return {kind: node for kind in IMAGE_TITLES if (node := self.state.node(f"{kind}_map")) is not None}

    def _show_views(self) -> None:
        maps = self._maps()
        if maps:
            views.show_images(list(maps.values()), slices_of=len(maps) - 1)
            # An outline would hide a rim, or suggest one, so only the first view has it.
            views.hide_in(self.state.node("segmentation"), 1, 2)
            for role in ("lesions", "brain"):
                views.hide_in(self.used(role), 0, 1, 2)

    def _show_review(self) -> None:
        self.results.visible = self.review is not None
        if self.review is None:
            self.table.show([])
            return
        detection, chosen = self.review.detection, self.table.current
        rows = rim_rows(detection, self.review.ratings)
        self.logic.show_rows(rows, self.state.node("segmentation"), self.state.node("table"))
        self.table.show(rows, _COLUMNS)
        self.table.select("label", chosen and chosen["label"])
        controls.say(self.summary, self.describe(rim_totals(detection, rows)))
        with controls.silent(self.threshold):
            self.threshold.value = detection.threshold

    def _changed_verdicts(self) -> None:
        self.state.set("verdicts", self._open().verdicts())
        self._show_review()

    def _move(self, threshold: float) -> None:
        self._open().detection = replace(self._open().detection, threshold=threshold)
        run = self.state.get("run")
        self.state.set("run", run | {"parameters": run["parameters"] | {"threshold": threshold}})
        self._changed_verdicts()

    def _chosen(self) -> int:
        if self.table.current is None:
            raise InputError("choose a lesion in the table first.")
        return int(self.table.current["label"])

    def _set(self, rating: Rating) -> None:
        self._open().ratings[self._chosen()] = rating
        self._changed_verdicts()

    def _rate(self, score: int) -> None:
        earlier, order = self._open().ratings.get(self._chosen(), Rating()), self.table.rows
        following = order[min(self.table.widget.currentRow() + 1, len(order) - 1)]
        self._set(replace(earlier, score=score))
        self.table.select("label", following["label"])
        self.row_chosen(following)

    def _exclude(self) -> None:
        earlier = self._open().ratings.get(self._chosen(), Rating())
        self._set(replace(earlier, excluded=not earlier.excluded))

    def _step(self, by: int) -> None:
        self._go_to(self.table.widget.currentRow() + by)

    def _go_to(self, index: int) -> None:
        if self.table.rows:
            row = self.table.rows[min(max(index, 0), len(self.table.rows) - 1)]
            self.table.select("label", row["label"])
            self.row_chosen(row)

    def _train(self) -> None:
        folder, review = Path(self.state.get("study", "").strip()).expanduser(), self.review
        rows = [] if review is None else feature_rows(review.detection, review.ratings, "on screen")
        method = self.form.values["method"] if review is None else review.detection.facts["method"]

        def done(trained: tuple[RimModel, Path]) -> None:
            self.model_path.currentPath = str(trained[1])
            said = f"{model_note(trained[0])} It is saved as {trained[1]}, and Apply now uses it."
            self.tell("\n".join([said, *self.notices]))

        self.start(lambda: Job(lambda: train_in_folder(folder, rows, method), lambda trained: trained), done)


def _reading(facts: Mapping[str, Any]) -> str:
    if "phase_sign" not in facts:
        return ""
    return f"The phase is {facts['phase_kind']}, and its sign {facts['phase_sign']} ({facts['phase_sign_source']})."
