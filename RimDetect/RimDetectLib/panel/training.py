"""A site's own model: choosing one, and training one on the ratings."""

from pathlib import Path
from typing import Any

import ctk

from LesionSuiteLib.panel import controls
from LesionSuiteLib.panel.base import Panel
from LesionSuiteLib.scene.jobs import Job
from RimDetectLib.learning.site_model import train_in_folder
from RimDetectLib.method.classifier import RimModel
from RimDetectLib.method.detection import model_note
from RimDetectLib.panel.rating import RatingPass
from RimDetectLib.results import feature_rows


class OwnModel:
    """A section of the panel. The paths are kept in its state as "model" and "study"."""

    def __init__(self, panel: Panel, rating: RatingPass) -> None:
        self._panel, self._rating = panel, rating
        self.model = self._field(
            "model", ctk.ctkPathLineEdit.Files, "A model.json; empty for the shipped one."
        )
        self.model.nameFilters = ["Rim model (*.json)"]
        self.study = self._field(
            "study", ctk.ctkPathLineEdit.Dirs, "The folder that you export results into."
        )
        tip = "Fit a model to the ratings on screen and to those exported to the folder."
        self.button = panel.button("Train", self._train, tip)
        _, form = controls.section("Your own model", panel.below_results, collapsed=True)
        form.addRow("Results in:", controls.row(self.study, self.button))
        form.addRow("Model:", self.model)

    @property
    def path(self) -> Path | None:
        """The chosen model's file."""
        text = self.model.currentPath.strip()
        return Path(text).expanduser() if text else None

    def restore(self) -> None:
        for key, field in {"model": self.model, "study": self.study}.items():
            with controls.silent(field):
                field.currentPath = self._panel.state.get(key, "").strip()

    def _field(self, key: str, filters: Any, tip: str) -> Any:
        def edited(text: str) -> None:
            self._panel.state.set(key, text)
            self._panel.attempt(self._panel.follow_inputs)

        field = ctk.ctkPathLineEdit()
        field.filters, field.toolTip = filters, tip
        field.connect("currentPathChanged(QString)", edited)
        return field

    def _train(self) -> None:
        folder, review = Path(self.study.currentPath.strip()).expanduser(), self._rating.detection
        rows = [] if review is None else feature_rows(review, self._rating.ratings, "on screen")
        method = self._panel.parameters.method if review is None else review.facts["method"]
        job: Job[tuple[RimModel, Path]] = Job(
            lambda: train_in_folder(folder, rows, method), lambda made: made
        )
        self._panel.start(lambda: job, lambda made: self._trained(*made))

    def _trained(self, model: RimModel, path: Path) -> None:
        self.model.currentPath = str(path)
        said = f"{model_note(model)} It is saved as {path}, and Apply now uses it."
        self._panel.tell("\n".join([said, *self._panel.notices]))
