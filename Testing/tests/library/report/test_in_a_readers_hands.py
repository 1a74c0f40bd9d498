"""A follow-up's and a comparison's report in Chromium: on a laptop, on a tablet and in print."""

from dataclasses import replace

import numpy as np
import pytest

from LesionSuiteLib.api import FollowParameters, Lesions, collect_notices, compare, write_result
from LesionSuiteLib.follow.method import Visit, begin_record
from LesionSuiteLib.follow.results import record_result
from LesionSuiteLib.phantom.patient import example_visit
from LesionSuiteLib.record.review import Review
from support.browser import browser, chromium

pytestmark = pytest.mark.skipif(not chromium(), reason="needs chromium")
DATES = ("2024-01-15", "2024-07-20")
ROWS = "#lesions tbody tr"


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """Of the simulated patient. One of the two new lesions is made doubtful."""
    folder, (first, second) = tmp_path_factory.mktemp("reports"), map(example_visit, (1, 2))
    visits = [Visit(one.images["flair"], name=name) for one, name in zip((first, second), DATES, strict=True)]
    review, surveys = begin_record(visits, first.lesions, FollowParameters(), None)
    course = review.record.course
    new = next(one for one in course.activity if one.kind == "new")
    course.activity[course.activity.index(new)] = replace(new, counts=False, confidence=0.3)
    course.intervals[0] = course.intervals[0]._replace(
        confidence={**course.intervals[0].confidence, new.lesion: 0.3}
    )
    later = course.visits[1].labels
    course.visits[1] = Lesions(later.like(later.data * (later.data != new.lesion)))
    with collect_notices():
        write_result(record_result(Review(review.record), surveys, FollowParameters()), folder / "patient 7")
    truth = first.lesions.labels
    one, other = truth.data * (truth.data != 2), truth.data * (truth.data != 1)
    other[tuple(first.lesions.voxels[3][: 2 * len(first.lesions.voxels[3]) // 3].T)] = 0
    pair = (Lesions(truth.like(labels)) for labels in (one, other))
    write_result(compare(*pair, first.images["flair"], survey=surveys[0]), folder / "compared")
    return folder


@pytest.fixture(scope="module", params=[(1366, 768), (768, 1024)], ids=["laptop", "tablet"])
def tab(request):
    with browser(*request.param) as opened:
        yield opened
        assert not opened.problems and not opened.requests


@pytest.fixture
def page(tab, reports):
    tab.open(reports / "patient 7/report.html")
    return tab


@pytest.fixture
def comparison(tab, reports):
    tab.open(reports / "compared/report.html")
    return tab


def column(page, heading):
    return page.texts(f"{ROWS} td:nth-child({page.texts('#lesions th').index(heading) + 1})")


def chosen(page):
    return page.texts("#chosen")[0]


def slice_number(page):
    return int(page.texts("#number")[0])


def cut_off(page):
    return page.value(
        "[document.documentElement, ...document.querySelectorAll('h2 + .scroll:not(#lesions *)')]"
        ".filter(one => one.scrollWidth > one.clientWidth + 1).map(one => one.textContent.slice(0, 60))"
    )


def test_no_column_of_the_visits_is_cut_off(page):
    assert any(text.startswith("Ventricle volume") for text in page.texts("h2 + .scroll th"))
    assert cut_off(page) == []
    with page.printing():
        assert cut_off(page) == []


def test_a_double_click_on_a_row_shows_that_lesion(page):
    names = column(page, "Name")
    page.value("scrollTo(0, 9999)")
    page.double_click(f"{ROWS}:nth-child(12)")
    assert chosen(page).startswith(f"{names[11]}:") and not page.value(
        "document.getElementById('zoom').checked"
    )


def test_a_resolved_lesion_has_its_region_and_close_up(page):
    row = column(page, "Status").index("resolved")
    assert column(page, "Region")[row] == "deep"
    assert f"{column(page, 'Name')[row]}: resolved" in page.texts(".close-ups figcaption")


def test_an_unchanged_lesion_claims_no_measured_change(page):
    changes = dict(zip(column(page, "Status"), column(page, "Change (mm³)"), strict=True))
    assert changes["stable"] == "no change seen" and float(changes["new"]) > 0


def test_the_copy_and_the_print_name_the_case_its_dates_and_that_it_is_automatic(page):
    page.click("#copy")
    with page.printing():
        for text in (page.value("getSelection().toString()"), page.texts("#answer")[0]):
            assert all(part in text for part in ("patient 7", *DATES, "Automatic, not reviewed"))


def test_n_reaches_the_doubtful_lesion_before_the_stable_ones_under_a_name_of_its_own(page):
    seen = []
    for _ in range(len(column(page, "Name")) + 1):
        page.key("n")
        seen.append(chosen(page).split(": "))
    names, statuses = zip(*seen, strict=True)
    assert len(set(names)) == len(names) and statuses.index("doubtful") < statuses.index("stable")


def test_print_has_the_standard_pictures_whatever_the_viewer_shows(page):
    def printed():
        with page.printing():
            return page.screenshot(".printed"), page.screenshot(".close-ups")

    standard = printed()
    page.click(".layer"), page.click("#brightness", across=0.95), page.key("o"), page.key("z")
    assert printed() == standard


@pytest.mark.parametrize(
    ("heading", "key"), [("Volume (mm³)", float), ("Name", lambda text: int(text.split()[1]))]
)
def test_a_table_sorts_by_any_column_either_way(page, heading, key):
    for descending in (False, True):
        page.click(f"#lesions th:nth-child({page.texts('#lesions th').index(heading) + 1})")
        assert column(page, heading) == sorted(column(page, heading), key=key, reverse=descending)
    page.key("n")
    assert chosen(page).startswith(column(page, "Name")[0])


def test_the_arrows_scroll_the_slices_after_the_brightness_was_set(page):
    page.click("#brightness", across=0.9)
    before = slice_number(page), page.value("document.getElementById('brightness').value")
    page.key("ArrowUp")
    assert (slice_number(page) - 1, page.value("document.getElementById('brightness').value")) == before


def test_the_brackets_stay_without_the_outlines(page):
    page.key("n"), page.key("o")
    assert page.texts("#panes .pointer") and not page.texts("#panes .marks")


def test_flicker_ends_on_the_later_scan(page):
    page.key("f")
    page.value(
        "new Promise(done => setInterval(() => document.querySelector('#panes"
        " .pane:first-child.current') && done(), 9))"
    )
    page.key("f")
    assert page.texts("#panes .name") == [DATES[1]]


def test_a_finger_scrolls_the_slices_and_turns_to_the_other_visit(page):
    start = slice_number(page)
    page.swipe("#panes", 0, 40)
    assert slice_number(page) == start + 3
    page.swipe("#panes", 120, 5)
    assert page.texts("#panes .name") == [DATES[0]] and slice_number(page) == start + 3


def test_no_word_has_its_plural_in_brackets(page):
    assert "1 possible new lesion" in page.texts("#answer")[0] and "(s)" not in page.texts("body")[0].replace(
        "time (s)", ""
    )


def test_stepping_through_disagreements_keeps_the_view_and_begins_with_them(comparison):
    comparison.click(".tab:nth-of-type(2)")
    seen = []
    for _ in range(3):
        comparison.key("n")
        seen.append(chosen(comparison))
        assert comparison.texts("#panes .name") == ["Disagreement"]
    assert seen == ["Lesion 2: extra", "Reference: Lesion 1: missed", "Reference: Lesion 3: matched"]
    assert "Reference: Lesion 3: partial" in comparison.texts(".close-ups figcaption")


def test_matched_missed_and_extra_outlines_differ_in_colour(comparison):
    colours = comparison.value(
        "[...document.querySelectorAll('#panes .edge')].map(one => one.getAttribute('stroke'))"
    )
    assert len(np.unique(colours)) == 4
