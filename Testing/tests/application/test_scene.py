"""Nodes to core types and back, checked against Slicer's own conversions where it has them."""

import numpy as np
import pytest

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import Outline, rasterise
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.volume import Volume, apply_transform
from LesionSuiteLib.phantom.patient import head_pose
from support.geometry import STORAGE_ORDERS, restored

pytestmark = pytest.mark.application

OBLIQUE = head_pose((8, -5, 12), (3, 4, 5)) @ np.array(
    [[0, 0, -0.5, 9], [0, -1, 0, 7], [3, 0, 0, -6], [0, 0, 0, 1]]
)


@pytest.fixture
def scene(app):
    """The scene package's functions, which can be imported only once the host runs."""
    from types import SimpleNamespace

    from LesionSuiteLib.scene import lesions, markups, nodes, outlines, segmentations, tables, volumes

    modules = (nodes, volumes, segmentations, outlines, markups, tables, lesions)
    return SimpleNamespace(**{name: value for module in modules for name, value in vars(module).items()})


def two_lesions():
    labels = np.zeros((6, 20, 30), np.int32)
    labels[1:3, 2:5, 3:7], labels[4, 10:12, 20:25] = 3, 300
    return Lesions(Volume(labels, OBLIQUE), names={3: 'Zoë <b>"3"'})


def ramp():
    return Volume(np.arange(3600, dtype=np.float32).reshape(6, 20, 30), OBLIQUE)


def as_slicer_sees(segmentation, segment, image):
    import slicer

    return slicer.util.arrayFromSegmentBinaryLabelmap(segmentation, segment, image) > 0


def foreign_segmentation(image, **masks):
    """Made as other modules make them."""
    import slicer

    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode", "drawn")
    node.CreateDefaultDisplayNodes()
    node.SetReferenceImageGeometryParameterFromVolumeNode(image)
    for name, mask in masks.items():
        node.GetSegmentation().AddEmptySegment(name, name)
        slicer.util.updateSegmentBinaryLabelmapFromArray(mask.astype(np.uint8), node, name, image)
    return node


def test_a_voxel_lies_where_slicer_puts_it_under_nested_transforms(scene, transform):
    import vtk

    node = scene.write_volume(ramp(), "ramp")
    inner, first = transform(node)
    _, second = transform(inner, degrees=(0, 0, 90), scale=2)
    matrix = vtk.vtkMatrix4x4()
    node.GetIJKToRASMatrix(matrix)
    world = (second @ first @ matrix.MultiplyPoint([7, 5, 2, 1]))[:3]
    volume = scene.read_volume(node)
    assert volume.to_index(world) == pytest.approx([2, 5, 7])
    assert volume.data[2, 5, 7] == node.GetImageData().GetScalarComponentAsDouble(7, 5, 2, 0) == 1357
    assert volume.voxel_mm3 == pytest.approx(1.5 * 8)


def test_a_non_linear_parent_is_refused(scene):
    import vtk

    node, warp = scene.write_volume(ramp(), "ramp"), scene.new_node("vtkMRMLTransformNode", "warp")
    warp.SetAndObserveTransformToParent(vtk.vtkThinPlateSplineTransform())
    node.SetAndObserveTransformNodeID(warp.GetID())
    with pytest.raises(InputError, match=r"ramp lies under a non-linear transform.*Harden"):
        scene.read_volume(node)


def test_an_empty_volume_is_refused(scene):
    with pytest.raises(InputError, match="holds no voxels"):
        scene.read_volume(scene.new_node("vtkMRMLScalarVolumeNode", "empty"))


@pytest.mark.parametrize(("order", "backwards"), STORAGE_ORDERS)
def test_lesions_land_on_the_image_once_under_its_transform(scene, transform, order, backwards):
    labels = restored(two_lesions().labels, order, backwards)
    image = scene.write_volume(restored(ramp(), order, backwards), "image")
    _, matrix = transform(image)
    node = scene.write_lesions(Lesions(labels.moved(matrix)), "lesions", image=image)
    assert node.GetTransformNodeID() == image.GetTransformNodeID()
    assert np.array_equal(as_slicer_sees(node, "Lesion_300", image), labels.data == 300)
    assert np.array_equal(scene.read_lesions(node, scene.read_volume(image)).labels.data, labels.data)


