"""What the extension looks after from Slicer's start, with or without a panel. Nothing heavy is imported."""

from collections import Counter
from typing import Any

import slicer
import vtk

from LesionSuiteLib.panel import layouts, overlays

# Observers run from the highest priority down, and Slicer's own are at 0.
_FIRST = 1000.0
# Fewer segments than this are deleted quickly as it is.
_MANY_SEGMENTS = 20


def watch() -> None:
    """Called once, when Slicer has started."""
    slicer.mrmlScene.AddObserver(slicer.mrmlScene.NodeAboutToBeRemovedEvent, _empty_layers, _FIRST)
    if slicer.app.layoutManager() is not None:
        layouts.register_layouts()
        _LayoutKeeper(slicer.app.layoutManager().layoutLogic().GetLayoutNode())


class _LayoutKeeper:
    """Keeps the extension's layouts out of saved scenes, and gives the user's own back with a new scene.

    A scene that names a layout which is not registered shows no views at all.
    """

    def __init__(self, node: Any) -> None:
        self._node, self._users = node, slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView
        self._own = False
        scene = slicer.mrmlScene
        node.AddObserver("ModifiedEvent", self._changed, _FIRST)
        for event in (scene.StartCloseEvent, scene.StartImportEvent):
            scene.AddObserver(event, self._give_back, _FIRST)
        scene.AddObserver(scene.EndImportEvent, self._imported, _FIRST)
        scene.AddObserver(scene.EndBatchProcessEvent, self._pass_over_strays, -_FIRST)
        self._backgrounds: dict[Any, str] = {}
        for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
            layers.AddObserver("ModifiedEvent", self._image_chosen)
        self._changed()
        self._give_back()  # Slicer starts in the layout that it was closed in.

    def _changed(self, *_: object) -> None:
        layout = self._node.GetViewArrangement()
        was_own, self._own = self._own, layouts.is_own_layout(layout)
        if not self._own and self._node.GetLayoutDescription(layout):
            self._users = layout
        if was_own and not self._own:
            overlays.release()
            layouts.catch_up()
        self._node.SetSaveWithScene(not self._own)

    def _image_chosen(self, layers: Any, _event: str) -> None:
        if self._backgrounds.get(layers) != layers.GetBackgroundVolumeID():
            self._backgrounds[layers] = layers.GetBackgroundVolumeID()
            self._pass_over_strays()

    def _pass_over_strays(self, *_: object) -> None:
        if not self._own and not slicer.mrmlScene.IsBatchProcessing():
            overlays.release()

    def _give_back(self, *_: object) -> None:
        if self._own:
            self._node.SetViewArrangement(self._users)

    def _imported(self, *_: object) -> None:
        layouts.remember_places()
        if not self._own:
            overlays.release()


@vtk.calldata_type(vtk.VTK_OBJECT)  # type: ignore[untyped-decorator]
def _empty_layers(_scene: Any, _event: str, node: Any) -> None:
    """Slicer deletes a segmentation segment by segment, and searches their whole shared layer for each."""
    if not node.IsA("vtkMRMLSegmentationNode"):
        return
    segmentation = node.GetSegmentation()
    own = (segmentation.GetSegment(one) for one in segmentation.GetSegmentIDs() if one.startswith("Lesion_"))
    for layer, count in Counter(segment.GetRepresentation("Binary labelmap") for segment in own).items():
        if layer is not None and count >= _MANY_SEGMENTS:
            layer.Initialize()
