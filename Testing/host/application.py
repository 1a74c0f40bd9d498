"""`slicer.app`, its scene and logics, the main window, and the modules that Slicer adds to Python."""

# ruff: noqa: N801, N802, N803, N815
import os
import sys
import tempfile
import types
from pathlib import Path

import shiboken6
import slicer
import vtk
from PySide6 import QtCore, QtGui, QtWidgets

from host import problems, scripted, widgets
from host.names import NAMES
from host.pythonqt import offered, wrap
from host.views import qMRMLLayoutManager

_LOGICS = {
    "Colors": "vtkSlicerColorLogic",
    "Volumes": "vtkSlicerVolumesLogic",
    "Models": "vtkSlicerModelsLogic",
    "Markups": "vtkSlicerMarkupsLogic",
    "Segmentations": "vtkSlicerSegmentationsModuleLogic",
    "Sequences": "vtkSlicerSequencesLogic",
    "Tables": "vtkSlicerTablesLogic",
    "Plots": "vtkSlicerPlotsLogic",
}
_SEGMENTATION = "vtkMRMLSegmentationNode"
PANEL_WIDTH = 480


class qSlicerModuleSelectorToolBar(QtCore.QObject):
    selectedModule = property(lambda self: self.selected)

    def __init__(self, modules, area):
        super().__init__()
        self.modules, self.area, self.selected = modules, area, ""

    def selectModule(self, name):
        if name == self.selected:
            return
        if name not in (*self.modules, "Data", "SegmentEditor"):
            raise ValueError(f"the host has no module {name}")
        if self.selected in self.modules:
            self.modules[self.selected].frame.setProperty("isEntered", False)
            self.modules[self.selected].widget.exit()
            self.area.takeWidget()
        self.selected = name
        if name == "SegmentEditor" and not slicer.mrmlScene.GetSingletonNode(
            name, "vtkMRMLSegmentEditorNode"
        ):
            editor = slicer.vtkMRMLSegmentEditorNode()
            editor.SetSingletonTag(name)
            slicer.mrmlScene.AddNode(editor)
        if name == "SegmentEditor":
            _show_source_volume(slicer.mrmlScene.GetSingletonNode(name, "vtkMRMLSegmentEditorNode"))
        if name in self.modules:
            module = self.modules[name]
            if module.widget is None:
                module.create_widget()
            self.area.setWidget(module.frame)
            module.frame.show()
            module.frame.setProperty("isEntered", True)
            module.widget.enter()

    def unload_widgets(self):
        self.selectModule("Data")
        for module in self.modules.values():
            if module.widget is not None:
                module.widget.cleanup()
                shiboken6.delete(module.frame)
                module.widget = module.frame = None


def _show_source_volume(editor):
    """Segment Editor opens on the first segmentation for want of another, and shows its source in every
    view."""
    if editor.GetSegmentationNode() is None:
        editor.SetAndObserveSegmentationNode(slicer.mrmlScene.GetFirstNodeByClass(_SEGMENTATION))
    if source := editor.GetSourceVolumeNode():
        for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
            layers.SetBackgroundVolumeID(source.GetID())


class qSlicerMainWindow(QtWidgets.QWidget):
    def __init__(self, modules):
        super().__init__(objectName="qSlicerMainWindow")
        self.area = QtWidgets.QScrollArea(self, widgetResizable=True)
        self.area.setFixedSize(PANEL_WIDTH, 1000)
        self.viewport = QtWidgets.QWidget(self, visible=False)
        self.selector = qSlicerModuleSelectorToolBar(modules, self.area)
        self.show()
        self.activateWindow()

    def moduleSelector(self):
        return self.selector


