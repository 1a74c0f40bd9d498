"""What the pictures of a report show, and what they never do."""

import base64
import io
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from LesionSuiteLib.anatomy.lattice import positions_of
from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.api import Lesions, Outline, Result, Volume, measure, read_image, resample, write_result
from LesionSuiteLib.core.result import Figure
from LesionSuiteLib.core.viewing import Layer, View, Viewer, close_up
from LesionSuiteLib.phantom.patient import example_visit, head_pose
from LesionSuiteLib.report import pictures, tracing
from LesionSuiteLib.report.brain_only import shown_brain
from LesionSuiteLib.report.viewer import Screen
from support.data import labelled_path, needs_data
from support.geometry import restored

RED = "#ff0000"
# The simulated patient's right eye.
EYE = (31, 66, -51)
# Above the ringing of a JPEG.
VISIBLE = 30


def decoded(url):
    return np.array(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))))


def seen(screen, view=0):
    """A view's pictures, as a volume."""
    blank = np.zeros(screen.stack.shape[1:], np.uint8)
    return screen.stack.like(np.stack([decoded(url) if url else blank for url in screen.panes[view].urls]))


def lit(screen, view=0):
    return screen.stack.to_world(np.argwhere(seen(screen, view).data > VISIBLE))


def farthest_mm(positions, mask):
    away = ndimage.distance_transform_edt(~mask.data, mask.spacing)
    return away[tuple(np.clip(mask.voxel_at(positions), 0, np.array(mask.shape) - 1).T)].max()


def ball(grid, centre, radius):
    return np.linalg.norm(positions_of(grid) - centre, axis=-1) < radius


@pytest.fixture(scope="module")
def head():
    """The example's FLAIR with skull and eyes, its true brain, and its measurement."""
    visit = example_visit(1)
    flair, brain = visit.images["flair"], visit.tissues["brain"]
    assert flair.data[ball(flair, EYE, 16)].max() > np.median(flair.data[brain.data > 0.5])
    return flair, brain.like(brain.data > 0.5), measure(visit.lesions, flair)


def test_the_page_shows_all_of_the_brain_and_nothing_of_the_face(head, tmp_path):
    _, brain, result = head
    screen = Screen(result.viewer)
    assert farthest_mm(lit(screen), brain) < 7
    tissue = example_visit(1).tissues
    solid = tissue["wm"].data + tissue["gm"].data > 0.9
    assert np.mean(resample(seen(screen), brain, "nearest").data[solid] > VISIBLE) > 0.995
    write_result(result, tmp_path / "r")
    page = (tmp_path / "r" / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'"(data:image[^"]+)"', page) == [url for url in screen.panes[0].urls if url]


def test_a_brain_mask_that_holds_the_whole_head_shows_no_face(head):
    flair, brain, result = head
    whole = flair.like(ndimage.binary_fill_holes(flair.data > 0.1 * flair.data.max()) | brain.data)
    shown = shown_brain(anatomy_of(flair, whole))
    assert shown is not None
    assert farthest_mm(lit(Screen(replace(result.viewer, brain=shown))), brain) < 12


def test_a_lesion_outside_the_brain_is_shown_with_little_around_it(head):
    flair, brain, result = head
    fat = positions_of(flair)[example_visit(1).tissues["fat"].data > 0.9]
    in_scalp = fat[np.linalg.norm(fat - (80, 0, 0), axis=1).argmin()]
    lesions = Lesions(flair.like(ball(flair, in_scalp, 2)))
    views = [View("", flair, [Layer("Lesions", lesions, RED)])]
    screen = Screen(replace(result.viewer, views=views, close_ups=[close_up(lesions, 1, "", RED)]))
    assert np.median(resample(seen(screen), flair, "nearest").data[lesions.mask.data]) > VISIBLE
    assert farthest_mm(lit(screen), brain.like(brain.data | lesions.mask.data)) < 7
    (enlarged,) = screen.enlargements
    assert screen.panes[0].marks[enlarged.spot.slice]
    assert 0.02 < np.mean(decoded(enlarged.urls[0]) > 0) < 0.7


def test_without_a_brain_only_what_surrounds_the_lesions_is_shown(head, tmp_path):
    flair, _, result = head
    viewer = replace(result.viewer, brain=None)
    assert 10 < farthest_mm(lit(Screen(viewer)), result.lesions.mask) < 18
    paint = [Layer("Everything", flair.like(flair.data > 0), RED)]
    write_result(replace(result, viewer=replace(viewer, views=[View("", flair, paint)])), tmp_path / "r")
    page = (tmp_path / "r" / "report.html").read_text(encoding="utf-8")
    assert "data:image" not in page and "could not be told from the face" in page


