"""A picture of the open panel beside its views."""

import io
from pathlib import Path

import numpy as np
from PIL import Image, ImageQt
from vtk.util.numpy_support import vtk_to_numpy

from host.reader import screen_of
from host.views import VIEWPORT

_MAX_BYTES = 250_000


def _plot(chart, width, height):
    """Slicer's plot widget is not in slicer-core, so matplotlib draws the chart node."""
    from matplotlib.figure import Figure

    figure = Figure((width / 100, height / 100), 100, layout="tight")
    axes = figure.subplots()
    axes.set(title=chart.GetTitle(), xlabel=chart.GetXAxisTitle(), ylabel=chart.GetYAxisTitle())
    for series in map(chart.GetNthPlotSeriesNode, range(chart.GetNumberOfPlotSeriesNodes())):
        table = series.GetTableNode().GetTable()
        y = vtk_to_numpy(table.GetColumnByName(series.GetYColumnName()))
        style = {"color": series.GetColor(), "label": series.GetName()}
        if series.GetPlotType() == series.PlotTypeBar:
            axes.bar(np.arange(len(y)), y, **style)
        else:
            line = "-" if series.GetLineStyle() != series.LineStyleNone else ""
            marker = "o" if series.GetMarkerStyle() != series.MarkerStyleNone else ""
            x = vtk_to_numpy(table.GetColumnByName(series.GetXColumnName()))
            axes.plot(x, y, line + marker, markersize=series.GetMarkerSize() * 0.7, **style)
    if not chart.GetXAxisRangeAuto():
        axes.set_xlim(chart.GetXAxisRange())
    if not chart.GetYAxisRangeAuto():
        axes.set_ylim(chart.GetYAxisRange())
    if chart.GetLegendVisibility():
        axes.legend()
    saved = io.BytesIO()
    figure.savefig(saved, format="png")
    return Image.open(saved)


def save(application, path):
    area = application.window.area
    height = max(VIEWPORT[1], area.widget().sizeHint().height() + 4)
    area.setFixedHeight(height)
    application.processEvents()
    panel = ImageQt.fromqpixmap(area.grab())
    sheet = Image.new("RGB", (panel.width + VIEWPORT[0], height))
    sheet.paste(panel)
    for node, (left, top, *size) in application.layouts.places.items():
        corner = (panel.width + left, top + (height - VIEWPORT[1]) // 2)
        if node.IsA("vtkMRMLSliceNode"):
            view = application.layouts.sliceWidget(node.GetLayoutName()).view
            view.draw_if_asked()
            sheet.paste(Image.fromarray(screen_of(view.render_window)[::-1]), corner)
        elif node.IsA("vtkMRMLPlotViewNode") and node.GetPlotChartNode():
            sheet.paste(_plot(node.GetPlotChartNode(), *size), corner)
    for colours in (256, 128, 64):
        sheet.quantize(colours, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
            path, optimize=True
        )
        if Path(path).stat().st_size < _MAX_BYTES:
            break
