"""Slice views on Slicer's own logic, displayable managers and interactor style, and their layout."""

# ruff: noqa: N801, N802, N815
import random
from xml.etree import ElementTree

import shiboken6
import slicer
import vtk
from PySide6 import QtCore, QtWidgets

from host import problems
from host.observers import observe

_MANAGERS = (
    "vtkMRMLScalarBarDisplayableManager",
    "vtkMRMLModelSliceDisplayableManager",
    "vtkMRMLCrosshairDisplayableManager",
    "vtkMRMLMarkupsDisplayableManager",
    "vtkMRMLSegmentationsDisplayableManager2D",
)
VIEWPORT = (840, 760)


class qMRMLSliceView(QtWidgets.QWidget):
    """Renders off screen, and keeps its picture until the slice or a displayable manager asks for another."""

    def __init__(self, logic, parent):
        super().__init__(parent)
        self.renderer, self.render_window = vtk.vtkRenderer(), vtk.vtkRenderWindow()
        self.render_window.SetOffScreenRendering(True)
        self.render_window.SetMultiSamples(0)
        self.render_window.AddRenderer(self.renderer)
        self.events = vtk.vtkGenericRenderWindowInteractor()
        self.events.SetRenderWindow(self.render_window)
        self.events.SetInteractorStyle(vtk.vtkInteractorStyleUser())
        self.events.EnableRenderOff()
        self.events.Initialize()
        self.logic, self.image = logic, vtk.vtkActor2D()
        self.image.SetMapper(vtk.vtkImageMapper())
        self.image.GetMapper().SetColorWindow(255)
        self.image.GetMapper().SetColorLevel(127.5)
        self.image.GetProperty().SetDisplayLocationToBackground()
        self.renderer.AddViewProp(self.image)
        factory = slicer.vtkMRMLSliceViewDisplayableManagerFactory.GetInstance()
        self.managers = factory.InstantiateDisplayableManagers(self.renderer)
        self.managers.SetMRMLDisplayableNode(logic.GetSliceNode())
        self.observer = slicer.vtkMRMLSliceViewInteractorStyle()
        self.observer.SetSliceLogic(logic)
        self.observer.SetDisplayableManagers(self.managers)
        self.observer.SetInteractor(self.events)
        self.crosshair = self.managers.GetDisplayableManagerByClassName("vtkMRMLCrosshairDisplayableManager")

        self.asked = True
        observe(self.managers, ("UpdateEvent",), self.scheduleRender)
        observe(logic, ("ModifiedEvent",), self.scheduleRender)

    def interactor(self):
        return self.events

    def renderWindow(self):
        return self.render_window

    def displayableManagerByClassName(self, name):
        return self.managers.GetDisplayableManagerByClassName(name)

    def scheduleRender(self):
        self.asked = True

    def draw_if_asked(self):
        if self.asked:
            connection = self.logic.GetImageDataConnection()
            self.image.GetMapper().SetInputConnection(connection)
            self.image.SetVisibility(connection is not None)
            self.render_window.Render()
        self.asked = False

    def convertDeviceToXYZ(self, xy):
        xyz = [0.0] * 3
        self.crosshair.ConvertDeviceToXYZ(*xy, xyz)
        return xyz

    def convertXYZToRAS(self, xyz):
        ras = [0.0] * 3
        self.crosshair.ConvertXYZToRAS(list(xyz), ras)
        return ras

    def convertRASToXYZ(self, ras):
        xyz = [0.0] * 3
        self.crosshair.ConvertRASToXYZ(list(ras), xyz)
        return xyz


class qMRMLSliceWidget(QtWidgets.QWidget):
    """Gets its size once posted events are delivered. A new one then moves to offset 0, too."""

    def __init__(self, node, application_logic, parent):
        super().__init__(parent)
        self.logic = slicer.vtkMRMLSliceLogic()
        self.logic.SetMRMLApplicationLogic(application_logic)
        application_logic.GetSliceLogics().AddItem(self.logic)
        self.logic.SetMRMLScene(node.GetScene())
        self.logic.SetSliceNode(node)
        self.view = qMRMLSliceView(self.logic, self)
        self.new, self.place = True, None

    def sliceView(self):
        return self.view

    def sliceLogic(self):
        return self.logic

    def mrmlSliceNode(self):
        return self.logic.GetSliceNode()

    def mrmlSliceCompositeNode(self):
        return self.logic.GetSliceCompositeNode()

    def fitSliceToBackground(self):
        self.logic.StartSliceNodeInteraction(slicer.vtkMRMLSliceNode.ResetFieldOfViewFlag)
        self.logic.FitSliceToBackground()
        self.mrmlSliceNode().UpdateMatrices()
        self.logic.EndSliceNodeInteraction()

    def fit_into(self, width, height):
        self.place = width, height
        QtCore.QCoreApplication.postEvent(self, QtCore.QEvent(QtCore.QEvent.User))

    def customEvent(self, _event):
        self.view.render_window.SetSize(*self.place)
        self.view.events.UpdateSize(*self.place)
        self.logic.ResizeSliceNode(*self.place)
        if self.new:
            self.new = False
            self.logic.SetSliceOffset(0)

    def release(self):
        self.logic.GetMRMLApplicationLogic().GetSliceLogics().RemoveItem(self.logic)
        self.view.observer.SetInteractor(None)
        self.view.managers.SetMRMLDisplayableNode(None)
        self.view.render_window.Finalize()
        self.logic.SetMRMLScene(None)
        shiboken6.delete(self)


