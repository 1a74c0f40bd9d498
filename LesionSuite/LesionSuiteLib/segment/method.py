"""All of `segment`: from scans as acquired to distinct lesions."""

from dataclasses import dataclass

import numpy as np

from LesionSuiteLib.automatic.lesion_centres import split_lesions
from LesionSuiteLib.automatic.segmentation import Prepared, Segmentation, prepared, segmented
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Image, MaskImage
from LesionSuiteLib.segment.parameters import SegmentParameters


@dataclass(frozen=True, eq=False)
class Findings:
    """The prepared scans and what was found on them, all on the FLAIR's grid."""

    image: Image
    scans: Prepared
    segmentation: Segmentation
    lesions: Lesions
    confluent: frozenset[int]
    connected_count: int


def find_lesions(
    flair: Image, t1: Image | None, brain: MaskImage | None, parameters: SegmentParameters
) -> Findings:
    """Prepare the scans, segment the lesions, and split the confluent ones unless they are to be kept."""
    scans = prepared(flair, t1, brain, aligned=parameters.aligned)
    found = segmented(scans, method=parameters.method, threshold=parameters.threshold)
    lesions, confluent = split_lesions(found.mask, found.probability, method=parameters.method)
    parts = Lesions.from_mask(found.mask)
    if parameters.keep_confluent:
        divided = np.isin(lesions.labels.data, list(confluent))
        lesions, confluent = parts, frozenset(np.unique(parts.labels.data[divided]).tolist())
    return Findings(flair, scans, found, lesions, confluent, len(parts))
