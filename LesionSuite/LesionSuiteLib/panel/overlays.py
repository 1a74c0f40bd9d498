"""What is drawn over the images in the extension's own views. Nothing heavy is imported here.

All panels share those views, and Slicer draws every node in every view. Left alone, one visit's
outlines would lie over another's scan. Listing views in a display node would keep it out of all views
made later, so users' nodes are never changed: the view itself is told to pass them over.
"""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import slicer

Node = Any  # a vtkMRMLNode
_SEGMENT_DRAWER = "vtkMRMLSegmentationsDisplayableManager2D"
_MARKUPS = ("vtkMRMLMarkupsFiducialNode", "vtkMRMLMarkupsClosedCurveNode")
_STANDARD_VIEWS = {"vtkMRMLSliceNodeRed", "vtkMRMLSliceNodeYellow", "vtkMRMLSliceNodeGreen"}
_VISITS = "LesionSuiteVisits", "vtkMRMLScriptedModuleNode"
_undo: list[Callable[[], object]] = []
# The tag of each segment that a view passes over, by the view's drawer and the IDs of display and segment.
_passed_over: dict[Any, dict[tuple[str, str], int]] = {}


def show_only(wanted: dict[Any, Collection[Node]]) -> None:
    """Draw in each of some slice widgets the nodes listed for it, and no other lesions or points."""
    _release_others()
    show_only_segments(wanted)
    for widget, nodes in wanted.items():
        others = [node for node in _drawn("vtkMRMLDisplayableNode") if node not in nodes]
        _pass_over_markups(widget, {node for node in others if any(map(node.IsA, _MARKUPS))})
    # A view cannot pass over a model, so the extension's own are tied to views until `release`.
    views = slicer.util.getNodesByClass("vtkMRMLAbstractViewNode")
    for model in filter(_is_outlines, _drawn("vtkMRMLModelNode")):
        unwanted = [widget.mrmlSliceNode() for widget, nodes in wanted.items() if model not in nodes]
        _tie(model, [view.GetID() for view in views if view not in unwanted] if unwanted else [])


def release() -> None:
    """Let every view draw every node again, but for one visit's lesions over another's scan."""
    _release_others()
    show_only_segments({}, strays := _stray_lesions())
    views = slicer.util.getNodesByClass("vtkMRMLAbstractViewNode")
    for node in {node for nodes in strays.values() for node in nodes}:
        if (model := node.GetNodeReference("LesionSuiteOutlines")) and model.GetDisplayNode():
            unwanted = [widget.mrmlSliceNode() for widget, nodes in strays.items() if node in nodes]
            _tie(model, [view.GetID() for view in views if view not in unwanted])


def note_visits(*pairs: tuple[Node | None, Node]) -> None:
    """Each pair is a visit's segmentation, if it has one, and the scan that it lies on."""
    state = slicer.mrmlScene.GetSingletonNode(*_VISITS)
    if state is None:
        state = slicer.vtkMRMLScriptedModuleNode()
        state.SetSingletonTag(_VISITS[0])
        state = slicer.mrmlScene.AddNode(state)
    for lesions, scan in pairs:
        number = int(state.GetParameter("count") or 0)
        state.SetParameter("count", str(number + 1))
        state.SetNodeReferenceID(f"scan{number}", scan.GetID())
        if lesions is not None and lesions.IsA("vtkMRMLSegmentationNode"):
            state.SetNodeReferenceID(f"lesions{number}", lesions.GetID())


def _stray_lesions() -> dict[Any, set[Node]]:
    """By slice widget, the segmentations that belong to another visit than its image does."""
    state, manager = slicer.mrmlScene.GetSingletonNode(*_VISITS), slicer.app.layoutManager()
    if state is None or manager is None:
        return {}
    numbers = range(int(state.GetParameter("count") or 0))
    pairs = [(state.GetNodeReference(f"lesions{n}"), state.GetNodeReferenceID(f"scan{n}")) for n in numbers]
    strays = {}
    for widget in map(manager.sliceWidget, manager.sliceViewNames()):
        shown = widget.mrmlSliceCompositeNode().GetBackgroundVolumeID()
        if own := {lesions for lesions, scan in pairs if shown and scan == shown}:
            strays[widget] = {lesions for lesions, _ in pairs if lesions and lesions.GetDisplayNode()} - own
    return strays


