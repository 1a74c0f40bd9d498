"""The host is no kinder than Slicer."""

import ast
import json
import os
import sys
import threading
from pathlib import Path

import pytest

from support.data import REPOSITORY

pytestmark = [pytest.mark.application, pytest.mark.host_only]

RECORDS = Path(os.environ.get("LESIONSUITE_SLICER_RECORDS", REPOSITORY.parent / "shared" / "slicer"))
needs_records = pytest.mark.skipif(
    not RECORDS.is_dir(), reason="the records of real PythonQt are absent: set LESIONSUITE_SLICER_RECORDS"
)


def answer(statements):
    *first, last = ast.parse(statements).body
    names = {"qt": sys.modules["qt"]}
    try:
        exec(compile(ast.Module(first, []), "probe", "exec"), names)
        return repr(eval(compile(ast.Expression(last.value), "probe", "eval"), names))
    except Exception as error:
        return f"raises {type(error).__name__}"


@needs_records
def test_probes_are_answered_as_real_pythonqt_did(app):
    lines = (RECORDS / "pythonqt-behaviour.tsv").read_text(encoding="utf-8").splitlines()[1:]
    recorded = dict(line.split("\t") for line in lines if "QProcess" not in line)
    assert not hasattr(sys.modules["qt"], "QProcess")
    assert len(recorded) >= 64
    assert {probe: answer(probe) for probe in recorded} == recorded
    bad_signal, in_slot = app.take_problems()
    assert "noSuchSignal" in bad_signal
    assert "ZeroDivisionError" in in_slot


@needs_records
def test_every_offered_name_exists_in_slicer_and_is_of_the_same_kind(app):
    from host import views, widgets
    from host.names import NAMES, names_of
    from host.pythonqt import members

    api = json.loads((RECORDS / "widget-api.json").read_text(encoding="utf-8"))
    groups = {"property": "properties", "method": "methods", "signal": "signals", "constant": "constants"}

    def real(name, group):
        return set(api[name][group]) | real(api[name]["base"], group) if name in api else set()

    wrong = []
    for name in NAMES.keys() & api.keys():
        kind = (
            getattr(widgets, name, None)
            or getattr(views, name, None)
            or getattr(sys.modules["qt"], name)._kind
        )
        for member, sort in members(kind).items():
            known = real(name, groups[sort]) | real("QObject", groups[sort])
            signatures = {one for one in names_of(kind) if one.startswith(member + "(")}
            hidden = sort == "method" and member in real(name, "properties")
            if hidden or not (member in known or (signatures and signatures <= known)):
                wrong.append(f"{name}.{member} as {sort}")
    assert wrong == []
    # Bases are checked through their subclasses; the rest were read in Qt's and Slicer's headers.
    assert NAMES.keys() - api.keys() == {
        *("QAbstractItemView", "QAbstractSpinBox", "QBoxLayout", "QCoreApplication", "QLayout", "Qt"),
        *("qSlicerApplication", "qSlicerMainWindow", "qSlicerModuleSelectorToolBar"),
    }


def test_names_that_slicer_lacks_raise(app):
    import ctk
    import qt
    import slicer

    with pytest.raises(AttributeError):
        ctk.ctkSliderWidget().setRange(0, 1)
    with pytest.raises(AttributeError):
        qt.QFormLayout().setRowVisible(0, False)
    with pytest.raises(TypeError):
        slicer.qMRMLNodeComboBox().currentNodeID()
    with pytest.raises(ValueError, match="overloaded"):
        slicer.qMRMLNodeComboBox().currentNodeChanged.connect(print)


def test_a_child_dies_with_a_parent_that_nobody_holds(app):
    import qt

    child = qt.QLabel(qt.QWidget())
    with pytest.raises(ValueError, match="destroyed"):
        child.setText("a")


def test_widgets_refuse_other_threads(app):
    import qt

    label, refusals = qt.QLabel(), []

    def touch():
        with pytest.raises(RuntimeError) as refusal:
            label.text = "a"
        refusals.append(refusal)

    thread = threading.Thread(target=touch)
    thread.start()
    thread.join()
    assert refusals


def test_vtk_errors_and_exceptions_in_observers_are_problems(app):
    import slicer

    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
    node.GetNthControlPointLabel(3)
    assert "ERROR" in app.take_problems()[0]
    tag = node.AddObserver("ModifiedEvent", lambda *_: 1 / 0)
    node.Modified()
    node.RemoveObserver(tag)
    assert "ZeroDivisionError" in app.take_problems()[0]


def test_a_person_cannot_press_what_is_disabled_or_hidden(app):
    panel = app.open("LesionSuite", "Measure")
    with pytest.raises(AssertionError, match="disabled"):
        app.click(panel.apply_button)
    with pytest.raises(AssertionError, match="cannot see"):
        app.click(panel.exporter.button)


def test_a_selector_takes_the_neighbour_of_a_deleted_node(app):
    import slicer

    first, second = (slicer.mrmlScene.AddNewNodeByClass("vtkMRMLScalarVolumeNode") for _ in range(2))
    selector = slicer.qMRMLNodeComboBox()
    selector.nodeTypes, selector.noneEnabled = ["vtkMRMLScalarVolumeNode"], True
    selector.setMRMLScene(slicer.mrmlScene)
    selector.setCurrentNode(first)
    slicer.mrmlScene.RemoveNode(first)
    assert selector.currentNode() is second


def test_the_one_excused_message_is_slicers_own(app, tmp_path):
    import slicer

    node = app.view("Red").node
    node.SetSliceToRASByNTP(0, 0.6, 0.8, 1, 0, 0, 0, 0, 0, 0)
    app.save_scene(tmp_path / "scene.mrb")
    app.close_scene()
    slicer.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), False)
    (message,) = app.take_problems()
    assert message.endswith("invalid orientation preset name: Reformat")
    assert node.GetSliceToRAS().GetElement(2, 2) == pytest.approx(0.8)
    node.SetOrientationToAxial()
