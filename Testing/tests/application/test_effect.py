"""The Segment Editor effect."""

import numpy as np
import pytest

from host import IN_SLICER
from LesionSuiteLib.phantom.patient import example_visit
from LesionSuiteLib.phantom.raters import simulated_points
from SeedParzenLib.api import ParzenParameters

pytestmark = pytest.mark.application
needs_editor = pytest.mark.skipif(not IN_SLICER, reason="the test host has no Segment Editor")


@pytest.fixture
def spots():
    """The middle of each lesion, the largest first."""
    truth = example_visit().lesions
    places = dict(zip(truth.ids, simulated_points(truth, per_slice=False, jitter=0).positions, strict=True))
    return [places[label] for label in sorted(places, key=truth.volume_mm3, reverse=True)]


def test_a_click_gives_the_panels_outline_on_any_grid(app, spots, transform):
    from LesionSuiteLib.scene import examples, labelmaps
    from LesionSuiteLib.scene.lesions import read_lesions
    from LesionSuiteLib.scene.nodes import new_node
    from SeedParzenLib.logic import SeedParzenLogic, SingleClicks

    image, clicks, grid = examples.example_image(), SingleClicks(), example_visit().brain
    parameters = ParzenParameters(denoise=False, correct_bias=False)
    assert not clicks.ready_for(image, parameters)
    assert clicks.preparation_job(image, parameters).run() == "flair"
    lesion = clicks.lesion_at(spots[0], parameters)
    points = new_node("vtkMRMLMarkupsFiducialNode", "points")
    points.AddControlPointWorld(spots[0].tolist())
    expected = read_lesions(SeedParzenLogic().outline([image], points, parameters).segmentation, grid).mask

    layer = labelmaps.to_labelmap(grid.like(np.zeros(grid.shape, np.uint8)), np.eye(4))
    extent = labelmaps.fill(layer, np.eye(4), lesion)
    assert np.array_equal(labelmaps.voxels_of(layer, np.eye(4)).data, expected.data)
    assert extent == [end(axis) for axis in np.nonzero(expected.data)[::-1] for end in (min, max)]
    far = np.eye(4) + np.eye(4, k=3) * 1000
    assert labelmaps.fill(layer, far, lesion) is None

    tight = ParzenParameters(tightness=3)
    assert clicks.ready_for(image, tight)
    assert clicks.lesion_at(spots[0], tight).data.sum() < lesion.data.sum()
    assert len(clicks.lesion_at(spots[0], ParzenParameters(extent="lesion")).data) > len(lesion.data) == 1
    assert clicks.lesion_at([0, 95, 60], parameters) == "outside the brain"
    assert not clicks.ready_for(image, ParzenParameters(contrasts="t2"))
    transform(image)
    assert not clicks.ready_for(image, parameters)


@needs_editor
def test_clicks_in_segment_editor_heed_its_undo_and_masking(app, spots, transform):
    import slicer

    from LesionSuiteLib.scene import examples

    image, truth = examples.example_image(), example_visit().lesions
    app.open("SegmentEditor")
    editor = slicer.modules.SegmentEditorWidget.editor
    editor.setSourceVolumeNode(image)
    node = editor.segmentationNode()
    segment = node.GetSegmentation().AddEmptySegment()
    editor.setCurrentSegmentID(segment)
    slicer.util.setSliceViewerLayers(background=image, fit=True)
    editor.setActiveEffectByName("Lesion")
    tool, mouse = editor.activeEffect().self().tool, app.view("Red")

    def drawn():
        return slicer.util.arrayFromSegmentBinaryLabelmap(node, segment, image) > 0

    def click(position):
        mouse.node.JumpSliceByCentering(*position)
        mouse.click(position)
        while tool.busy:
            app.pause(0.05)
        return drawn()

    # The scan is still being prepared, and the click waits for it.
    assert tool.busy
    one = click(spots[0])
    assert one.sum() > 20 and (truth.labels.data[one] > 0).mean() > 0.8
    two = click(spots[1])
    assert two[one].all() and two.sum() > one.sum() + 10
    assert np.array_equal(click(spots[1] * [0, 0, 1] + [-70, 75, 0]), two)
    assert tool.message.text == "Nothing was outlined: outside the brain."
    editor.undo()
    assert np.array_equal(drawn(), one)
    editor.redo()
    assert np.array_equal(drawn(), two)
    editor.undo()

    values = slicer.util.arrayFromVolume(image)
    level = float(np.median(values[two & ~one]))
    editor.mrmlSegmentEditorNode().SetSourceVolumeIntensityMask(True)
    editor.mrmlSegmentEditorNode().SetSourceVolumeIntensityMaskRange(level, float(values.max()))
    assert np.array_equal(click(spots[1]), one | (two & (values >= level)))
    editor.mrmlSegmentEditorNode().SetSourceVolumeIntensityMask(False)

    app.choose(tool.form.editors["extent"], "lesion")
    assert editor.activeEffect().parameter("extent") == "lesion"
    assert (click(spots[0]) & ~two).any(axis=(1, 2)).sum() > 1
    editor.activeEffect().setParameter("extent", "auto")
    editor.undo()
    editor.undo()

    pose = transform(image, node, degrees=(0, 0, 0), shift=(12, -30, 6))[1]
    assert np.array_equal(click(spots[1] + pose[:3, 3]), two)
    editor.setActiveEffect(None)
