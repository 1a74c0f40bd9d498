"""The Segment Editor effect's options, and its way from a click to the editor's own changing of a segment."""

from functools import partial
from typing import Any

import numpy as np
import qt
import slicer
import vtk

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.panel.form import ParameterForm
from LesionSuiteLib.panel.frame import Frame
from LesionSuiteLib.panel.mouse import position_in
from LesionSuiteLib.scene.labelmaps import fill
from LesionSuiteLib.scene.nodes import Node, to_world
from SeedParzenLib.logic import SingleClicks
from SeedParzenLib.parameters import ParzenParameters

_OPTIONS = ("extent", "tightness", "contrasts")


class ClickTool(Frame):
    """`effect` is Slicer's scripted effect, which keeps each option under its parameter's name."""

    name = "SeedParzenEffect"

    def __init__(self, effect: Any) -> None:
        super().__init__()
        self._effect, self._clicks = effect, SingleClicks()
        # Clicks that came while the scan was being prepared, each with the segment that it was meant for.
        self._waiting: list[tuple[Array, object]] = []
        layout = qt.QFormLayout(self.widget)
        layout.setContentsMargins(0, 0, 0, 0)
        others = [spec.name for spec in ParzenParameters.specs() if spec.name not in _OPTIONS]
        self.form = ParameterForm(
            ParzenParameters, layout, layout, lambda: self.attempt(self._edited), hidden=others
        )
        layout.addRow(self.worker.widget)
        layout.addRow(self.message)
        self.watch_scene()

    def enter(self) -> None:
        super().enter()
        self.show_parameters()
        self.prepare()

    def exit(self) -> None:
        super().exit()
        self._waiting = []

    def update(self) -> None:
        """Clicks wait no longer for a preparation that has failed or was cancelled."""
        if not self.busy:
            self._waiting = []

    def forget(self) -> None:
        self._clicks, self._waiting = SingleClicks(), []

    def show_parameters(self) -> None:
        if (parameters := self.attempt(self._parameters)) is not None:
            self.form.show(parameters.to_dict())

    def prepare(self) -> None:
        """Make the source volume ready in the background, unless it is. Then outline the waiting clicks."""
        if self.entered and self._source() is not None:
            self.attempt(self._catch_up)

    def heard(self, interactor: Any, event: int, view: Any) -> bool:
        """Whether the event was a plain click in a slice view, which is then taken."""
        keys = interactor.GetShiftKey() or interactor.GetControlKey() or interactor.GetAltKey()
        if event != vtk.vtkCommand.LeftButtonPressEvent or keys or view.className() != "qMRMLSliceWidget":
            return False
        position = position_in(view, interactor.GetEventPosition())
        if self._effect.confirmCurrentSegmentVisible() == self._effect.ConfirmedWithoutDialog:
            self._waiting.append((position, self._target()))
            self.prepare()
        return True

    def _catch_up(self) -> None:
        source, parameters = self._source(), self._parameters()
        if not self._clicks.ready_for(source, parameters):
            self.start(partial(self._clicks.preparation_job, source, parameters), self._prepared)
            self.update()
            return
        waiting, self._waiting = self._waiting, []
        for position, target in waiting:
            if target == self._target():
                self._outline(position, parameters)

    def _prepared(self, contrast: str) -> None:
        if not self.notices:
            self.tell(f"Read as {contrast.upper()}. Click a lesion.")
        self.prepare()

    def _outline(self, position: Array, parameters: ParzenParameters) -> None:
        lesion = self._clicks.lesion_at(position, parameters)
        if isinstance(lesion, str):
            self.warn(f"Nothing was outlined: {lesion}.")
            return
        modifier, node = self._effect.defaultModifierLabelmap(), self._effect.parameterSetNode()
        extent = fill(modifier, to_world(node.GetSegmentationNode()), lesion)
        if extent is None:
            self.warn("Nothing was outlined: the lesion lies outside the segmentation's grid.")
            return
        self._effect.saveStateForUndo()
        adding = slicer.qSlicerSegmentEditorAbstractEffect.ModificationModeAdd
        self._effect.modifySelectedSegmentByLabelmap(modifier, adding, extent)
        self.tell(f"Outlined {np.count_nonzero(lesion.data) * lesion.voxel_mm3:.0f} mm³, before any masking.")

    def _source(self) -> Node | None:
        node = self._effect.parameterSetNode()
        return None if node is None else node.GetSourceVolumeNode()

    def _target(self) -> object:
        node = self._effect.parameterSetNode()
        return node.GetSourceVolumeNode(), node.GetSegmentationNode(), node.GetSelectedSegmentID()

    def _parameters(self) -> ParzenParameters:
        values = {}
        for spec in ParzenParameters.specs():
            if (
                spec.name in _OPTIONS
                and self._effect.parameterSetNode()
                and self._effect.parameterDefined(spec.name)
            ):
                text = self._effect.parameter(spec.name)
                try:
                    values[spec.name] = spec.kind(text)
                except ValueError as error:
                    raise InputError(f"the {spec.name} cannot be {text!r}. Restore the defaults.") from error
        return ParzenParameters.from_dict(values)

    def _edited(self) -> None:
        self.tell()
        values = ParzenParameters.from_dict(self.form.values).to_dict()
        for name in _OPTIONS:
            self._effect.setParameter(name, str(values[name]))
        self.prepare()