def _release_others() -> None:
    while _undo:
        _undo.pop()()
    for model in filter(_is_outlines, _drawn("vtkMRMLModelNode")):
        _tie(model, [])
    _untie_first_release()


def _untie_first_release() -> None:
    """In a scene whose state has format 1, users' nodes too are tied to all views that there were."""
    state = slicer.mrmlScene.GetSingletonNode("LesionSuiteViews", "vtkMRMLScriptedModuleNode")
    if state is not None and state.GetParameter("format_version") == "1":
        state.SetParameter("format_version", "2")
        for node in _drawn("vtkMRMLDisplayableNode"):
            if set(node.GetDisplayNode().GetViewNodeIDs()) >= _STANDARD_VIEWS:
                _tie(node, [])


def _drawn(kind: str) -> list[Node]:
    return [node for node in slicer.util.getNodesByClass(kind) if node.GetDisplayNode() is not None]


def _is_outlines(model: Node) -> bool:
    """Whether `write_outlines` made a model. Those of the first release are known by their array alone."""
    walls = model.GetPolyData()
    marked = model.GetAttribute("LesionSuite.Outlines")
    return bool(marked or (walls is not None and walls.GetPointData().HasArray("LesionSuiteRing")))


def _tie(node: Node, views: list[str]) -> None:
    """An empty list means every view, including those that are yet to be made."""
    if list(node.GetDisplayNode().GetViewNodeIDs()) != views:
        node.GetDisplayNode().SetViewNodeIDs(views)


def show_only_segments(wanted: dict[Any, Collection[Node]], strays: Mapping[Any, set[Node]] = {}) -> None:
    """The part of `show_only` that has to be done again when a segmentation gains a segment."""
    unwanted: dict[Any, set[tuple[str, str]]] = {drawer: set() for drawer in _passed_over}
    every = _drawn("vtkMRMLSegmentationNode")
    others = {widget: {node for node in every if node not in nodes} for widget, nodes in wanted.items()}
    for widget, nodes in {**others, **strays}.items():
        unwanted[widget.sliceView().displayableManagerByClassName(_SEGMENT_DRAWER)] = {
            (node.GetDisplayNode().GetID(), segment)
            for node in nodes
            for segment in node.GetSegmentation().GetSegmentIDs()
        }
    for drawer, segments in unwanted.items():
        _pass_over_segments(drawer, segments)


def _pass_over_segments(drawer: Any, segments: set[tuple[str, str]]) -> None:
    """A view leaves out the segments that someone else has undertaken to draw."""
    tags, scene = _passed_over.pop(drawer, {}), drawer.GetMRMLScene()
    changes = segments ^ tags.keys()
    for left, segment in zip(range(len(changes), 0, -1), changes, strict=True):
        # At each change a drawer builds all anew, which for 500 segments adds up to seconds. Without a scene
        # it has nothing to build, so it gets that back only for the last.
        drawer.SetMRMLScene(scene if left == 1 else None)
        if segment in tags:
            drawer.RemoveCustomSegmentRenderer(tags.pop(segment))
        elif not drawer.HasCustomSegmentRenderer(*segment):
            tags[segment] = drawer.AddCustomSegmentRenderer(*segment)
    if tags:
        _passed_over[drawer] = tags


def _pass_over_markups(widget: Any, markups: set[Node]) -> None:
    """Slicer makes a markup visible at each update, so it is hidden anew before each drawing."""

    def hide(window: Any, _event: str) -> None:
        for renderer in window.GetRenderers():
            for prop in renderer.GetViewProps():
                if prop.IsA("vtkSlicerMarkupsWidgetRepresentation") and prop.GetMarkupsNode() in markups:
                    prop.SetVisibility(False)

    window, view = widget.sliceView().renderWindow(), widget.mrmlSliceNode()
    if markups:
        _undo.extend([view.Modified, partial(window.RemoveObserver, window.AddObserver("StartEvent", hide))])
    view.Modified()
