"""Lesions from a DICOM Segmentation object. Only geometry, voxels and the segments' labels are kept."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesion_choice import Choice
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import NEEDS_THRESHOLD
from LesionSuiteLib.core.segments import (
    Segment,
    add_layer,
    chosen_segments,
    segment_id,
    segments_as_lesions,
    with_undescribed,
)
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.io.dicom.files import parsing, read_before_pixels, read_dataset
from LesionSuiteLib.io.dicom.pixels import stored_values
from LesionSuiteLib.io.dicom.segment_frames import Plane, stack_frames
from LesionSuiteLib.io.findings import FRACTIONAL_SEGMENTS
from LesionSuiteLib.io.limits import MAX_VOXELS, check_size
from LesionSuiteLib.io.nifti import CUT_SHORT

# Frames of one bit a voxel repeat the grid for each segment, so they are limited by their bytes.
MAX_BYTES = MAX_VOXELS
MAX_FRAMES = 100_000
_TOO_LARGE = (
    f"the segmentation is above the limit of {MAX_BYTES // 10**6} MB or {MAX_FRAMES:,} frames."
    " Export it without its empty frames, or with fewer segments."
)
# The code DCM 125040, by which a label map names its background.
_BACKGROUND = "125040"
# As when a mask is resampled, a voxel is lesion if more than this share of it is.
_OCCUPIED_SHARE = 0.5


def read_dicom_seg(path: Path, image: Image | None, choice: Choice) -> Lesions:
    """The lesions on the object's own grid. `image` tells the slices' spacing where the object does not."""
    found, segments = read_segments(path, image, choice)
    return segments_as_lesions(found, [one.id for one in segments.values()], choice)


def read_segments(path: Path, image: Image | None, choice: Choice) -> tuple[Lesions, dict[int, Segment]]:
    """The chosen segments, each whole, and their descriptions by label."""
    progress.report(f"Reading {path.name}")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(_TOO_LARGE)
    with parsing(path):
        dataset = read_dataset(path)
        count, shape = int(dataset.get("NumberOfFrames") or 1), (int(dataset.Rows), int(dataset.Columns))
        if count > MAX_FRAMES or count * shape[0] * shape[1] * dataset.BitsAllocated > 8 * MAX_BYTES:
            raise InputError(_TOO_LARGE)
        frame_at = _frame_reader(path, dataset, count, shape)
        groups = _FunctionalGroups(dataset, count)
        planes = [groups.plane(frame) for frame in range(count)]
        kind, described = str(dataset.get("SegmentationType", "")).upper(), _segments(dataset)
        owners = [] if kind == "LABELMAP" else [groups.segment(frame, described) for frame in range(count)]
        full = int(dataset.get("MaximumFractionalValue") or 255)
        present = np.zeros(0) if kind == "BINARY" else _values(frame_at, count)
        if kind == "LABELMAP":
            present = present[~np.isin(present, list(_background(dataset)))]
        occupancy = dataset.get("SegmentationFractionalType") == "OCCUPANCY"
    if kind == "FRACTIONAL":
        full = _full_value(full, int(present.max()))
    else:
        choice.pass_over("this segmentation has")
    if kind == "LABELMAP":
        described = with_undescribed(described, 0, present, choice)
    segments = chosen_segments(described, choice)
    labels = {one.value: label for label, one in segments.items()}
    grid, corners = stack_frames(planes, shape, image)
    # In the segments' order, so that the frames' order does not decide who gets a shared voxel.
    wanted = sorted((owner, frame) for frame, owner in enumerate(owners) if owner in labels)
    for owner, frame in [(0, frame) for frame in range(count)] if kind == "LABELMAP" else wanted:
        depth, row, column = corners[frame]
        target, values = grid.data[depth, row : row + shape[0], column : column + shape[1]], frame_at(frame)
        if kind == "LABELMAP":
            add_layer(target, values, labels)
        else:
            inside = (
                _threshold_frame(values, full, choice.threshold, occupancy)
                if kind == "FRACTIONAL"
                else values
            )
            add_layer(target, (inside > 0).view(np.uint8), {1: labels[owner]})
    return Lesions(grid, names={label: one.name for label, one in segments.items()}), segments


def series_of(path: Path) -> tuple[str, str]:
    """The number and description by which a user knows a segmentation."""
    with parsing(path):
        dataset = read_before_pixels(path)
        return str(dataset.get("SeriesNumber") or ""), str(dataset.get("SeriesDescription") or "")


def _values(frame_at: Callable[[int], Array], count: int) -> Array:
    return np.unique(np.concatenate([np.unique(frame_at(frame)) for frame in range(count)]))


def _full_value(stated: int, highest: int) -> int:
    """The stored value of a voxel that is wholly, or certainly, lesion."""
    if highest > stated:
        raise InputError(
            f"its values run to {highest}, above its Maximum Fractional Value of {stated}, so their scale is"
            " unknown. Export it again with the right maximum, or as a binary segmentation."
        )
    # Some writers store a plain mask as 0 and 1, whatever they call full.
    return 1 if highest == 1 else stated


def _background(dataset: Any) -> set[int]:
    """The values of a label map that stand for no segment."""
    values = {0, int(dataset.get("PixelPaddingValue") or 0)}
    for item in dataset.SegmentSequence:
        if any(
            code.get("CodeValue") == _BACKGROUND
            for code in item.get("SegmentedPropertyTypeCodeSequence") or ()
        ):
            values.add(int(item.SegmentNumber))
    return values


def _threshold_frame(values: Array, full: int, threshold: float | None, occupancy: bool) -> Array:
    """Which voxels of a fractional frame are lesion."""
    if threshold is not None:
        if threshold > 1:
            raise InputError("its fractions run from 0 to 1. Give a threshold in that range.")
        return np.asarray(values / full >= threshold)
    if np.isin(values, (0, full)).all():
        return values
    if not occupancy:
        raise InputError(NEEDS_THRESHOLD)
    FRACTIONAL_SEGMENTS.notify()
    return np.asarray(values > _OCCUPIED_SHARE * full)


def _segments(dataset: Any) -> list[Segment]:
    """Segments are numbered without gaps, so those that LesionSuite wrote carry their label as text."""
    own = "lesionsuite" in f"{dataset.get('Manufacturer')} {dataset.get('ManufacturerModelName')}".lower()
    background = _background(dataset) if dataset.get("SegmentationType") == "LABELMAP" else set()
    segments = []
    for item in sorted(dataset.SegmentSequence, key=lambda item: int(item.SegmentNumber)):
        number, name = int(item.SegmentNumber), str(item.get("SegmentLabel") or "")
        if number in background:
            continue
        label = re.search(r"\bLesion[ _]([1-9]\d{0,8})\b", f"{item.get('TrackingID')} {name}")
        identifier = segment_id(int(label[1]) if label else number) if own else str(number)
        segments.append(Segment(identifier, name, 0, number))
    if len({one.id for one in segments}) < len(segments):
        return [Segment(segment_id(one.value) if own else one.id, one.name, 0, one.value) for one in segments]
    return segments


class _FunctionalGroups:
    """What describes a frame stands with that frame, or once for all of them."""

    def __init__(self, dataset: Any, count: int) -> None:
        self._shared = list(dataset.get("SharedFunctionalGroupsSequence") or ())
        self._frames = list(dataset.get("PerFrameFunctionalGroupsSequence") or ())
        self._dataset = dataset
        if self._frames and len(self._frames) != count:
            raise InputError(CUT_SHORT.format(f"it describes {len(self._frames)} of {count} frames"))

    def plane(self, frame: int) -> Plane:
        position = self._value(frame, "PlanePositionSequence", "ImagePositionPatient")
        axes = self._value(frame, "PlaneOrientationSequence", "ImageOrientationPatient")
        pixel, spacing, thickness = (
            self._value(frame, "PixelMeasuresSequence", keyword)
            for keyword in ("PixelSpacing", "SpacingBetweenSlices", "SliceThickness")
        )
        if position is None or axes is None or pixel is None:
            raise InputError(
                "its frames do not record their position and pixel size. Export it as NIfTI or .seg.nrrd."
            )
        # DICOM gives the direction along a row first, but the distance between rows first.
        steps = np.array(axes, float).reshape(2, 3)[::-1] * np.array(pixel, float).reshape(2, 1)
        return Plane(
            np.array(position, float).reshape(3), steps, abs(float(spacing or 0)), abs(float(thickness or 0))
        )

    def segment(self, frame: int, segments: list[Segment]) -> int:
        number = self._value(frame, "SegmentIdentificationSequence", "ReferencedSegmentNumber")
        if number is None and len(segments) == 1:
            return segments[0].value
        if all(one.value != number for one in segments):
            raise InputError(CUT_SHORT.format(f"frame {frame + 1} belongs to none of its segments"))
        return int(number)

    def _value(self, frame: int, sequence: str, keyword: str) -> Any:
        groups = [*self._frames[frame : frame + 1], *self._shared]
        items = [*(item for group in groups for item in group.get(sequence) or ()), self._dataset]
        return next((value for item in items if (value := item.get(keyword)) not in (None, "")), None)


def _frame_reader(path: Path, dataset: Any, count: int, shape: tuple[int, int]) -> Callable[[int], Array]:
    """Frames are unpacked one at a time: together they may be many times the grid."""
    syntax, bits = dataset.file_meta.get("TransferSyntaxUID"), int(dataset.BitsAllocated)
    content, size = dataset.PixelData, shape[0] * shape[1]
    if syntax is not None and syntax.is_encapsulated:
        check_size((*shape, count))
        frames = _decompressed_bits(dataset) if bits == 1 else stored_values(path)
        return frames.reshape(count, *shape).__getitem__
    needed = -(-count * size * bits // 8)
    if len(content) < needed:
        raise InputError(CUT_SHORT.format(f"it holds {len(content)} of {needed} bytes"))
    if bits > 1:
        return stored_values(path).__getitem__
    # One frame's bits follow the last one's without a gap, but some writers start each on a new byte.
    whole_bytes = -(-size // 8)
    stride = 8 * whole_bytes if needed + needed % 2 < count * whole_bytes <= len(content) else size
    packed = np.frombuffer(content, np.uint8)

    def frame_at(frame: int) -> Array:
        start, skipped = divmod(frame * stride, 8)
        unpacked = np.unpackbits(packed[start : start + whole_bytes + 1], bitorder="little")
        return unpacked[skipped : skipped + size].reshape(shape)

    return frame_at


def _decompressed_bits(dataset: Any) -> Array:
    """Through pydicom and Pillow, which give a byte for each voxel."""
    dataset.BitsAllocated = 8
    try:
        return np.asarray(dataset.pixel_array)
    except RuntimeError as error:
        raise InputError(
            f"its frames are damaged, or their compression ({dataset.file_meta.TransferSyntaxUID.name})"
            " cannot be unpacked here. Export it uncompressed."
        ) from error
