"""What the panel shows on request: adjusted points, the scatter plot and the neighbouring slices."""

from collections.abc import Sequence

from LesionSuiteLib.automatic.click.scan import Scan
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.panel import views
from LesionSuiteLib.scene.markups import write_points
from LesionSuiteLib.scene.nodes import Node, from_vtk_matrix, modifying, to_vtk_matrix
from LesionSuiteLib.scene.plots import Series, write_plot
from SeedParzenLib.logic import LiveOutlines
from SeedParzenLib.method.tissue_masks import CLASSES, LESION
from SeedParzenLib.panel.placing import new_point_list
from SeedParzenLib.results import CLASS_COLOURS, scatter

_ADJUSTED_COLOUR = (1.0, 0.6, 0.2)


def write_adjusted(live: LiveOutlines, node: Node | None) -> Node:
    node = node or new_point_list("Adjusted points", _ADJUSTED_COLOUR, live.image)
    write_points(Points(live.outlining.adjusted), "", node=node)
    # Unlocked, they would catch the drags that are meant for the user's own points.
    node.SetLocked(True)
    node.GetDisplayNode().SetGlyphType(node.GetDisplayNode().Cross2D)
    return node


def write_scatter(live: LiveOutlines, node: Node | None) -> Node:
    plot = scatter(live.outlining)
    series = [
        Series(name, dots[:, 0], dots[:, 1], colour, line=False, size=7 if name == CLASSES[LESION] else 4)
        for name, colour, dots in zip(CLASSES, CLASS_COLOURS, plot.classes, strict=True)
    ]
    return write_plot(series, "Samples and lesion points", plot.x_title, plot.y_title, node=node)


def lay_out(
    images: Sequence[Node],
    marks: Sequence[Node | None],
    slice_axis: str,
    *,
    neighbours: bool,
    plot: Node | None,
) -> None:
    """The images side by side, or three successive slices of the first. `marks` begin with the outlines."""
    shown = [images[0]] * 3 if neighbours else images
    # Linked views would share their slice, so the outer ones are led by the middle one.
    leader = 1 if neighbours else None
    views.show_images(
        shown, [marks] * len(shown), owner=marks[0], slice_axis=slice_axis, plot=plot, leader=leader
    )


def show_neighbours(scan: Scan) -> None:
    """Give the outer views the middle one's place and zoom, a slice before and a slice after."""
    if views.own_view(2) is None:
        return
    middle, step = views.own_view(1).mrmlSliceNode(), scan.brain.index_to_world[:3, 0]
    for index, direction in ((0, -1), (2, 1)):
        view, place = views.own_view(index).mrmlSliceNode(), from_vtk_matrix(middle.GetSliceToRAS())
        place[:3, 3] += direction * place[:3, 2] * (step @ place[:3, 2])
        with modifying(view):
            view.GetSliceToRAS().DeepCopy(to_vtk_matrix(place))
            view.SetFieldOfView(*middle.GetFieldOfView())
            view.SetXYZOrigin(*middle.GetXYZOrigin())
            view.UpdateMatrices()
