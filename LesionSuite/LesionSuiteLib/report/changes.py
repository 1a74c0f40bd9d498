"""How change between visits is drawn, alike for every tool that finds it."""

from collections.abc import Mapping, Sequence

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.viewing import CloseUp, Layer, close_up
from LesionSuiteLib.report.colours import BLUE, GREEN, ORANGE, PINK, YELLOW
from LesionSuiteLib.tracking.lineage import STATUSES, TOO_SMALL, UNASSESSED

STATUS_COLOURS = dict(
    zip(
        (*STATUSES, UNASSESSED, TOO_SMALL),
        (PINK, ORANGE, YELLOW, BLUE, GREEN, "#ffffff", "#b0b0b0"),
        strict=True,
    )
)
_DOUBTFUL_COLOUR = "#b79cff"


def status_layers(lesions: Lesions, statuses: Mapping[int, str]) -> list[Layer]:
    return [
        Layer(
            status.capitalize(), lesions, colour, {one for one in lesions.ids if statuses.get(one) == status}
        )
        for status, colour in STATUS_COLOURS.items()
    ]


def active_close_ups(visits: Sequence[Lesions], statuses: Mapping[int, str]) -> list[CloseUp]:
    """The new lesions and then the enlarging ones, each as it was last seen."""
    latest = {label: one for one in visits for label in one.ids}
    return [
        close_up(lesions, label, status, STATUS_COLOURS[status])
        for status in ("new", "enlarging")
        for label, lesions in latest.items()
        if statuses.get(label) == status
    ]


def doubtful_marks(
    candidates: Lesions, confidence: Mapping[int, float | None]
) -> tuple[Layer, list[CloseUp]]:
    """The layer and the close-ups of the candidates that `confidence` has, the likeliest first."""
    close_ups = [
        close_up(candidates, label, "doubtful" + (f", {value:.2f}" if value else ""), _DOUBTFUL_COLOUR)
        for label, value in sorted(confidence.items(), key=lambda item: -(item[1] or 0))
    ]
    return Layer("Doubtful", candidates, _DOUBTFUL_COLOUR, set(confidence)), close_ups
