"""Parameters of `follow`. Those of `track` are the tracking method's own."""

from dataclasses import dataclass

from LesionSuiteLib.core.parameters import parameter
from LesionSuiteLib.tracking.parameters import TrackParameters


@dataclass(frozen=True, kw_only=True)
class FollowParameters(TrackParameters):
    halfway: bool = parameter(False, "Compare each two scans in the space halfway between them.")
