"""Lesions as a DICOM Segmentation, and their volumes as a measurement report (PS3.16, TID 1500)."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import highdicom as hd
import numpy as np
from pydicom.sr.codedict import codes
from pydicom.uid import generate_uid

from LesionSuiteLib import __version__
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_on
from LesionSuiteLib.io.atomic import replacing
from LesionSuiteLib.io.dicom.sources import UTF8, Sources

SEGMENTATION_FILE = "lesions.seg.dcm"
MEASUREMENTS_FILE = "lesions.sr.dcm"
_MAKER = "LesionSuite"
_EQUIPMENT = {
    "manufacturer": _MAKER,
    "manufacturer_model_name": _MAKER,
    "software_versions": __version__,
    # DICOM asks for one, and software has none.
    "device_serial_number": "0",
}
# Drawn at random once, to name this software as the observer in every report.
_DEVICE_UID = "2.25.181951912827469437754759044975914303313"
# Archives list series by number, and these come after any that a scanner gives.
_SEGMENTATION_SERIES, _MEASUREMENTS_SERIES = 9001, 9002
# DICOM's Long String; in bytes, as some archives count them.
_LONGEST_LABEL = 64
# A segment's number has 16 bits.
_MOST_SEGMENTS = 65_535


def dicom_files(
    lesions: Lesions, sources: Sources, *, method: str, is_automatic: bool
) -> dict[str, Callable[[Path], None]]:
    """For `Result.files`: each object's name, and the function that writes it."""
    progress.report("Making the DICOM objects")
    lesions = lesions_on(lesions, sources.grid)
    if len(lesions) > _MOST_SEGMENTS:
        raise InputError(
            f"a DICOM segmentation holds at most {_MOST_SEGMENTS} lesions. Leave --dicom-out out."
        )
    with _quiet():
        segmentation = _segmentation(lesions, sources, method, is_automatic)
        measurements = _measurements(lesions, sources, segmentation)

    return {SEGMENTATION_FILE: partial(_save, segmentation), MEASUREMENTS_FILE: partial(_save, measurements)}


def _save(made: Any, path: Path) -> None:
    with _quiet(), replacing(path) as file:
        made.save_as(file, enforce_file_format=True)


@contextmanager
def _quiet() -> Iterator[None]:
    """Both libraries warn of irregular values in the source, quoting them: a patient's name, for one."""
    logger = logging.getLogger("highdicom")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def _segmentation(lesions: Lesions, sources: Sources, method: str, is_automatic: bool) -> Any:
    """A segment for each lesion, numbered from 1 as DICOM demands. It also demands at least one."""
    numbers = np.zeros(lesions.labels.shape, np.uint8 if len(lesions) < 256 else np.uint16)
    for number, voxels in enumerate(lesions.voxels.values(), 1):
        numbers[tuple(voxels.T)] = number
    algorithm = hd.AlgorithmIdentificationSequence(
        name=f"{_MAKER} {method}", family=codes.DCM.ArtificialIntelligence, version=__version__
    )
    named = [(label, _label(lesions, label), lesions.colour(label)) for label in lesions.ids]
    descriptions = [
        hd.seg.SegmentDescription(
            segment_number=number,
            segment_label=name,
            segmented_property_category=codes.SCT.MorphologicallyAbnormalStructure,
            segmented_property_type=codes.SCT.Lesion,
            algorithm_type="AUTOMATIC" if is_automatic else "SEMIAUTOMATIC",
            algorithm_identification=algorithm,
            tracking_uid=generate_uid(None),
            # By this a renamed lesion gets its label back when the object is read.
            tracking_id=f"Lesion {label}" if label else name,
            anatomic_regions=[codes.SCT.Brain],
            display_color=hd.color.CIELabColor.from_rgb(*(round(255 * part) for part in colour)),
        )
        for number, (label, name, colour) in enumerate(named or [(0, "No lesions", (1.0, 1.0, 1.0))], 1)
    ]
    stand_ins = sources.stand_ins()
    made = hd.seg.Segmentation(
        source_images=stand_ins,
        pixel_array=numbers,
        segmentation_type="BINARY",
        segment_descriptions=descriptions,
        series_number=_SEGMENTATION_SERIES,
        series_description="Lesions (LesionSuite, research)",
        content_label="LESIONS",
        **_new_instance(),
    )
    sources.refer_back(made, stand_ins)
    return made


def _new_instance() -> dict[str, Any]:
    return {
        "series_instance_uid": generate_uid(None),
        "sop_instance_uid": generate_uid(None),
        "instance_number": 1,
        "specific_character_set": UTF8,
        **_EQUIPMENT,
    }


def _label(lesions: Lesions, label: int) -> str:
    """A backslash would part the text into two values."""
    name = "".join(filter(str.isprintable, lesions.name(label).replace("\\", "/")))
    return name.encode()[:_LONGEST_LABEL].decode(errors="ignore").strip() or f"Lesion {label}"


def _measurements(lesions: Lesions, sources: Sources, segmentation: Any) -> Any:
    count = hd.sr.Measurement(codes.SCT.NumberOfLesions, len(lesions), codes.UCUM.NoUnits)
    groups: list[Any] = [
        hd.sr.MeasurementsAndQualitativeEvaluations(
            tracking_identifier=hd.sr.TrackingIdentifier(uid=generate_uid(None), identifier="All lesions"),
            finding_type=codes.SCT.Lesion,
            finding_sites=[hd.sr.FindingSite(codes.SCT.Brain)],
            measurements=[_volume(lesions.volume_mm3()), count],
        )
    ]
    for (label, voxels), segment in zip(lesions.voxels.items(), segmentation.SegmentSequence, strict=False):
        groups.append(
            hd.sr.VolumetricROIMeasurementsAndQualitativeEvaluations(
                tracking_identifier=hd.sr.TrackingIdentifier(segment.TrackingUID, segment.TrackingID),
                referenced_segment=hd.sr.ReferencedSegment(
                    segmentation.SOPClassUID,
                    segmentation.SOPInstanceUID,
                    segment.SegmentNumber,
                    source_images=_source_images(sources, np.unique(voxels[:, 0]).tolist()),
                ),
                finding_type=codes.SCT.Lesion,
                finding_sites=[hd.sr.FindingSite(codes.SCT.Brain)],
                measurements=[_volume(lesions.volume_mm3(label))],
            )
        )
    observer = hd.sr.ObserverContext(
        codes.DCM.Device, hd.sr.DeviceObserverIdentifyingAttributes(_DEVICE_UID, name=_MAKER)
    )
    report = hd.sr.MeasurementReport(
        observation_context=hd.sr.ObservationContext(observer_device_context=observer),
        procedure_reported=codes.LN.MRIUnspecifiedBodyRegion,
        imaging_measurements=groups,
    )
    images = [header for header, _ in sources.frame_numbers(range(len(sources.frames)))]
    return hd.sr.EnhancedSR(
        evidence=[*images, segmentation],
        content=report[0],
        series_number=_MEASUREMENTS_SERIES,
        series_description="Lesion volumes (LesionSuite, research)",
        is_complete=True,
        **_new_instance(),
    )


def _volume(mm3: float) -> Any:
    return hd.sr.Measurement(codes.SCT.Volume, round(mm3, 3), codes.UCUM.CubicMillimeter)


def _source_images(sources: Sources, slices: Sequence[int]) -> list[Any]:
    return [
        hd.sr.SourceImageForSegmentation(header.SOPClassUID, header.SOPInstanceUID, numbers)
        for header, numbers in sources.frame_numbers(slices)
    ]
