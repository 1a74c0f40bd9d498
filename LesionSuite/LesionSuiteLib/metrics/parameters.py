"""Parameters of `measure` and `compare`."""

from dataclasses import dataclass

from LesionSuiteLib.core.parameters import Parameters, parameter, slice_axis_parameter


@dataclass(frozen=True, kw_only=True)
class MeasureParameters(Parameters):
    split_labels: bool = parameter(
        False, "Ignore labels and segments, and count each connected part as a lesion."
    )
    slice_axis: str = slice_axis_parameter()


@dataclass(frozen=True, kw_only=True)
class CompareParameters(MeasureParameters):
    min_overlap: float = parameter(
        0.0, "A lesion is detected if the other set marks more than this share of it.", low=0, high=0.99
    )
