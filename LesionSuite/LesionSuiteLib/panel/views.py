"""Showing images side by side, and taking the views to a place. Without a main window these do nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import slicer
from numpy.typing import ArrayLike

from LesionSuiteLib.panel.layouts import PLOT_VIEW, VIEW_GROUP, VIEW_NAMES, layout_id, register_layouts
from LesionSuiteLib.scene.nodes import Node, from_vtk_matrix
from LesionSuiteLib.scene.volumes import live_volume


def slice_widgets() -> list[Any]:
    manager = slicer.app.layoutManager()
    return [] if manager is None else [manager.sliceWidget(name) for name in manager.sliceViewNames()]


def own_view(index: int) -> Any:
    """The slice widget of one of `show_images`' views; None until it has been shown."""
    manager = slicer.app.layoutManager()
    return None if manager is None else manager.sliceWidget(VIEW_NAMES[index])


def show_images(
    images: Sequence[Node | None], *, slice_axis: str = "auto", slices_of: int = 0, plot: Node | None = None
) -> None:
    """One to three images in linked views, with a chart below if one is given.

    All views show the slices of `images[slices_of]`.
    """
    manager = slicer.app.layoutManager()
    if manager is None:
        return
    register_layouts()
    manager.setLayout(layout_id(len(images), plot is not None))
    first = images[slices_of]
    plane = live_volume(first).plane(slice_axis) if first else slice_axis.replace("auto", "axial")
    widgets = [own_view(index) for index in range(len(images))]
    for widget in widgets:
        widget.mrmlSliceCompositeNode().SetLinkedControl(False)
        # Only views of one group are linked, and a saved scene does not keep the group's number.
        widget.mrmlSliceNode().SetViewGroup(VIEW_GROUP)
    for widget, image in zip(widgets, images, strict=True):
        layers, view = widget.mrmlSliceCompositeNode(), widget.mrmlSliceNode()
        layers.SetForegroundVolumeID(None)
        layers.SetLabelVolumeID(None)
        # Every view is fitted to one image, so that all start at the same place and zoom.
        layers.SetBackgroundVolumeID(first and first.GetID())
        view.SetOrientation(plane.capitalize())
        if first is not None:
            view.RotateToVolumePlane(first)
            widget.fitSliceToBackground()
            widget.sliceLogic().SnapSliceOffsetToIJK()
        layers.SetBackgroundVolumeID(image and image.GetID())
    for widget in widgets:
        widget.mrmlSliceCompositeNode().SetLinkedControl(True)
        widget.mrmlSliceCompositeNode().SetHotLinkedControl(True)
    if plot is not None:
        show_plot(plot)


def show_plot(chart: Node) -> None:
    """Put a chart in the plot view that `show_images` laid out."""
    view = slicer.mrmlScene.GetSingletonNode(PLOT_VIEW, "vtkMRMLPlotViewNode")
    if view is not None:
        view.SetPlotChartNodeID(chart.GetID())


def show_labels(labels: Node | None, index: int, *, opacity: float = 0.5) -> None:
    """Lay a label map over one of `show_images`' views."""
    if own_view(index) is not None:
        layers = own_view(index).mrmlSliceCompositeNode()
        layers.SetLabelVolumeID(None if labels is None else labels.GetID())
        layers.SetLabelOpacity(opacity)


def hide_in(node: Node | None, *indices: int) -> None:
    """Show a segmentation, model or markup everywhere but in these of `show_images`' views."""
    display = None if node is None else node.GetDisplayNode()
    if display is None or display.IsA("vtkMRMLVolumeDisplayNode"):
        return
    display.RemoveAllViewNodeIDs()
    hidden = [VIEW_NAMES[index] for index in indices]
    for view in slicer.util.getNodesByClass("vtkMRMLAbstractViewNode") if hidden else ():
        if view.GetLayoutName() not in hidden:
            display.AddViewNodeID(view.GetID())


def jump_to(position: ArrayLike, *, width_mm: float | None = None) -> None:
    """Centre every slice view on a RAS point. With `width_mm`, zoom the extension's own views to it."""
    for widget in slice_widgets():
        view = widget.mrmlSliceNode()
        if width_mm is not None and view.GetLayoutName() in VIEW_NAMES:
            across, up, depth = view.GetFieldOfView()
            scale = width_mm / min(across, up)
            view.SetFieldOfView(across * scale, up * scale, depth)
        view.JumpSliceByCentering(*np.asarray(position, float).tolist())


def settle_on_slice(position: ArrayLike | None = None) -> None:
    """Take `show_images`' views off a blend of two slices, to the nearest whole one.

    With a RAS point they go to its slice, without panning.
    """
    widget = own_view(0)
    if widget is None or widget.mrmlSliceCompositeNode().GetBackgroundVolumeID() is None:
        return
    view, logic = widget.mrmlSliceNode(), widget.sliceLogic()
    # The linked views follow only what is done as an interaction.
    logic.StartSliceNodeInteraction(view.SliceToRASFlag)
    if position is not None:
        view.JumpSliceByOffsetting(*np.asarray(position, float).tolist())
    logic.SnapSliceOffsetToIJK()
    logic.EndSliceNodeInteraction()


def view_centre(index: int = 0) -> Any:
    """A RAS point on the slice that one of `show_images`' views shows; None if there is no such view."""
    widget = own_view(index)
    return None if widget is None else from_vtk_matrix(widget.mrmlSliceNode().GetSliceToRAS())[:3, 3]


def edit_segment(segmentation: Node, segment: str, image: Node) -> None:
    """Switch to Segment Editor, ready to paint one segment."""
    slicer.util.selectModule("SegmentEditor")
    editor = slicer.mrmlScene.GetSingletonNode("SegmentEditor", "vtkMRMLSegmentEditorNode")
    editor.SetAndObserveSegmentationNode(segmentation)
    editor.SetAndObserveSourceVolumeNode(image)
    editor.SetSelectedSegmentID(segment)
