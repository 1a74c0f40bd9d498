import numpy as np
import pytest

from LesionSuiteLib.anatomy.registration import alignment_quality, halfway, register
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.volume import apply_transform
from LesionSuiteLib.phantom.patient import head_pose, simulated_visit
from studies.validation.registration import correlations
from support.data import needs_data
from support.geometry import STORAGE_ORDERS, restored


def error_mm(found, truth):
    centres = [blob.centre for blob in simulated_visit(1).blobs]
    return np.linalg.norm(apply_transform(found, centres) - apply_transform(truth, centres), axis=1).max()


def test_rigid_registration_finds_the_pose_from_afar_and_repeats_in_any_storage():
    elsewhere = head_pose((15, -10, 12), (40, -60, 30))
    fixed, moving = simulated_visit(2).images["flair"], simulated_visit(1).images["t1"].moved(elsewhere)
    with collect_notices() as notices:
        found = register(fixed, moving).moving_to_fixed
    assert error_mm(found @ elsewhere, simulated_visit(2).pose) < 0.25
    assert not notices
    assert np.array_equal(register(fixed, moving).moving_to_fixed, found)
    again = register(restored(fixed, *STORAGE_ORDERS[1]), restored(moving, *STORAGE_ORDERS[2]))
    assert error_mm(again.moving_to_fixed, found) < 0.1


def test_affine_registration_finds_a_stretch():
    stretch = np.diag([1.05, 0.96, 1.03, 1])
    found = register(
        simulated_visit(2).images["flair"], simulated_visit(1).images["flair"].moved(stretch), model="affine"
    )
    assert error_mm(found.moving_to_fixed @ stretch, simulated_visit(2).pose) < 0.3


def test_poor_alignment_gives_a_warning_and_a_blank_image_is_refused():
    image = simulated_visit(1).images["flair"]
    noise = image.like(np.random.default_rng(0).random(image.shape, np.float32))
    for check in (
        lambda: register(image, noise),
        lambda: alignment_quality(image, image.moved(head_pose((0, 0, 8), (6, 6, 0)))),
    ):
        with collect_notices() as notices:
            check()
        assert "poorly aligned" in notices[0]
    with pytest.raises(InputError, match="blank"):
        register(image, image.like(np.zeros(image.shape)))


def test_halfway_is_half_the_turn_and_half_the_shift_along_its_axis():
    assert halfway(head_pose((0, 0, 30), (0, 0, 8))) == pytest.approx(head_pose((0, 0, 15), (0, 0, 4)))


@needs_data
def test_raw_scans_align_as_well_as_with_their_published_transforms():
    found = correlations(["rigid"])
    assert found["rigid"] >= found["published transforms"] - 0.01
