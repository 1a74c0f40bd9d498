"""The CTK and Slicer widgets that the panels use, with the originals' defaults and surprises."""

# ruff: noqa: N801, N802, N815
import enum

import slicer
from PySide6 import QtCore, QtWidgets
from PySide6.QtCore import Signal

from host.observers import observe


def _stored(name, default, changed=None):
    """A property that is only remembered, and then calls the method named `changed`."""

    def put(widget, value):
        vars(widget)["_" + name] = value
        if changed:
            getattr(widget, changed)()

    return property(lambda widget: vars(widget).get("_" + name, default), put)


def _of_spin_box(name):
    return property(lambda w: w.box.property(name), lambda w, value: w.box.setProperty(name, value))


def _row(owner, *widgets):
    layout = QtWidgets.QHBoxLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)


class ctkCollapsibleButton(QtWidgets.QWidget):
    contentsCollapsed = Signal(bool)
    text = _stored("text", "", "_draw")
    collapsed = _stored("collapsed", False, "_fold")
    collapsedHeight = _stored("collapsedHeight", 14, "_fold_to_height")
    _HEADER = 24

    def __init__(self, parent=None):
        super().__init__(parent)
        self.header = QtWidgets.QPushButton(self)
        self.header.setStyleSheet("text-align: left; padding-left: 6px")
        self.header.clicked.connect(self._toggle)
        self.setContentsMargins(0, self._HEADER, 0, 0)
        self.setSizePolicy(QtWidgets.QSizePolicy.Minimum, QtWidgets.QSizePolicy.Preferred)

    def resizeEvent(self, _event):
        self.header.setGeometry(0, 0, self.width(), self._HEADER)

    def _toggle(self):
        self.collapsed = not self.collapsed

    def _draw(self):
        self.header.setText(("▸ " if self.collapsed else "▾ ") + self.text)

    def _fold(self):
        self._draw()
        self._fold_to_height()
        self.contentsCollapsed.emit(self.collapsed)

    def _fold_to_height(self):
        self.setMaximumHeight(self._HEADER + self.collapsedHeight if self.collapsed else 2**24 - 1)


class ctkSliderWidget(QtWidgets.QWidget):
    valueChanged = Signal(float)
    decimals, minimum, maximum = map(_of_spin_box, ("decimals", "minimum", "maximum"))
    singleStep, value, suffix = map(_of_spin_box, ("singleStep", "value", "suffix"))
    tracking, pageStep = _stored("tracking", True), _stored("pageStep", 10.0)

    def __init__(self, parent=None):
        super().__init__(parent)
        self.slider = QtWidgets.QSlider(QtCore.Qt.Horizontal)
        self.box = QtWidgets.QDoubleSpinBox(maximum=99)
        self.box.valueChanged.connect(self._moved)
        _row(self, self.slider, self.box)

    def setValue(self, value):
        self.value = value

    def _moved(self, value):
        self.valueChanged.emit(value)

    def paintEvent(self, _event):
        self.slider.setValue(round(99 * (self.value - self.minimum) / (self.maximum - self.minimum or 1)))


class ctkPathLineEdit(QtWidgets.QWidget):
    currentPathChanged = Signal(str)
    Dirs, Files, Writable = enum.Flag("Filters", {"Dirs": 0x1, "Files": 0x2, "Writable": 0x20})
    filters, nameFilters = _stored("filters", None), _stored("nameFilters", ())
    currentPath = property(lambda self: self.edit.text(), lambda self, path: self.edit.setText(path))

    def __init__(self, parent=None):
        super().__init__(parent)
        self.edit = QtWidgets.QLineEdit()
        self.edit.textChanged.connect(self.currentPathChanged)
        _row(self, self.edit, QtWidgets.QToolButton(text="…"))


