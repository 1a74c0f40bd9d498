import numpy as np
import pytest

from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.automatic.segmentation import prepare_scans, segment_lesions
from LesionSuiteLib.automatic.white_matter import white_matter_of
from LesionSuiteLib.automatic.working_grid import Head
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.metrics.overlap import dice, lesion_detection
from LesionSuiteLib.phantom.patient import simulated_visit
from support.geometry import STORAGE_ORDERS, restored

# Slices of the simulated patient that hold most of its lesions.
SLAB = (slice(22, 36), slice(None), slice(None))


@pytest.fixture(scope="module")
def visit():
    return simulated_visit()


@pytest.fixture(scope="module")
def scans(visit):
    return prepare_scans(visit.images["flair"], visit.images["t1"], aligned=True)


@pytest.fixture(scope="module")
def slab(scans):
    return [one.cropped(SLAB) for one in scans]


@pytest.fixture(scope="module")
def slab_masks(slab):
    return {method: segment_lesions(*slab, method=method).mask for method in ("default", "paper")}


def test_flair_alone_finds_the_lesions_and_says_so(visit, scans):
    with collect_notices() as notices:
        found = segment_lesions(scans[0], None, scans[2])
    detection = lesion_detection(visit.lesions, Lesions.from_mask(found.mask))
    assert dice(visit.lesions.mask, found.mask) > 0.75
    assert min(detection.sensitivity, detection.precision) > 0.9
    assert "FLAIR alone" in found.notes[0] and "13 people" in found.notes[0] and "CC BY" in found.notes[1]
    assert not notices


def test_a_slab_works_and_the_default_beats_the_paper(visit, slab_masks):
    default, paper = (dice(visit.lesions.mask.cropped(SLAB), mask) for mask in slab_masks.values())
    assert default > 0.75 > paper > 0.3


@pytest.mark.parametrize(
    ("method", "storage"), [("default", STORAGE_ORDERS[1]), ("paper", STORAGE_ORDERS[3])]
)
def test_storage_order_and_intensity_scale_change_nothing(slab, slab_masks, method, storage):
    flair, t1, brain = slab
    others = flair.like(flair.data * 1024), t1.like(t1.data / 4096), brain
    found = segment_lesions(*(restored(one, *storage) for one in others), method=method)
    assert np.array_equal(resample(found.mask, flair).data, slab_masks[method].data)


def test_nans_and_hot_voxels_make_no_lesion(slab, slab_masks):
    flair, t1, brain = slab
    data = flair.data.copy()
    places = np.random.default_rng(0).choice(np.argwhere(brain.data & ~slab_masks["default"].data), 40)
    data[tuple(places[:20].T)], data[tuple(places[20:].T)] = np.nan, 1e7
    with collect_notices():
        mask = segment_lesions(flair.like(data), t1, brain).mask
    assert dice(mask, slab_masks["default"]) > 0.98
    assert len(Lesions.from_mask(mask)) == len(Lesions.from_mask(slab_masks["default"]))


def test_z_scores_give_the_same_lesions(slab, slab_masks):
    flair, t1, brain = slab
    scores = flair.like((flair.data - flair.data[brain.data].mean()) / flair.data[brain.data].std())
    assert dice(segment_lesions(scores, t1, brain).mask, slab_masks["default"]) > 0.95


def test_a_higher_threshold_gives_less(slab, slab_masks):
    found = segment_lesions(*slab, threshold=0.7)
    assert found.threshold == 0.7
    assert 0 < found.mask.data.sum() < slab_masks["default"].data.sum()


def test_a_t1_that_misses_much_of_the_brain_is_left_out(slab):
    flair, t1, brain = slab
    with collect_notices() as notices:
        found = segment_lesions(
            flair, t1.cropped((slice(7), slice(None), slice(None))), brain, method="paper"
        )
    assert "FLAIR alone" in found.notes[0] and "the T1 covers only" in notices[0]
    assert found.mask.data.any()


@pytest.mark.parametrize(("contrast", "words"), [("t1", "If it is a T1"), ("t2", "If it is a T2")])
def test_another_contrast_given_as_flair_gives_a_notice(visit, contrast, words):
    with collect_notices() as notices:
        segment_lesions(visit.images[contrast], None, visit.brain, method="paper")
    assert words in notices[0]


@pytest.mark.parametrize("with_t1", [True, False])
def test_white_matter_holds_the_lesions_and_hardly_any_cortex_or_fluid(visit, slab, with_t1):
    flair, t1, brain = slab
    share = {name: tissue.data[SLAB] for name, tissue in visit.tissues.items()}
    white = white_matter_of(
        Head.of(flair, t1 if with_t1 else None, anatomy_of(flair, brain)), visit.lesions.mask.cropped(SLAB)
    ).data
    assert white[share["wm"] > 0.9].mean() > 0.9
    assert white[share["lesion"] > 0.1].mean() > 0.95
    assert white[share["gm"] > 0.9].mean() < 0.05 and white[share["csf"] > 0.9].mean() < 0.02


def test_unusable_input_is_refused(slab):
    flair, t1, brain = slab
    with pytest.raises(InputError, match=r"brain mask holds 0\.0 mL"):
        segment_lesions(flair, t1, brain.like(np.zeros_like(brain.data)))
    with pytest.raises(InputError, match="T1 image is blank"):
        segment_lesions(flair, t1.like(np.zeros_like(t1.data)), brain)
    with pytest.raises(InputError, match="default or paper"):
        segment_lesions(*slab, method="best")
    in_microns = [Volume(one.data, np.diag([1e3, 1e3, 1e3, 1]) @ one.index_to_world) for one in slab]
    with pytest.raises(InputError, match="limit is 400 mm"):
        segment_lesions(*in_microns)
