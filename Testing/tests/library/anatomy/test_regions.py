import csv

import numpy as np
import pytest
from scipy import ndimage

from LesionSuiteLib.anatomy.lattice import positions_of
from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.api import Lesions, Volume, collect_notices, dice, measure, read_lesions, write_volume
from LesionSuiteLib.core.resample import with_spacing
from LesionSuiteLib.core.result import lesion_rows
from LesionSuiteLib.io.markups import write_points
from LesionSuiteLib.phantom.patient import example_visit, head_pose
from LesionSuiteLib.phantom.raters import simulated_points
from LesionSuiteLib.report.regions import placed_rows
from support import data
from support.anatomy_changes import regions_after_reslicing
from support.geometry import restored
from support.scanning import shaded

PLACES = [
    ("periventricular", "right"),
    ("deep", "left"),
    ("juxtacortical", "right"),
    ("infratentorial", "midline"),
    ("periventricular", "left"),
    (None, "right"),
]


@pytest.fixture(scope="module")
def marked():
    """The example's FLAIR, and marks that are placed by its true tissues."""
    visit = example_visit(1)
    flair, tissue = visit.images["flair"], {name: one.data > 0.5 for name, one in visit.tissues.items()}
    positions, labels = positions_of(flair), np.zeros(flair.shape, np.int32)
    to_fluid, to_grey = (
        ndimage.distance_transform_edt(~tissue[name], flair.spacing) for name in ("ventricles", "gm")
    )

    def mark(label, near, where, radius=2.2):
        allowed = positions[where]
        centre = allowed[np.linalg.norm(allowed - near, axis=1).argmin()]
        labels[np.linalg.norm(positions - centre, axis=-1) < radius] = label

    mark(1, (26, -30, 0), tissue["wm"] & (to_fluid == 2))
    mark(2, (-24, -12, 21), tissue["wm"] & (to_fluid > 8) & (to_grey > 7))
    mark(3, (45, 10, 21), tissue["wm"] & (to_grey == 1))
    mark(4, (0, -10, -43), tissue["wm"], radius=4)
    # From the ventricle to the cortex.
    labels[
        (np.abs(positions[..., 1:] - (-25, 4.5)) < 2).all(axis=-1) & (np.abs(positions[..., 0] + 38) < 22)
    ] = 5
    mark(6, (80, 0, 0), tissue["fat"])
    return flair, Lesions(flair.like(labels))


def places(result):
    return [(row["region"], row["side"]) for row in result.rows]


def test_each_lesion_gets_its_region_and_side_and_the_totals_add_up(marked):
    result = measure(marked[1], marked[0])
    assert places(result) == PLACES
    counts = [
        result.totals[f"{name}_count"]
        for name in ("periventricular", "juxtacortical", "infratentorial", "deep")
    ]
    assert counts == [2, 1, 1, 1]
    assert result.totals["deep_volume_ml"] == pytest.approx(marked[1].volume_mm3(2) / 1000)
    (table,) = result.tables
    assert sum(row["volume_ml"] for row in table.rows) == pytest.approx(result.totals["total_volume_ml"])


def test_sides_are_the_patients_however_the_head_lies_or_is_stored(marked):
    pose = head_pose((8, 6, -14), (70, 0, 0))
    flair, labels = (restored(one.moved(pose), (2, 0, 1), (0, 1)) for one in (marked[0], marked[1].labels))
    assert places(measure(Lesions(labels), flair)) == PLACES


@pytest.mark.parametrize("spacing", [(1, 1, 1), (5, 1, 1), (1, 5, 1), (1, 1, 5)])
def test_marks_keep_their_regions_in_any_plane(marked, spacing):
    flair, lesions = marked
    rows = placed_rows(lesion_rows(lesions), lesions, anatomy_of(with_spacing(flair, spacing)))
    # Coronal slices average the cortex beside the third mark down to 1.08 times white matter, from 1.29.
    lost = {3} if spacing == (1, 5, 1) else set()
    assert {
        row["label"] for row, place in zip(rows, PLACES, strict=True) if (row["region"], row["side"]) != place
    } <= lost


def test_thick_slices_in_any_plane_make_no_more_periventricular_lesions_than_thin_ones():
    visit = example_visit(1)
    with collect_notices():
        own, thin, *thick = (
            measure(visit.lesions, with_spacing(visit.images["flair"], size)).totals["periventricular_count"]
            for size in [(3, 1, 1), (1, 1, 1), (5, 1, 1), (1, 5, 1), (1, 1, 5)]
        )
    # Several of these lesions lie at just the touching distance.
    assert 3 <= own <= min(thick) <= max(thick) <= thin


@data.needs_data
def test_an_experts_lesions_mostly_keep_their_regions_in_slices_of_5_mm():
    image, lesions = data.image("ljubljana19"), data.expert("ljubljana19")
    fine = regions_after_reslicing(image, lesions, 1, "axial")
    thick = [regions_after_reslicing(image, lesions, 5, plane) for plane in ("axial", "coronal", "sagittal")]
    assert np.mean([fine[label] == region for one in thick for label, region in one.items()]) > 0.8


def test_regions_are_empty_and_not_zero_where_they_cannot_be_told(marked):
    flair, lesions = marked
    with collect_notices() as notices:
        result = measure(lesions, flair.like(flair.data[::-1]))
    assert set(places(result)) == {(None, None)}
    assert result.totals["deep_count"] is None
    assert "Regions are left empty" in notices[0]
    assert "region" not in measure(lesions).rows[0]


@pytest.mark.parametrize(
    ("shape", "expected"), [((1, 1, 1), 0.5), ((1, 7, 9), 5.5), ((40, 30, 1), np.hypot(117, 14.5) + 0.5)]
)
def test_the_longest_diameter_of_a_block(shape, expected):
    block = Lesions(Volume(np.ones(shape, np.uint8), np.diag([3, 0.5, 0.5, 1])))
    assert block.longest_diameter_mm(1) == pytest.approx(expected)


@pytest.mark.parametrize(
    "words",
    [
        "segment --flair {0}/flair.nii.gz",
        "parzen --image {0}/flair.nii.gz --seeds {0}/seeds.mrk.json",
        "clusterize segment --image {0}/flair.nii.gz --seeds {0}/seeds.mrk.json",
        "macc recontour --image {0}/flair.nii.gz --lesions {0}/lesions.nii.gz",
    ],
)
def test_every_tool_writes_regions_and_finds_the_lesions_under_a_coil(cli, tmp_path, words):
    visit = example_visit(1)
    write_volume(tmp_path / "flair.nii.gz", shaded(visit.images["flair"], visit.brain, "loops"))
    write_volume(tmp_path / "lesions.nii.gz", visit.lesions.labels)
    write_points(tmp_path / "seeds.mrk.json", simulated_points(visit.lesions))
    run = cli(*(word.format(tmp_path) for word in words.split()))
    assert dice(visit.lesions.mask, read_lesions(run.folder).mask) > 0.8
    with (run.folder / "lesions.csv").open(encoding="utf-8") as file:
        regions = [row["region"] for row in csv.DictReader(file)]
    assert regions.count("deep") == run.summary["deep_count"] > 5
