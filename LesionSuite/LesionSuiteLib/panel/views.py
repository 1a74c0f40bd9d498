"""Showing images side by side, and taking the views to a place. Without a main window these do nothing."""

from collections.abc import Collection, Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np
import qt
import slicer
from numpy.typing import ArrayLike

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.panel import layouts
from LesionSuiteLib.panel.layouts import PLOT_VIEW, VIEW_GROUP, VIEW_NAMES
from LesionSuiteLib.panel.overlays import show_only, show_only_segments
from LesionSuiteLib.scene.lesions import outlines_node
from LesionSuiteLib.scene.markups import CLOSED_CURVE, curves_beside
from LesionSuiteLib.scene.nodes import Node, from_vtk_matrix, in_scene, modifying
from LesionSuiteLib.scene.segmentations import scan_under
from LesionSuiteLib.scene.state import SceneState
from LesionSuiteLib.scene.volumes import live_volume

Overlays = Sequence[Sequence[Node | None]]
# It has a role "image<n>" for each view, and "slices" for the image whose slices they all show. Its value
# "leader" is the view that the others are kept in step with by hand, or None while Slicer links them.
_SHOWN = SceneState("LesionSuiteViews")
_EDITOR = "SegmentEditor", "vtkMRMLSegmentEditorNode"
# What was last laid over the views. While the value "bare" is set, none of it is drawn: by the user's wish,
# or because a view has been given a strange image.
_STRANGE = "strange image"
_laid: list[Sequence[Node | None]] = []
_watched: list[tuple[Node, int]] = []
_waiting: list[bool] = []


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
    leader: int | None = None,
) -> None:
    """One to three images in linked views, each under its `overlays` alone, above any chart.

    All views show the slices of `images[slices_of]`. `owner` is the result that they are laid out for.
    With a `leader` the views are not linked, and jumps move only that one.
    """
    manager = slicer.app.layoutManager()
    if manager is None:
        return
    layouts.register_layouts()
    manager.setLayout(layouts.layout_id(len(images), plot is not None))
    # Until now the views have their old sizes, and a new one has a move to offset 0 waiting.
    qt.QCoreApplication.sendPostedEvents()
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
        _zoom_like(widget.mrmlSliceNode(), widgets[0].mrmlSliceNode())
        widget.mrmlSliceCompositeNode().SetLinkedControl(leader is None)
        widget.mrmlSliceCompositeNode().SetHotLinkedControl(True)
    if plot is not None:
        show_plot(plot)
    _SHOWN.set("bare", False)
    lay_over(overlays, owner)
    aim_editor(owner)
    _SHOWN.set_node("slices", first)
    _SHOWN.set("leader", leader)
    _fill_empty_views(first)


def lay_over(overlays: Overlays, owner: Node | None) -> None:
    """Give the own views other overlays, and leave their images and place as they are.

    A segmentation brings its sub-pixel outlines, and a curve its folder.
    """
    if on_screen():
        show_only(_by_view(overlays))
    _SHOWN.set_node("owner", owner)
    for index in range(len(VIEW_NAMES)):
        _SHOWN.set_node(f"image{index}", _background(index))


def lay_over_again(overlays: Overlays, owner: Node | None) -> None:
    """For a result that has gained a node, if the views are still its own."""
    if on_screen() and not show_another(owner):
        show_only(_by_view(overlays))


def toggle_outlines() -> None:
    """Hide all that lies over the images, or show it again."""
    if on_screen():
        _set_bare(not _SHOWN.get("bare"))


def _set_bare(bare: bool | str) -> None:
    _SHOWN.set("bare", bare)
    show_only(_by_view(_laid))


def lay_over_new_segments(overlays: Overlays) -> None:
    """Keep segments that have been added since `lay_over` out of the views that do not list them."""
    if on_screen():
        show_only_segments(_by_view(overlays))


def _by_view(overlays: Overlays) -> dict[Any, Collection[Node]]:
    _watch_for_changes(overlays)
    _laid[:], bare = [list(filter(in_scene, nodes)) for nodes in overlays], _SHOWN.get("bare")
    for widget in filter(None, map(own_view, range(len(VIEW_NAMES)))):
        widget.mrmlSliceCompositeNode().SetLabelOpacity(0.0 if bare else 1.0)
    listed = zip(
        map(own_view, range(len(VIEW_NAMES))), chain([] if bare else _laid, repeat(())), strict=False
    )
    return {widget: _with_companions(nodes) for widget, nodes in listed if widget}


