"""Released options that `follow` and the default `macc propagate` ignore, or take in another sense."""

from LesionSuiteLib.core.errors import notify
from LesionSuiteLib.core.parameters import Parameters

_IGNORED = (
    *("min_change", "edge_tolerance", "match_distance"),
    *("size_ratio", "on_failure", "rater_weight"),
    "halfway",
)
# In percent of white matter's signal: about the rise at which a spot counts in a usual pair of scans.
USUAL_RISE = 25.0


def warn_of_ignored(parameters: Parameters) -> None:
    for spec in parameters.specs():
        if spec.name in _IGNORED and getattr(parameters, spec.name) != spec.default:
            notify(
                f"{spec.flag} is ignored: change is found from the two scans, always in their halfway space."
            )
