"""Offsets of the phase's slices, and of the lesions' mask."""

import numpy as np
import pytest

from LesionSuiteLib.api import Lesions, collect_notices, read_frames, read_image, read_lesions
from RimDetectLib.api import Scans, detect_rims
from RimDetectLib.method.slice_offsets import remove_offsets
from support.data import DATA, needs_data
from support.rims import healthy_balls

CASE = DATA / "field-cases" / "phase-offset-per-slice"


def rims_and_notices(phase, lesions):
    with collect_notices() as notices:
        found = detect_rims(Scans(phase=phase), lesions)
    return sum(one >= found.threshold for one in found.probabilities.values()), " ".join(notices)


@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize("wrapped", [True, False])
def test_offsets_go_and_the_fields_curvature_stays(axis, wrapped):
    random = np.random.default_rng(0)
    k, j, i = np.indices((40, 40, 40))
    field = np.float32(0.3 * k + np.sin(j / 6) + 0.2 * i + random.normal(0, 0.05, k.shape))
    offsets = np.moveaxis(random.uniform(-np.pi, np.pi, (40, 1, 1)), 0, axis)
    for added, count in ((0, 0), (offsets, 1)):
        phase = np.float32(np.angle(np.exp(1j * (field + added))) if wrapped else field + added)
        with collect_notices() as notices:
            error = remove_offsets(phase, np.zeros(k.shape, bool), wrapped=wrapped) - field
        assert len(notices) == count
        assert np.abs(np.angle(np.exp(1j * np.diff(error, 2, axis=axis)))).max() < 0.05


@needs_data
def test_rims_are_found_whatever_each_slices_offset():
    lesions = read_lesions(CASE / "lesions.nii.gz")
    assert rims_and_notices([read_image(CASE / "phase-good.nii.gz")], lesions) == (3, "")
    count, notices = rims_and_notices([read_image(CASE / "phase.nii.gz")], lesions)
    assert count == 3 and "phase offset of its own" in notices


@needs_data
@pytest.mark.parametrize("shift", [(2, 0, 0), (0, 3, 0)])
def test_a_mask_off_the_phase_is_named(shift):
    motion = np.eye(4)
    motion[:3, 3] = shift
    lesions = Lesions(read_lesions(CASE / "lesions.nii.gz").labels.moved(motion))
    assert "off the phase" in rims_and_notices([read_image(CASE / "phase-good.nii.gz")], lesions)[1]


@needs_data
def test_real_veins_suggest_no_offset():
    echoes = read_frames(DATA / "phase" / "Phase.nii")
    assert rims_and_notices(echoes, healthy_balls(echoes[0])) == (0, "")
