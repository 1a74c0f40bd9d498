"""Slice views on Slicer's own logic, displayable managers and interactor style, and their layout."""

# ruff: noqa: N801, N802, N815
from xml.etree import ElementTree

import slicer
import vtk
from PySide6 import QtCore, QtWidgets

from host.observers import observe

_MANAGERS = (
    "vtkMRMLModelSliceDisplayableManager",
    "vtkMRMLCrosshairDisplayableManager",
    "vtkMRMLMarkupsDisplayableManager",
    "vtkMRMLSegmentationsDisplayableManager2D",
)
VIEWPORT = (840, 760)


class qMRMLSliceView(QtWidgets.QWidget):
    """Renders off screen, and only when asked to."""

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

    def interactor(self):
        return self.events

    def scheduleRender(self):
        """Nothing is on a screen."""

    def render_now(self):
        connection = self.logic.GetImageDataConnection()
        self.image.GetMapper().SetInputConnection(connection)
        self.image.SetVisibility(connection is not None)
        self.render_window.Render()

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
    def __init__(self, node, application_logic, parent):
        super().__init__(parent)
        self.logic = slicer.vtkMRMLSliceLogic()
        self.logic.SetMRMLApplicationLogic(application_logic)
        application_logic.GetSliceLogics().AddItem(self.logic)
        self.logic.SetMRMLScene(node.GetScene())
        self.logic.SetSliceNode(node)
        self.view = qMRMLSliceView(self.logic, self)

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
        self.view.render_window.SetSize(width, height)
        self.view.events.UpdateSize(width, height)
        self.logic.ResizeSliceNode(width, height)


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
        self.logic = slicer.vtkMRMLLayoutLogic()
        self.logic.SetMRMLScene(scene)
        observe(self.logic.GetLayoutNode(), ("ModifiedEvent",), self._arrange)
        observe(scene, (scene.EndBatchProcessEvent,), self._arrange)
        self.setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutOneUpRedSliceView)

    def layoutLogic(self):
        return self.logic

    def mrmlSliceLogics(self):
        return self.application_logic.GetSliceLogics()

    def setLayout(self, layout):
        self.logic.GetLayoutNode().SetViewArrangement(layout)

    def sliceViewNames(self):
        return list(self.widgets)

    def sliceWidget(self, name):
        return self.widgets.get(name)

    def _arrange(self):
        description = self.logic.GetLayoutNode().GetCurrentLayoutDescription()
        if self.scene.IsBatchProcessing() or not description:
            return
        self.places = {}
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
