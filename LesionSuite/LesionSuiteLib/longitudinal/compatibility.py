"""Released options that `follow` and the default `macc propagate` ignore, or take in another sense."""

from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.longitudinal.findings import OPTION_IGNORED

IGNORED = (
    *("min_change", "edge_tolerance", "match_distance"),
    *("size_ratio", "on_failure", "rater_weight"),
    "halfway",
)
# In percent of white matter's signal: about the rise at which a spot counts in a usual pair of scans.
USUAL_RISE = 25.0


def warn_of_ignored(parameters: Parameters) -> None:
    for spec in parameters.specs():
        if spec.name in IGNORED and getattr(parameters, spec.name) != spec.default:
            OPTION_IGNORED.notify(flag=spec.flag)
