"""Label maps, probability maps and brain masks."""

import json
from pathlib import Path

import nibabel
import numpy as np
import pytest

from LesionSuiteLib.cli.main import main
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.lesions import read_lesions, read_mask
from LesionSuiteLib.io.segmentation import write_segmentation
from LesionSuiteLib.tools import load_command

GRID = Volume(np.zeros((20, 20, 20), np.float32), np.diag([2.0, 2, 2, 1]))
MASK = np.zeros(GRID.shape, np.uint8)
MASK[4:7, 4:7, 4:7] = MASK[4:6, 8:10, 4:6] = 1
TISSUES = np.pad(np.full((16, 16, 16), 2, np.uint8), 2)
TISSUES[10:][TISSUES[10:] > 0], TISSUES[MASK > 0] = 41, 99
PROBABILITY = np.where(MASK, 0.7, np.roll(MASK, 1, axis=0) * 0.2).astype(np.float32)


def saved(folder, data, name="mask.nii.gz"):
    write_volume(folder / name, GRID.like(data))
    return folder / name


def read(folder, data, **choice):
    with collect_notices() as notices:
        lesions = read_lesions(saved(folder, data), **choice)
    return [len(voxels) for voxels in lesions.voxels.values()], " ".join(notices)


def test_whole_tissues_give_a_warning_that_lists_the_labels(tmp_path):
    assert "whole tissues" in read(tmp_path, TISSUES > 0)[1]
    assert "--lesion-labels" in (notice := read(tmp_path, TISSUES)[1])
    assert "99, 2, 41" in notice


@pytest.mark.parametrize(
    "labels", [99, np.int16(99), "99", [77, 99], np.array([99]), "77; 90 - 100", range(42, 100)]
)
def test_chosen_labels_are_split_into_lesions(tmp_path, labels):
    assert read(tmp_path, TISSUES, labels=labels) == read(tmp_path, MASK * 99, labels=labels) == ([27, 8], "")


def test_a_map_without_the_label_has_no_lesions_and_says_so(tmp_path):
    sizes, notice = read(tmp_path, TISSUES, labels=77)
    assert sizes == []
    assert "Its labels are: 2, 41, 99" in notice


def test_kinds_of_lesion_give_a_warning_however_close_they_lie(tmp_path):
    kinds = MASK.copy()
    kinds[15, 15, 15] = 2
    assert "separate pieces" in read(tmp_path, kinds)[1]
    assert read(tmp_path, kinds, labels="1,2") == ([27, 8, 1], "")


@pytest.mark.parametrize("threshold", [0.5, 0.7, "0,5", "50%"])
def test_a_probability_map_is_read_with_a_threshold(tmp_path, threshold):
    assert read(tmp_path, PROBABILITY, threshold=threshold) == ([27, 8], "")
    with pytest.raises(InputError, match="--lesion-threshold"):
        read(tmp_path, PROBABILITY)


def test_a_threshold_on_another_scale_gives_a_warning(tmp_path):
    assert "reach 254" in read(tmp_path, (np.arange(8000) % 255).reshape(GRID.shape), threshold=0.5)[1]
    assert "reach only 0.7" in read(tmp_path, PROBABILITY, threshold=50)[1]


@pytest.mark.parametrize(
    "choice",
    [{"labels": text} for text in ("", "0", "1.5", "5-2", "-1", "WM", [])]
    + [{"threshold": text} for text in (0, "nan", "inf", "half")]
    + [{"labels": 1, "threshold": 0.5}],
)
def test_a_senseless_choice_is_refused(tmp_path, choice):
    with pytest.raises(InputError, match=r"labels are|threshold must"):
        read(tmp_path, MASK, **choice)


def test_lesions_that_lesionsuite_wrote_keep_their_labels_when_chosen(tmp_path):
    write_segmentation(tmp_path / "a.seg.nrrd", Lesions(GRID.like(TISSUES)))
    assert read_lesions(tmp_path / "a.seg.nrrd", labels="41-99").ids == [41, 99]


def test_a_threshold_leaves_a_result_and_its_outlines_as_they_are():
    folder = Path(__file__).parents[2] / "formats" / "v1" / "result"
    with collect_notices() as notices:
        lesions = read_lesions(folder, threshold=0.5)
    assert len(lesions.outlines) == len(read_lesions(folder).outlines) > 0
    assert "threshold does not apply" in notices[0]


@pytest.mark.parametrize("kind", [np.uint8, np.int16])
def test_labels_under_a_scale_factor_are_whole_again(tmp_path, kind):
    labels = MASK * 7.0
    labels[:, 8:] *= 3 / 7
    nibabel.save(nibabel.Nifti1Image(labels, np.eye(4), dtype=kind), tmp_path / "a.nii")
    assert read_lesions(tmp_path / "a.nii").ids == [3, 7]


def test_a_brain_mask_may_be_tissues_or_a_stripped_scan_but_not_the_head(tmp_path):
    scan = np.random.default_rng(0).normal(0, 1, GRID.shape).astype(np.float32)
    with collect_notices() as notices:
        for data in (TISSUES, scan * (TISSUES > 0), (scan * 20 + 300).astype(np.int16) * (TISSUES > 0)):
            assert np.array_equal(read_mask(saved(tmp_path, data), GRID).data, TISSUES > 0)
    assert notices == []
    with pytest.raises(InputError, match="not 0 around the brain"):
        read_mask(saved(tmp_path, scan), GRID)


@pytest.mark.parametrize(
    ("words", "totals"),
    [
        ("measure tissues.nii --lesion-labels 99", {"lesion_count": 2, "total_volume_mm3": 280}),
        ("compare mask.nii chances.nii --lesion-threshold 0.5", {"dice": 1}),
        ("compare tissues.nii chances.nii --lesion-labels 99 --other-threshold 0.5", {"dice": 1}),
        ("compare mask.nii tissues.nii --other-labels 99", {"dice": 1}),
        ("track tissues.nii tissues.nii --lesion-labels 99", {"stable_count": 2}),
    ],
)
def test_the_commands_take_the_choice(tmp_path, monkeypatch, words, totals):
    monkeypatch.chdir(tmp_path)
    for name, data in {"mask": MASK, "tissues": TISSUES, "chances": PROBABILITY}.items():
        saved(tmp_path, data, f"{name}.nii")
    assert main([*words.split(), "-q", "-o", "out"]) == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert {key: summary[key] for key in totals} == pytest.approx(totals)
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    "words", ["measure", "compare", "track", "follow", "macc recontour", "macc propagate"]
)
def test_a_senseless_choice_is_refused_before_any_file_is_read(words):
    command = load_command(words)
    inputs = {one.name: ["a", "b"] if one.many and not one.text else None for one in command.inputs}
    with pytest.raises(InputError, match="whole numbers"):
        command.check(command.parameters(), **inputs | {"lesion_labels": "WM"})