class qSlicerApplication(QtCore.QObject):
    """`opened` holds the files that a browser was asked to show."""

    startupCompleted = QtCore.Signal()
    applicationName = property(lambda self: "Slicer")
    temporaryPath = property(lambda self: self.folder.name)

    def __init__(self, folders, main_window):
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkEGLRenderWindow")
        self.qt = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
        super().__init__()
        problems.watch()
        self.folder = tempfile.TemporaryDirectory(prefix="slicer-host-")
        self.opened, self.pauses = [], 0
        self.modules, self.window, self.layouts = {}, None, None
        slicer.app = wrap(self)
        self._make_scene()
        self._offer_modules()
        self.modules |= scripted.discover(folders)
        for name, module in self.modules.items():
            setattr(slicer.modules, name.lower(), module)
        if main_window:
            self.window = qSlicerMainWindow(self.modules)
            self.layouts = qMRMLLayoutManager(slicer.mrmlScene, self.logic, self.window.viewport)
        self.startupCompleted.emit()

    def applicationLogic(self):
        return self.logic

    def layoutManager(self):
        return self.layouts

    def pauseRender(self):
        self.pauses += 1

    def resumeRender(self):
        assert self.pauses, "rendering is not paused"
        self.pauses -= 1

    def testingEnabled(self):
        return False

    def topLevelWidgets(self):
        return [self.window] if self.window else []

    def processEvents(self):
        self.qt.processEvents()
        self.qt.sendPostedEvents(None, QtCore.QEvent.DeferredDelete)
        if self.layouts is not None:
            self.layouts.draw_plots()

    def _make_scene(self):
        scene = slicer.mrmlScene = slicer.vtkMRMLScene()
        cache, manager = slicer.vtkCacheManager(), slicer.vtkDataIOManager()
        cache.SetRemoteCacheDirectory(self.folder.name)
        manager.SetCacheManager(cache)
        scene.SetCacheManager(cache)
        scene.SetDataIOManager(manager)
        self.logic = slicer.vtkSlicerApplicationLogic()
        self.logic.SetMRMLScene(scene)
        self.logic.SetTemporaryPath(self.folder.name)
        self.logic.SetHomeDirectory(self.folder.name)
        self.logic.SetShareDirectory("share")
        _write_colour_files(Path(self.folder.name, "share", "ColorFiles"))
        scene.AddNewNodeByClass("vtkMRMLCrosshairNode")
        # As Slicer's subject hierarchy plug-in logic does.
        for event in (scene.EndCloseEvent, scene.EndImportEvent):
            scene.AddObserver(
                event, lambda *_: slicer.vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(scene)
            )
        scene.AddObserver(scene.NodeAddedEvent, _add_to_hierarchy)
        scene.AddObserver(scene.NodeAboutToBeRemovedEvent, _remove_from_hierarchy)
        scene.GetSubjectHierarchyNode()
        slicer.modules = types.SimpleNamespace()
        for name, kind in _LOGICS.items():
            logic = getattr(slicer, kind)()
            logic.SetMRMLApplicationLogic(self.logic)
            self.logic.SetModuleLogic(name, logic)
            logic.SetMRMLScene(scene)
            setattr(slicer.modules, name.lower(), types.SimpleNamespace(logic=lambda logic=logic: logic))
        self.logic.SetColorLogic(slicer.modules.colors.logic())

    def _offer_modules(self):
        qt, ctk, samples = map(types.ModuleType, ("qt", "ctk", "SampleData"))
        for name in NAMES:
            if name.startswith("Q"):
                source = next(one for one in (QtCore, QtGui, QtWidgets) if hasattr(one, name))
                setattr(qt, name, offered(getattr(source, name)))
            elif hasattr(widgets, name):
                setattr(ctk if name.startswith("ctk") else slicer, name, offered(getattr(widgets, name)))
        qt.QDesktopServices.openUrl = lambda url: self.opened.append(url.toLocalFile()) or True
        samples.SampleDataLogic = types.SimpleNamespace(registerCustomSampleDataSource=_register_sample)
        sys.modules |= {"qt": qt, "ctk": ctk, "SampleData": samples}
        sys.modules["slicer.ScriptedLoadableModule"] = slicer.ScriptedLoadableModule = scripted


@vtk.calldata_type(vtk.VTK_OBJECT)
def _add_to_hierarchy(scene, _event, node):
    """Slicer's plug-ins list each data node that is not hidden at the moment when it is added."""
    if node.IsA("vtkMRMLStorableNode") and not node.GetHideFromEditors() and not scene.IsImporting():
        hierarchy = scene.GetSubjectHierarchyNode()
        hierarchy.CreateItem(hierarchy.GetSceneItemID(), node)
    if node.IsA(_SEGMENTATION):
        for event in (slicer.vtkSegmentation.SegmentAdded, slicer.vtkSegmentation.SegmentModified):
            node.AddObserver(event, _segments_changed)


def _segments_changed(node, _event):
    scene = node.GetScene()
    if (
        scene
        and not scene.IsBatchProcessing()
        and not scene.GetSubjectHierarchyNode().GetItemByDataNode(node)
    ):
        problems.record(f"the segmentation {node.GetName()} has no subject hierarchy item")


@vtk.calldata_type(vtk.VTK_OBJECT)
def _remove_from_hierarchy(scene, _event, node):
    if not scene.IsClosing() and not node.IsA("vtkMRMLSubjectHierarchyNode"):
        hierarchy = scene.GetSubjectHierarchyNode()
        if item := hierarchy.GetItemByDataNode(node):
            # Each segment has an item of its own, and goes with it.
            for segment in node.GetSegmentation().GetSegmentIDs() if node.IsA(_SEGMENTATION) else ():
                node.RemoveSegment(segment)
            hierarchy.RemoveItem(item, False, False)


def _write_colour_files(folder):
    """Label maps need these tables of the application. The colours here are arbitrary."""
    folder.mkdir(parents=True)
    lines = [f"{n} {n} {n * 97 % 256} {n * 57 % 256} {n * 31 % 256} {255 * (n > 0)}\n" for n in range(256)]
    for name in ("GenericColors.txt", "GenericAnatomyColors.txt"):
        (folder / name).write_text("".join(lines), encoding="ascii")


def _register_sample(
    *, category, sampleName, uris, fileNames, nodeNames, customDownloader, thumbnailFileName
):
    assert all(isinstance(one, str) for one in (uris, fileNames, nodeNames, thumbnailFileName))
    source = types.SimpleNamespace(
        sampleName=sampleName, customDownloader=customDownloader, thumbnailFileName=thumbnailFileName
    )
    vars(slicer.modules).setdefault("sampleDataSources", {}).setdefault(category, []).append(source)