def _watch_for_changes(overlays: Overlays) -> None:
    """A segment that is added in Segment Editor would be drawn over the other visit too, and all overlays
    over a scan that is loaded."""

    def pass_over() -> None:
        _waiting.clear()
        if slicer.mrmlScene.IsBatchProcessing():
            return
        if _shows_strange_image() and not _SHOWN.get("bare"):
            _set_bare(_STRANGE)
        else:
            lay_over_new_segments(_laid)

    def wait(*_: object) -> None:
        if not _waiting:
            _waiting.append(True)
            qt.QTimer.singleShot(0, pass_over)

    while _watched:
        node, tag = _watched.pop()
        node.RemoveObserver(tag)
    for node in {
        node for nodes in overlays for node in nodes if node and node.IsA("vtkMRMLSegmentationNode")
    }:
        _watched.append((node, node.AddObserver(slicer.vtkSegmentation.SegmentAdded, wait)))
    for widget in filter(None, map(own_view, range(len(VIEW_NAMES)))):
        layers = widget.mrmlSliceCompositeNode()
        _watched.append((layers, layers.AddObserver(layers.ReferenceModifiedEvent, wait)))


def _shows_strange_image() -> bool:
    """Whether a view shows another than those that were laid out."""
    known = [_SHOWN.node(f"image{index}") for index in range(len(VIEW_NAMES))]
    shown = range(len(layouts.views_in(slicer.app.layoutManager().layout))) if on_screen() else ()
    return any(_background(index) not in known for index in shown)


def show_another(owner: Node | None) -> bool:
    """Whether the own views are on screen, and were last laid out for something else than this result."""
    return on_screen() and _SHOWN.node("owner") is not owner


def last_place(owner: Node | None) -> Array | None:
    """A RAS point on the slice that the own views last showed of this result, here or in a saved scene."""
    leader = _SHOWN.get("leader") or 0
    saved = layouts.saved_places.pop(VIEW_NAMES[leader], None)
    if _SHOWN.node("owner") is not owner or _SHOWN.node("slices") is None:
        return None
    return view_centre(leader) if saved is None else np.array(saved)


def images_replaced() -> bool:
    """Whether the own views are on screen with other images, as after loading one or using Segment Editor."""
    return on_screen() and any(
        _SHOWN.node(f"image{index}") is not _background(index) for index in range(len(VIEW_NAMES))
    )


def swap_image(index: int, one: Node | None, other: Node | None) -> None:
    """Show in a view whichever of two images it does not show now."""
    if on_screen() and one is not None and other is not None:
        _show_alone(index, other if _background(index) is one else one)


def restore_images() -> None:
    """Undo `swap_image`, and Segment Editor's putting its source volume into every view."""
    for index in range(len(VIEW_NAMES)) if on_screen() else ():
        if (image := _SHOWN.node(f"image{index}")) is not None and image is not _background(index):
            _show_alone(index, image)
    if on_screen() and _SHOWN.get("bare") == _STRANGE:
        _set_bare(False)


def _show_alone(index: int, image: Node) -> None:
    layers = own_view(index).mrmlSliceCompositeNode()
    # The view's controls would pass the image on to the linked views.
    linked = layers.GetLinkedControl()
    layers.SetLinkedControl(False)
    layers.SetBackgroundVolumeID(image.GetID())
    layers.SetLinkedControl(linked)


def show_plot(chart: Node) -> None:
    """Put a chart in the plot view that `show_images` laid out."""
    view = slicer.mrmlScene.GetSingletonNode(PLOT_VIEW, "vtkMRMLPlotViewNode")
    if view is not None:
        view.SetPlotChartNodeID(chart.GetID())


def show_labels(labels: Node | None, index: int, *, outlined: bool = False) -> None:
    """Lay a label map over one of `show_images`' views."""
    if own_view(index) is not None:
        layers = own_view(index).mrmlSliceCompositeNode()
        # The view's controls would pass the outline on to the linked views.
        linked = layers.GetLinkedControl()
        layers.SetLinkedControl(False)
        layers.SetLabelVolumeID(None if labels is None else labels.GetID())
        layers.SetLabelOpacity(1.0)
        own_view(index).mrmlSliceNode().SetUseLabelOutline(outlined)
        layers.SetLinkedControl(linked)


def jump_to(position: ArrayLike, *, width_mm: float | None = None) -> None:
    """Centre every slice view on a RAS point. With `width_mm`, zoom the extension's own views to it."""
    point = _on_slice(position).tolist()
    # A view reslices at each move, even out of sight, so Slicer's own follow when they come back.
    layouts.waiting_jump[:] = point if on_screen() else []
    for view in _moved_by_jumps():
        name = view.GetLayoutName()
        if on_screen() and name not in layouts.views_in(slicer.app.layoutManager().layout):
            continue
        with modifying(view):
            if width_mm is not None and name in VIEW_NAMES:
                across, up, depth = view.GetFieldOfView()
                scale = width_mm / min(across, up)
                view.SetFieldOfView(across * scale, up * scale, depth)
            view.JumpSliceByCentering(*point)


