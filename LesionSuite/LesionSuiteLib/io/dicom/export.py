"""Lesions as a DICOM Segmentation, and their volumes as a measurement report (PS3.16, TID 1500)."""

import logging
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from LesionSuiteLib.io.dicom.lesion_facts import Facts, describe_group, describe_totals, has_unknown_change
from LesionSuiteLib.io.dicom.origins import AUTOMATIC, MANUAL, Origin
from LesionSuiteLib.io.dicom.sources import UTF8, Sources
from LesionSuiteLib.io.summary import DICOM_SEGMENTATION_FILE

MEASUREMENTS_FILE = "lesions.sr.dcm"
MAKER = "LesionSuite"
_EQUIPMENT = {
    "manufacturer": MAKER,
    "manufacturer_model_name": MAKER,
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
    lesions: Lesions,
    sources: Sources,
    origins: Mapping[int, Origin],
    rows: Sequence[Facts] = (),
    totals: Mapping[str, Any] = {},
) -> dict[str, Callable[[Path], None]]:
    """For `Result.files`: each object's name, and the function that writes it.

    `origins` has each lesion's by label, and under 0 that of the empty segment which stands for no lesions.
    """
    progress.report("Making the DICOM objects")
    lesions = lesions_on(lesions, sources.grid)
    if len(lesions) > _MOST_SEGMENTS:
        raise InputError(
            f"a DICOM segmentation holds at most {_MOST_SEGMENTS} lesions. Leave --dicom-out out."
        )
    by_label = {row["label"]: row for row in rows if "label" in row}
    # Slicer heads its table by the first group, which must therefore have every measurement.
    order = sorted(lesions.ids, key=lambda label: has_unknown_change(by_label.get(label, {}))) or [0]
    facts = {label: by_label.get(label, {}) for label in order}
    with _quiet():
        segmentation = _segmentation(lesions, sources, {label: origins[label] for label in order})
        measurements = _measurements(lesions, sources, segmentation, facts, totals)

    return {
        DICOM_SEGMENTATION_FILE: partial(_save, segmentation),
        MEASUREMENTS_FILE: partial(_save, measurements),
    }


def _save(made: Any, path: Path) -> None:
    # highdicom takes no character set before 0.28.
    made.SpecificCharacterSet = UTF8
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


def _segmentation(lesions: Lesions, sources: Sources, origins: Mapping[int, Origin]) -> Any:
    """A segment for each lesion, numbered from 1 as DICOM demands. It also demands at least one."""
    numbers = np.zeros(lesions.labels.shape, np.uint8 if len(lesions) < 256 else np.uint16)
    for number, label in enumerate(filter(None, origins), 1):
        numbers[tuple(lesions.voxels[label].T)] = number
    descriptions = [
        _description(number, lesions, label, origins[label]) for number, label in enumerate(origins, 1)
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
        **_EQUIPMENT,
    }


def _description(number: int, lesions: Lesions, label: int, origin: Origin) -> Any:
    name = _long_string(lesions.name(label)) or f"Lesion {label}" if label else "No lesions"
    colour = lesions.colour(label) if label else (1.0, 1.0, 1.0)
    description = hd.seg.SegmentDescription(
        segment_number=number,
        segment_label=name,
        segmented_property_category=codes.SCT.MorphologicallyAbnormalStructure,
        segmented_property_type=codes.SCT.Lesion,
        algorithm_type=MANUAL,
        tracking_uid=origin.tracking_uid or generate_uid(None),
        # By this a renamed lesion gets its label back when the object is read.
        tracking_id=origin.tracking_id or (f"Lesion {label}" if label else name),
        anatomic_regions=[codes.SCT.Brain],
        display_color=hd.color.CIELabColor.from_rgb(*(round(255 * part) for part in colour)),
    )
    # highdicom would ask for an algorithm's family and version, which only our own are sure to have.
    if origin.kind != MANUAL:
        description.SegmentAlgorithmType = origin.kind
        description.SegmentAlgorithmName = _long_string(origin.algorithm) or "unknown"
    if origin.kind != MANUAL and origin.algorithm.startswith(MAKER):
        family = (
            codes.DCM.ArtificialIntelligence if origin.kind == AUTOMATIC else codes.DCM.NeighborhoodAnalysis
        )
        description.SegmentationAlgorithmIdentificationSequence = hd.AlgorithmIdentificationSequence(
            name=description.SegmentAlgorithmName, family=family, version=__version__
        )
    return description


def _long_string(text: str) -> str:
    """A backslash would part the text into two values."""
    printable = "".join(filter(str.isprintable, text.replace("\\", "/")))
    return printable.encode()[:_LONGEST_LABEL].decode(errors="ignore").strip()


def _measurements(
    lesions: Lesions, sources: Sources, segmentation: Any, facts: Mapping[int, Facts], totals: Facts
) -> Any:
    """Slicer makes a table of the groups, and takes the nth for the nth segment. So the totals lie apart."""
    groups = []
    for label, segment in zip(facts, segmentation.SegmentSequence, strict=True):
        slices = np.unique(lesions.voxels[label][:, 0]).tolist() if label else range(len(sources.frames))
        items = describe_group(facts[label])
        items["measurements"].insert(0, _volume(lesions.volume_mm3(label)))
        groups.append(
            hd.sr.VolumetricROIMeasurementsAndQualitativeEvaluations(
                tracking_identifier=hd.sr.TrackingIdentifier(segment.TrackingUID, segment.TrackingID),
                referenced_segment=hd.sr.ReferencedSegment(
                    segmentation.SOPClassUID,
                    segmentation.SOPInstanceUID,
                    segment.SegmentNumber,
                    source_images=_source_images(sources, slices),
                ),
                finding_type=codes.SCT.Lesion,
                **items,
            )
        )
    observer = hd.sr.ObserverContext(
        codes.DCM.Device, hd.sr.DeviceObserverIdentifyingAttributes(_DEVICE_UID, name=MAKER)
    )
    report = hd.sr.MeasurementReport(
        observation_context=hd.sr.ObservationContext(observer_device_context=observer),
        procedure_reported=codes.LN.MRIUnspecifiedBodyRegion,
        imaging_measurements=groups,
    )
    report[0].ContentSequence.append(_totals(lesions, totals))
    images = [header for header, _ in sources.frame_numbers(range(len(sources.frames)))]
    return hd.sr.EnhancedSR(
        evidence=[*images, segmentation],
        content=report[0],
        series_number=_MEASUREMENTS_SERIES,
        series_description="Lesion volumes (LesionSuite, research)",
        is_complete=True,
        **_new_instance(),
    )


def _totals(lesions: Lesions, facts: Facts) -> Any:
    totals = hd.sr.ContainerContentItem(codes.DCM.DerivedImagingMeasurements, relationship_type="CONTAINS")
    count = hd.sr.Measurement(codes.SCT.NumberOfLesions, len(lesions), codes.UCUM.NoUnits)
    totals.ContentSequence = hd.sr.ContentSequence(
        [*_volume(lesions.volume_mm3(), codes.SCT.Total), *count, *describe_totals(facts)]
    )
    return totals


def _volume(mm3: float, derivation: Any = None) -> Any:
    return hd.sr.Measurement(
        codes.SCT.Volume, round(mm3, 3), codes.UCUM.CubicMillimeter, derivation=derivation
    )


def _source_images(sources: Sources, slices: Sequence[int]) -> list[Any]:
    return [
        hd.sr.SourceImageForSegmentation(header.SOPClassUID, header.SOPInstanceUID, numbers)
        for header, numbers in sources.frame_numbers(slices)
    ]
