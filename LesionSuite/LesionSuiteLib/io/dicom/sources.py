"""The images that a new DICOM object refers to, in the form that highdicom takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import config, uid
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.valuerep import DA, TM, DSfloat, validate_value

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.volume import RAS_LPS, Volume
from LesionSuiteLib.io.dicom.files import parsing, read_before_pixels
from LesionSuiteLib.io.dicom.geometry import ijk_to_ras
from LesionSuiteLib.io.dicom.headers import Frame

UTF8 = "ISO_IR 192"
_IDENTIFIERS = (
    "StudyInstanceUID",
    "SeriesInstanceUID",
    "SOPInstanceUID",
    "SOPClassUID",
    "FrameOfReferenceUID",
)
# A new object must have these, if empty. Anonymisers often remove them.
_NEEDED = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex"),
    *("StudyID", "StudyDate", "StudyTime", "AccessionNumber", "ReferringPhysicianName"),
)
# The groups of the patient, the study, a clinical trial and a record of anonymisation lie up to this tag.
_LAST_STUDY_TAG = 0x0012FFFF


@dataclass(frozen=True)
class Sources:
    """For each slice of `grid`, its frame and the header of its file."""

    grid: Volume
    frames: Sequence[Frame]
    headers: Sequence[Any]

    def stand_ins(self) -> list[Any]:
        """A classic header for each slice, under a new identifier.

        highdicom takes classic files or the whole of one enhanced file, and a scan may be one echo of an
        enhanced file or lie in several. `refer_back` puts the true identifiers in afterwards.
        """
        step, *pixel_mm = self.grid.spacing
        directions = self.grid.index_to_world[:3, :3].T / self.grid.spacing[:, None] * RAS_LPS
        slices = []
        for number, (frame, header) in enumerate(zip(self.frames, self.headers, strict=True)):
            one = Dataset()
            one.update(header)
            one.file_meta = FileMetaDataset()
            one.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
            for keyword in ("SOPClassUID", "SOPInstanceUID", "SeriesInstanceUID", "NumberOfFrames"):
                one.pop(keyword, None)
            one.SOPClassUID, one.SOPInstanceUID = uid.MRImageStorage, uid.generate_uid(None)
            one.SeriesInstanceUID = self.headers[0].SeriesInstanceUID
            one.Rows, one.Columns = frame.shape
            one.ImagePositionPatient = _decimals(self.grid.to_world((number, 0, 0)) * RAS_LPS)
            one.ImageOrientationPatient = _decimals([*directions[2], *directions[1]])
            one.PixelSpacing = _decimals(pixel_mm)
            # Volumes count the gap between slices too, and a reader that goes by thickness must agree.
            one.SliceThickness = one.SpacingBetweenSlices = _decimals([step])[0]
            slices.append(one)
        return slices

    def refer_back(self, made: Any, stand_ins: Sequence[Any]) -> None:
        """Make a segmentation's references point to the true images and frames."""
        slice_of = {one.SOPInstanceUID: number for number, one in enumerate(stand_ins)}
        made.SourceImageSequence = self._references(range(len(self.frames)))
        by_series: dict[str, list[int]] = {}
        for number, header in enumerate(self.headers):
            by_series.setdefault(header.SeriesInstanceUID, []).append(number)
        made.ReferencedSeriesSequence = []
        for identifier, slices in by_series.items():
            made.ReferencedSeriesSequence.append(series := Dataset())
            series.SeriesInstanceUID = identifier
            series.ReferencedInstanceSequence = self._references(slices, with_frames=False)
        for groups in made.PerFrameFunctionalGroupsSequence:
            for derivation in groups.DerivationImageSequence:
                for item in derivation.SourceImageSequence:
                    # The segments on one slice share its item.
                    if item.ReferencedSOPInstanceUID in slice_of:
                        item.update(self._references([slice_of[item.ReferencedSOPInstanceUID]])[0])

    def frame_numbers(self, slices: Sequence[int]) -> list[tuple[Any, list[int] | None]]:
        """The header of each file that holds these slices, with their numbers if it has frames."""
        files: dict[str, tuple[Any, list[int]]] = {}
        for number in slices:
            header = self.headers[number]
            files.setdefault(header.SOPInstanceUID, (header, []))[1].append(self.frames[number].index + 1)
        return [
            (header, numbers if "NumberOfFrames" in header else None) for header, numbers in files.values()
        ]

    def _references(self, slices: Sequence[int], *, with_frames: bool = True) -> list[Any]:
        items = []
        for header, numbers in self.frame_numbers(slices):
            items.append(item := Dataset())
            item.ReferencedSOPClassUID, item.ReferencedSOPInstanceUID = (
                header.SOPClassUID,
                header.SOPInstanceUID,
            )
            if numbers and with_frames:
                item.ReferencedFrameNumber = numbers
        return items


