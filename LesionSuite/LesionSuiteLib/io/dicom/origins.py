"""Who made a lesion's segment and how it is tracked, for a new DICOM object to carry on."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydicom.uid import RE_VALID_UID

from LesionSuiteLib.core.lesion_choice import Choice
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.io.dicom.files import parsing, read_before_pixels
from LesionSuiteLib.io.dicom.segmentation import read_segments

MANUAL, SEMIAUTOMATIC, AUTOMATIC = "MANUAL", "SEMIAUTOMATIC", "AUTOMATIC"
_LONGEST_UID = 64


@dataclass(frozen=True)
class Origin:
    """`algorithm` is the name of what is not `MANUAL`. Without a UID or an ID, a lesion gets a new one."""

    kind: str
    algorithm: str = ""
    tracking_uid: str = ""
    tracking_id: str = ""


def read_origins(path: Path, lesions: Lesions, image: Image, choice: Choice) -> dict[int, Origin]:
    """By label, the origin of the segment that a lesion lies in most; with its tracking if no other does."""
    found, segments = read_segments(path, image, choice)
    with parsing(path):
        items = {
            int(item.SegmentNumber): [
                str(item.get(keyword) or "").strip()
                for keyword in ("SegmentAlgorithmType", "SegmentAlgorithmName", "TrackingUID", "TrackingID")
            ]
            for item in read_before_pixels(path).SegmentSequence
        }
    numbers = {}
    for label, voxels in lesions.voxels.items():
        under = found.labels.values_at(found.labels.voxel_at(lesions.labels.to_world(voxels)))
        values, counts = np.unique(under[under > 0], return_counts=True)
        if values.size and (number := segments[values[counts.argmax()]].value) in items:
            numbers[label] = number
    origins, shares = {}, Counter(numbers.values())
    for label, number in numbers.items():
        kind, algorithm, uid, identifier = items[number]
        is_valid = len(uid) <= _LONGEST_UID and RE_VALID_UID.match(uid)
        tracking = (uid if is_valid else "", identifier) if shares[number] == 1 else ()
        origins[label] = Origin(kind if kind in (SEMIAUTOMATIC, AUTOMATIC) else MANUAL, algorithm, *tracking)
    return origins
