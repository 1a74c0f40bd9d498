"""Plot nodes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from vtk.util import numpy_support

from LesionSuiteLib.core.lesions import Colour
from LesionSuiteLib.scene.folders import put_beside
from LesionSuiteLib.scene.nodes import Node, modifying, new_node, remove


@dataclass(frozen=True)
class Series:
    """A line through the points or, without `line`, a marker of `size` pixels at each."""

    name: str
    x: ArrayLike
    y: ArrayLike
    colour: Colour = (0.18, 0.43, 0.7)
    line: bool = True
    size: float = 7.0


def write_plot(
    series: Sequence[Series], title: str, x_title: str, y_title: str, *, node: Node | None = None
) -> Node:
    """A new chart, or these series in place of those of `node`."""
    chart = node or _new_chart(title)
    # Slicer logs an error for an empty series, and draws a chart without any black.
    series = [one for one in series if np.size(one.x)] or [Series("Nothing", [0], [0], size=0)]
    with modifying(chart):
        chart.SetTitle(title)
        chart.SetXAxisTitle(x_title)
        chart.SetYAxisTitle(y_title)
        chart.SetLegendVisibility(len(series) > 1)
        # Slicer's plot view fits its axes when a series is added, and never to new values.
        chart.SetXAxisRangeAuto(False)
        chart.SetYAxisRangeAuto(False)
        chart.SetXAxisRange(*_span([one.x for one in series]))
        chart.SetYAxisRange(*_span([one.y for one in series]))
        earlier = _series_nodes(chart)
        for index, one in enumerate(series):
            _fill(earlier[index] if index < len(earlier) else _new_series(chart), one)
        for surplus in earlier[len(series) :]:
            chart.RemovePlotSeriesNodeID(surplus.GetID())
            remove(surplus.GetTableNode(), surplus)
    put_beside(chart, chart)
    return chart


def remove_plot(chart: Node | None) -> None:
    """Remove a chart with its series and their tables."""
    for series in _series_nodes(chart) if chart else ():
        remove(series.GetTableNode(), series)
    remove(chart)


def _new_chart(title: str) -> Node:
    chart = new_node("vtkMRMLPlotChartNode", title)
    # The default sizes would leave little of a view that is a third of the screen high.
    chart.SetTitleFontSize(14)
    chart.SetAxisTitleFontSize(12)
    chart.SetLegendFontSize(12)
    return chart


def _span(columns: Sequence[ArrayLike]) -> tuple[float, float]:
    """The range of the values, with a margin."""
    values = np.concatenate([np.zeros(0), *(np.ravel(column) for column in columns)])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    margin = 0.05 * (high - low) or 0.5
    return low - margin, high + margin


def _series_nodes(chart: Node) -> list[Node]:
    return list(filter(None, map(chart.GetNthPlotSeriesNode, range(chart.GetNumberOfPlotSeriesNodes()))))


def _new_series(chart: Node) -> Node:
    node = new_node("vtkMRMLPlotSeriesNode", "Series")
    node.SetPlotType(node.PlotTypeScatter)
    chart.AddAndObservePlotSeriesNodeID(node.GetID())
    return node


def _fill(node: Node, series: Series) -> None:
    table = node.GetTableNode() or new_node("vtkMRMLTableNode", f"{series.name} values")
    with modifying(table):
        table.RemoveAllColumns()
        for name, values in (("x", series.x), ("y", series.y)):
            # Slicer logs an error each time that it draws a series of one point.
            points = np.repeat(np.array(values, float).ravel(), 2 if np.size(values) == 1 else 1)
            column = numpy_support.numpy_to_vtk(points, deep=True)
            column.SetName(name)
            table.GetTable().AddColumn(column)
        table.GetTable().Modified()
    with modifying(node):
        node.SetName(series.name)
        node.SetXColumnName("x")
        node.SetYColumnName("y")
        node.SetAndObserveTableNodeID(table.GetID())
        node.SetColor(*series.colour)
        node.SetLineStyle(node.LineStyleSolid if series.line else node.LineStyleNone)
        node.SetMarkerStyle(node.MarkerStyleNone if series.line else node.MarkerStyleCircle)
        node.SetMarkerSize(series.size)
