"""Parameters of `compare`."""

from dataclasses import dataclass

from LesionSuiteLib.core.parameters import Parameters, parameter, slice_axis_parameter, split_labels_parameter


@dataclass(frozen=True, kw_only=True)
class CompareParameters(Parameters):
    """Parameters of `compare`: what counts as one lesion and as detected, and the plane of the slices.

    Each field's unit, range and help are in docs/commands.md, under "compare".

    Raises
    ------
    InputError
        If a value has the wrong type or is not among those allowed.
    """

    split_labels: bool = split_labels_parameter()
    slice_axis: str = slice_axis_parameter()
    min_overlap: float = parameter(
        0.0, "A lesion is detected if the other set marks more than this share of it.", low=0, high=0.99
    )
