"""What the tests of a reader's work share."""

import json

import numpy as np

from host import IN_SLICER, start
from LesionSuiteLib.record.voxels import mask_of


def export(app, panel, folder):
    app.enter(panel.exporter.path, folder)
    app.click(panel.exporter.button)
    assert panel.message.text.startswith("Exported"), panel.message.text
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def labels(panel, visit=-1):
    """What a visit's segmentation holds, on its scan's voxels."""
    from LesionSuiteLib.scene.segmentations import read_segments_on
    from LesionSuiteLib.scene.volumes import live_volume

    node, scan = panel.shown_nodes()[visit]
    return read_segments_on(node, live_volume(scan)).labels.data


def pick(app, panel, **cells):
    """Click the first row that has these cells."""
    index = next(n for n, row in enumerate(panel.table.rows) if cells.items() <= row.items())
    app.click_row(panel.table.widget, index)
    return panel.chosen


def middle(panel, visit, flat):
    """Where the views show the innermost of some voxels."""
    from scipy import ndimage

    from LesionSuiteLib.scene.volumes import live_volume

    mask = mask_of(flat, live_volume(panel.shown_nodes()[visit][1]))
    depth = ndimage.distance_transform_edt(np.pad(mask.data, 1), mask.spacing)
    return mask.to_world(np.array(np.unravel_index(depth.argmax(), depth.shape)) - 1)


def use_tool(app, panel, key, view, position, radius_mm=0):
    """A click, or with a radius a loop, around a RAS position."""
    from LesionSuiteLib.panel import views
    from LesionSuiteLib.scene.nodes import from_vtk_matrix

    views.jump_to(position)
    app.wait()
    mouse = app.view(f"LesionSuite{view}")
    across, up, _, centre = from_vtk_matrix(mouse.node.GetSliceToRAS())[:3].T
    angles = np.linspace(0, 2 * np.pi, 12 if radius_mm else 1, endpoint=False)
    app.key(key)
    mouse.drag([centre + radius_mm * (np.cos(one) * across + np.sin(one) * up) for one in angles])
    said = panel.message.text
    app.key(key)
    return said


def paint_elsewhere(app, panel, tab, visit, segment, voxels):
    """Leave the module, give a segment these voxels as Segment Editor would, and come back."""
    import slicer

    node, scan = panel.shown_nodes()[visit]
    app.open("SegmentEditor")
    if node.GetSegmentation().GetSegment(segment) is None:
        node.GetSegmentation().AddEmptySegment(segment, segment.replace("_", " "))
    slicer.util.updateSegmentBinaryLabelmapFromArray(voxels.astype(np.uint8), node, segment, scan)
    app.open("LesionSuite", tab)
    app.wait()


def assert_in_sight(panel):
    """On a screen of 1366 × 768, between Slicer's toolbars and its Data Probe, at most two views abreast.

    The test host has no such window, and goes by the panel's least size.
    """
    import slicer

    from LesionSuiteLib.panel import layouts

    if IN_SLICER:
        _assert_uncovered(panel)
        return

    below = panel.caution.minimumSizeHint.height() if hasattr(panel, "caution") else 0
    assert panel.widget.minimumSizeHint.height() - below <= 440
    assert panel.widget.minimumSizeHint.width() <= 430
    description = (
        slicer.app.layoutManager()
        .layoutLogic()
        .GetLayoutNode()
        .GetLayoutDescription(layouts.layout_id(3, True))
    )
    assert all(row.count("<view ") <= 2 for row in description.split("</layout>"))


def _assert_uncovered(panel):
    """The answer, the list and Export, in the application's own window."""
    import slicer

    start().pause(0.1)
    assert slicer.util.mainWindow().minimumSizeHint.width() <= 1366
    for widget in (panel.summary, panel.table.widget, panel.exporter.button):
        assert not widget.isVisible() or widget.visibleRegion().boundingRect().height() == widget.height
