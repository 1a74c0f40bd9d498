"""The viewer and the plot in the report of `rim detect`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.arrays import Positions
from LesionSuiteLib.core.intensity import robust_range
from LesionSuiteLib.core.result import Chart, Row
from LesionSuiteLib.core.viewing import CloseUp, Layer, View, Viewer, close_up
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.report.axes import Axes, round_axis
from LesionSuiteLib.report.brain_only import own_brain
from LesionSuiteLib.report.colours import BLUE, MUTED, ORANGE, PINK, YELLOW
from RimDetectLib import ratings
from RimDetectLib.method.detection import Detection

COLOURS = {
    ratings.RIM: ORANGE,
    ratings.NO_RIM: BLUE,
    ratings.UNCERTAIN: YELLOW,
    ratings.EXCLUDED: MUTED,
    ratings.NOT_ASSESSED: PINK,
}
IMAGE_TITLES = {"flair": "FLAIR", "phase": "Filtered phase", "susceptibility": "Susceptibility"}
# Judgements. This many lesions just short of a call get close-ups too.
_RUNNERS_UP = 3
# The part of a confluent lesion that one rim's close-up is centred on.
_SITE_RADIUS_MM = 8.0


def grey_window(name: str, image: Volume) -> tuple[float, float]:
    """The grey range that shows a rim; veins, which are far stronger, may saturate."""
    sample = image.data[::2, ::2, ::2]
    if name == "flair":
        return robust_range(sample, high=99.95)
    low, high = robust_range(sample, 16, 84)
    middle, spread = (low + high) / 2, (high - low) / 2
    below, above = (3.5, 3.5) if name == "phase" else (2.5, 4.5)
    return middle - below * spread, middle + above * spread


def rim_viewer(detection: Detection, rows: Sequence[Row]) -> Viewer:
    """The images, and close-ups of each rim, each uncertain lesion and the runners-up; `rows` are ranked."""
    lesions, images = detection.lesions, detection.images
    by_status = {status: [row for row in rows if row["status"] == status] for status in COLOURS}
    layers = [
        Layer(status.capitalize(), lesions, colour, {row["label"] for row in by_status[status]})
        for status, colour in COLOURS.items()
    ]
    # An outline would hide a rim, or suggest one, so these have none.
    maps = [
        View(title, images[name], window=grey_window(name, images[name]))
        for name, title in IMAGE_TITLES.items()
        if name in images and name != "flair"
    ]
    if "flair" in images:
        outlined = View(IMAGE_TITLES["flair"], images["flair"], layers)
    else:
        outlined = replace(maps[-1], title="Lesions", layers=layers)
    chosen = [
        *by_status[ratings.RIM],
        *by_status[ratings.UNCERTAIN],
        *by_status[ratings.NO_RIM][:_RUNNERS_UP],
    ]
    return Viewer(
        views=[outlined, *maps],
        grid=lesions.labels,
        brain=detection.structural and own_brain(detection.structural, detection.survey),
        close_ups=[one for row in chosen for one in _close_ups(detection, row)],
        close_ups_title="Rims, and the next most probable"
        if by_status[ratings.RIM]
        else "Most probable, but no rims",
    )


def ranking_figures(rows: Sequence[Row], threshold: float) -> list[Chart]:
    scored = [row for row in rows if row["rim_probability"] is not None]

    def draw() -> str:
        ranks = round_axis("Rank", [0, len(scored)], whole=True)
        axes = Axes(ranks, round_axis("Probability of a rim", [0, 1]))
        axes.level(threshold)
        for rank, row in enumerate(scored, 1):
            axes.dots(rank, row["rim_probability"], COLOURS[row["status"]], name=row["status"], size=7)
        return axes.svg()

    return [Chart("Every lesion's score. The line is the threshold.", draw)] if scored else []


def _close_ups(detection: Detection, row: Row) -> list[CloseUp]:
    """One of the lesion or, if it is confluent, one of each of its rims."""
    label, status, colour = row["label"], row["status"], COLOURS[row["status"]]
    score = "" if row["rim_probability"] is None else f", {row['rim_probability']:.2f}"
    whole = close_up(detection.lesions, label, status + score, colour)
    sites = detection.sites.get(label, ())[: row["rim_count"] or 1]
    if not sites or (len(sites) == 1 and detection.centres.get(label, 1) < 2):
        return [whole]
    return [
        CloseUp(
            f"{row['name']}: rim {number} of {len(sites)}, {site.probability:.2f}"
            if len(sites) > 1
            else whole.title,
            _around(whole.positions, site.centre),
            colour,
        )
        for number, site in enumerate(sites, 1)
    ]


def _around(positions: Positions, centre: Sequence[float]) -> Positions:
    away = np.linalg.norm(positions - centre, axis=1)
    return np.asarray(positions[away <= away.min() + _SITE_RADIUS_MM])