def test_a_misaligned_visit_does_not_show_its_face_in_the_place_of_the_brain(head):
    flair, brain, result = head
    wrong = head_pose((0, 0, 0), (0, -45, 45))
    views = [View("", flair.moved(wrong)), View("", flair)]
    screen = Screen(replace(result.viewer, views=views, main=1, visits=True))
    assert farthest_mm(lit(screen, 0), brain.moved(wrong)) < 7


@needs_data
@pytest.mark.parametrize("scan", ["tabriz-a", "tabriz-b"])
def test_thick_slices_show_the_brain_without_scalp_or_eyes(scan):
    flair = read_image(labelled_path(scan, "flair.nii.gz")).as_slices()
    lesions = Lesions.from_mask(read_image(labelled_path(scan, "lesions.nii.gz")))
    shown = resample(seen(Screen(measure(lesions, flair).viewer)), flair, "nearest").data > VISIBLE
    heads = [
        ndimage.binary_fill_holes(ndimage.binary_closing(one, iterations=4))
        for one in flair.data > 0.1 * np.percentile(flair.data, 99)
    ]
    skin = np.stack([one & (ndimage.distance_transform_edt(one, flair.spacing[1:]) < 4) for one in heads])
    assert shown.sum() * flair.voxel_mm3 / 1000 > 900
    assert np.mean(shown[skin]) < 0.005


def test_visits_of_another_gain_and_offset_look_alike(head):
    flair, _, result = head
    views = [View("", flair.like(7.5 * flair.data + 900)), View("", flair)]
    screen = Screen(replace(result.viewer, views=views, main=1, visits=True))
    assert np.abs(seen(screen, 0).data.astype(int) - seen(screen, 1).data).mean() < 0.5


def test_the_patients_right_is_on_the_left_however_the_scan_is_stored(head):
    flair, _, result = head
    lesions = Lesions(restored(flair.like(ball(flair, (30, 20, 15), 4)), (2, 0, 1), (0, 1)))
    view = View("", restored(flair, (1, 2, 0), (2,)), [Layer("", lesions, RED)])
    screen = Screen(replace(result.viewer, views=[view], grid=lesions.labels))
    spot = screen.spot_of({"r": 30, "a": 20, "s": 15})
    assert screen.sides == "RLAP" and spot.x < screen.width / 2 - 20 and spot.y < screen.height / 2 - 10
    assert screen.panes[0].marks[spot.slice]


def test_a_row_leads_to_its_lesion_and_not_to_the_gap_at_its_centre():
    labels = np.zeros((9, 20, 20), np.uint8)
    labels[1, 2:5, 2:5] = labels[7, 2:6, 2:6] = 1
    result = measure(Lesions(Volume.from_ijk(labels, np.eye(4))))
    assert Screen(result.viewer).spot_of(result.rows[0]).slice == 7


def test_a_lesion_between_the_slices_or_beyond_them_is_still_drawn():
    thick = Volume.from_ijk(np.zeros((4, 20, 20), np.uint8), np.diag([1.0, 1, 6, 1]))
    labels = np.zeros((40, 20, 20), np.uint8)
    labels[3, 4:7, 4:7], labels[36, 10:13, 10:13] = 1, 2
    layer = Layer("", Lesions(Volume.from_ijk(labels, np.eye(4))), RED)
    screen = Screen(Viewer(views=[View("", None, [layer])], grid=thick))
    assert sum(map(len, screen.panes[0].marks)) == 2


def test_edges_run_along_the_pixels_and_part_lesions_that_touch():
    stack = Volume(np.zeros((2, 5, 5), np.uint8), np.eye(4))
    paths = tracing.pixel_edges([np.array([[1, 2, 1], [1, 2, 2]]), np.array([[1, 2, 3]])], stack)
    assert paths == {1: "M1 2h2M1 3h2M3 2h1M3 3h1M1 2v1M3 2v1M3 2v1M4 2v1"}
    ring = Outline(1, np.array([[1, 0.5, 0.5], [1, 0.5, 2.7], [1, 2, 0.1]]))
    assert tracing.rings([ring], stack) == {1: "M1 1l2.2 0-2.6 1.5z"}


def test_slices_are_compressed_to_the_size_that_is_left():
    noise = np.random.default_rng(0).integers(0, 255, (30, 120, 120), np.uint8)
    sizes = [sum(map(len, pictures.compressed([noise], most)[0])) for most in (10**7, 100_000)]
    assert sizes[0] > 400_000 and 50_000 < sizes[1] <= 102_000


def test_a_programs_own_figure_and_totals_reach_the_page(tmp_path):
    figure = Figure("Mine", lambda sheet: sheet.subplots().plot([1, 2]), (2, 1))
    write_result(Result(title="Own", totals={"my_score": 0.25}, figures=[figure]), tmp_path / "r")
    page = (tmp_path / "r" / "report.html").read_text(encoding="utf-8")
    assert decoded(re.search(r'src="([^"]+)"', page)[1]).shape[:2] == (110, 220)
    assert page.index("<dt>My score</dt><dd>0.25</dd>") < page.index("<details")
