"""The report in Chromium, used with the mouse and the keys."""

import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from LesionSuiteLib.api import Lesions, Volume, track_lesions, tracking_result, write_result
from support.browser import browser, chromium

pytestmark = pytest.mark.skipif(not chromium(), reason="needs chromium")

MARKUP = "</script><img src=x onerror=\"document.title='run'\"><b>&amp;'"
NEW = "#ff6fb5"
SLICES = 12


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Two visits of a block whose slices differ in grey. Lesion 2 resolves, and a third is new."""
    greys = np.broadcast_to(np.linspace(60, 100, SLICES)[:, None, None], (SLICES, 60, 60))
    labels = np.zeros((2, *greys.shape), np.uint8)
    labels[:, 5, 25:35, 25:35], labels[0, 2, 8:14, 8:14], labels[1, 9, 40:48, 44:52] = 1, 2, 3
    grid = Volume.from_ijk(greys, np.diag([1.0, 1, 3, 1]))
    visits = [Lesions(grid.like(one), names={1: MARKUP}) for one in labels]
    images = [grid.like(greys + 70 * (one > 0)) for one in labels]
    tracking = track_lesions(visits, images, to_first=[np.eye(4)] * 2)
    result = tracking_result(tracking, images, ["Before", MARKUP])
    result = replace(result, title=MARKUP, viewer=replace(result.viewer, brain=grid.like(greys > 0)))
    folder = tmp_path_factory.mktemp("browser") / "é #1"
    write_result(result, folder, warnings=["Look <i>twice</i>"])
    return folder / "report.html"


@pytest.fixture(scope="module")
def tab():
    with browser() as opened:
        yield opened


@pytest.fixture
def page(tab, report):
    tab.open(report)
    yield tab
    assert not tab.problems and not tab.requests


def pixels(page):
    return np.array(Image.open(io.BytesIO(page.screenshot("#panes"))).convert("RGB")).astype(int)


def where(picture, colour):
    return np.argwhere(np.abs(picture - list(bytes.fromhex(colour[1:]))).max(axis=2) < 40)


def number(page):
    return int(page.texts("#number")[0])


def test_the_answer_comes_first_and_can_be_copied(page):
    lines = page.texts("#answer p")
    answer = lines[1]
    assert answer.startswith(
        "2 lesions, 0.49 mL in all. Since the earlier scan: 1 new lesion and no enlarging"
    )
    tops = [page.box(part)["y"] for part in ("#answer", ".warning", "#viewer")]
    assert tops == sorted(tops)
    page.click("#copy")
    assert (
        page.texts("#copy") == ["Copied"]
        and page.value("getSelection().toString()").split() == " ".join(lines).split()
    )
    assert not page.texts("#method p")
    page.click("#method summary")
    assert "compares the last visit" in page.texts("#method p")[0]


def test_names_with_markup_stay_text(page):
    assert page.texts("h1") == [MARKUP] and page.texts(".tab") == ["Before", MARKUP]
    assert MARKUP in page.texts("#lesions td") and MARKUP[:16] in page.texts(".figures text")
    assert page.value("document.querySelectorAll('img, td b, h1 *, .warning i, svg b').length") == 0
    assert page.value("document.title").startswith("</script>")


def test_the_wheel_the_keys_and_the_slider_scroll_through_every_slice(page):
    assert number(page) == 10
    page.wheel("#panes", 120)
    assert number(page) == 9 and page.value("scrollY") == 0
    page.click("#slice", across=0.005)
    assert number(page) == 1
    page.click("#panes")
    greys = []
    for _ in range(4):
        picture = pixels(page)
        greys.append(picture[len(picture) // 2, 60, 0])
        page.key("ArrowUp")
    assert number(page) == 5 and (np.diff(greys) > 0).all()
    for _ in range(SLICES):
        page.key("ArrowUp")
    assert number(page) == SLICES


def test_outlines_go_off_and_on(page):
    assert len(where(pixels(page), NEW)) > 50
    page.key("o")
    assert not len(where(pixels(page), NEW))
    page.click("#outlines")
    assert len(where(pixels(page), NEW)) > 50
    page.click(".layer")
    assert not len(where(pixels(page), NEW))


def test_a_row_or_a_close_up_leads_to_its_lesion_at_a_visit_that_has_it(page):
    page.click(".tab:nth-of-type(2)")
    page.click("#lesions tbody tr:last-child")
    assert "resolved" in page.texts(".chosen td")
    assert number(page) == 3 and page.texts("#panes .name") == ["Before"]
    page.key("p")
    assert number(page) == 6 and page.texts("#panes .name") == ["Before"]
    page.click(".close-ups figure")
    page.key("z")
    picture = pixels(page)
    assert number(page) == 10
    edge = where(picture, NEW)
    assert edge.min(axis=0) + edge.max(axis=0) == pytest.approx(picture.shape[:2], abs=6)
    page.key("ArrowLeft")
    assert page.texts("#panes .name") == ["Before"]


def test_flicker_alternates_the_visits_in_one_place(page):
    assert len(page.texts("#panes .name")) == 2
    page.key("f")
    watched = page.value(
        """new Promise(done => { const seen = []; const timer = setInterval(() => {
            const shown = [...document.querySelectorAll('#panes .pane')].filter(one => one.checkVisibility());
            const now = shown.map(one => one.querySelector('.name').textContent).join();
            if (now !== seen.at(-1)) seen.push(now);
            if (seen.length === 3) done(seen, clearInterval(timer));
        }, 20); setTimeout(() => done(seen), 20000); })"""
    )
    assert set(watched) == {"Before", MARKUP} and len(watched) == 3


def test_print_has_pictures_in_place_of_the_viewer(page):
    assert not page.texts(".printed")
    with page.printing():
        assert not page.texts("#viewer") and not page.texts("#copy")
        picture = np.array(
            Image.open(io.BytesIO(page.screenshot(".printed .strip:nth-child(2)"))).convert("RGB")
        )
        assert (picture[..., 0].astype(int) - picture[..., 1] > 40).sum() > 20
    assert b"/Subtype /Image" in page.pdf()
