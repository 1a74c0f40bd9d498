"""Showing images side by side, and taking the views to a place. Without a main window these do nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import slicer
from numpy.typing import ArrayLike

from LesionSuiteLib.core.volume import Array
from LesionSuiteLib.panel import layouts
from LesionSuiteLib.panel.layouts import PLOT_VIEW, VIEW_GROUP, VIEW_NAMES
from LesionSuiteLib.panel.overlays import Overlays, show_only
from LesionSuiteLib.scene.nodes import Node, from_vtk_matrix
from LesionSuiteLib.scene.state import SceneState
from LesionSuiteLib.scene.volumes import live_volume

# It has a role "image<n>" for each view, and "slices" for the image whose slices they all show.
_SHOWN = SceneState("LesionSuiteViews")


def slice_widgets() -> list[Any]:
    manager = slicer.app.layoutManager()
    return [] if manager is None else [manager.sliceWidget(name) for name in manager.sliceViewNames()]


def own_view(index: int) -> Any:
    """The slice widget of one of `show_images`' views; None until it has been shown."""
    manager = slicer.app.layoutManager()
    return None if manager is None else manager.sliceWidget(VIEW_NAMES[index])


def show_images(
    images: Sequence[Node | None],
    overlays: Overlays = (),
    *,
    owner: Node | None = None,
    slice_axis: str = "auto",
    slices_of: int = 0,
    plot: Node | None = None,
) -> None:
    """One to three images in linked views, each under its `overlays` alone, above any chart.

    All views show the slices of `images[slices_of]`. `owner` is the result that they are laid out for.
    """
    manager = slicer.app.layoutManager()
    if manager is None:
        return
    layouts.register_layouts()
    manager.setLayout(layouts.layout_id(len(images), plot is not None))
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
    lay_over(overlays, owner)
    _SHOWN.set_node("slices", first)


def lay_over(overlays: Overlays, owner: Node | None) -> None:
    """Give the own views other overlays, and leave their images and place as they are."""
    show_only(overlays)
    _SHOWN.set_node("owner", owner)
    for index in range(len(VIEW_NAMES)):
        _SHOWN.set_node(f"image{index}", _background(index))


def show_another(owner: Node | None) -> bool:
    """Whether the own views are on screen, and were last laid out for something else than this result."""
    return _on_screen() and _SHOWN.node("owner") is not owner


def images_replaced() -> bool:
    """Whether the own views are on screen with other images, as after loading one or using Segment Editor."""
    return _on_screen() and any(
        _SHOWN.node(f"image{index}") is not _background(index) for index in range(len(VIEW_NAMES))
    )


def redraw() -> None:
    """After a scene is loaded, outlines can stay those of the slice that a view showed before."""
    for widget in slice_widgets():
        widget.mrmlSliceNode().Modified()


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


def jump_to(position: ArrayLike, *, width_mm: float | None = None) -> None:
    """Centre every slice view on a RAS point. With `width_mm`, zoom the extension's own views to it."""
    point = _on_slice(position).tolist()
    for widget in slice_widgets():
        view = widget.mrmlSliceNode()
        if width_mm is not None and view.GetLayoutName() in VIEW_NAMES:
            across, up, depth = view.GetFieldOfView()
            scale = width_mm / min(across, up)
            view.SetFieldOfView(across * scale, up * scale, depth)
        view.JumpSliceByCentering(*point)


def go_to_slice(position: ArrayLike) -> None:
    """Take `show_images`' views to the slice of a RAS point, without panning."""
    point = _on_slice(position).tolist()
    for view in (widget.mrmlSliceNode() for widget in slice_widgets()):
        if view.GetLayoutName() in VIEW_NAMES:
            view.JumpSliceByOffsetting(*point)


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


def _on_screen() -> bool:
    manager = slicer.app.layoutManager()
    return manager is not None and layouts.is_own_layout(manager.layout)


def _background(index: int) -> Node | None:
    widget = own_view(index)
    identifier = None if widget is None else widget.mrmlSliceCompositeNode().GetBackgroundVolumeID()
    return None if identifier is None else slicer.mrmlScene.GetNodeByID(identifier)


def _on_slice(position: ArrayLike) -> Array:
    """The nearest point on a whole slice of the image: between two, a view shows a blend of both."""
    point, image = np.asarray(position, float), _SHOWN.node("slices")
    if image is None or not _on_screen():
        return point
    grid, view = live_volume(image), own_view(0).mrmlSliceNode()
    normal, index = from_vtk_matrix(view.GetSliceToRAS())[:3, 2], grid.to_index(point)
    across = np.argmax(np.abs(normal @ grid.index_to_world[:3, :3]) / grid.spacing)
    index[across] = np.floor(index[across] + 0.5)
    return grid.to_world(index)
