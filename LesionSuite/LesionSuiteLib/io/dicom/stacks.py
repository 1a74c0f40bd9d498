"""From a series' frames to its 3D images: one for each component, echo and repeat."""

import functools
import hashlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.dicom.geometry import by_slice, ijk_to_ras, stack_frames
from LesionSuiteLib.io.dicom.headers import Frame
from LesionSuiteLib.io.dicom.pixels import stored_values
from LesionSuiteLib.io.findings import MONOCHROME_KEPT, SERIES_CUT_SHORT, SERIES_FILES_MISSING
from LesionSuiteLib.io.parts import COMPONENTS, MAGNITUDE, Part

_Key = TypeVar("_Key", bound=Hashable)
_Decoder = Callable[[Path], Array]
_REPEATED = "some slices are repeated or missing. Export the series again into an empty folder."
_REFORMAT_WORDS = {"REFORMATTED", "MPR", "CSA MPR", "CSA MPR THICK", "MIP", "MINIP", "MIN IP", "MNIP"}

# All of these are judgements.
# The passes of one fast spin echo may differ this much in their echo time.
_ECHO_TIME_SHARE = 0.05
# Corners within this share of an image's range from its lowest value are air that is stored dark.
_AIR_SHARE = 0.1


def series_parts(frames: Sequence[Frame]) -> list[Part]:
    """The 3D images of a series, by component and then by echo. Their voxels are read on demand."""
    # Several parts often lie in one file.
    decode = functools.lru_cache(maxsize=1)(stored_values)
    # An export that was made twice holds the same instances again.
    distinct = {(one.instance or one.path, one.index, one.time, *slot(one)): one for one in reversed(frames)}
    components = _grouped(stack_frames(list(distinct.values())[::-1]), lambda one: one.component)
    parts = []
    for component in sorted(components, key=lambda name: ((*COMPONENTS, name).index(name), name)):
        echoes = _echoes(components[component])
        numbers = [int(echo[0].echo_number or 0) for echo in echoes]
        if not all(numbers) or len(set(numbers)) < len(numbers):
            numbers = list(range(1, len(echoes) + 1))
        stacks = [
            (n, stack) for n, echo in zip(numbers, echoes, strict=True) for stack in _repeats(echo, decode)
        ]
        parts += [
            Part(
                read=functools.partial(_volume, stack, decode),
                shape=(len(stack), *stack[0].shape),
                component=component,
                echo=echo,
                number=number,
                echo_time_ms=stack[0].echo_time_ms,
                field_tesla=stack[0].field_tesla,
                coil=stack[0].coil,
                frames=stack,
            )
            for number, (echo, stack) in enumerate(stacks, 1)
        ]
    acquired = [one for one in parts if one.component in COMPONENTS]
    if acquired:
        count = len(by_slice([frame for one in acquired for frame in one.frames]))
        if any(len(one.frames) != count for one in acquired):
            raise InputError(_REPEATED)
    count = max(len(one.frames) for one in parts)
    if stated := _stated_above(count, parts, len(distinct)):
        SERIES_CUT_SHORT.notify(stated=stated, count=count)
    elif (stated := frames[0].stated_files or 0) > (files := len({one.path for one in frames})):
        SERIES_FILES_MISSING.notify(stated=stated, files=files)
    return parts


def _stated_above(count: int, parts: Sequence[Part], images: int) -> float | None:
    """What the header gives in place of `count` slices, if that shows the series to be incomplete."""
    first = max(parts, key=lambda one: len(one.frames)).frames[0]
    # A reformat carries the numbers of the series that it was made from.
    if not _REFORMAT_WORDS.isdisjoint(first.image_type) or first.stated_images == images:
        return None
    if (first.stated_slices or 0) > count:
        return first.stated_slices
    stated = first.stated_images or 0
    if stated <= count or first.stated_slices == count:
        return None
    # A multiple may count further echoes or components, which users sort into folders of their own.
    numbers = sorted(one.time[1] for one in parts[0].frames)
    is_first = first.echo_number == 1 and numbers[-1] - numbers[0] < count
    is_one_of_several = len(parts) == 1 and (
        first.component != MAGNITUDE or parts[0].echo > 1 or (numbers[-1] > count and not is_first)
    )
    return stated if stated % count or (images < stated and not is_one_of_several) else None


