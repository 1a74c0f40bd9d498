import numpy as np
import pytest
from scipy import ndimage

from LesionSuiteLib.anatomy import atlas
from LesionSuiteLib.anatomy.checks import check_anatomy
from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.api import Volume, brain_mask, collect_notices, correct_bias, dice, read_image, resample
from LesionSuiteLib.automatic.segmentation import prepare_scans
from LesionSuiteLib.core.filters import within
from LesionSuiteLib.phantom.patient import example_visit, head_pose
from support import data
from support.geometry import thickened
from support.scanning import PROFILES, shaded, with_skull


@pytest.fixture(scope="module")
def visit():
    return example_visit(1)


def notices_of(image):
    with collect_notices() as notices:
        check_anatomy(anatomy_of(image))
    return " ".join(notices)


@pytest.mark.parametrize("contrast", ["flair", "t1", "t2", "pd"])
def test_any_contrast_gives_the_brain_and_is_named(visit, contrast):
    image = visit.images[contrast]
    assert dice(visit.brain, brain_mask(image)) > 0.94
    assert anatomy_of(image).contrast == contrast
    assert notices_of(image) == ""


def test_a_tilted_head_far_from_the_origin_has_the_same_brain(visit):
    pose = head_pose((14, -10, 16), (80, -40, 120))
    moved = brain_mask(visit.images["flair"].moved(pose))
    assert dice(brain_mask(visit.images["flair"]).moved(pose), moved) > 0.985


def test_a_slab_of_five_slices_keeps_its_brain_and_gets_no_warning(visit):
    box = (slice(25, 30), slice(None), slice(None))
    slab = visit.images["flair"].cropped(box)
    assert dice(visit.brain.cropped(box), brain_mask(slab)) > 0.95
    assert notices_of(slab) == ""


@pytest.mark.parametrize("profile", PROFILES)
def test_a_coil_profile_is_removed_and_lesions_keep_their_contrast(visit, profile):
    flair, white = (
        visit.images["flair"],
        (visit.tissues["wm"].data > 0.95) & (visit.tissues["lesion"].data == 0),
    )
    uneven = shaded(flair, visit.brain, profile)
    even = correct_bias(uneven, visit.brain).data

    def spread(values):
        return values[white].std() / values[white].mean()

    def contrast(values):
        return values[visit.lesions.mask.data].mean() / values[white].mean()

    assert spread(even) < 0.05 < 0.09 < spread(uneven.data)
    assert contrast(even) == pytest.approx(contrast(flair.data), rel=0.04)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda scan: scan.like(scan.data[::-1]), "upside down"),
        (lambda scan: scan.like(scan.data[:, ::-1]), "back to front"),
        (lambda scan: scan.moved(np.diag([0.6, 0.6, 0.6, 1])), "voxel size"),
        (
            lambda scan: scan.like(np.random.default_rng(0).rayleigh(50, scan.shape)),
            "atlas fits this scan poorly",
        ),
        (
            lambda scan: scan.like(scan.data * (1 + 0.25 * np.sin(np.arange(48)))[:, None, None]),
            "shading is left over",
        ),
    ],
)
def test_each_doubt_is_named(visit, change, cause):
    assert cause in notices_of(change(visit.images["flair"]))


@pytest.mark.parametrize(
    ("flair", "t1", "cause"),
    [("t1", "flair", "look swapped"), ("t2", "t1", "If it is a T2"), ("flair", "t2", "looks like a T2")],
)
def test_wrong_and_swapped_contrasts_are_named(visit, flair, t1, cause):
    with collect_notices() as notices:
        prepare_scans(visit.images[flair], visit.images[t1], aligned=True)
    assert len(notices) == 1 and cause in notices[0]


def test_changing_a_returned_mask_does_not_change_the_next(visit):
    brain_mask(visit.images["flair"]).data[:] = False
    assert brain_mask(visit.images["flair"]).data.any()


def test_within_is_a_ball_in_millimetres():
    point, spacing = np.zeros((5, 9, 13), bool), np.array([2.5, 1.0, 0.6])
    point[2, 4, 6] = True
    offsets = (np.moveaxis(np.indices(point.shape), 0, -1) - (2, 4, 6)) * spacing
    assert np.array_equal(within(point, 2.8, spacing), np.linalg.norm(offsets, axis=-1) <= 2.8)


def test_the_atlas_ships_with_its_notice():
    assert "Louis Collins" in (atlas.FOLDER / "NOTICE.txt").read_text()


@data.needs_data
def test_the_infratentorial_space_matches_a_published_one():
    theirs, maps = read_image(data.DATA / "regions" / "lst-ai-regions.nii.gz"), atlas.shipped_atlas(1)
    ours = Volume((maps.structures >= atlas.INFRATENTORIAL) & (maps.depth >= 0), maps.index_to_template)
    assert dice(theirs.like(theirs.data == 5), resample(ours, theirs, "nearest")) > 0.9


@data.needs_data
@pytest.mark.parametrize(("scan", "most_ml"), [("tabriz-a", 1620), ("tabriz-b", 1280)])
def test_a_routine_scan_keeps_its_lesions_and_fourth_ventricle_but_no_scalp(scan, most_ml):
    image = data.image(scan)
    brain = brain_mask(image).data
    assert brain.sum() * image.voxel_mm3 / 1000 < most_ml
    assert brain[data.expert(scan).mask.data].all()
    assert brain[data.image(scan, "ventricles").data > 0].mean() > 0.99
    head = np.array(
        [ndimage.binary_fill_holes(one) for one in image.data > 0.4 * np.median(image.data[brain])]
    )
    scalp = np.array([ndimage.distance_transform_edt(one, image.spacing[1:]) < 5 for one in head]) & head
    vault = np.arange(len(brain)) >= 9
    assert brain[vault][scalp[vault]].mean() < 0.01
    assert notices_of(image) == ""


@data.needs_data
def test_atrophy_and_a_large_load_under_a_coil_are_still_a_flair():
    image = with_skull(thickened(data.image("ljubljana19"), 3))
    assert anatomy_of(shaded(image, brain_mask(image), "one side")).contrast == "flair"
