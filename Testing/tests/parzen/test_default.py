import numpy as np
import pytest

from LesionSuiteLib.anatomy.structures import BrightPlaces
from LesionSuiteLib.automatic.click.brightness import Brightness
from LesionSuiteLib.automatic.click.local_level import outline
from LesionSuiteLib.core.errors import InputError, Notice, collect_notices
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume, apply_transform
from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.phantom.patient import head_pose
from SeedParzenLib.api import Outliner, ParzenParameters, outline_lesions
from SeedParzenLib.hand_edits import apply_change, corners_of
from support import data
from support.geometry import restored, thickened
from support.parzen import outlined, plain_scan, points_at
from support.rims import cube, distance_from


@pytest.fixture(scope="module")
def on_flair(visit, seeds):
    return outline_lesions([visit.images["flair"]], seeds)


def test_the_level_rises_with_distance():
    # A bar of 2 on 0 is cut where 0.24 * 2 + 0.6 ln(1 + d / 0.5) reaches 2: at d = 5.8 mm.
    values = np.zeros((1, 21, 61), np.float32)
    values[0, 10] = 2
    brightness, point = Brightness(values, None, np.ones(3), np.zeros_like(values), None), (0, 10, 30)
    assert (outline(brightness, point, point, whole=False) % 61).tolist() == list(range(25, 36))
    # At 1.5 times that level it is cut at 1.57 mm.
    assert len(outline(brightness, point, point, whole=False, tightness=1.5)) == 3
    # The level stops rising at 12 mm, at 0.24 * 4 + 1.93, so a bar of 4 is followed to its ends.
    values[0, 10] = 4
    assert len(outline(brightness, point, point, whole=False)) == 61


@pytest.mark.parametrize("place", ["lining", "septum", "grey"])
def test_an_outline_stops_at_bright_anatomy_unless_its_point_lies_there(place):
    values = np.zeros((1, 21, 61), np.float32)
    values[0, 10] = 3.2
    maps = {name: np.zeros_like(values) for name in ("lining", "septum", "grey")}
    maps[place][..., 45:] = 1
    brightness = Brightness(values, None, np.ones(3), np.zeros_like(values), BrightPlaces(**maps))
    assert (outline(brightness, (0, 10, 25), (0, 10, 25), whole=False) % 61).max() == 44
    assert len(outline(brightness, (0, 10, 52), (0, 10, 52), whole=False)) >= 5


def test_a_dark_centre_is_filled_and_enclosed_csf_is_not():
    flair = np.ones((1, 40, 40))
    flair[0, 10:20, 10:20] = 2
    flair[0, 12, 12], flair[0, 17, 17] = 1, 0.1
    scan = plain_scan(flair=flair)
    assert np.array_equal(outlined(Outliner(scan).outline(points_at(scan, (0, 15, 15)))).sum(), 99)


@pytest.mark.parametrize(
    ("thickness", "extent", "marked", "expected"),
    [
        (1, "auto", [14], 10),
        (1, "auto", [14, 15], 10),
        (1, "auto", range(11, 17), 6),
        (1, "slice", [14], 1),
        (3, "auto", [14], 1),
        (3, "lesion", [14], 10),
    ],
)
def test_how_many_slices_the_points_outline(thickness, extent, marked, expected):
    flair = np.ones((30, 60, 120))
    flair[10:20, 10:16, 10:45] = 2
    scan = plain_scan((thickness, 1, 1), flair=flair)
    points = points_at(scan, *[(index, 12, 12) for index in marked])
    assert (
        outlined(Outliner(scan, ParzenParameters(extent=extent)).outline(points)).sum() == expected * 6 * 35
    )


def test_a_lesion_on_t2_stays_out_of_the_ventricle_beside_it():
    t2 = np.ones((1, 60, 60))
    t2[0, 10:50, 10:20], t2[0, 25:33, 20:28] = 3, 1.9
    scan = plain_scan(t2=t2)
    found = outlined(Outliner(scan).outline(points_at(scan, (0, 28, 24))))
    assert found[0, 25:33, 21:28].all()
    assert found.sum() == 8 * 7


def test_a_block_of_tissue_without_background_is_all_brain():
    block = np.full((12, 40, 40), 100.0)
    block[5:8, 18:23, 18:23] = 200
    found = outline_lesions(
        [Volume(block, np.eye(4))], Points([[6, 20, 20]]), ParzenParameters(denoise=False)
    )
    assert np.array_equal(outlined(found), block == 200)


