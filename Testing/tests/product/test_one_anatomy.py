"""A command or a chain of Python calls fits a scan's anatomy once, with the brain mask if one is given."""

import csv
import pickle

import numpy as np
import pytest

from ClusterizeSegLib.api import find_clusters, select_by_points, selection_result
from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.api import read_image, read_lesions, write_volume
from LesionSuiteLib.core.filters import within
from LesionSuiteLib.phantom.patient import example_visit, head_pose
from LesionSuiteLib.phantom.raters import simulated_points

FLAIR, T1, LESIONS, LATER = (
    "{0}/visit1/flair.nii.gz",
    "{0}/visit1/t1.nii.gz",
    "{0}/visit1/lesions.nii.gz",
    "{0}/visit2/flair.nii.gz",
)
SEEDS, MASK = "--seeds {0}/visit1/seeds.mrk.json", "--brain-mask {0}/visit1/brain.nii.gz"
RIM = (
    f"rim detect --phase {{0}}/visit1/phase.nii.gz --magnitude {{0}}/visit1/magnitude.nii.gz --flair {FLAIR}"
)
PROPAGATE = f"macc propagate --baseline {FLAIR} --lesions {LESIONS} --followup {LATER}"
# For each fit, whether it has the brain mask.
COMMANDS = {
    f"measure {LESIONS} --image {FLAIR}": [False],
    f"compare {LESIONS} {LESIONS} --image {FLAIR}": [False],
    f"segment --flair {FLAIR} {MASK}": [True],
    f"track {LESIONS} {{0}}/visit2/lesions.nii.gz --image {FLAIR} --image {LATER}": [False, False],
    f"follow --image {FLAIR} --image {LATER}": [False, False],
    f"macc recontour --image {FLAIR} --lesions {LESIONS}": [False],
    f"{PROPAGATE} --brain-mask {{0}}/visit2/brain.nii.gz": [False, True],
    f"{PROPAGATE} --method paper --no-candidates --brain-mask {{0}}/visit2/brain.nii.gz": [True],
    f"clusterize prepare --image {FLAIR} --csf-image {T1} --aligned": [False],
    f"clusterize segment --image {FLAIR} --csf-image {T1} --aligned {SEEDS} {MASK}": [True],
    f"parzen --image {FLAIR} {SEEDS} {MASK}": [True],
    f"{RIM} --t1 {T1}": [False],
    f"{RIM} --aligned --lesions {LESIONS} {MASK}": [True],
}


@pytest.mark.parametrize("words", COMMANDS)
def test_a_command_fits_each_scan_once(cli, phantom_files, fits, words):
    run = cli(*(word.format(phantom_files) for word in words.split()))
    assert run.code == 0, run.err
    assert fits == COMMANDS[words]


@pytest.mark.parametrize("prepared", [False, True])
def test_a_lesion_outside_the_given_brain_has_no_region(cli, phantom_files, tmp_path, prepared):
    visit = phantom_files / "visit1"
    brain, lesions = read_image(visit / "brain.nii.gz"), read_lesions(visit / "lesions.nii.gz")
    largest = max(lesions.ids, key=lesions.volume_mm3)
    hole = within(lesions.labels.data == largest, 8, brain.spacing)
    write_volume(tmp_path / "brain.nii.gz", brain.like(((brain.data > 0) & ~hole).astype(np.uint8)))
    given = "--brain-mask", tmp_path / "brain.nii.gz"
    if prepared:
        given = (
            "--prepared",
            cli("clusterize", "prepare", "--image", FLAIR.format(phantom_files), *given).folder,
        )
    words = f"clusterize segment --image {FLAIR} {SEEDS}".split()
    run = cli(*(word.format(phantom_files) for word in words), *given)
    with (run.folder / "lesions.csv").open(encoding="utf-8") as file:
        rows = sorted(
            csv.DictReader(file),
            key=lambda row: np.linalg.norm(
                [float(row[f"centre_{axis}"]) for axis in "ras"] - lesions.centre(largest)
            ),
        )
    assert rows[0]["region"] == "" and rows[-1]["region"]


def test_findings_keep_their_anatomy_when_pickled_or_moved(fits):
    visit, pose = example_visit(1), head_pose((20, -10, 30), (40, 0, -25))
    image = visit.images["flair"]
    clusters = pickle.loads(pickle.dumps(find_clusters(image)))
    lesions = select_by_points(clusters, simulated_points(visit.lesions)).lesions(image)
    here = selection_result(lesions, image, clusters)
    there = selection_result(type(lesions)(lesions.labels.moved(pose)), image.moved(pose), clusters)
    places = [[(row["region"], row["side"]) for row in one.rows] for one in (here, there)]
    assert places[0] == places[1] and len(set(places[0])) > 2
    assert len(fits) == 1


def test_a_survey_does_not_answer_for_another_scan():
    images = example_visit(1).images
    survey = Survey(images["flair"])
    assert survey.find_for(images["t1"]).contrast == "t1"
    assert survey.is_of(images["flair"].like(images["flair"].data.copy()), None)
    assert not survey.is_of(images["t1"], None) and not survey.is_of(images["flair"], example_visit(1).brain)
