"""Setting the CSF threshold by eye."""

from collections.abc import Callable
from dataclasses import replace

import ctk
import numpy as np

from ClusterizeSegLib.method.csf_removal import CsfGuide
from ClusterizeSegLib.panel.display import REMOVED, LabelLayer
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.panel import controls, views
from LesionSuiteLib.panel.base import Panel
from LesionSuiteLib.scene.nodes import Node, in_scene
from LesionSuiteLib.scene.volumes import live_volume


class CsfPreview:
    """A button that registers the CSF image, and a slider whose threshold is drawn over the image."""

    def __init__(self, panel: Panel, starting: Callable[[], None]) -> None:
        self._panel, self._starting = panel, starting
        self._guide: CsfGuide | None = None
        self._made_from: tuple[object, ...] = ()
        self.layer: LabelLayer | None = None
        self.button = panel.button(
            "Preview", self._start, "Register the CSF image, and show what is removed."
        )
        self.slider = ctk.ctkSliderWidget()
        self.slider.decimals, self.slider.maximum, self.slider.singleStep = 1, 100, 0.5
        self.slider.suffix, self.slider.toolTip = " %", "Darker voxels of the CSF image are removed."
        self.slider.connect("valueChanged(double)", lambda value: panel.attempt(lambda: self._slid(value)))
        self._row = controls.row(self.button, self.slider)
        panel.input_form.addRow("CSF threshold:", self._row)

    @property
    def guide(self) -> CsfGuide | None:
        """The registration that was previewed, as long as it is that of the inputs."""
        return self._guide if self._guide is not None and self._made_from == self._inputs() else None

    def update(self) -> None:
        panel = self._panel
        controls.set_row_visible(panel.input_form, self._row, panel.inputs["csf_image"].node is not None)
        self.button.enabled = panel.inputs["image"].node is not None and not panel.busy
        self.slider.enabled = self.layer is not None and not panel.busy

    def redraw(self) -> None:
        """Follow the parameter, or close if the inputs are no longer those that are shown."""
        guide = self.guide
        if guide is None or self.layer is None or not in_scene(self.layer.node):
            self.close()
            return
        threshold = guide.threshold(self._panel.form.values["csf_threshold"])
        with controls.silent(self.slider):
            self.slider.value = threshold
        self.layer.put(slice(None), guide.mask(threshold).data * np.uint8(REMOVED))

    def close(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None:
            layer.close()

    def forget(self) -> None:
        self.close()
        self._guide, self._made_from = None, ()

    def _inputs(self) -> tuple[object, ...]:
        nodes = [self._panel.inputs[role].node for role in ("image", "csf_image")]
        brain = self._panel.inputs["brain"]
        return (
            *map(_version, nodes),
            brain.node and brain.node.GetID(),
            brain.segment,
            self._panel.form.values["aligned"],
        )

    def _start(self) -> None:
        panel = self._panel
        if self.guide is not None:
            self._show(self.guide)
            return
        nodes = [panel.inputs[role].node for role in ("image", "csf_image")]
        inputs, brain = self._inputs(), panel.inputs["brain"]

        def registered(guide: CsfGuide) -> None:
            self._guide, self._made_from = guide, inputs
            if self.guide is not None and panel.entered:
                self._show(guide)

        panel.start(
            lambda: panel.logic.guide_job(
                *nodes, panel.parameters, brain=brain.node, brain_segment=brain.segment
            ),
            registered,
        )

    def _show(self, guide: CsfGuide) -> None:
        self._starting()
        self.close()
        image = self._panel.inputs["image"].node
        self.layer = LabelLayer(guide.percent.like(np.zeros(guide.percent.shape, np.uint8)), "CSF", image)
        views.show_images([image, image], slice_axis=self._panel.form.values["slice_axis"])
        views.show_labels(self.layer.node, 0)
        self.redraw()
        self.update()

    def _slid(self, threshold: float) -> None:
        self._panel.parameters = replace(self._panel.parameters, csf_threshold=threshold)


def _version(node: Node | None) -> object:
    """Changes when a node's voxels or place do."""
    try:
        return node and (
            node.GetID(),
            live_volume(node).index_to_world.tobytes(),
            node.GetImageData().GetMTime(),
        )
    except InputError:
        return None
