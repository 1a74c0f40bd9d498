"""Parameters of `compare`."""

from dataclasses import dataclass

from LesionSuiteLib.core.parameters import Parameters, parameter, slice_axis_parameter, split_labels_parameter


@dataclass(frozen=True, kw_only=True)
class CompareParameters(Parameters):
    split_labels: bool = split_labels_parameter()
    slice_axis: str = slice_axis_parameter()
    min_overlap: float = parameter(
        0.0, "A lesion is detected if the other set marks more than this share of it.", low=0, high=0.99
    )