def test_every_point_has_a_status(visit, on_flair, seeds):
    points = Points([seeds.positions[0], [30, -35, 1.5], [0, 95, 60], [0, 1e9, 0]])
    statuses = Outliner(on_flair.scan).outline(points).statuses
    assert statuses == ("outlined", "no lesion", "outside the brain", "outside the image")
    assert len(Outliner(on_flair.scan).outline(Points([])).lesions) == 0


def test_the_phantom(visit, on_flair, dual_echo, seeds):
    assert dice(visit.lesions.labels, on_flair.lesions.labels) > 0.93
    assert dice(visit.lesions.labels, Outliner(dual_echo).outline(seeds).lesions.labels) > 0.88


def test_storage_order_and_scale_change_nothing(visit, on_flair, seeds):
    image = visit.images["flair"]
    other = restored(image.like(image.data * np.float32(0.0037)), (2, 0, 1), (0, 1))
    found = outline_lesions([other], seeds)
    assert found.lesions.labels.same_grid(other)
    assert np.array_equal(resample(found.lesions.labels, image).data, on_flair.lesions.labels.data)
    by_paper = [
        Outliner(one.scan, ParzenParameters(method="paper")).outline(seeds) for one in (found, on_flair)
    ]
    assert np.array_equal(*(one.voxels for one in by_paper))


def test_an_oblique_scan_with_nans_negatives_and_spikes(visit, on_flair, seeds):
    pose, data = head_pose((15, -10, 20), (30, -20, 10)), visit.images["flair"].data - 30
    data[24, 60, 60:64], data[20, 140, 50], data[0, 3, 3] = np.nan, 1e7, 1e9
    image = Volume(data, pose @ visit.brain.index_to_world)
    with collect_notices() as notices:
        found = outline_lesions([image], Points(apply_transform(pose, seeds.positions)))
    assert "NaN" in notices[0]
    assert dice(on_flair.lesions.labels, visit.brain.like(found.lesions.labels.data)) > 0.97


def test_a_channel_on_another_grid_is_registered(visit, dual_echo, seeds):
    moved = visit.images["t2"].moved(head_pose((3, -2, 4), (4, -5, 2)))
    found = outline_lesions([visit.images["pd"], moved], seeds)
    assert found.scan.contrasts == ("pd", "t2")
    assert dice(Outliner(dual_echo).outline(seeds).lesions.labels, found.lesions.labels) > 0.95


def test_a_channel_that_covers_little_or_nothing(visit, seeds):
    quick = ParzenParameters(aligned=True, correct_bias=False, denoise=False, contrasts="flair,t2")
    flair, t2 = visit.images["flair"], thickened(visit.images["t2"], 2)
    with pytest.warns(Notice, match="image 2: it covers only"):
        outline_lesions([flair, t2.cropped(np.s_[:13, :, :])], seeds, quick, brain=visit.brain)
    with pytest.raises(InputError, match="image 2: it misses most"):
        outline_lesions([flair, t2.cropped(np.s_[:4, :, :])], seeds, quick, brain=visit.brain)


@data.needs_data
def test_the_smallest_real_lesion_load():
    found = outline_lesions([data.image("ljubljana07")], data.seeds("ljubljana07"))
    assert dice(data.expert("ljubljana07").labels, found.lesions.labels) >= 0.68


@pytest.mark.parametrize(
    ("labels", "before", "after", "expected"),
    [
        ("1100000", [0, 1], [0, 1, 4, 5], "1100220"),
        ("1100222", [0, 1, 4, 5, 6], range(7), "2222222"),
        ("1111111", range(7), [0, 1, 3, 4, 5, 6], "2201111"),
        ("1010005", [0, 1, 2], [0, 1, 2, 4], "1010605"),
        ("1100005", [0, 1], [], "0000005"),
    ],
    ids=["added", "joined", "parted", "hand edits stay", "removed"],
)
def test_changing_the_outlines_inside_a_segmentation(labels, before, after, expected):
    voxels = np.array([[list(map(int, labels))]])
    corners = corners_of(Lesions(Volume(voxels, np.eye(4))))
    apply_change(voxels, np.array(before, int), np.array(after, int), corners)
    assert "".join(map(str, voxels.ravel())) == expected


@pytest.mark.parametrize("brightness", [1.3, 1.7, 2.5])
def test_a_bright_lesion_on_pd_alone_is_not_taken_for_csf(brightness):
    grid = cube(40)
    lesion = distance_from(grid, (0, 0, 0)) < 7
    image = grid.like(np.where(lesion, brightness, 1) + np.random.default_rng(0).normal(0, 0.02, grid.shape))
    with collect_notices():
        found = outline_lesions([image], Points(np.zeros((1, 3))), ParzenParameters(contrasts="pd"))
    assert dice(grid.like(lesion), found.lesions.labels) > 0.9
