"""Parameters of `measure`."""

from dataclasses import dataclass

from LesionSuiteLib.core.parameters import Parameters, slice_axis_parameter, split_labels_parameter


@dataclass(frozen=True, kw_only=True)
class MeasureParameters(Parameters):
    split_labels: bool = split_labels_parameter()
    slice_axis: str = slice_axis_parameter()
