"""Parameters of `follow`. Those of `track` are the tracking method's own."""

from dataclasses import dataclass

from LesionSuiteLib.core.parameters import parameter, standard_space_parameter
from LesionSuiteLib.longitudinal.parameters import TrackParameters


@dataclass(frozen=True, kw_only=True)
class FollowParameters(TrackParameters):
    """Parameters of `follow`. It ignores those by which `track` matches and judges masks.

    Each field's unit, range and help are in docs/commands.md, under "follow".

    Raises
    ------
    InputError
        If a value has the wrong type or is not among those allowed.
    """

    halfway: bool = parameter(False, "Ignored: scans are always compared in the space halfway between them.")
    standard_space: bool = standard_space_parameter()