def read_sources(frames: Sequence[Frame]) -> Sources:
    """Refuses slices that a new object could not refer to."""
    if any(None in (one.position, one.orientation, one.pixel_mm) for one in frames):
        raise InputError("its slices do not record where they lie. Export the original series.")
    headers = {path: _header(path) for path in {one.path for one in frames}}
    if len({header.SOPInstanceUID for header in headers.values()}) < len(headers):
        raise InputError("several of its files have the same SOPInstanceUID. Export the original series.")
    for keyword in ("StudyInstanceUID", "FrameOfReferenceUID"):
        if len({header.get(keyword) for header in headers.values()}) > 1:
            raise InputError(f"its files differ in their {keyword}. Export the original series.")
    # Reading the scan gives the same notices.
    with collect_notices():
        matrix = ijk_to_ras(frames)
    grid = Volume.from_ijk(np.broadcast_to(False, (len(frames), *frames[0].shape)), matrix)
    return Sources(grid, frames, [headers[one.path] for one in frames])


def _header(path: Path) -> Any:
    """The elements that tell the patient, the study and the image, with their text decoded."""
    header = Dataset()
    with parsing(path):
        whole = read_before_pixels(path)
        if missing := [keyword for keyword in _IDENTIFIERS if not whole.get(keyword)]:
            raise InputError(
                f"{path.name} has no {missing[0]}, by which a new object would refer to it."
                " Export the series with its identifiers."
            )
        kept = (*_IDENTIFIERS, *_NEEDED, "NumberOfFrames", "SeriesNumber", "PositionReferenceIndicator")
        lossy = ("LossyImageCompression", "LossyImageCompressionRatio", "LossyImageCompressionMethod")
        tags = [tag for tag in whole.keys() if tag <= _LAST_STUDY_TAG and not tag.is_private]  # noqa: SIM118
        for key in (*tags, *kept, *lossy):
            if key in whole:
                header.add(whole[key])
        header.decode()
        _blank_invalid(header)
    header.pop("SpecificCharacterSet", None)
    header.SpecificCharacterSet = UTF8
    for keyword in _NEEDED:
        header.setdefault(keyword, "")
    return header


def _blank_invalid(header: Any) -> None:
    """Anonymisers write such dates as 00000000, which an archive may refuse and highdicom does."""
    if header.get("PatientSex") not in ("M", "F", "O"):
        header.PatientSex = ""
    for element in header:
        if element.VR in ("DA", "TM", "AS") and element.value:
            text = str(element.value).replace(":" if element.VR == "TM" else ".", "")
            try:
                validate_value(element.VR, text, config.RAISE)
                {"DA": DA, "TM": TM, "AS": str}[element.VR](text)
            except ValueError:
                text = ""
            element.value = text


def _decimals(values: Any) -> list[Any]:
    """DICOM's decimal strings hold 16 characters."""
    return [DSfloat(round(float(value), 8) + 0.0, auto_format=True) for value in values]
