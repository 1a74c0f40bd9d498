"""The frames of a classic or enhanced DICOM image, in one form whatever the vendor."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.dicom.files import damaged, parsing, read_before_pixels
from LesionSuiteLib.io.limits import check_size
from LesionSuiteLib.io.parts import COMPONENTS, IMAGINARY, MAGNITUDE, PHASE, REAL

# The functional group in which an enhanced file keeps what a classic one has at its top level.
_GROUPS = {
    "ImagePositionPatient": "PlanePositionSequence",
    "ImageOrientationPatient": "PlaneOrientationSequence",
    "PixelSpacing": "PixelMeasuresSequence",
    "SliceThickness": "PixelMeasuresSequence",
    "SpacingBetweenSlices": "PixelMeasuresSequence",
    "RescaleSlope": "PixelValueTransformationSequence",
    "RescaleIntercept": "PixelValueTransformationSequence",
    "RealWorldValueSlope": "RealWorldValueMappingSequence",
    "RealWorldValueIntercept": "RealWorldValueMappingSequence",
    "EffectiveEchoTime": "MREchoSequence",
    "FrameType": "MRImageFrameTypeSequence",
    "ComplexImageComponent": "MRImageFrameTypeSequence",
    "TemporalPositionIndex": "FrameContentSequence",
}
# Private elements, as group, creator and offset. Philips repeats a frame's classic elements in a sequence.
_PHILIPS_FRAME = (0x2005, "Philips MR Imaging DD 005", 0x0F)
_PHILIPS_SLICES = (0x2001, "Philips Imaging DD 001", 0x18)
_GE_SLICES = (0x0021, "GEMS_RELA_01", 0x4F)
# The receive coil's elements. Siemens XA keeps them in a sequence of the frame.
_SIEMENS_COILS = (0x0051, "SIEMENS MR HEADER", 0x0F)
_XA_FRAME, _XA_COILS = (0x0021, "SIEMENS MR SDI 02", 0xFE), (0x0021, "SIEMENS MR SDI 02", 0x4F)
# 0 to 3, in the order of `COMPONENTS`. GE's Image Type does not tell them apart.
_GE_COMPONENT = (0x0043, "GEMS_PARM_01", 0x2F)
# Words of Image Type, from its third value on.
_COMPONENT_WORDS = {name.upper(): name for name in COMPONENTS} | {
    "M": MAGNITUDE,
    "P": PHASE,
    "PHASE MAP": PHASE,
    "R": REAL,
    "I": IMAGINARY,
}


@dataclass(frozen=True, kw_only=True)
class Frame:
    """One slice of one echo and component. Places are in LPS mm, and what a header leaves out is None."""

    path: Path
    index: int
    instance: str
    # Rows and columns.
    shape: tuple[int, int]
    position: tuple[float, ...] | None
    # The directions along a row and down a column.
    orientation: tuple[float, ...] | None
    # Between rows, then between columns.
    pixel_mm: tuple[float, ...] | None
    thickness_mm: float | None
    step_mm: float | None
    stated_slices: float | None
    # Of all echoes and components together, or with some vendors of one.
    stated_images: float | None
    # Into how many files an enhanced image was divided.
    stated_files: float | None
    slope: float
    intercept: float
    inverted: bool
    colour: bool
    image_type: tuple[str, ...]
    component: str
    coil: str
    echo_number: float | None
    echo_time_ms: float | None
    field_tesla: float | None
    # Orders the repeats of a slice: its time point, then its instance number.
    time: tuple[float, float]


def read_header(path: Path) -> list[Frame]:
    with parsing(path):
        dataset = read_before_pixels(path)
        count = int(dataset.get("NumberOfFrames") or 1)
        check_size((int(dataset.Columns), int(dataset.Rows), count))
        own = dataset.get("PerFrameFunctionalGroupsSequence") or [None]
        if len(own) != count and own[0] is None:
            raise InputError(
                f"the frames of {path.name} do not record their positions. Export the original series."
            )
        if len(own) != count or not dataset.Rows * dataset.Columns:
            raise damaged(path)
        shared = (dataset.get("SharedFunctionalGroupsSequence") or [None])[0]
        return [_frame(path, index, _Fields(dataset, shared, one)) for index, one in enumerate(own)]


class _Fields:
    """A frame's elements, wherever the file keeps them."""

    def __init__(self, dataset: Any, shared: Any, own: Any) -> None:
        self.dataset = dataset
        self.groups = [group for group in (own, shared) if group is not None]
        self.philips = _first_item(_private(dataset if own is None else own, *_PHILIPS_FRAME))

    def get(self, keyword: str) -> Any:
        places = [self.dataset]
        if keyword in _GROUPS:
            inner = [_first_item(group.get(_GROUPS[keyword])) for group in (*self.groups, self.dataset)]
            # Philips' own position is half a voxel off, and only serves where an archive lost the other.
            places = [*inner, self.dataset, self.philips if keyword == "ImagePositionPatient" else None]
        elif self.groups:
            places = [self.philips, self.dataset]
        values = (place.get(keyword) for place in places if place is not None)
        return next((value for value in values if value is not None and value != ""), None)

    def numbers(self, keyword: str, count: int) -> tuple[float, ...] | None:
        value = self.get(keyword)
        if value is None:
            return None
        numbers = tuple(map(float, _listed(value)))
        if len(numbers) != count or not all(map(math.isfinite, numbers)):
            raise ValueError(keyword)
        return numbers

    def number(self, *keywords: str) -> float | None:
        """The first of these that is a number other than 0, which anonymisers write for "unknown"."""
        for keyword in keywords:
            try:
                value = float(_listed(self.get(keyword))[0])
            except (ValueError, IndexError):
                continue
            if value and math.isfinite(value):
                return value
        return None

    def words(self, keyword: str) -> tuple[str, ...]:
        return tuple(str(word).strip().upper() for word in _listed(self.get(keyword)))


