"""`clusterize prepare` and `segment`, and the prepared file."""

import json
import zipfile

import numpy as np
import pytest

from ClusterizeSegLib.api import read_prepared, select_by_points, write_prepared
from LesionSuiteLib.anatomy.survey import brain_mask
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.markups import write_points
from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.phantom.patient import simulated_visit
from support.clusterize_scans import hills
from support.data import FORMAT_1
from support.geometry import STORAGE_ORDERS, restored

STORED = FORMAT_1 / "clusters.zip"


def test_a_prepared_scan_gives_the_same_lesions_and_the_relative_load(cli, phantom_files):
    visit, truth = phantom_files / "visit1", simulated_visit(1)
    image, csf = ("--image", visit / "t2.nii.gz"), ("--csf-image", visit / "t1.nii.gz", "--aligned")
    prepared = cli("clusterize", "prepare", *image, *csf)
    assert 20 < prepared.summary["csf_threshold_percent"] < 45
    segment = ("clusterize", "segment", *image, "--seeds", visit / "seeds.mrk.json")
    later, direct = cli(*segment, "--prepared", prepared.folder), cli(*segment, *csf)
    found = read_lesions(later.folder)
    assert np.array_equal(found.labels.data, read_lesions(direct.folder).labels.data)
    assert dice(truth.lesions.labels, found.labels) > 0.85
    # On T2 the automatic mask takes in the CSF around the brain; the self-test checks FLAIR's.
    brain = brain_mask(truth.images["t2"])
    assert later.summary["brain_volume_ml"] == pytest.approx(
        brain.data.sum() * brain.voxel_mm3 / 1000, rel=0.01
    )
    share = 100 * later.summary["total_volume_ml"] / later.summary["brain_volume_ml"]
    assert later.summary["relative_load_percent"] == pytest.approx(share)


@pytest.fixture
def words(tmp_path):
    image = hills()[0]
    write_volume(tmp_path / "image.nrrd", image)
    write_volume(tmp_path / "brain.nii", image.like(image.data > 0))
    write_points(tmp_path / "seeds.mrk.json", Points(image.to_world([[2, 25, 36]])))
    write_points(tmp_path / "ventricles.mrk.json", Points(image.to_world([[2, 25, 43]])))
    return "clusterize", "segment", "--image", tmp_path / "image.nrrd", "--seeds", tmp_path / "seeds.mrk.json"


def test_ventricle_points_and_a_given_brain(cli, words, tmp_path):
    more = ("--ventricles", tmp_path / "ventricles.mrk.json", "--brain-mask", tmp_path / "brain.nii")
    summary = cli(*words, *more, "--smoothing-mm", 0, "--extent-ul", 12).summary
    assert (summary["total_volume_mm3"], summary["extent_voxels"]) == (pytest.approx(40 * 3), 4)
    assert summary["relative_load_percent"] == pytest.approx(100 * 40 / (5 * 36 * 56))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (("--prepared", STORED, "--extent-voxels", 9), "prepared with --extent-voxels 4, not 9"),
        (("--prepared", STORED, "--csf-image", STORED), "give --csf-image to 'clusterize prepare'"),
        (("--prepared", STORED.with_name("absent")), "no such file"),
        (("--csf-threshold", 30), "needs --csf-image"),
    ],
)
def test_words_that_do_not_fit_are_refused(cli, words, more, message):
    run = cli(*words, *more)
    assert run.code == 2 and message in run.err and not run.folder.exists()


@pytest.mark.parametrize(("order", "backwards"), STORAGE_ORDERS)
def test_the_first_format_opens_in_any_storage_order(order, backwards):
    image = restored(hills()[0], order, backwards)
    selection = select_by_points(read_prepared(STORED, image), Points(hills()[0].to_world([[2, 10, 10]])))
    assert selection.lesions(image).volume_mm3() == pytest.approx(3 * 25 * 3)


def test_a_prepared_file_holds_the_clusters_exactly(flair, tmp_path):
    image, clusters = flair
    write_prepared(tmp_path / "clusters.zip", clusters, image)
    read = read_prepared(tmp_path, image)
    assert np.array_equal(read.labels, clusters.labels) and np.array_equal(read.entry, clusters.entry)
    assert (read.parameters, read.tissue, read.brain_mm3) == (
        clusters.parameters,
        clusters.tissue,
        clusters.brain_mm3,
    )


def test_another_image_is_refused():
    image = hills()[0]
    touched = image.like(image.data.copy())
    touched.data[0, 0, 0] = 1
    for other in (touched, image.moved(np.diag([-1.0, 1, 1, 1])), image.moved(np.diag([1.1, 1, 1, 1]))):
        with pytest.raises(InputError, match="prepared from another image"):
            read_prepared(STORED, other)


def test_cut_or_altered_bytes_are_refused_or_harmless(tmp_path):
    image, clusters = hills()
    whole, file, random = STORED.read_bytes(), tmp_path / "clusters.zip", np.random.default_rng(0)
    for size in range(0, len(whole), 97):
        file.write_bytes(whole[:size])
        with pytest.raises(InputError, match="damaged"):
            read_prepared(file, image)
    for place in range(0, len(whole), 3):
        file.write_bytes(whole[:place] + bytes([whole[place] ^ random.integers(1, 256)]) + whole[place + 1 :])
        try:
            assert np.array_equal(read_prepared(file, image).labels, clusters.labels)
        except InputError as error:
            assert "damaged" in str(error)


@pytest.mark.parametrize(
    ("member", "content", "message"),
    [
        ("header.json", {"format_version": 2}, "Update LesionSuite"),
        ("header.json", {"tissue": {"usual": "x", "ceiling": 1}}, "damaged"),
        ("header.json", {"brain_mm3": -1}, "damaged"),
        ("header.json", {"parameters": {"downsample": 0}}, "must lie between"),
        ("labels", bytes(10**7), "damaged"),
        ("labels", b"\x7f" * 48000, "damaged"),
        ("entry", bytes(11), "damaged"),
    ],
    ids=range(7),
)
def test_wrong_content_is_refused(tmp_path, member, content, message):
    with zipfile.ZipFile(STORED) as old, zipfile.ZipFile(tmp_path / "clusters.zip", "w") as new:
        if isinstance(content, dict):
            content = json.dumps(json.loads(old.read(member)) | content)
        for name in old.namelist():
            new.writestr(name, content if name == member else old.read(name), zipfile.ZIP_DEFLATED)
    with pytest.raises(InputError, match=message):
        read_prepared(tmp_path, hills()[0])
