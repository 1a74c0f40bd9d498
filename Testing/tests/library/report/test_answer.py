"""The sentences that open a report."""

from LesionSuiteLib.api import Result
from LesionSuiteLib.report.answer import answered, change_in_words

QUIET = dict.fromkeys(
    ("new_count", "enlarging_count", "shrinking_count", "resolved_count", "unassessed_count"), 0
)


def test_the_load_is_given_by_region_where_that_is_known():
    totals = {"lesion_count": 4, "total_volume_mm3": 1234.0, "periventricular_count": None}
    assert answered(Result(title="", totals=totals)).answer == "4 lesions, 1.23 mL in all."
    for region, count, ml in (
        ("periventricular", 2, 1.0),
        ("juxtacortical", 0, 0.0),
        ("infratentorial", 0, 0.0),
        ("deep", 1, 0.2),
    ):
        totals |= {f"{region}_count": count, f"{region}_volume_ml": ml}
    assert answered(Result(title="", totals=totals)).answer == (
        "4 lesions, 1.23 mL in all: 2 periventricular (1.00 mL), 1 deep (0.20 mL), 1 outside the brain."
    )


def test_change_names_each_new_lesion_and_what_is_not_known():
    row = {"status": "new", "region": "deep", "side": "left", "longest_diameter_mm": 6.4}
    totals = QUIET | {"new_count": 1, "resolved_count": 2, "unassessed_count": 1, "change_mm3": -310.0}
    assert change_in_words(totals, [row], "May", 2) == (
        "Since May: 1 new lesion (left deep, 6 mm) and no enlarging lesions, 2 resolved; assessed volume down"
        " 0.31 mL. 1 lesion could not be assessed. Not counted, and to be checked: 2 possible new lesions."
    )


def test_no_change_is_said_so():
    assert (
        change_in_words(QUIET | {"change_mm3": 0.3}, [], "May", 0)
        == "Since May: no new or enlarging lesions; volume unchanged."
    )
