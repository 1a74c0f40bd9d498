"""The viewer and the plots of a `track` report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.result import Chart, Row
from LesionSuiteLib.core.viewing import CloseUp, View, Viewer
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.follow.method import Following
from LesionSuiteLib.longitudinal.lineage import ADDED, STATUSES, TOO_SMALL, UNASSESSED, Tracking
from LesionSuiteLib.report.axes import Axes, Axis, dots, polyline, round_axis, svg, text
from LesionSuiteLib.report.changes import (
    CLOSE_UPS_TITLE,
    active_close_ups,
    doubtful_marks,
    focus_marks,
    paint_foci,
    status_layers,
)
from LesionSuiteLib.report.colours import ACCENT, INK, MUTED

# Darker colours of the outlines' hues, for white paper.
_INKS = {"new": "#d6338a", "enlarging": ACCENT, "shrinking": INK, "resolved": "#12966a"}
# Judgements, to bound the page's size.
_MOST_VIEWS = 6
_COURSES_PER_ROW, _MOST_COURSES = 10, 400
_COURSE_WIDTH, _COURSE_HEIGHT = 106, 80
_LONGEST_TICK = 16


def visits_viewer(tracking: Tracking, images: Sequence[Volume], names: Sequence[str]) -> Viewer:
    """The visits in the last one's space. Colours give the status from the first visit to the last."""
    visits = [_in_last(tracking, number, one) for number, one in enumerate(tracking.visits)]
    statuses = {label: change.status for label, change in tracking.overall.items()}
    views = [
        View(
            names[visit],
            images[visit].moved(tracking.transform(visit, -1)) if images else None,
            status_layers(visits[visit], statuses),
        )
        for visit in _viewed(tracking)
    ]
    return Viewer(
        views=views,
        grid=tracking.visits[-1].labels,
        main=len(views) - 1,
        plane=tracking.parameters.slice_axis,
        visits=True,
        close_ups=active_close_ups(visits, statuses),
        close_ups_title="New, enlarging and resolved lesions",
    )


def with_foci(
    viewer: Viewer, found: Following, offered: Sequence[Lesions], undecided: Sequence[Row]
) -> Viewer:
    """The viewer with `follow`'s foci and undecided lesions, each at its visit or the next one shown."""
    views, active, doubtful = list(viewer.views), list[CloseUp](), list[CloseUp]()
    for visit in range(1, len(offered)):
        foci = _in_last(found, visit, paint_foci(found.activity(visit), offered[visit].labels))
        layers, close_ups = focus_marks(found.activity(visit), foci, found.visits[visit])
        unsure = {row["label"]: row["confidence"] for row in undecided if row["visit"] == visit + 1}
        layer, possible = doubtful_marks(_in_last(found, visit, offered[visit]), unsure)
        number = int(np.searchsorted(_viewed(found), visit))
        views[number] = replace(views[number], layers=[*views[number].layers, *layers, layer])
        active, doubtful = close_ups + active, possible + doubtful
    title = CLOSE_UPS_TITLE if doubtful else viewer.close_ups_title
    return replace(viewer, views=views, close_ups=active + doubtful, close_ups_title=title)


def load_figure(tracking: Tracking, names: Sequence[str], times: Sequence[float]) -> Chart:
    def draw() -> str:
        loads = [one.volume_mm3() / 1000 for one in tracking.visits]
        axes = Axes(_visit_axis(times, names), round_axis("Lesion load (mL)", [0, *loads]))
        axes.line(times, loads)
        axes.dots(times, loads)
        return axes.svg()

    return Chart("Total lesion volume at each visit.", draw)


def activity_figure(tracking: Tracking, names: Sequence[str]) -> Chart:
    def draw() -> str:
        counts = {visit: tracking.status_counts(visit) for visit in range(1, len(names))}
        most = max(one[status] for one in counts.values() for status in _INKS)
        axes = Axes(_visit_axis(list(counts), names[1:]), round_axis("Lesions", [0, most], whole=True))
        for place, (status, ink) in enumerate(_INKS.items()):
            for visit, count in counts.items():
                left = visit + 0.2 * place - 0.4
                axes.bar((left, left + 0.2), (0, count[status]), ink, name=status)
        return axes.svg()

    return Chart("Lesions that changed since the visit before.", draw)


def course_figures(tracking: Tracking, times: Sequence[float]) -> list[Chart]:
    """A small plot for each lesion, those that changed first. Two visits are told as well by the table."""
    order = (*_INKS, UNASSESSED, "stable", ADDED, TOO_SMALL)
    labels = sorted(tracking.overall, key=lambda label: order.index(tracking.overall[label].status))
    if len(times) < 3 or not labels:
        return []

    def draw() -> str:
        across = 0.05 + 0.8 * (np.array(times) - times[0]) / (times[-1] - times[0])
        parts = []
        for place, label in enumerate(labels[:_MOST_COURSES]):
            row, column = divmod(place, _COURSES_PER_ROW)
            volumes = np.array([visit.volume_mm3(label) for visit in tracking.visits])
            status, top = tracking.overall[label].status, row * _COURSE_HEIGHT
            x, floor = (column + across) * _COURSE_WIDTH, top + 0.9 * _COURSE_HEIGHT
            y, ink = floor - 0.45 * _COURSE_HEIGHT * volumes / volumes.max(), _INKS.get(status, MUTED)
            parts += [
                text(x[0], top + 14, f"{label} {_word(status, volumes[0], volumes[-1])}", "start", ink),
                text(x[0], top + 28, f"{volumes[0]:.0f} → {volumes[-1]:.0f}", "start", ink),
                polyline(x[[0, -1]], [floor, floor], MUTED, 0.3),
                polyline(x, y, ink),
                dots(x, y, ink, 4),
            ]
        return svg(_COURSES_PER_ROW * _COURSE_WIDTH, top + _COURSE_HEIGHT, parts)

    caption = "Each lesion's course, from zero to its own largest volume, with its first and last in mm³."
    rest = f" The other {len(labels) - _MOST_COURSES} are in courses.csv." * (len(labels) > _MOST_COURSES)
    return [Chart(caption + rest, draw, wide=True)]


def _word(status: str, first_mm3: float, last_mm3: float) -> str:
    """The status of lesions that merged or split is a joint one, which their own curves would belie."""
    if status not in STATUSES:
        return status
    if status != "resolved" and not last_mm3:
        return "merged"
    return "split off" if status not in ("new", "resolved") and not first_mm3 else status


def _viewed(tracking: Tracking) -> list[int]:
    count = len(tracking.visits)
    return [round(one) for one in np.linspace(0, count - 1, min(count, _MOST_VIEWS))]


def _in_last(tracking: Tracking, visit: int, lesions: Lesions) -> Lesions:
    if visit == len(tracking.visits) - 1:
        return lesions
    return Lesions(lesions.labels.moved(tracking.transform(visit, -1)), names=lesions.names)


def _visit_axis(places: Sequence[float], names: Sequence[str]) -> Axis:
    margin = (places[-1] - places[0]) / (2 * len(places) - 2) if len(places) > 1 else 0.5
    ticks = {place: name[:_LONGEST_TICK] for place, name in zip(places, names, strict=True)}
    return Axis("", places[0] - margin, places[-1] + margin, ticks)
