"""Synthetic DICOM series with the vendors' habits, written with pydicom alone."""

from dataclasses import dataclass

import numpy as np
import pydicom
from pydicom import uid

from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.phantom.patient import head_pose

# Oblique, with oblong pixels, and stacked along the slices' normal.
IJK_TO_RAS = head_pose((10, 20, -5), (3, -40, 7)) @ np.diag([-0.8, -0.9, 3, 1])
_LETTERS = {"MAGNITUDE": "M", "PHASE": "P", "REAL": "R", "IMAGINARY": "I"}


def scan(seed=0, shape=(6, 10, 12)):
    return Volume.from_ijk(np.random.default_rng(seed).integers(0, 999, shape, np.uint16), IJK_TO_RAS)


@dataclass(frozen=True)
class Slice:
    volume: Volume
    k: int
    component: str = "MAGNITUDE"
    echo: int = 1
    slope: float = 1.0
    intercept: float = 0.0

    @property
    def stored(self):
        return np.rint((self.volume.data[self.k] - float(self.intercept)) / self.slope).astype(np.uint16)

    @property
    def echo_time(self):
        return 7.5 * self.echo

    def groups(self):
        lps = np.diag([-1, -1, 1, 1]) @ self.volume.ijk_to_ras
        step, *pixel = self.volume.spacing.round(6).tolist()
        directions = np.r_[lps[:3, 0] / pixel[1], lps[:3, 1] / pixel[0]]
        return {
            "PlanePositionSequence": {
                "ImagePositionPatient": (lps @ (0, 0, self.k, 1))[:3].round(5).tolist()
            },
            "PlaneOrientationSequence": {"ImageOrientationPatient": directions.round(7).tolist()},
            "PixelMeasuresSequence": {"PixelSpacing": pixel, "SliceThickness": round(0.8 * step, 3)},
            "PixelValueTransformationSequence": {
                "RescaleSlope": self.slope,
                "RescaleIntercept": self.intercept,
            },
        }

    def philips_type(self):
        letter = _LETTERS.get(self.component)
        words = (
            [f"{letter}_FFE", letter, "FFE"]
            if letter
            else [f"{self.component} MAP", self.component, "UNSPECIFIED"]
        )
        return ["ORIGINAL", "PRIMARY", *(["PHASE MAP", "P", "FFE"] if letter == "P" else words)]


def slices(volume, **facts):
    return [Slice(volume, k, **facts) for k in range(volume.shape[0])]


def item(**fields):
    dataset = pydicom.Dataset()
    for keyword, value in fields.items():
        setattr(dataset, keyword, value)
    return dataset


class Series:
    """Makes the files of one series. `vendor` is siemens, philips or ge."""

    def __init__(self, number=5, description="FLAIR", vendor="siemens", study=None):
        self.number, self.description, self.vendor = number, description, vendor
        self.study, self.series = study or uid.generate_uid(), uid.generate_uid()

    def _file(self, kind, pixels):
        one = item(
            SpecificCharacterSet="ISO_IR 100",
            SOPClassUID=kind,
            SOPInstanceUID=uid.generate_uid(),
            Modality="MR",
            PatientName="Secret^Müller",
            PatientID="SECRET123",
            StudyInstanceUID=self.study,
            FrameOfReferenceUID=self.study[:50] + "1",
            SeriesInstanceUID=self.series,
            SeriesNumber=self.number,
            SeriesDescription=self.description,
            MagneticFieldStrength=1.5,
            SamplesPerPixel=1,
            PhotometricInterpretation="MONOCHROME2",
            Rows=pixels.shape[-2],
            Columns=pixels.shape[-1],
            BitsAllocated=16,
            BitsStored=16,
            HighBit=15,
            PixelRepresentation=0,
        )
        one.add_new("PixelData", "OW", pixels.astype("<u2").tobytes())
        return one

    def classic(self, frame):
        one = self._file(uid.MRImageStorage, frame.stored)
        for fields in frame.groups().values():
            one.update(item(**fields))
        one.EchoTime, one.EchoNumbers = frame.echo_time, frame.echo
        if self.vendor == "philips":
            one.ImageType = frame.philips_type()
        elif self.vendor == "ge":
            one.ImageType = ["ORIGINAL", "PRIMARY", "OTHER"]
            code = list(_LETTERS).index(frame.component)
            one.private_block(0x0043, "GEMS_PARM_01", create=True).add_new(0x2F, "SS", code)
        else:
            one.ImageType = ["ORIGINAL", "PRIMARY", _LETTERS[frame.component], "ND"]
        return one

    def enhanced(self, frames):
        """As Siemens XA and Philips write it: no echo numbers among the public elements."""
        whole = self._file(uid.EnhancedMRImageStorage, np.stack([frame.stored for frame in frames]))
        whole.ImageType = ["ORIGINAL", "PRIMARY", "T2_STAR", "NONE"]
        whole.ComplexImageComponent, whole.NumberOfFrames = "MIXED", len(frames)
        # Siemens repeats for each frame what Philips shares.
        shared = ("PlaneOrientationSequence", "PixelMeasuresSequence") if self.vendor == "philips" else ()
        whole.SharedFunctionalGroupsSequence = [
            item(**{key: [item(**frames[0].groups()[key])] for key in shared})
        ]
        whole.PerFrameFunctionalGroupsSequence = [self._frame_groups(frame, shared) for frame in frames]
        return whole

    def _frame_groups(self, frame, shared):
        groups = frame.groups() | {
            "MREchoSequence": {"EffectiveEchoTime": frame.echo_time},
            "MRImageFrameTypeSequence": {
                "FrameType": ["ORIGINAL", "PRIMARY", "T2_STAR", "NONE"],
                "ComplexImageComponent": frame.component if frame.component in _LETTERS else "REAL",
            },
        }
        own = item(**{key: [item(**fields)] for key, fields in groups.items() if key not in shared})
        if self.vendor == "philips":
            # Its private copy of the position is not the public one, and must not be used.
            copy = item(
                ImageType=frame.philips_type(), EchoNumbers=frame.echo, ImagePositionPatient=[0, 0, 0]
            )
            own.private_block(0x2005, "Philips MR Imaging DD 005", create=True).add_new(0x0F, "SQ", [copy])
        return own

    def write(self, folder, frames):
        """A classic file for each frame. Returns the folder."""
        for n, frame in enumerate(frames):
            save(self.classic(frame), folder / f"IM{self.number:02}{n:03}")
        return folder


def save(dataset, path, syntax=uid.ExplicitVRLittleEndian):
    path.parent.mkdir(parents=True, exist_ok=True)
    dataset.preamble, dataset.file_meta = bytes(128), pydicom.dataset.FileMetaDataset()
    dataset.file_meta.FileMetaInformationGroupLength = 0
    dataset.file_meta.MediaStorageSOPClassUID = dataset.SOPClassUID
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
    dataset.file_meta.TransferSyntaxUID = syntax
    if pydicom.__version__.startswith("2."):
        dataset.is_little_endian, dataset.is_implicit_VR = True, syntax == uid.ImplicitVRLittleEndian
    dataset.save_as(path)
    return path