def test_a_segmentation_under_another_parent_than_its_image(scene, transform):
    lesions, image = two_lesions(), scene.write_volume(ramp(), "image")
    _, matrix = transform(image)
    node = scene.write_lesions(Lesions(lesions.labels.moved(matrix)), "lesions")
    assert np.array_equal(scene.read_lesions(node, scene.read_volume(image)).labels.data, lesions.labels.data)


def test_labels_and_names_survive_saving(app, scene, tmp_path):
    import slicer

    lesions = two_lesions()
    scene.write_lesions(lesions, "lesions")
    scene.write_lesions(Lesions(lesions.labels.like(0 * lesions.labels.data)), "nothing")
    app.save_and_reopen(tmp_path / "scene.mrb")
    found = scene.read_lesions(slicer.util.getNode("lesions"))
    assert found.labels.same_grid(lesions.labels)
    assert np.array_equal(found.labels.data, lesions.labels.data)
    assert found.name(3) == 'Zoë <b>"3"'
    assert len(scene.read_lesions(slicer.util.getNode("nothing"), ramp())) == 0


def test_one_foreign_segment_is_split_into_lesions(scene):
    image = scene.write_volume(ramp(), "image")
    found = scene.read_lesions(foreign_segmentation(image, all=two_lesions().mask.data), ramp())
    assert [found.volume_mm3(label) for label in found.ids] == pytest.approx([24 * 1.5, 10 * 1.5])


def test_overlapping_segments_count_once_unless_one_is_chosen(scene):
    first = two_lesions().labels.data == 3
    node = foreign_segmentation(scene.write_volume(ramp(), "image"), a=first, b=np.roll(first, 2, axis=2))
    with collect_notices() as notices:
        found = scene.read_lesions(node, ramp())
    assert [len(voxels) for voxels in found.voxels.values()] == [24, 12]
    assert "overlap" in notices[0]
    assert scene.read_lesions(node, ramp(), segment="b").volume_mm3() == pytest.approx(36)


def test_surfaces_are_read_without_changing_the_node(scene):
    import vtk

    sphere = vtk.vtkSphereSource(radius=4, theta_resolution=40, phi_resolution=40)
    sphere.SetCenter(10, 10, 10)
    sphere.Update()
    grid = Volume(np.zeros((40, 40, 40), np.uint8), np.diag([0.5, 0.5, 0.5, 1]))
    node = scene.new_node("vtkMRMLSegmentationNode", "surface")
    node.SetSourceRepresentationToClosedSurface()
    node.SetReferenceImageGeometryParameterFromVolumeNode(scene.write_volume(grid, "grid"))
    node.AddSegmentFromClosedSurfaceRepresentation(sphere.GetOutput(), "ball")
    assert scene.read_lesions(node, grid).volume_mm3() == pytest.approx(4 / 3 * np.pi * 64, rel=0.04)
    assert not node.GetSegmentation().ContainsRepresentation("Binary labelmap")


def test_a_grey_image_is_no_mask(scene):
    with pytest.raises(InputError, match=r"ramp: .*grey image"):
        scene.read_lesions(scene.write_volume(ramp(), "ramp"))


def test_five_hundred_lesions_share_one_layer_and_can_be_rewritten(scene):
    labels = np.zeros((5, 40, 40), np.int32)
    labels[:, ::4, ::4] = np.arange(1, 501).reshape(5, 10, 10)
    node = scene.write_segmentation(Lesions(Volume(labels, OBLIQUE)), "many")
    assert (node.GetSegmentation().GetNumberOfSegments(), node.GetSegmentation().GetNumberOfLayers()) == (
        500,
        1,
    )
    scene.write_segmentation(two_lesions(), "", node=node)
    assert list(node.GetSegmentation().GetSegmentIDs()) == ["Lesion_3", "Lesion_300"]
    assert np.array_equal(scene.read_lesions(node).labels.data, two_lesions().labels.data)


def test_segments_moved_elsewhere_outlive_their_first_segmentation(scene):
    labels = np.zeros((5, 40, 40), np.int32)
    labels[2, :30, 5] = np.arange(1, 31)
    source = scene.write_segmentation(Lesions(Volume(labels, OBLIQUE)), "source")
    target = scene.new_node("vtkMRMLSegmentationNode", "target")
    for segment in source.GetSegmentation().GetSegmentIDs():
        target.GetSegmentation().CopySegmentFromSegmentation(source.GetSegmentation(), segment, True)
    scene.remove(source)
    del source
    assert np.array_equal(scene.read_lesions(target, Volume(labels, OBLIQUE)).labels.data, labels)


