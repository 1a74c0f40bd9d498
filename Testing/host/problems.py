"""What Slicer would only print: VTK errors, exceptions in slots and observers, unknown signals."""

import atexit
import logging
import sys
import traceback

from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

_found = []


def record(text):
    _found.append(text)


def record_exception(kind, error, trace):
    record("".join(traceback.format_exception(kind, error, trace)))


class _LoggedErrors(logging.Handler):
    def emit(self, entry):
        record(self.format(entry))


def watch():
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    vtkOutputWindow.SetInstance(vtkStringOutputWindow())
    # VTK hands an observer's exception to this hook.
    sys.excepthook = record_exception
    atexit.register(lambda: sys.stderr.writelines(f"{problem}\n" for problem in take()))
    logging.getLogger("LesionSuiteLib.panel").addHandler(_LoggedErrors(logging.ERROR))


def _collect():
    printed = vtkOutputWindow.GetInstance().GetOutput()
    vtkOutputWindow.SetInstance(vtkStringOutputWindow())
    _found.extend(message.strip() for message in printed.split("\n\n") if message.strip())


def take():
    """The problems since the last call."""
    _collect()
    found = list(_found)
    _found.clear()
    return found
