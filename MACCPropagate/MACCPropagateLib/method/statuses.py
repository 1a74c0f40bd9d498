"""Each lesion's status at the follow-up, by the same rule as `track`."""

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.tracking.lineage import UNASSESSED, judged, unless_too_small
from LesionSuiteLib.tracking.matching import surface_layer_mm3
from LesionSuiteLib.tracking.parameters import TrackParameters
from MACCPropagateLib.method.by_contours import unassessed_labels
from MACCPropagateLib.method.propagate import Propagation


def statuses(found: Propagation, lesions: Lesions) -> dict[int, str]:
    """By label, for the baseline's lesions and those of `lesions`, which are the follow-up's."""
    given, rule = found.before.given, TrackParameters()
    unknown = found.unassessed if found.unchanged is not None else unassessed_labels(found.contouring, given)
    layers = surface_layer_mm3(given), surface_layer_mm3(lesions)
    result = {}
    for label in sorted({*given.ids, *lesions.ids}):
        layer = sum(one.get(label, 0) for one in layers) / 2
        change = judged(found.baseline_mm3(label), lesions.volume_mm3(label), layer, rule)
        seen = [(one, label) for one in (given, lesions) if label in one.voxels]
        result[label] = (
            UNASSESSED if label in unknown else unless_too_small(change, seen, found.least_mm).status
        )
    return result
