"""What slicer-core lacks of the application, stricter than the original.

Importing this package changes nothing; `host.session.start` puts the host in place.

What is real
------------
- Scene, nodes, storage, `.mrb` files, module logics, `slicer.util`: the `slicer-core` 5.12 wheel.
- Slice logic, view linking, layouts, displayable managers, interactor style, markups placement: the same,
  rendered off screen through EGL.
- Qt's widgets, timers, shortcuts and event loop: Qt 6 from PySide6 (Slicer has Qt 5.15).
- PythonQt's behaviour: `pythonqt.py`, with the names in `names.py`.
- five CTK and Slicer widgets: stand-ins in `widgets.py`.
- `slicer.app`, main window, layout manager, module discovery, Reload, Sample Data: stand-ins in
  `application.py`, `views.py` and `scripted.py`.

New nodes are listed in the subject hierarchy, as Slicer's plug-ins list them. Segment Editor, the Data
module, pip and Slicer's plot and table views are absent. Tests edit segmentations through `slicer.util`, and
check plots by their nodes. The test that clicks in Segment Editor is skipped.

What it imitates
----------------
- A new slice view gets its size, and moves to offset 0, only when posted events are delivered. A loaded
  scene's views are made at `EndBatchProcessEvent`. Views are listed in no fixed order.
- A view keeps its picture until the slice or a displayable manager asks for another.
- Setting `noneDisplay` moves a node selector to its first node. A section is never narrower than its contents
  would like. A spin box keeps the focus after Enter.
- A deleted segmentation loses its segments one by one.

What fails a test
-----------------
In Slicer, any warning or error in the error log. On the host:

- A name that `names.py` does not list, calling a property, or a new attribute on a plain widget.
- A widget used from another thread, or after its parent has gone.
- An unknown signal, or an exception in a slot or an observer. PythonQt would only print these.
- Any VTK error or warning, a plot series of under two points, a chart without series, and a change to a
  segmentation that the Data module does not list.
- Pressing a widget that is hidden or disabled, or a dialog that the test did not expect.

Two messages that Slicer gives without this extension are excused: "invalid orientation preset name" while a
scene with an oblique view loads, and "per-segment subject hierarchy node cannot be created" while a scene
with two segmentations closes.

`Testing/tests/application/test_host.py` compares the host with two records of Slicer: the answers of PythonQt
to a set of probes (`pythonqt-behaviour.tsv`), and the names that Python can reach on each widget
(`widget-api.json`). They are not in the repository. Set `LESIONSUITE_SLICER_RECORDS` to their folder; without
it those two tests are skipped. Add a name to `names.py` only if Slicer has it.

Writing a test
--------------
`app` is the `Reader` of `reader.py`. Each action waits until the panels have finished their work.
`app.view("LesionSuite1")` moves, clicks, drags and scrolls through that view's interactor, at RAS points.

Import `slicer`, `qt` and the `scene` and `panel` packages inside a test, since they need the running host.
The host cannot be unloaded, so tests marked `application` run after all others. Those marked `host_only` are
skipped in Slicer.
"""

import importlib
import sys

IN_SLICER = "PythonQt" in sys.modules


def start():
    """The `Reader`: in Slicer if this runs there, and else at the test host."""
    return importlib.import_module("host.in_slicer" if IN_SLICER else "host.session").start()
