"""All of `segment`: from scans as acquired to lesions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from LesionSuiteLib.automatic.lesion_centres import centre_counts, split_lesions
from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.automatic.segmentation import AutomaticLesions, Prepared, find_automatically, prepare_pair
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Image, MaskImage
from LesionSuiteLib.segment.parameters import SegmentParameters


@dataclass(frozen=True)
class OtherModel:
    """What is still known of the model that outlined a saved scene's lesions, if that is not at hand."""

    identity: str | None
    threshold: float | None
    chances: Mapping[int, float]


@dataclass(frozen=True, eq=False)
class Findings:
    """The prepared scans and what was found on them, all on the FLAIR's grid."""

    image: Image
    scans: Prepared
    segmentation: AutomaticLesions
    lesions: Lesions
    confluent: frozenset[int]
    centres: Mapping[int, int]
    connected_count: int
    outlined_by: OtherModel | None = None


def find_lesions(
    flair: Image,
    t1: Image | None,
    brain: MaskImage | None,
    parameters: SegmentParameters,
    model: LesionModel | None = None,
) -> Findings:
    """Prepare the scans, segment the lesions, and divide the confluent ones if that is wanted."""
    scans = prepare_pair(flair, t1, brain, aligned=parameters.aligned)
    found = find_automatically(scans, method=parameters.method, threshold=parameters.threshold, model=model)
    pieces, confluent = split_lesions(found.mask, found.probability, method=parameters.method)
    parts = Lesions.from_mask(found.mask)
    if _divides(parameters):
        return Findings(flair, scans, found, pieces, confluent, dict.fromkeys(pieces.ids, 1), len(parts))
    centres = centre_counts(parts, pieces)
    return Findings(flair, scans, found, parts, _confluent(centres), centres, len(parts))


def with_lesions(findings: Findings, lesions: Lesions, parameters: SegmentParameters) -> Findings:
    """The findings with a reader's lesions, on the same grid, in place of those that were found."""
    found = replace(findings.segmentation, mask=lesions.mask)
    if _divides(parameters):
        centres, confluent = dict.fromkeys(lesions.ids, 1), frozenset[int]().union(*lesions.touching)
    else:
        pieces = split_lesions(found.mask, found.probability, method=parameters.method)[0]
        centres = centre_counts(lesions, pieces)
        confluent = _confluent(centres)
    parts = len(Lesions.from_mask(found.mask))
    return replace(
        findings,
        segmentation=found,
        lesions=lesions,
        confluent=confluent,
        centres=centres,
        connected_count=parts,
    )


def _divides(parameters: SegmentParameters) -> bool:
    return (parameters.divide or parameters.method == "paper") and not parameters.keep_confluent


def _confluent(centres: Mapping[int, int]) -> frozenset[int]:
    return frozenset(label for label, count in centres.items() if count > 1)