class qMRMLLayoutManager(QtCore.QObject):
    """Follows the real layout node. `places` maps each shown view node to (left, top, width, height)."""

    layoutChanged = QtCore.Signal(int)
    layout = property(lambda self: self.logic.GetLayoutNode().GetViewArrangement())

    def __init__(self, scene, application_logic, viewport):
        super().__init__()
        factory = slicer.vtkMRMLSliceViewDisplayableManagerFactory.GetInstance()
        factory.SetMRMLApplicationLogic(application_logic)
        for name in _MANAGERS:
            factory.RegisterDisplayableManager(name)
        application_logic.SetSliceLogics(vtk.vtkCollection())
        self.scene, self.application_logic, self.viewport = scene, application_logic, viewport
        self.widgets, self.places, self.shown = {}, {}, None
        self.random = random.Random(0)
        self.logic = slicer.vtkMRMLLayoutLogic()
        self.logic.SetMRMLScene(scene)
        observe(self.logic.GetLayoutNode(), ("ModifiedEvent",), self._arrange)
        observe(scene, (scene.EndBatchProcessEvent,), self._arrange)
        observe(scene, (scene.NodeRemovedEvent,), self._drop_views)
        self.setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutOneUpRedSliceView)

    def layoutLogic(self):
        return self.logic

    def mrmlSliceLogics(self):
        return self.application_logic.GetSliceLogics()

    def setLayout(self, layout):
        self.logic.GetLayoutNode().SetViewArrangement(layout)

    def sliceViewNames(self):
        return self.random.sample(list(self.widgets), len(self.widgets))

    def sliceWidget(self, name):
        return self.widgets.get(name)

    def draw_plots(self):
        for view in self.places:
            chart = view.GetPlotChartNode() if view.IsA("vtkMRMLPlotViewNode") else None
            if chart and not chart.GetNumberOfPlotSeriesNodes():
                problems.record(f"the chart {chart.GetTitle()} has no series, and is drawn black")
            for series in (
                map(chart.GetNthPlotSeriesNode, range(chart.GetNumberOfPlotSeriesNodes())) if chart else ()
            ):
                if series and series.GetTableNode() and series.GetTableNode().GetNumberOfRows() < 2:
                    problems.record(
                        f"the series {series.GetName()} has under two points, which logs an error"
                    )

    def _drop_views(self):
        for name in list(self.widgets):
            if self.scene.GetSingletonNode(name, "vtkMRMLSliceNode") is None:
                self.widgets.pop(name).release()

    def _arrange(self):
        description = self.logic.GetLayoutNode().GetCurrentLayoutDescription()
        if self.scene.IsBatchProcessing():
            return
        self.places = {}
        if description:
            self._place(ElementTree.fromstring(description.strip()), 0, 0, *VIEWPORT)
        if self.shown != self.layout:
            self.shown = self.layout
            self.layoutChanged.emit(self.layout)

    def _place(self, element, left, top, width, height):
        if element.tag == "view":
            name = element.get("singletontag")
            node = self.scene.GetSingletonNode(name, element.get("class"))
            if node is not None:
                self.places[node] = (left, top, width, height)
            if node is not None and node.IsA("vtkMRMLSliceNode"):
                if name not in self.widgets:
                    self.widgets[name] = qMRMLSliceWidget(node, self.application_logic, self.viewport)
                self.widgets[name].fit_into(width, height)
            return
        items = element.findall("item")
        shares = [int(item.get("splitSize", 1)) for item in items]
        for item, share in zip(items, shares, strict=True):
            if element.get("type") == "horizontal":
                part = width * share // sum(shares)
                self._place(item[0], left, top, part, height)
                left += part
            else:
                part = height * share // sum(shares)
                self._place(item[0], left, top, width, part)
                top += part
