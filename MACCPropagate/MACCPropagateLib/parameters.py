"""MACC's parameters. The two classes are the paper's two recommended presets.

The size ratios, failure modes, number of levels and padding follow Wack et al. 2013. The rater's weight
and the pull are judgements, made on the scans of docs/validation/macc.md.
"""

from dataclasses import dataclass
from typing import Any

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.parameters import Parameters, method_parameter, parameter, slice_axis_parameter
from LesionSuiteLib.longitudinal.compatibility import USUAL_RISE
from LesionSuiteLib.longitudinal.parameters import least_size_parameter


def _size_ratio(default: float) -> Any:
    return parameter(default, "Most that an ROI's area may grow or shrink, as a factor.", low=1.05, high=20)


def _on_failure(default: str) -> Any:
    return parameter(
        default,
        "What an ROI without a compliant contour leaves: its original, a rectangle for review, or nothing.",
        choices=("original", "rectangle", "none"),
    )


def _rater_weight(default: float) -> Any:
    return parameter(
        default, "Default method: weight of the level that keeps the given ROI's size.", low=0, high=1
    )


@dataclass(frozen=True, kw_only=True)
class RecontourParameters(Parameters):
    """The settings of `recontour`, the final pass over a rater's outlines.

    Each field's unit, range and help are in docs/commands.md, under `macc recontour`.

    Raises
    ------
    InputError
        If a value has the wrong type or is out of range, or `min_padding` exceeds `max_padding`.
    """

    method: str = method_parameter(
        "How the level is chosen: near half the lesion's contrast, or by the paper's least change of √area."
    )
    size_ratio: float = _size_ratio(2.0)
    on_failure: str = _on_failure("original")
    rater_weight: float = _rater_weight(0.1)
    pull: float = parameter(
        0.05,
        "Default method: share of the lesion's contrast taken off per mm outside the given ROI.",
        unit="per mm",
        low=0,
        high=1,
    )
    levels: int = parameter(250, "Number of contour levels tried for each ROI.", low=10, high=2000)
    min_padding: float = parameter(
        4.0, "Least margin of the window around an ROI.", unit="mm", low=1, high=50
    )
    max_padding: float = parameter(
        10.0, "Largest margin of the window around an ROI.", unit="mm", low=1, high=50
    )
    slice_axis: str = slice_axis_parameter()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_padding > self.max_padding:
            raise InputError("--min-padding must not be larger than --max-padding.")


@dataclass(frozen=True, kw_only=True)
class PropagateParameters(RecontourParameters):
    """The settings of `propagate`, whose defaults allow for lesions that have changed since baseline.

    Each field's unit, range and help are in docs/commands.md, under `macc propagate`.

    Raises
    ------
    InputError
        If a value has the wrong type or is out of range, or `min_padding` exceeds `max_padding`.
    """

    size_ratio: float = _size_ratio(3.0)
    on_failure: str = _on_failure("rectangle")
    rater_weight: float = _rater_weight(0.2)
    aligned: bool = parameter(False, "The two scans are already aligned: do not register them.")
    registration: str = parameter("rigid", "How the baseline is registered.", choices=("rigid", "affine"))
    halfway: bool = parameter(False, "Paper's method: reslice both scans halfway between them, as it did.")
    candidates: bool = parameter(True, "Look for new lesions. By default the confident ones count.")
    candidate_rise: float = parameter(
        USUAL_RISE,
        "About the brightening, over white matter, from which a spot counts; noise raises it.",
        unit="%",
        low=3,
        high=100,
    )
    candidate_volume: float = parameter(15.0, "Least volume of a change.", unit="mm³", low=1, high=1000)
    least_size: float = least_size_parameter()