def go_to_slice(position: ArrayLike) -> None:
    """Take `show_images`' views to the slice of a RAS point, without panning."""
    point = _on_slice(position).tolist()
    for view in _moved_by_jumps():
        if view.GetLayoutName() in VIEW_NAMES:
            view.JumpSliceByOffsetting(*point)


def view_centre(index: int = 0) -> Array | None:
    """A RAS point on the slice that one of `show_images`' views shows; None if there is no such view."""
    widget = own_view(index)
    return None if widget is None else from_vtk_matrix(widget.mrmlSliceNode().GetSliceToRAS())[:3, 3]


def edit_segment(segmentation: Node, segment: str, image: Node) -> None:
    """Switch to Segment Editor, ready to paint one segment."""
    slicer.util.selectModule("SegmentEditor")
    editor = slicer.mrmlScene.GetSingletonNode(*_EDITOR)
    editor.SetAndObserveSegmentationNode(segmentation)
    editor.SetAndObserveSourceVolumeNode(image)
    if segment:
        editor.SetSelectedSegmentID(segment)
    restore_images()


def forget_editor_history(state: SceneState) -> None:
    """Segment Editor's Undo would bring back a panel's whole segmentation as it was at the last stroke."""
    node = slicer.mrmlScene.GetSingletonNode(*_EDITOR)
    editor = getattr(getattr(slicer.modules, "SegmentEditorWidget", None), "editor", None)
    edited = node and node.GetSegmentationNode()
    if editor is not None and edited is not None and state.refers_to(edited):
        # Enabling it is the only call that empties it.
        editor.undoEnabled = True


def aim_editor(segmentation: Node | None) -> None:
    """Left alone, Segment Editor opens on the scene's first segmentation, even one that no view shows."""
    if segmentation is None or not segmentation.IsA("vtkMRMLSegmentationNode"):
        return
    if (editor := slicer.mrmlScene.GetSingletonNode(*_EDITOR)) is None:
        editor = slicer.vtkMRMLSegmentEditorNode()
        editor.SetSingletonTag(_EDITOR[0])
        editor = slicer.mrmlScene.AddNode(editor)
    editor.SetAndObserveSegmentationNode(segmentation)
    editor.SetAndObserveSourceVolumeNode(scan_under(segmentation))
    restore_images()


def on_screen() -> bool:
    """Whether one of the extension's layouts is the present one."""
    manager = slicer.app.layoutManager()
    return manager is not None and layouts.is_own_layout(manager.layout)


def _moved_by_jumps() -> list[Node]:
    leader = _SHOWN.get("leader")
    led = () if leader is None else set(VIEW_NAMES) - {VIEW_NAMES[leader]}
    return [view for widget in slice_widgets() if (view := widget.mrmlSliceNode()).GetLayoutName() not in led]


def _zoom_like(view: Node, other: Node) -> None:
    mm_per_pixel = other.GetFieldOfView()[0] / other.GetDimensions()[0]
    view.SetFieldOfView(*(mm_per_pixel * np.array(view.GetDimensions()[:2])), view.GetFieldOfView()[2])


def _fill_empty_views(image: Node | None) -> None:
    """A saved scene opens in Slicer's own views, which should not be black."""
    for widget in slice_widgets():
        layers = widget.mrmlSliceCompositeNode()
        if image and layers.GetLayoutName() not in VIEW_NAMES and not layers.GetBackgroundVolumeID():
            layers.SetBackgroundVolumeID(image.GetID())
            widget.sliceLogic().FitSliceToAll()


def _with_companions(nodes: Sequence[Node | None]) -> list[Node | None]:
    return [
        one
        for node in filter(None, nodes)
        for one in (curves_beside(node) if node.IsA(CLOSED_CURVE) else [node, outlines_node(node)])
    ]


def _background(index: int) -> Node | None:
    widget = own_view(index)
    identifier = None if widget is None else widget.mrmlSliceCompositeNode().GetBackgroundVolumeID()
    return None if identifier is None else slicer.mrmlScene.GetNodeByID(identifier)


def _on_slice(position: ArrayLike) -> Array:
    """The nearest point on a whole slice of the image: between two, a view shows a blend of both."""
    point, image = np.asarray(position, float), _SHOWN.node("slices")
    if image is None or not on_screen():
        return point
    grid, view = live_volume(image), own_view(0).mrmlSliceNode()
    normal, index = from_vtk_matrix(view.GetSliceToRAS())[:3, 2], grid.to_index(point)
    across = np.argmax(np.abs(normal @ grid.index_to_world[:3, :3]) / grid.spacing)
    index[across] = np.floor(index[across] + 0.5)
    return grid.to_world(index)
