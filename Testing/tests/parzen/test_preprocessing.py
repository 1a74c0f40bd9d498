import numpy as np
import pytest

from LesionSuiteLib.anatomy.contrast import detect_contrast
from LesionSuiteLib.anatomy.denoise import diffuse, noise_level, susan
from LesionSuiteLib.anatomy.survey import brain_mask, correct_bias
from LesionSuiteLib.core.errors import InputError, Notice
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.transforms import read_transform
from LesionSuiteLib.metrics.overlap import dice
from support.data import RAW, needs_data
from support.geometry import restored, thickened


@pytest.mark.parametrize("contrast", ["flair", "t1", "t2", "pd"])
def test_brain_and_contrast_are_found(visit, contrast):
    brain = brain_mask(visit.images[contrast])
    assert brain.data[visit.lesions.mask.data].all()
    assert visit.tissues["fat"].data[brain.data].max() < 0.5
    assert dice(visit.brain, brain) > 0.92
    assert detect_contrast(visit.images[contrast], brain) == contrast


def test_brain_of_6_mm_slices_and_of_a_slab(visit):
    thick = thickened(visit.brain, 2)
    assert dice(thick.like(thick.data >= 0.5), brain_mask(thickened(visit.images["flair"], 2))) > 0.95
    slab = np.s_[20:30, :, :]
    assert dice(visit.brain.cropped(slab), brain_mask(visit.images["flair"].cropped(slab))) > 0.95


def test_a_neck_is_left_out(visit):
    flair = visit.images["flair"]
    data = np.pad(flair.data, [(30, 0), (0, 0), (0, 0)])
    rows, columns = np.ogrid[:200, :168]
    data[:32, np.hypot(rows - 110, columns - 84) < 55] = 260
    found = brain_mask(Volume(data, flair.index_to_world)).data
    assert not found[:30].any()
    assert dice(visit.brain, flair.like(found[30:])) > 0.95


@pytest.mark.parametrize("z_scores", [False, True])
def test_a_stripped_scan_keeps_all_it_has(visit, z_scores):
    data, inside = visit.images["t1"].data, visit.brain.data
    data = (data - data[inside].mean()) / data[inside].std() if z_scores else data
    assert np.array_equal(brain_mask(visit.brain.like(np.where(inside, data, 0))).data, inside)


def test_a_given_mask_wins(visit):
    image, given = visit.images["flair"], visit.lesions.mask
    assert np.array_equal(brain_mask(image, restored(given, (2, 0, 1), (1,))).data, given.data)
    with pytest.warns(Notice, match="resampled"):
        assert dice(visit.brain, brain_mask(image, visit.brain.cropped(np.s_[:, ::2, ::2]))) > 0.98
    with pytest.raises(InputError, match="empty"):
        brain_mask(image, given.like(np.zeros(given.shape)))
    with pytest.raises(InputError, match="blank"):
        brain_mask(given.like(np.ones(given.shape)))


@needs_data
@pytest.mark.parametrize("number", [1, 2])
def test_brain_of_a_clinical_flair(number):
    flair = read_image(RAW / f"visit{number}-flair.nii.gz")
    from_common = np.linalg.inv(read_transform(RAW / f"visit{number}-flair-to-common.txt"))
    supplied = resample(read_image(RAW / "common-brain.nii.gz").moved(from_common), flair, "nearest")
    assert dice(supplied, brain_mask(flair)) >= 0.93


def test_n4_removes_most_of_a_gradient(visit):
    image, white = visit.images["t1"], visit.tissues["wm"].data > 0.99
    biased = image.like(image.data * np.exp(np.linspace(-0.3, 0.3, image.shape[2], dtype=np.float32)))
    corrected = correct_bias(biased, visit.brain).data

    def imbalance(data):
        return abs(np.log(data[..., :84][white[..., :84]].mean() / data[..., 84:][white[..., 84:]].mean()))

    assert imbalance(corrected) < 0.2 * imbalance(biased.data)
    assert np.median(corrected[white]) == pytest.approx(np.median(biased.data[white]), rel=0.03)
    assert np.array_equal(corrected, correct_bias(biased, visit.brain).data)


@pytest.fixture
def step():
    """An edge from 100 to 200 under noise of SD 5."""
    clean = np.broadcast_to(np.repeat([100.0, 200.0], 40), (2, 80, 80))
    return clean, Volume(
        clean + np.random.default_rng(0).normal(0, 5, clean.shape), np.diag([1, 1, 1, 1.0])[:, [2, 1, 0, 3]]
    )


def test_noise_level_ignores_edges(step):
    _, noisy = step
    assert noise_level(noisy, noisy.like(np.ones(noisy.shape, bool))) == pytest.approx(5, rel=0.1)


@pytest.mark.parametrize("smooth", [lambda one: susan(one, threshold=15), lambda one: diffuse(one, edge=15)])
def test_filters_remove_noise_and_keep_the_edge(step, smooth):
    clean, noisy = step
    error = smooth(noisy).data - clean
    assert error.std() < 3
    assert abs(error[..., 39].mean()) < 1
    assert abs(error[..., 40].mean()) < 1


def test_susan_replaces_an_impulse_by_the_median(step):
    _, noisy = step
    noisy.data[0, 10, 10] = 5000
    around = np.delete(noisy.data[0, 9:12, 9:12].ravel(), 4)
    assert susan(noisy, threshold=10).data[0, 10, 10] == pytest.approx(np.median(around))
