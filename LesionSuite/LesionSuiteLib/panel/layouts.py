"""Layouts with the extension's own slice views, which leave Red, Yellow and Green as the user had them."""

import slicer

VIEW_NAMES = ("LesionSuite1", "LesionSuite2", "LesionSuite3")
PLOT_VIEW = "LesionSuitePlot"
# Saved scenes name a layout by its number, so these never change.
_FIRST_ID = 7340
VIEW_GROUP = 734
# By view name, the RAS point that a loaded scene had at its middle.
saved_places: dict[str, list[float]] = {}
# The RAS point, if any, that Slicer's own views have yet to be centred on.
waiting_jump: list[float] = []
_COLOURS = ("#5b9bd5", "#e39b4b", "#8fbf6a")


def layout_id(views: int, plot: bool) -> int:
    return _FIRST_ID + 2 * (views - 1) + plot


def is_own_layout(layout: int) -> bool:
    return layout_id(1, False) <= layout <= layout_id(len(VIEW_NAMES), True)


def views_in(layout: int) -> tuple[str, ...]:
    """The names of an own layout's slice views."""
    return VIEW_NAMES[: (layout - _FIRST_ID) // 2 + 1]


def register_layouts() -> None:
    """Done at start-up, so that a scene of the first release finds its layout."""
    manager = slicer.app.layoutManager()
    if manager is None:
        return
    node = manager.layoutLogic().GetLayoutNode()
    for views in range(1, len(VIEW_NAMES) + 1):
        for plot in (False, True):
            if not node.IsLayoutDescription(layout_id(views, plot)):
                node.AddLayoutDescription(layout_id(views, plot), _description(views, plot))


def remember_places() -> None:
    """Call this when a scene has been read: Slicer moves each view that it then makes to offset 0."""
    saved_places.clear()
    for name in VIEW_NAMES:
        if (view := slicer.mrmlScene.GetSingletonNode(name, "vtkMRMLSliceNode")) is not None:
            saved_places[name] = [view.GetSliceToRAS().GetElement(row, 3) for row in range(3)]


def catch_up() -> None:
    """Call this when Slicer's own views come back."""
    for view in slicer.util.getNodesByClass("vtkMRMLSliceNode") if waiting_jump else ():
        if view.GetLayoutName() not in VIEW_NAMES:
            view.JumpSliceByCentering(*waiting_jump)
    waiting_jump.clear()


def _view(kind: str, tag: str, **properties: object) -> str:
    listed = "".join(
        f'<property name="{name}" action="default">{value}</property>' for name, value in properties.items()
    )
    return f'<view class="{kind}" singletontag="{tag}">{listed}</view>'


def _description(views: int, plot: bool) -> str:
    slices = [
        _view(
            "vtkMRMLSliceNode",
            VIEW_NAMES[index],
            orientation="Axial",
            viewlabel=index + 1,
            viewcolor=_COLOURS[index],
            viewgroup=VIEW_GROUP,
        )
        for index in range(views)
    ]
    chart = _view("vtkMRMLPlotViewNode", PLOT_VIEW, viewlabel="P")
    # A slice view is at least 347 pixels wide, so three in a row would not fit a screen of 1366.
    upper, lower = _row(slices[:2]), [*slices[2:], *[chart] * plot]
    if not lower:
        return upper
    share = 500 if views > 2 else 650
    return (
        f'<layout type="vertical" split="true"><item splitSize="{share}">{upper}</item>'
        f'<item splitSize="{1000 - share}">{_row(lower) if len(lower) > 1 else lower[0]}</item></layout>'
    )


def _row(views: list[str]) -> str:
    return f'<layout type="horizontal">{"".join(f"<item>{one}</item>" for one in views)}</layout>'