def slot(one: Frame) -> tuple[Hashable, ...]:
    """What a frame shows: equal for its copies, and for its repeats in time."""
    return one.position, one.component, one.echo_time_ms or one.echo_number


def _grouped(frames: Iterable[Frame], key: Callable[[Frame], _Key]) -> dict[_Key, list[Frame]]:
    groups = defaultdict(list)
    for one in frames:
        groups[key(one)].append(one)
    return groups


def _echoes(frames: list[Frame]) -> list[list[Frame]]:
    """Siemens XA gives no echo numbers, and some anonymisers leave no echo times."""
    numbered = all(one.echo_number for one in frames)
    echoes: list[list[Frame]] = []
    for group in _grouped(frames, lambda one: one.echo_number if numbered else None).values():
        # Classic files round what enhanced ones give in full.
        timed = _grouped(group, lambda one: round(one.echo_time_ms or 0, 2))
        is_one = max(timed) - min(timed) <= _ECHO_TIME_SHARE * max(timed)
        echoes += [group] if is_one and len(by_slice(group)) == len(group) else timed.values()
    return sorted(echoes, key=lambda echo: (echo[0].echo_time_ms or 0, echo[0].echo_number or 0))


def _repeats(frames: list[Frame], decode: _Decoder) -> list[tuple[Frame, ...]]:
    """The stacks of one echo, each in the order of its slices."""
    slices = [
        sorted(group, key=lambda one: (one.image_type, one.coil, one.time, one.index))
        for group in by_slice(frames)
    ]
    if _are_copies([group for group in slices if len(group) > 1], decode):
        return [tuple(group[0] for group in slices)]
    if len({len(group) for group in slices}) > 1:
        raise InputError(_REPEATED)
    return list(zip(*slices, strict=True))


def _are_copies(groups: list[list[Frame]], decode: _Decoder) -> bool:
    """Whether the frames of each slice are the same picture in several files, as under new identifiers."""
    if any(len({one.path for one in group}) < len(group) for group in groups):
        return False
    seen: dict[int, bytes] = {}
    for n, one in sorted(
        ((n, one) for n, group in enumerate(groups) for one in group), key=lambda pair: pair[1].path
    ):
        mark = hashlib.sha256((decode(one.path)[one.index] * one.slope + one.intercept).tobytes()).digest()
        if seen.setdefault(n, mark) != mark:
            return False
    return True


def _volume(slices: Sequence[Frame], decode: _Decoder) -> Volume:
    matrix = ijk_to_ras(slices)
    planes: dict[Frame, Array] = {}
    for path, frames in _grouped(slices, lambda one: one.path).items():
        progress.report("Reading the DICOM series")
        planes |= {one: decode(path)[one.index].copy() for one in frames}
    data = np.stack([planes.pop(one) for one in slices])
    if any(one.inverted for one in slices):
        data = _with_dark_air(data, np.array([one.inverted for one in slices]))
    if any((one.slope, one.intercept) != (1, 0) for one in slices):
        stored, data = data, np.empty(data.shape, np.float32)
        with np.errstate(over="ignore"):
            for n, one in enumerate(slices):
                data[n] = stored[n] * one.slope + one.intercept
    return Volume.from_ijk(data, matrix)


def _with_dark_air(data: Array, inverted: Array) -> Array:
    """MONOCHROME1 shows the lowest value white. Some exports turn the values over to suit, others do not."""
    stored = data[inverted]
    low, high = float(stored.min()), float(stored.max())
    margin = _AIR_SHARE * (high - low)
    if np.median(stored[:, [0, 0, -1, -1], [0, -1, 0, -1]]) <= low + margin:
        MONOCHROME_KEPT.notify()
        return data
    # Values are mostly turned over within a number of bits, which may be fewer than the header's.
    full = 2 ** int(max(high, 0)).bit_length() - 1 if high >= 0 else -1
    data = data.astype(np.float32)
    data[inverted] = (full if full - high <= margin else high) - data[inverted]
    return data
