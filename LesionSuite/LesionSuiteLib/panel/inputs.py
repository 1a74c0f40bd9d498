"""Node selectors that keep their choice in the scene."""

from collections.abc import Callable, Sequence
from typing import Any

import qt
import slicer

from LesionSuiteLib.panel import controls
from LesionSuiteLib.scene.markups import CLOSED_CURVE
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.segmentations import segment_names
from LesionSuiteLib.scene.state import SceneState

SEGMENTATION = "vtkMRMLSegmentationNode"
IMAGE = ("vtkMRMLScalarVolumeNode",)
MASK = (SEGMENTATION, "vtkMRMLLabelMapVolumeNode", "vtkMRMLScalarVolumeNode")
LESIONS = (*MASK, CLOSED_CURVE)
LESION_FORMS = "A segmentation, a mask, a probability map, or a closed curve with the others of its folder."
POINTS = ("vtkMRMLMarkupsFiducialNode",)
TRANSFORM = ("vtkMRMLTransformNode", "vtkMRMLLinearTransformNode")


def input_role(role: str) -> str:
    """Where a panel's state keeps an input. Other roles are identifiers, so none can be the same."""
    return f"input.{role}"


class NodeInput:
    """One input of a panel. For a segmentation with several segments it also offers the choice of one."""

    def __init__(
        self,
        state: SceneState,
        role: str,
        title: str,
        kinds: Sequence[str],
        required: bool,
        changed: Callable[[], None],
        none: str = "",
    ) -> None:
        self.title, self.required = title, required
        self._state, self._role, self._changed = state, role, changed
        self.selector = slicer.qMRMLNodeComboBox()
        self.selector.nodeTypes = list(kinds)
        # Label maps and vector images derive from scalar volumes.
        self.selector.showChildNodeTypes = False
        self.selector.noneEnabled = True
        # Set once there is a scene, this would move the selector to its first node.
        self.selector.noneDisplay = none or ("Choose…" if required else "None")
        self.selector.addEnabled = False
        self.selector.removeEnabled = False
        self.selector.setMRMLScene(slicer.mrmlScene)
        self.selector.connect("currentNodeChanged(vtkMRMLNode*)", self._chosen)
        self.segments = qt.QComboBox()
        self.segments.maximumWidth = 150
        self.segments.toolTip = "Each segment is one lesion, or one segment holds them all."
        self.segments.connect("currentIndexChanged(int)", self._segment_chosen)
        self.widget = controls.row(self.selector, self.segments)

    @property
    def node(self) -> Node | None:
        return self._state.node(input_role(self._role))

    @node.setter
    def node(self, node: Node | None) -> None:
        self._state.set_node(input_role(self._role), node)
        self.forget_part()
        self.restore()
        self._changed()

    @property
    def segment(self) -> str | None:
        """The ID of the one chosen segment."""
        return self.segments.currentData or None

    @segment.setter
    def segment(self, identifier: str | None) -> None:
        self._state.set(f"{self._role}_segment", identifier)
        self.restore()

    @property
    def part(self) -> dict[str, Any]:
        """What is chosen within the node, as the keywords of `Choice.of`."""
        return {"segment": self.segment}

    def forget_part(self) -> None:
        self._state.set(f"{self._role}_segment", None)

    def restore(self) -> None:
        """Show what the scene holds. Left alone, a selector replaces a deleted node by its neighbour."""
        node = self.node
        with controls.silent(self.selector):
            self.selector.setCurrentNode(node)
        names = segment_names(node) if node is not None and node.IsA(SEGMENTATION) else {}
        chosen = self._state.get(f"{self._role}_segment") if names else None
        with controls.silent(self.segments):
            self.segments.clear()
            self.segments.addItem("All segments", "")
            for identifier, name in names.items():
                self.segments.addItem(name, identifier)
            if chosen and chosen not in list(names):
                self.segments.addItem("(deleted segment)", str(chosen))
            self.segments.currentIndex = max(self.segments.findData(str(chosen or "")), 0)
        self.segments.visible = len(names) > 1 or bool(chosen)

    def release(self, node: Node) -> None:
        """Let go of a node that is about to be deleted, before the selector picks another."""
        if node is self.node:
            self.node = None

    def _chosen(self, node: Node | None) -> None:
        if not slicer.mrmlScene.IsBatchProcessing() and node is not self.node:
            self.node = node

    def _segment_chosen(self) -> None:
        self._state.set(f"{self._role}_segment", self.segment)
        self._changed()