class qMRMLNodeComboBox(QtWidgets.QWidget):
    """As in Slicer, a neighbour takes the place of a deleted node, and without None the first is chosen.

    So it is after `noneDisplay` has been set.
    """

    currentNodeChanged, nodeAddedByUser = Signal(object), Signal(object)
    nodeTypes, noneEnabled = _stored("nodeTypes", (), "_fill"), _stored("noneEnabled", False, "_fill")
    showChildNodeTypes = _stored("showChildNodeTypes", True, "_fill")
    noneDisplay, baseName = _stored("noneDisplay", "None", "_retitle"), _stored("baseName", "")
    addEnabled, removeEnabled = _stored("addEnabled", True), _stored("removeEnabled", True)
    renameEnabled = _stored("renameEnabled", False)
    selectNodeUponCreation = _stored("selectNodeUponCreation", True)
    currentNodeID = property(lambda self: self.box.currentData() or "")

    def __init__(self, parent=None):
        super().__init__(parent)
        self.scene, self.announced, self.counts = None, "", []
        self.box = QtWidgets.QComboBox(enabled=False, minimumContentsLength=12)
        self.box.setSizeAdjustPolicy(QtWidgets.QComboBox.AdjustToMinimumContentsLengthWithIcon)
        self.box.currentIndexChanged.connect(self._announce)
        _row(self, self.box)

    def setMRMLScene(self, scene):
        self.scene = scene
        self.box.setEnabled(True)
        observe(scene, (scene.NodeAddedEvent, scene.NodeRemovedEvent), self._follow_scene)
        self._fill()

    def currentNode(self):
        return self.scene.GetNodeByID(self.currentNodeID) if self.currentNodeID else None

    def setCurrentNode(self, node):
        index = self.box.findData(node.GetID()) if node else -1
        self.box.setCurrentIndex(max(index, 0) if self.noneEnabled else index)

    def addNode(self):
        node = self.scene.AddNewNodeByClass(self.nodeTypes[0], self.scene.GenerateUniqueName(self.baseName))
        if self.selectNodeUponCreation:
            self.setCurrentNode(node)
        self.nodeAddedByUser.emit(node)
        return node

    def _lists(self, node):
        fits = any(node.IsA(kind) for kind in self.nodeTypes) and not node.GetHideFromEditors()
        return fits and (self.showChildNodeTypes or node.GetClassName() in self.nodeTypes)

    def _count_nodes(self):
        return [self.scene.GetNumberOfNodesByClass(kind) for kind in self.nodeTypes]

    def _follow_scene(self):
        """Most nodes that come and go are of other kinds."""
        if self._count_nodes() != self.counts:
            self._fill()

    def _fill(self):
        if self.scene is None:
            return
        self.counts = self._count_nodes()
        row, chosen = self.box.currentIndex(), self.currentNodeID
        with QtCore.QSignalBlocker(self.box):
            self.box.clear()
            if self.noneEnabled:
                self.box.addItem(self.noneDisplay, "")
            for node in filter(self._lists, self.scene.GetNodes()):
                self.box.addItem(node.GetName(), node.GetID())
            kept = self.box.findData(chosen)
            self.box.setCurrentIndex(kept if kept >= 0 else min(max(row, 0), self.box.count() - 1))
        self._announce()

    def _retitle(self):
        self._fill()
        if self.box.count() > self.noneEnabled:
            self.box.setCurrentIndex(int(self.noneEnabled))

    def _announce(self):
        if self.currentNodeID != self.announced:
            self.announced = self.currentNodeID
            self.currentNodeChanged.emit(self.currentNode())


class qSlicerMarkupsPlaceWidget(QtWidgets.QWidget):
    activeMarkupsPlaceModeChanged = Signal(bool)
    ForcePlaceSingleMarkup, ForcePlaceMultipleMarkups = enum.Enum("Placing", {"single": 2, "multiple": 3})
    placeMultipleMarkups = _stored("placeMultipleMarkups", None)
    buttonsVisible = _stored("buttonsVisible", True)

    def __init__(self, parent=None):
        super().__init__(parent)
        self.node = self.interaction = self.selection = None
        self.place = QtWidgets.QToolButton(text="Place", checkable=True, enabled=False)
        self.remove = QtWidgets.QToolButton(text="Delete last")
        self.place.clicked.connect(self.setPlaceModeEnabled)
        self.remove.clicked.connect(self.deleteLastPoint)
        _row(self, self.place, self.remove)

    def setMRMLScene(self, scene):
        self.interaction = scene.GetNodeByID("vtkMRMLInteractionNodeSingleton")
        self.selection = scene.GetNodeByID("vtkMRMLSelectionNodeSingleton")
        for node in (self.interaction, self.selection):
            observe(node, ("ModifiedEvent",), self._update)

    def currentNode(self):
        return self.node

    def setCurrentNode(self, node):
        self.node = node
        self._update()

    def placeButton(self):
        return self.place

    def deleteButton(self):
        return self.remove

    def setPlaceModeEnabled(self, enabled):
        if enabled and self.node:
            slicer.modules.markups.logic().SetActiveList(self.node)
            if self.placeMultipleMarkups:
                many = self.placeMultipleMarkups is self.ForcePlaceMultipleMarkups
                self.interaction.SetPlaceModePersistence(many)
            self.interaction.SetCurrentInteractionMode(self.interaction.Place)
        elif self.placeModeEnabled:
            self.interaction.SetCurrentInteractionMode(self.interaction.ViewTransform)

    def _placing(self):
        active = self.node and self.selection and self.selection.GetActivePlaceNodeID() == self.node.GetID()
        return bool(active) and self.interaction.GetCurrentInteractionMode() == self.interaction.Place

    placeModeEnabled = property(_placing, setPlaceModeEnabled)

    def deleteLastPoint(self):
        if self.node and self.node.GetNumberOfControlPoints():
            self.node.RemoveNthControlPoint(self.node.GetNumberOfControlPoints() - 1)

    def deleteAllPoints(self):
        if self.node:
            self.node.RemoveAllControlPoints()

    def _update(self):
        self.place.setEnabled(bool(self.node and self.interaction))
        if self.place.isChecked() != self.placeModeEnabled:
            self.place.setChecked(self.placeModeEnabled)
        if vars(self).get("announced", False) != self.placeModeEnabled:
            self.announced = self.placeModeEnabled
            self.activeMarkupsPlaceModeChanged.emit(self.announced)
