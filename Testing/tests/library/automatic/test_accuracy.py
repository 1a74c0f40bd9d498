"""Floors under the shipped model. It was trained on the real scans, which guard it and validate nothing."""

import functools

import numpy as np
import pytest

from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.api import Lesions, collect_notices, read_image, read_lesions, resample, write_volume
from LesionSuiteLib.automatic.segmentation import find_automatically, prepare_pair
from LesionSuiteLib.learn.method.scores import Scores
from LesionSuiteLib.phantom.atlas_head import ATLAS_HEAD
from LesionSuiteLib.phantom.patient import example_visit
from LesionSuiteLib.phantom.scanner import head_grid, scan
from RimDetectLib.api import prepare_scans, segment_lesions
from support import data
from support.disease import painted_out, with_diffuse_disease, with_large_lesion
from support.geometry import restored, thickened
from support.rescans import in_new_pose, with_faint_noise


def found_in(flair, t1=None):
    with collect_notices():
        return find_automatically(prepare_pair(flair, t1, aligned=True)).mask


@functools.cache
def example_mask():
    return found_in(example_visit().images["flair"])


@pytest.mark.parametrize("with_t1", [False, True])
def test_the_simulated_patient(with_t1):
    visit = example_visit()
    found = found_in(visit.images["flair"], visit.images["t1"]) if with_t1 else example_mask()
    scores = Scores.of(found, visit.lesions.mask)
    assert scores.dice > 0.88 and scores.load_ratio == pytest.approx(1, abs=0.15)
    assert scores.sensitivity == scores.precision == 1


def test_a_simulated_head_without_lesions_has_none():
    visit = scan((), head_grid((5, 1, 1)), seed=7, contrasts=("flair",), head=ATLAS_HEAD)
    assert not found_in(visit.images["flair"]).data.any()


@pytest.mark.parametrize(("add", "volume_ml"), [(with_large_lesion, 60), (with_diffuse_disease, 150)])
def test_heavy_disease_in_the_simulated_patient(add, volume_ml):
    image, lesions = example_visit().images["flair"], example_visit().lesions.mask
    sick, truth = add(image, anatomy_of(image), lesions, volume_ml)
    assert Scores.of(found_in(sick), truth).load_ratio == pytest.approx(1, abs=0.25)


def test_a_rescan_keeps_the_load_and_faint_noise_the_lesions():
    image, random = example_visit().images["flair"], np.random.default_rng(0)
    again = found_in(in_new_pose(image, example_visit().brain, random))
    assert again.data.sum() == pytest.approx(example_mask().data.sum(), rel=0.04)
    noisy = resample(found_in(restored(with_faint_noise(image, random), (2, 0, 1), (1,))), image)
    assert len(Lesions.from_mask(noisy)) == len(Lesions.from_mask(example_mask()))
    assert noisy.data.sum() == pytest.approx(example_mask().data.sum(), rel=1e-3)


def test_the_python_calls_give_what_the_command_gives(cli, tmp_path):
    for name in ("flair", "t1"):
        write_volume(tmp_path / f"{name}.nii", example_visit().images[name])
    run = cli("segment", "--flair", tmp_path / "flair.nii", "--t1", tmp_path / "t1.nii")
    found = segment_lesions(
        *prepare_scans(*(read_image(tmp_path / f"{name}.nii") for name in ("flair", "t1")))
    )
    assert np.array_equal(found.mask.data, read_lesions(run.folder).mask.data)
    assert run.summary["volume_low_mm3"] < run.summary["total_volume_mm3"] < run.summary["volume_high_mm3"]


@data.needs_data
@pytest.mark.parametrize(
    ("name", "dice"), [("tabriz-c", 0.72), ("tabriz-g", 0.78), ("catania14-visit1", 0.82)]
)
def test_real_scans(name, dice):
    scores = Scores.of(found_in(data.image(name)), data.expert(name).mask)
    assert scores.dice > dice and scores.load_ratio == pytest.approx(1, abs=0.25)
    assert min(scores.sensitivity, scores.precision) > 0.65


@data.needs_data
@pytest.mark.parametrize("plane", ["axial", "coronal", "sagittal"])
def test_a_real_scan_in_thick_slices_of_any_plane(plane):
    image, share = (
        thickened(one, 4, plane) for one in (data.image("ljubljana19"), data.expert("ljubljana19").mask)
    )
    scores = Scores.of(found_in(image), share.like(share.data >= 0.5))
    assert scores.dice > 0.78 and scores.load_ratio == pytest.approx(1, abs=0.3)


@data.needs_data
@pytest.mark.parametrize(("name", "most"), [("ljubljana07", 4), ("tabriz-c", 7)])
def test_real_brains_with_their_lesions_painted_out(name, most):
    found = Lesions.from_mask(found_in(painted_out(data.image(name), data.expert(name))))
    assert len(found) <= most and found.volume_mm3() < 75 * most


@data.needs_data
@pytest.mark.parametrize("volume_ml", [100, 200])
def test_diffuse_disease_in_a_real_scan(volume_ml):
    image, added = (
        read_image(data.DATA / "field-cases" / "diffuse-disease" / f"{name}-{volume_ml}.nii.gz")
        for name in ("flair", "added")
    )
    scores = Scores.of(found_in(image), added.like(added.data > 0))
    assert scores.dice > 0.8 and scores.load_ratio == pytest.approx(1, abs=0.25)
