"""The RimDetect panel: its inputs, Apply, and what it says of the models."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.result import Result, Row
from LesionSuiteLib.panel import controls, inputs, views
from LesionSuiteLib.panel.folder_panel import FolderPanel
from LesionSuiteLib.panel.lesion_model import LesionModelField
from LesionSuiteLib.phantom.gradient_echo import GradientEcho, simulated_gradient_echo
from LesionSuiteLib.record.journal import Entry, Journal
from LesionSuiteLib.record.locating import absolute_inputs
from LesionSuiteLib.report.regions import with_places
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.jobs import Job
from LesionSuiteLib.scene.volumes import read_volume, write_volume
from RimDetectLib.figures import IMAGE_TITLES, grey_window
from RimDetectLib.logic import RimOutput, publish_detection
from RimDetectLib.method.classifier import read_model, shipped_model
from RimDetectLib.method.detection import model_note
from RimDetectLib.panel.rating import RatingPass
from RimDetectLib.panel.training import OwnModel
from RimDetectLib.parameters import DetectParameters
from RimDetectLib.ratings import RIM, Rating
from RimDetectLib.results import CAUTION, detection_result
from RimDetectLib.stored_result import StoredResult, open_result

_ECHOES = ("phase", "echo2", "echo3")
# Role, title, kinds, tip and whether it is advanced.
_INPUTS = (
    (
        "phase",
        "Phase",
        inputs.IMAGE,
        "Gradient-echo phase of any range, best unfiltered; a sequence gives all echoes.",
        False,
    ),
    ("magnitude", "Magnitude", inputs.IMAGE, "The magnitude of the same scan, for registration.", False),
    ("flair", "FLAIR", inputs.IMAGE, "Lesions are shown on it, and found on it unless given.", False),
    ("t1", "T1", inputs.IMAGE, "Improves the automatic lesions.", False),
    ("lesions", "Lesions", inputs.LESIONS, "The lesions to score, or none to have them found.", False),
    ("echo2", "Second echo", inputs.IMAGE, "The phase of a later echo.", True),
    ("echo3", "Third echo", inputs.IMAGE, "The phase of a still later echo.", True),
    ("qsm", "Susceptibility map", inputs.IMAGE, "A QSM map, in place of the estimate from phase.", True),
    ("brain", "Brain mask", inputs.MASK, "In place of the automatic one.", True),
)


class RimPanel(FolderPanel):
    name, command, parameter_class = "RimDetect", "rim detect", DetectParameters
    main_parameters, hidden_parameters = ("method",), ("threshold",)
    image_role = "phase"

    def build(self) -> None:
        for role, title, kinds, tip, advanced in _INPUTS:
            none = {"phase": "Choose…", "lesions": "Find automatically"}.get(role, "")
            if role == "lesions":
                self.add_lesions(role, title, tip, image="", required=False, none=none)
            else:
                self.add_input(role, title, kinds, tip, required=False, advanced=advanced, none=none)
        self.lesion_model: LesionModelField = LesionModelField(self.state, self.advanced_form)
        self.caution = controls.label(CAUTION)
        self.below_results.addWidget(self.caution)
        self._survey: Survey | None = None
        self.rating = RatingPass(self)
        self.own_model = OwnModel(self, self.rating)
        self.notes = controls.label()
        _, form = controls.section("Method and models", self.below_results, collapsed=True)
        form.addRow(self.notes)

    def reason(self) -> str:
        chosen = {role for role, one in self.inputs.items() if one.node is not None}
        if "phase" not in chosen and ("qsm" not in chosen or self.form.values["method"] == "paper"):
            return "Still to choose: Phase."
        if not chosen & {"flair", "lesions"}:
            return "Choose a FLAIR, on which lesions are found automatically, or lesions of your own."
        return super().reason()

    def update(self) -> None:
        super().update()
        self.own_model.button.enabled = not self.busy
        self.results.enabled = self.has_review() and not self.busy
        self.rating.threshold.enabled = self.can_review
        if self.rating.detection is not None:
            notes = [*_reading(self.rating.detection.facts), *self.rating.detection.notes]
        elif self.own_model.path is not None:
            notes = ["Your own model will be used."]
        else:
            notes = [model_note(shipped_model(self.form.values["method"]))]
        controls.say(self.notes, "\n".join(notes))

    def job(self) -> Job[RimOutput]:
        nodes = {role: one.node for role, one in self.inputs.items()}
        echoes = [node for role in _ECHOES if (node := nodes.pop(role)) is not None]
        own = self.own_model.path
        job: Job[RimOutput] = self.logic.detect_job(
            echoes,
            parameters=self.parameters,
            brain_segment=self.inputs["brain"].segment,
            model=None if own is None else read_model(own),
            lesion_model=self.lesion_model.read(nodes["lesions"]),
            **self.inputs["lesions"].part,
            **nodes,
        )
        return job

    def take_output(self, output: RimOutput) -> None:
        self._begin(output, None)
        self.recover_journal()

    def open_job(self, folder: Path, offered: Sequence[Path]) -> Job[Any]:
        def finish(stored: StoredResult) -> Callable[[], None]:
            images = stored.detection.images
            grid = write_volume(images["susceptibility"], folder.name)
            windows = {kind: grey_window(kind, image) for kind, image in images.items()}
            result = Result(title="", lesions=stored.detection.lesions, rows=stored.places)
            output = publish_detection(grid, stored.detection, result, windows)

            def adopt() -> None:
                self.adopt_folder(folder, stored.summary, {"qsm": (grid, None)})
                # The maps stand in for the inputs, which the folder goes on naming.
                self.state.set("run", self.state.get("run") | {"inputs": absolute_inputs(stored.summary)})
                self._begin(output, stored.journal)
                self.state.set("places", stored.places)
                self.attach_folder(folder, stored.summary, stored.stored)

            return adopt

        return Job(lambda: open_result(folder, offered), finish, folder=f"{folder.name} rims")

    def has_review(self) -> bool:
        return self.rating.detection is not None

    def name_unsaved_work(self) -> str:
        """Lesions that are found again keep their ratings."""
        return super().name_unsaved_work() if self.other_inputs() else ""

    def progress(self) -> tuple[int, int]:
        """Each lesion that the model calls a rim needs a reader."""
        ratings, rows = self.rating.ratings, self.table.rows if self.has_review() else []
        rated = {label for label, rating in ratings.items() if rating != Rating()}
        return len(rated), len(rated | {row["label"] for row in rows if row["model_call"] == RIM})

    def replay(self, entry: Entry | None) -> None:
        self.rating.replay(entry)

    def upgrade(self, version: int) -> None:
        super().upgrade(version)
        self.rating.upgrade()

    def scan_role(self) -> str:
        return "phase" if self.used("phase") else "qsm"

    def _begin(self, output: RimOutput, journal: Journal | None) -> None:
        for kind in IMAGE_TITLES:
            self.state.set_node(f"{kind}_map", None)
        self.state.set("places", None)
        self.keep(output)
        self._survey = output.detection.survey
        self.rating.begin(output.detection, journal)
        self.present()

    def show_views(self) -> None:
        self.rating.show_views()

    def restore(self) -> None:
        self.own_model.restore()
        super().restore()

    def refresh(self) -> None:
        self.rating.restore()

    def forget(self) -> None:
        self.rating.forget()
        self._survey = None

    def row_chosen(self, row: Row) -> None:
        self.rating.look_at(row["label"])

    def result(self) -> Callable[[], Result]:
        self.refresh()
        review, maps = self.rating.open_review(), self.rating.maps()
        if "susceptibility" not in maps:
            raise InputError("the susceptibility map of this result has been deleted. Apply again.")
        images = {kind: read_volume(node) for kind, node in maps.items()}
        if self._survey is None and "flair" in images:
            # A saved scene holds no anatomy.
            self._survey = Survey(images["flair"])
        detection, ratings = replace(review, images=images, survey=self._survey), self.rating.ratings
        places = {} if "flair" in images else {row["label"]: row for row in self.state.get("places") or ()}

        def compute() -> Result:
            result = detection_result(detection, ratings)
            if not places or not places.keys() >= set(detection.lesions.ids):
                return result
            return with_places(result, [row | places[row["label"]] for row in result.rows])

        return compute

    def example(self) -> Job[None]:
        def add_nodes(echo: GradientEcho) -> None:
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


def _reading(facts: Mapping[str, Any]) -> list[str]:
    if "phase_sign" not in facts:
        return []
    sign = f"{facts['phase_sign']} ({facts['phase_sign_source']})"
    return [f"The phase is {facts['phase_kind']}, and its sign is {sign}."]
