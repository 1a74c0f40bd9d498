"""How long a reader waits in the panels, from an action until the last view has been drawn.

Run it in Slicer. On the test host, which has no Data module or Segment Editor, no view is drawn.
"""

import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from host import IN_SLICER, start
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample, with_spacing
from LesionSuiteLib.core.result import Result, lesion_rows, lesion_totals
from LesionSuiteLib.core.volume import Volume
from support import data
from support.follow_ups import SERIES, load_series
from support.points import points_per_lesion
from support.reviews import export
from support.studies import print_table

_REPEATS = 7
# Longer than a view takes to ask for a redraw, and than a panel waits before it stores its state.
_QUIET_S = 0.4
_VIEW = "LesionSuite1"


def waited(app, action):
    """Milliseconds until the last drawing, and until each view has been drawn once.

    After any jump, Slicer draws the same picture a second time.
    """
    from LesionSuiteLib.panel import views

    drawn = defaultdict(list)

    def note(window, *_):
        drawn[window].append(time.perf_counter())

    app.pause(_QUIET_S)
    windows = [widget.sliceView().renderWindow() for widget in views.slice_widgets()]
    tags = [window.AddObserver("EndEvent", note) for window in windows]
    note("start")
    action()
    note("end")
    app.pause(_QUIET_S)
    for window, tag in zip(windows, tags, strict=True):
        window.RemoveObserver(tag)
    app.wait()
    return 1000 * (np.max([(times[-1], times[0]) for times in drawn.values()], axis=0) - drawn["start"][0])


def keyed(app, key):
    return np.median([waited(app, partial(app.key, key, wait=False)) for _ in range(_REPEATS)], axis=0)


def clicked(app, view, spots):
    mouse, times = app.view(view), []

    def press(pixel):
        for event in ("LeftButtonPressEvent", "LeftButtonReleaseEvent"):
            mouse.send(event, pixel)

    for spot in spots:
        mouse.node.JumpSliceByCentering(*spot)
        mouse.move(spot)
        times.append(waited(app, partial(press, mouse.pixel(spot))))
    return np.median(times, axis=0)


def applied(app, module, tab=None, **nodes):
    panel = app.open(module, tab)
    for role, node in nodes.items():
        app.choose(panel.inputs[role].selector, node)
    app.click(panel.apply_button)
    return panel


def segment(app, image, _lesions, spots):
    panel = applied(app, "LesionSuite", "Segment", flair=image)
    yield "Segment: reject and go on", keyed(app, "X")
    assert "7 rejected" in panel.summary.text
    app.key("M")
    yield "Segment: click a missed lesion", clicked(app, _VIEW, spots)
    app.key("M")


def parzen(app, image, _lesions, spots):
    panel = applied(app, "SeedParzen", image=image)
    yield "SeedParzen: a click", clicked(app, _VIEW, spots)
    assert panel.state.get("totals")["point_count"] == len(spots)


def effect(app, image, _lesions, spots):
    import slicer

    if IN_SLICER:
        app.open("SegmentEditor")
        editor = slicer.modules.SegmentEditorWidget.editor
        editor.setSourceVolumeNode(image)
        editor.setCurrentSegmentID(editor.segmentationNode().GetSegmentation().AddEmptySegment())
        slicer.util.setSliceViewerLayers(background=image, fit=True)
        editor.setActiveEffectByName("Lesion")
        while editor.activeEffect().self().tool.busy:
            app.pause(0.05)
        yield "Segment Editor effect: a click", clicked(app, "Red", spots)
        assert slicer.util.arrayFromSegmentBinaryLabelmap(
            editor.segmentationNode(), editor.currentSegmentID(), image
        ).any()
        editor.setActiveEffect(None)


def clusterize(app, image, _lesions, spots):
    panel = applied(app, "ClusterizeSeg", image=image)
    yield "ClusterizeSeg: a click", clicked(app, _VIEW, spots)
    assert panel.editor.workspace.selection.volume_mm3


def macc(app, image, lesions, _spots):
    from LesionSuiteLib.scene.volumes import write_volume

    mask = write_volume(lesions.labels, "mask", labels=True)
    panel = applied(app, "MACCPropagate", "Re-contour", image=image, lesions=mask)
    yield "MACC: accept and go on", keyed(app, "A")
    assert len(panel.log.journal.standing) == _REPEATS


TOOLS = (segment, parzen, effect, clusterize, macc)