def _frame(path: Path, index: int, fields: _Fields) -> Frame:
    dataset = fields.dataset
    scale = "Rescale" if fields.get("RescaleSlope") is not None else "RealWorldValue"
    (slope,) = fields.numbers(f"{scale}Slope", 1) or (1.0,)
    (intercept,) = fields.numbers(f"{scale}Intercept", 1) or fields.numbers("RescaleIntercept", 1) or (0.0,)
    photometric = dataset.get("PhotometricInterpretation")
    slices = _private(dataset, *_PHILIPS_SLICES) or _private(dataset, *_GE_SLICES)
    return Frame(
        path=path,
        index=index,
        instance=str(dataset.get("SOPInstanceUID") or ""),
        shape=(int(dataset.Rows), int(dataset.Columns)),
        position=fields.numbers("ImagePositionPatient", 3),
        orientation=fields.numbers("ImageOrientationPatient", 6),
        pixel_mm=fields.numbers("PixelSpacing", 2),
        thickness_mm=fields.number("SliceThickness"),
        step_mm=fields.number("SpacingBetweenSlices"),
        stated_slices=slices if isinstance(slices, int) else fields.number("NumberOfSlices"),
        stated_images=fields.number("ImagesInAcquisition", "NumberOfSeriesRelatedInstances"),
        stated_files=fields.number("InConcatenationTotalNumber"),
        slope=slope or 1.0,
        intercept=intercept,
        inverted=photometric == "MONOCHROME1",
        colour=(dataset.get("SamplesPerPixel") or 1) > 1 or photometric == "PALETTE COLOR",
        image_type=fields.words("FrameType") or fields.words("ImageType"),
        component=_component(fields),
        coil=_coil(fields),
        echo_number=fields.number("EchoNumbers"),
        echo_time_ms=fields.number("EffectiveEchoTime", "EchoTime"),
        field_tesla=fields.number("MagneticFieldStrength"),
        time=(
            fields.number("TemporalPositionIndex", "TemporalPositionIdentifier") or 0,
            fields.number("InstanceNumber") or 0,
        ),
    )


def _component(fields: _Fields) -> str:
    words = fields.words("ImageType")[2:]
    # Philips puts maps into the series that they were computed from, typed as in T2 MAP\T2\UNSPECIFIED.
    is_classic_type = not fields.groups or fields.philips is not None
    if is_classic_type and len(words) > 1 and words[1] not in _COMPONENT_WORDS:
        is_map = words[0].endswith(" MAP") and words[0] not in _COMPONENT_WORDS
        if words[1] and (is_map or words[0].startswith(f"{words[1]}_")):
            return words[1].lower()
    if maps := [word for word in fields.words("FrameType")[2:] if word.endswith("_MAP")]:
        return maps[0].lower()
    code = _private(fields.dataset, *_GE_COMPONENT)
    if isinstance(code, int) and 0 < code < len(COMPONENTS):
        return COMPONENTS[code]
    candidates = (*fields.words("ComplexImageComponent"), *fields.words("FrameType")[2:], *words)
    return next((_COMPONENT_WORDS[word] for word in candidates if word in _COMPONENT_WORDS), MAGNITUDE)


def _coil(fields: _Fields) -> str:
    places = [fields.dataset, *(_first_item(_private(group, *_XA_FRAME)) for group in fields.groups)]
    names = [_private(place, *element) for place in places for element in (_SIEMENS_COILS, _XA_COILS)]
    name = next(filter(None, [*names, fields.dataset.get("ReceiveCoilName")]), "")
    text = name.decode("latin-1") if isinstance(name, bytes) else str(name)
    return "".join(filter(str.isprintable, text)).strip()


def _private(dataset: Any, group: int, creator: str, offset: int) -> Any:
    # Philips' older scanners write their name in capitals.
    for spelling in dict.fromkeys((creator, creator.upper())):
        # It may be absent, or mangled by an archive; the public elements may still be sound.
        with suppress(Exception):
            return dataset.get_private_item(group, offset, spelling).value
    return None


def _first_item(sequence: Any) -> Any:
    return sequence[0] if sequence and not isinstance(sequence, bytes) else None


def _listed(value: Any) -> Sequence[Any]:
    if value is None:
        return ()
    return value if isinstance(value, Sequence) and not isinstance(value, str | bytes) else [value]
