"""Parameters of `measure`."""

from dataclasses import dataclass

from LesionSuiteLib.core.parameters import (
    Parameters,
    slice_axis_parameter,
    split_labels_parameter,
    standard_space_parameter,
)


@dataclass(frozen=True, kw_only=True)
class MeasureParameters(Parameters):
    """Parameters of `measure`: what counts as one lesion, and the plane of the pictures.

    Each field's unit, range and help are in docs/commands.md, under "measure".

    Raises
    ------
    InputError
        If a value has the wrong type or is not among those allowed.
    """

    split_labels: bool = split_labels_parameter()
    slice_axis: str = slice_axis_parameter()
    standard_space: bool = standard_space_parameter()