@pytest.mark.parametrize("cropped", [False, True])
def test_painting_one_slice(app, scene, tmp_path, cropped):
    import slicer

    scene.write_volume(ramp(), "image")
    scene.write_lesions(two_lesions(), "lesions")
    if cropped:
        slicer.util.getNode("lesions").AddDefaultStorageNode()
        slicer.util.getNode("lesions").GetStorageNode().CropToMinimumExtentOn()
        app.save_and_reopen(tmp_path / "scene.mrb")
    node, expected = slicer.util.getNode("lesions"), two_lesions().labels
    expected.data[5, 18:, :2] = 7
    scene.paint(node, restored(expected.cropped(np.s_[5:6, :, :]), *STORAGE_ORDERS[1]))
    assert np.array_equal(scene.read_lesions(node, ramp()).labels.data, expected.data)
    assert np.array_equal(as_slicer_sees(node, "Lesion_7", slicer.util.getNode("image")), expected.data == 7)


def ring(grid, index, radius, label=1):
    angle = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    indices = np.c_[0 * angle + index, 10.2 + radius * np.sin(angle), 15.3 + 2 * radius * np.cos(angle)]
    return Outline(label, grid.to_world(indices))


def test_outlines_come_back_exactly_and_yield_to_hand_edits(app, scene, transform, tmp_path):
    import slicer

    image = scene.write_volume(ramp(), "image")
    transform(image)
    grid = scene.read_volume(image)
    rings = (ring(grid, 1, 3.3), ring(grid, 2, 4.1))
    lesions = Lesions(rasterise(rings, grid), rings)
    scene.write_lesions(lesions, "lesions", image=image)
    app.save_and_reopen(tmp_path / "scene.mrb")
    node = slicer.util.getNode("lesions")
    for found, given in zip(scene.read_lesions(node, grid).outlines, rings, strict=True):
        assert found.points == pytest.approx(given.points, abs=1e-3)

    lesions.labels.data[2, 10:, :] = 0
    scene.paint(node, lesions.labels.cropped(np.s_[2:3, :, :]))
    kept, edited = scene.read_lesions(node, grid).outlines
    assert kept.points == pytest.approx(rings[0].points, abs=1e-3)
    assert np.array_equal(rasterise([kept, edited], grid).data, lesions.labels.data)


def test_an_outline_is_drawn_between_voxel_centres_and_in_its_slice_only(app, scene):
    from LesionSuiteLib.panel import views

    grid = ramp()
    views.show_images([scene.write_volume(grid, "image")])
    outline = ring(grid, 2, 3.3)
    scene.write_outlines([outline], grid, "ring", colour=(1, 0, 0))
    views.jump_to(grid.to_world([2, 10, 15]))
    view = app.view("LesionSuite1")

    def red():
        return np.argwhere((view.rendered() == (255, 0, 0)).all(axis=-1))[:, ::-1]

    drawn = red()
    assert max(np.linalg.norm(drawn - view.pixel(point), axis=1).min() for point in outline.points) <= 1.5
    view.scroll(1)
    assert len(red()) == 0


def test_points_are_read_in_world_space_and_unplaced_ones_skipped(scene, transform):
    positions = np.array([[1.0, 2, 3], [4, 5, 6], [7, 8, 9]])
    node = scene.write_points(Points(positions, ("a", "b", "c")), "points")
    node.UnsetNthControlPointPosition(1)
    _, matrix = transform(node)
    found = scene.read_points(node)
    assert found.names == ("a", "c")
    assert found.positions == pytest.approx(apply_transform(matrix, positions[::2]))


