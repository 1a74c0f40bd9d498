"""Stands in for `slicer.ScriptedLoadableModule`, and finds modules as Slicer does."""

# ruff: noqa: N802
import importlib.util
import sys
import unittest
from pathlib import Path

import slicer
from PySide6 import QtWidgets

from host.pythonqt import wrap


class ScriptedLoadableModule:
    def __init__(self, parent):
        self.parent, self.moduleName = parent, type(self).__name__
        vars(slicer).setdefault("selfTests", {})[self.moduleName] = self.runTest

    def runTest(self):
        getattr(sys.modules[self.__module__], self.moduleName + "Test")().runTest()


class ScriptedLoadableModuleWidget:
    def __init__(self, parent):
        self.parent, self.layout = parent, parent.layout()
        self.moduleName = type(self).__name__.removesuffix("Widget")

    def setup(self):
        """Slicer adds its developer section here."""

    def cleanup(self):
        """For subclasses."""


class ScriptedLoadableModuleTest(unittest.TestCase):
    pass


class Module:
    """What a scripted module gets as `parent`. As on a wrapped object, nothing else can be set."""

    __slots__ = (
        *("acknowledgementText", "categories", "contributors", "dependencies", "helpText", "hidden", "title"),
        *("frame", "instance", "name", "path", "widget"),
    )

    def __init__(self, path):
        self.name, self.path, self.title, self.dependencies = path.stem, str(path), "", []
        self.frame = self.widget = None
        spec = importlib.util.spec_from_file_location(self.name, path)
        source = sys.modules[self.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(source)
        self.instance = getattr(source, self.name)(self)
        assert self.title, f"{self.name} has no title"

    def create_widget(self):
        self.frame = QtWidgets.QWidget()
        self.frame.setProperty("isEntered", False)
        QtWidgets.QVBoxLayout(self.frame)
        self.set_up_widget()

    def set_up_widget(self):
        self.widget = getattr(sys.modules[self.name], self.name + "Widget")(wrap(self.frame))
        setattr(sys.modules["slicer"].modules, f"{self.name}Widget", self.widget)
        self.widget.setup()


def discover(folders):
    """Execute every Python file that lies directly in a module folder, in name order."""
    sys.path += [str(folder) for folder in folders if str(folder) not in sys.path]
    files = sorted((path for folder in folders for path in Path(folder).glob("*.py")), key=lambda p: p.name)
    return {path.stem: Module(path) for path in files if not path.read_bytes().startswith(b"#!")}