def scans():
    """A routine scan, the same with ten times the voxels, and a 1 mm scan with a heavy load."""
    image, lesions = data.image("tabriz-a"), data.expert("tabriz-a")
    fine = with_spacing(image, image.spacing / 10 ** (1 / 3))
    yield image, lesions
    yield fine, Lesions(resample(lesions.labels, fine, "nearest"))
    yield data.image("ljubljana19"), data.expert("ljubljana19")


def actions(app):
    from LesionSuiteLib.scene.volumes import write_volume

    header, rows = ["action"], {}
    for image, lesions in scans():
        header.append(_size(image.shape))
        places = points_per_lesion(lesions.mask).positions
        spots = places[np.linspace(0, len(places) - 1, _REPEATS).astype(int)]
        for tool in TOOLS:
            for title, times in tool(app, write_volume(image, "image"), lesions, spots):
                rows.setdefault(title, []).append(_cell(times))
            app.reset()
    print_table(f"Median of {_REPEATS}, in ms", header, [[key, *rows[key]] for key in rows])


def follow_up(app):
    """Each verdict is written to the result's folder."""
    rows = []
    for name, paths in SERIES.items():
        load_series(name)
        panel = app.open("LesionSuite", "Follow-up")
        app.click(panel.apply_button)
        with tempfile.TemporaryDirectory() as folder:
            export(app, panel, Path(folder) / "result")
            rows.append([name, len(paths)])
            for key in "NAX":
                app.click_row(panel.table.widget, 0)
                rows[-1].append("{1:.0f} ({0:.0f})".format(*keyed(app, key)))
            app.reset()
    print_table(
        "Follow-up: ms until the next focus is drawn (and drawn again)",
        ["scans", "visits", "next", "accept", "reject"],
        rows,
    )


def rating(app):
    panel = app.open("RimDetect")
    app.click(panel.example_button)
    app.click(panel.apply_button)
    row = ["RimDetect: rate and go on", _cell(keyed(app, "5"))]
    app.reset()
    print_table("On the simulated patient", ["action", "ms"], [row])


def many_lesions(app, count, shape, spacing, earlier):
    from LesionSuiteLib.panel import views
    from LesionSuiteLib.scene.jobs import Job, publish
    from LesionSuiteLib.scene.volumes import write_volume

    lesions = _scattered(count, shape, spacing)
    result = Result(title="", lesions=lesions, rows=lesion_rows(lesions), totals=lesion_totals(lesions))
    # Once it has been opened, the Data module follows every change of the scene.
    app.open("Data")
    panel, image = app.open("LesionSuite", "Measure"), write_volume(lesions.mask, "image")
    panel.state.set_node("used_image", image)
    if earlier:
        # The Data module lays out all its rows again for each that is added.
        publish(result, "earlier", image)
    views.show_images([image])
    app.open("Data")
    job = Job(lambda: result, lambda made: publish(made, "lesions", image), folder="lesions")
    added = waited(app, lambda: (panel.take_output(job.run()), panel.show_views()))
    assert panel.table.widget.rowCount == count
    app.open("LesionSuite", "Measure")
    jumps = [waited(app, partial(app.click_row, panel.table.widget, row)) for row in range(_REPEATS)]
    app.reset()
    return [count, _size(shape), count * earlier, _cell(added), _cell(np.median(jumps, axis=0))]


def _scattered(count, shape, spacing):
    labels = np.zeros(shape, np.int32)
    cells = np.argwhere(np.ones(np.array(shape) // (3, 12, 12))) * (3, 12, 12)
    for label, (k, j, i) in enumerate(np.random.default_rng(0).permutation(cells)[:count], 1):
        labels[k : k + 2, j : j + 8, i : i + 8] = label
    return Lesions(Volume(labels, np.diag([*spacing, 1.0])[[2, 1, 0, 3]]))


def _size(shape):
    return "×".join(map(str, shape[::-1]))


def _cell(times):
    return f"{times[0]:.0f}"


def main():
    app = start()
    follow_up(app)
    actions(app)
    rating(app)
    grids = (((30, 512, 512), (5, 0.45, 0.45)), ((75, 1024, 1024), (2, 0.22, 0.22)))
    print_table(
        "A result of many lesions with the Data module open, in ms",
        ["lesions", "grid", "already listed", "segmentation, table and views", "a click on a row"],
        [many_lesions(app, 500, *grid, earlier) for grid in grids for earlier in (False, True)],
    )
    assert not app.take_problems()