def test_a_closed_curve_brings_the_others_of_its_folder(scene):
    import slicer

    grid, hierarchy = ramp(), slicer.mrmlScene.GetSubjectHierarchyNode()
    folder = hierarchy.CreateFolderItem(hierarchy.GetSceneItemID(), "rater")
    curves = [scene.new_node(scene.CLOSED_CURVE, "curve") for _ in range(3)]
    for index, curve in zip((1, 2, 4), curves, strict=True):
        scene.write_points(Points(ring(grid, index, 3).points[::4]), "", node=curve)
        hierarchy.CreateItem(folder if index < 4 else hierarchy.GetSceneItemID(), curve)
    found = scene.read_lesions(curves[0], grid)
    assert (len(found), len(found.outlines)) == (1, 2)
    assert found.volume_mm3() == pytest.approx(2 * np.pi * 9 * 3, rel=0.06)
    with pytest.raises(InputError, match="Choose the image"):
        scene.read_lesions(curves[0])


def test_a_table_keeps_its_types_when_saved(app, scene, tmp_path):
    import slicer

    rows = [{"label": 1, "name": "007", "volume_mm3": 1.25}, {"label": 2, "name": "é, b", "volume_mm3": None}]
    scene.write_table(rows, "table")
    app.save_and_reopen(tmp_path / "scene.mrb")
    assert scene.read_table(slicer.util.getNode("table")) == rows


def test_state_survives_saving_and_not_closing(app, scene, tmp_path):
    from LesionSuiteLib.scene.state import SceneState

    state, text = SceneState("Probe"), 'a; "b" <c> & 100% é\n'
    state.set("text", {"key": text})
    state.set_array("array", ramp().data)
    state.set_node("image", scene.write_volume(ramp(), "image"))
    app.save_scene(tmp_path / "scene.mrb")
    app.close_scene()
    assert (state.get("text"), state.array("array"), state.node("image")) == (None, None, None)
    scene.write_volume(ramp(), "takes the saved image's ID")
    app.load_scene(tmp_path / "scene.mrb")
    assert state.get("text") == {"key": text}
    assert np.array_equal(state.array("array"), ramp().data)
    assert state.node("image").GetName() == "image"


@pytest.mark.parametrize(
    "stored",
    [
        5,
        {"type": "<f4", "shape": [2], "data": "not zlib"},
        {"type": "<f4", "shape": [10**6, 10**6], "data": ""},
        {"type": "O", "shape": [1], "data": "eJxjYIAAAAAIAAE="},
    ],
)
def test_a_damaged_array_is_refused(app, stored):
    from LesionSuiteLib.scene.state import SceneState

    SceneState("Probe").set("array", stored)
    with pytest.raises(InputError, match="damaged"):
        SceneState("Probe").array("array")


def test_a_job_that_fails_in_its_last_step_leaves_no_node(scene):
    import slicer

    from LesionSuiteLib.scene.jobs import Job

    def finish(_):
        scene.write_lesions(two_lesions(), "half done")
        raise InputError("no")

    before = slicer.mrmlScene.GetNumberOfNodes()
    with pytest.raises(InputError):
        Job(tuple, finish).run()
    assert slicer.mrmlScene.GetNumberOfNodes() == before


def test_a_volume_that_stands_for_a_sequence_gives_every_frame(scene, transform):
    import slicer

    if not slicer.mrmlScene.IsNodeClassRegistered("vtkMRMLSequenceBrowserNode"):
        pytest.skip("this Slicer has no Sequences module")
    sequence = scene.new_node("vtkMRMLSequenceNode", "echoes")
    for echo in range(3):
        frame = scene.write_volume(ramp().like(ramp().data + echo), "frame")
        sequence.SetDataNodeAtValue(frame, str(echo))
    assert len(scene.read_frames(frame)) == 1
    browser = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSequenceBrowserNode")
    browser.SetAndObserveMasterSequenceNodeID(sequence.GetID())
    browser.AddProxyNode(frame, sequence, False)
    _, matrix = transform(frame)
    frames = scene.read_frames(frame)
    assert [one.data[0, 0, 0] for one in frames] == [0, 1, 2]
    assert all(one.same_grid(ramp().moved(matrix)) for one in frames)


def test_outlines_are_read_where_their_segmentation_has_been_moved(scene, transform):
    grid = two_lesions().labels
    ring = Outline(1, grid.to_world([(2, 4.2, 4.3), (2, 4.4, 9.7), (2, 9.6, 9.8), (2, 9.7, 4.4)]))
    node = scene.write_lesions(scene.lesions_from_outlines([ring], grid), "lesions")
    _, matrix = transform(node)
    (found,) = scene.read_lesions(node).outlines
    assert found.points == pytest.approx(apply_transform(matrix, ring.points), abs=1e-4)
