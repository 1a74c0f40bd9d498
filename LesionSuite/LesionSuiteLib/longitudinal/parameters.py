"""What a user may set in finding change."""

from dataclasses import dataclass
from typing import Any

from LesionSuiteLib.core.parameters import Parameters, parameter, slice_axis_parameter, split_labels_parameter

# The usual least length of a lesion in multiple sclerosis.
LEAST_SIZE_MM = 3.0


@dataclass(frozen=True)
class Limits:
    """A focus's least length and, as of a ball, volume. A `strictness` of 2 asks for twice the rise."""

    least_mm: float = LEAST_SIZE_MM
    least_mm3: float = 15.0
    strictness: float = 1.0


def least_size_parameter() -> Any:
    return parameter(
        LEAST_SIZE_MM, "A lesion that is never this long counts as no change.", unit="mm", low=0, high=20
    )


@dataclass(frozen=True, kw_only=True)
class TrackParameters(Parameters):
    """Parameters of `track_lesions`: alignment, when two lesions are the same, and how much change counts.

    Each field's unit, range and help are in docs/commands.md, under "track".

    Raises
    ------
    InputError
        If a value has the wrong type or is not among those allowed.
    """

    aligned: bool = parameter(False, "The scans are already aligned: do not register them.")
    registration: str = parameter(
        "rigid",
        "How each visit's scan is registered to the one before.",
        choices=("rigid", "affine"),
    )
    # The next three defaults are judgements and no clinical standard. docs/validation/track.md measures
    # them, and they were set beforehand.
    min_change: float = parameter(
        20.0, "A lesion is stable unless its volume changes by more than this.", unit="%", low=0, high=1000
    )
    edge_tolerance: float = parameter(
        0.2,
        "A lesion is also stable if moving its whole surface this far would explain the change.",
        unit="voxels",
        low=0,
        high=2,
    )
    match_distance: float = parameter(
        2.0,
        "Lesions that overlap no other are the same if this close, or one voxel apart.",
        unit="mm",
        low=0,
        high=20,
    )
    split_labels: bool = split_labels_parameter()
    slice_axis: str = slice_axis_parameter()
    least_size: float = least_size_parameter()
