"""Tracking many lesions: the matching, and the way of its result into the scene."""

import itertools

from LesionSuiteLib.longitudinal.given_masks import track_lesions
from support.cohorts import boxes
from support.studies import best_time, print_table


def visits(count):
    corners = list(itertools.product(range(2, 150, 8), repeat=3))[:count]
    return [boxes(*((corner, size) for corner in corners), shape=(160, 160, 160)) for size in (4, 5)]


def main():
    from host.session import start

    app = start()
    panel = app.open("LesionSuite", "Track")

    from LesionSuiteLib.scene.lesions import write_lesions

    for visit, lesions in zip(panel.visits[:2], visits(500), strict=True):
        app.choose(visit.lesions.selector, write_lesions(lesions, "lesions"))
    shown = best_time(lambda: app.click(panel.apply_button), repeats=1)
    assert len(panel.table.rows) == 500
    app.reset()
    few, many = (best_time(lambda count=count: track_lesions(visits(count))) for count in (500, 5000))
    print_table(
        "Two simulated visits (s)",
        ["tracking 500 lesions", "tracking 5000", "Apply in the panel, 500"],
        [[few, many, shown]],
    )
