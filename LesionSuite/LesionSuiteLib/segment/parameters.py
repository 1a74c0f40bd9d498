"""Parameters of `segment`."""

from dataclasses import dataclass

from LesionSuiteLib.core.parameters import (
    Parameters,
    divide_parameter,
    method_parameter,
    parameter,
    standard_space_parameter,
)


@dataclass(frozen=True, kw_only=True)
class SegmentParameters(Parameters):
    """Parameters of automatic lesion segmentation.

    Each field's unit, range and help are in docs/commands.md, under "segment".

    Raises
    ------
    InputError
        If a value has the wrong type or is not among those allowed.
    """

    method: str = method_parameter(
        "The paper's MIMoSA with the TAPAS threshold, or the default, which agrees better with experts."
    )
    threshold: float | None = parameter(
        None, "Lesion probability at a lesion's edge; lower gives larger lesions.", low=0.01, high=0.99
    )
    aligned: bool = parameter(False, "The T1 is already aligned with the FLAIR: do not register it.")
    divide: bool = divide_parameter()
    keep_confluent: bool = parameter(
        False, "Count each connected part as one lesion, with the paper's method too."
    )
    standard_space: bool = standard_space_parameter()
