"""Every writer's file goes through Slicer's own reader and writer, and comes back the same."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import shapely

from LesionSuiteLib.api import Points, Volume, read_image, read_lesions, read_points, read_transform
from LesionSuiteLib.core.masks import lesions_from_outlines
from LesionSuiteLib.core.outlines import outlines_of
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.markups import read_outlines, write_points
from LesionSuiteLib.io.transforms import write_transform
from LesionSuiteLib.measure.results import measure
from LesionSuiteLib.phantom.patient import head_pose
from LesionSuiteLib.report.folder import write_result
from support.geometry import STORAGE_ORDERS, restored

pytestmark = pytest.mark.application
IMAGE = Volume(
    np.random.default_rng(0).random((5, 24, 30), np.float32),
    head_pose((8, -5, 12), (3, 4, 5))
    @ np.array([[0, 0, -0.5, 9], [0, -1, 0, 7], [3, 0, 0, -6], [0, 0, 0, 1]]),
)


def loaded(kind, path):
    import slicer

    node = slicer.mrmlScene.AddNewNodeByClass(f"vtkMRML{kind}Node")
    node.AddDefaultStorageNode(str(path))
    node.GetStorageNode().SetFileName(str(path))
    assert node.GetStorageNode().ReadData(node)
    return node


def saved(node, path):
    node.AddDefaultStorageNode(str(path))
    node.GetStorageNode().SetFileName(str(path))
    assert node.GetStorageNode().WriteData(node)
    return path


@pytest.fixture(params=STORAGE_ORDERS[:2], ids=["flipped", "permuted"])
def result(request, tmp_path):
    """A result of two lesions, one with a hole, and its image."""
    ring = shapely.Point(9, 10).buffer(5.2).difference(shapely.Point(9, 10).buffer(1.7))
    outlines = outlines_of(ring, 2, 1, IMAGE) + outlines_of(shapely.box(19.3, 3.3, 24.6, 7.6), 300, 3, IMAGE)
    image = restored(IMAGE, *request.param)
    lesions = replace(
        lesions_from_outlines(outlines, image), names={2: "Läsion, vorn"}, colours={2: (1, 0.5, 0)}
    )
    write_result(measure(lesions), tmp_path / "result")
    return tmp_path / "result", lesions, image


@pytest.mark.parametrize("suffix", [".nii.gz", ".nrrd", ".mha"])
def test_images(app, tmp_path, suffix):
    from LesionSuiteLib.scene.volumes import read_volume

    write_volume(tmp_path / f"a{suffix}", IMAGE)
    node = loaded("ScalarVolume", tmp_path / f"a{suffix}")
    for found in (read_volume(node), read_image(saved(node, tmp_path / f"b{suffix}"))):
        assert np.array_equal(found.rearranged_as(IMAGE).data, IMAGE.data)


@pytest.mark.parametrize(
    ("kind", "name"), [("LabelMapVolume", "lesions.nii.gz"), ("Segmentation", "lesions.seg.nrrd")]
)
def test_labels_and_segments(app, result, tmp_path, kind, name):
    from LesionSuiteLib.scene import lesions as scene

    folder, lesions, image = result
    node = loaded(kind, folder / name)
    for found in (scene.read_lesions(node, image), read_lesions(saved(node, tmp_path / name), image)):
        assert np.array_equal(found.labels.data, lesions.labels.data)
        assert kind != "Segmentation" or found.name(2) == "Läsion, vorn"
    if kind == "Segmentation":
        # The application passes a colour through Qt, which has 16 bits for it.
        assert node.GetSegmentation().GetNthSegment(0).GetColor() == pytest.approx((1, 0.5, 0), abs=2**-16)


def test_outlines_and_the_table(app, result, tmp_path):
    import slicer

    folder, lesions, image = result
    assert slicer.modules.markups.logic().LoadMarkups(str(folder / "outlines.mrk.json"))
    curves = slicer.util.getNodesByClass("vtkMRMLMarkupsClosedCurveNode")
    (tmp_path / "curves").mkdir()
    for number, (curve, outline) in enumerate(zip(curves, lesions.outlines, strict=True)):
        assert slicer.util.arrayFromMarkupsControlPoints(curve) == pytest.approx(outline.points, abs=1e-4)
        path = saved(curve, tmp_path / "curves" / f"{number}.mrk.json")
        # Slicer's file has lost the mark of a polygon, so it is read as the spline that Slicer draws.
        (spline,) = read_outlines(path)
        assert spline.points == pytest.approx(
            slicer.util.arrayFromMarkupsCurvePoints(curve)[: len(spline.points)], abs=1e-3
        )
    ring = read_lesions(tmp_path / "curves", image).labels.data == 1
    assert np.array_equal(ring, lesions.labels.data == 2)
    tables = folder / "lesions.csv", saved(loaded("Table", folder / "lesions.csv"), tmp_path / "table.csv")
    ours, theirs = (list(csv.reader(path.read_text(encoding="utf-8").splitlines())) for path in tables)
    assert ours == theirs


@pytest.mark.parametrize("suffix", [".mrk.json", ".fcsv"])
def test_points(app, tmp_path, suffix):
    import slicer

    points = Points(np.array([[1.5, -2, 3], [-40, 5.25, 6]]), ("a, ä", "b"))
    write_points(tmp_path / "a.mrk.json", points)
    node = loaded("MarkupsFiducial", tmp_path / "a.mrk.json")
    assert slicer.util.arrayFromMarkupsControlPoints(node) == pytest.approx(points.positions)
    if suffix == ".fcsv":
        node.SetAndObserveStorageNodeID(
            slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsFiducialStorageNode").GetID()
        )
    found = read_points(saved(node, tmp_path / f"b{suffix}"))
    logged = "\n".join(app.take_problems())
    assert logged.count("fcsv format is deprecated") == bool(logged) == (suffix == ".fcsv")
    assert (found.positions.tolist(), found.names) == (points.positions.tolist(), points.names)


@pytest.mark.parametrize("suffix", [".tfm", ".h5", ".mat"])
def test_a_transform_moves_the_baseline_in_slicer_too(app, tmp_path, suffix):
    import slicer

    pose = head_pose((5, 6, 7), (1, 2, 3))
    write_transform(tmp_path / "a.tfm", pose)
    node = loaded("LinearTransform", tmp_path / "a.tfm")
    assert slicer.util.arrayFromTransformMatrix(node) == pytest.approx(pose, abs=1e-6)
    assert read_transform(saved(node, tmp_path / f"b{suffix}")) == pytest.approx(pose, abs=1e-6)


def test_voxels_that_slicer_loads_without_a_segment_are_named(app, tmp_path):
    from LesionSuiteLib.scene import lesions as scene

    voxels = np.zeros(IMAGE.shape, np.uint8)
    voxels[1, 2:4, 2:4], voxels[3, 9:12, 9:12] = 1, 3
    fields = {
        "ID": "a",
        "Name": "a",
        "Color": "1 0 0",
        "LabelValue": "1",
        "Layer": "0",
        "Extent": "0 29 0 23 0 4",
    }
    header = {f"Segment0_{key}": fields[key] for key in fields}
    header["Segmentation_ReferenceImageExtentOffset"] = "0 0 0"
    write_volume(tmp_path / "a.seg.nrrd", IMAGE.like(voxels), header)
    with pytest.warns(UserWarning, match="no segment describes the voxel values 3"):
        assert len(scene.read_lesions(loaded("Segmentation", tmp_path / "a.seg.nrrd"))) == 1
