"""The phase and magnitude of a gradient-echo scan, whichever components were exported."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.lesion_choice import listed
from LesionSuiteLib.core.selector import split_selector
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.io.findings import ONE_ECHO_TIME
from LesionSuiteLib.io.images import source_parts
from LesionSuiteLib.io.parts import (
    FILTERED_PHASE,
    IMAGINARY,
    MAGNITUDE,
    PHASE,
    REAL,
    Part,
    of_component,
    pictures,
    read_parts,
)
from LesionSuiteLib.io.sidecar import with_sidecar

# A judgement: interpolation leaves few voxels of a magnitude below zero.
_MOST_NEGATIVE_SHARE = 0.1


@dataclass(frozen=True)
class GradientEcho:
    """`phase` has the echoes, earliest first, and `echo_time_ms` is the last one's. None is unknown.

    `echo_count` is how many echoes the headers tell apart. Frames beyond those are something else.
    """

    phase: list[Image]
    magnitude: Image | None
    echo_time_ms: float | None
    field_tesla: float | None
    echo_count: int | None = None


def read_gradient_echo(paths: Sequence[Path]) -> GradientEcho:
    """From files or series that hold phase, or real and imaginary parts, and perhaps the magnitude."""
    parts = _parts(paths)
    with concerning(", ".join(map(str, paths))):
        # What is not known to be something else was given as phase.
        phase = _by_time([one for one in parts if one.component in (PHASE, "")])
        real, imaginary = (_by_time(of_component(parts, name)) for name in (REAL, IMAGINARY))
        magnitude = of_component(parts, MAGNITUDE)
        if phase or not (real and imaginary):
            phase = phase or of_component(parts, FILTERED_PHASE)
            if not phase and (real or imaginary):
                raise InputError(
                    f"it holds the {REAL if real else IMAGINARY} part alone, and phase needs both."
                    f" Give --phase again, with the {IMAGINARY if real else REAL} part."
                )
            if not phase:
                # A header without a component counts as magnitude, so the values must decide.
                phase, magnitude = _by_time(pictures(parts)), []
            _check_combined(phase)
            echoes, size = _images(phase), _mean(_images(magnitude))
        else:
            _check_combined(real)
            phase, (echoes, size) = real, _from_complex(real, imaginary)
        stated = set(map(_stated_echo, phase))
        if len(stated) > 1 and phase[0].echo_time_ms and len({one.echo_time_ms for one in phase}) == 1:
            ONE_ECHO_TIME.notify()
    return GradientEcho(
        echoes, size, phase[-1].echo_time_ms, phase[-1].field_tesla, None if None in stated else len(stated)
    )


def _stated_echo(part: Part) -> tuple[float | None, ...] | None:
    """Some sequences number their echoes, and give all of them the first one's time."""
    marks = part.echo_time_ms, part.frames[0].echo_number if part.frames else None
    return marks if any(marks) else None


def _check_combined(parts: Sequence[Part]) -> None:
    coils = list(dict.fromkeys(one.coil for one in parts if one.coil))
    if len(coils) > 1:
        raise InputError(
            f"it holds the uncombined coil channels {listed(coils)}, which are no echoes."
            " Export the scanner's combined phase, or combine the channels first."
        )


def read_magnitude(path: Path) -> Image | None:
    """The mean over the echoes."""
    parts = _parts([path])
    with concerning(path):
        real, imaginary = of_component(parts, REAL), of_component(parts, IMAGINARY)
        if real and imaginary and not of_component(parts, MAGNITUDE):
            return _from_complex(real, imaginary)[1]
        images = _images(pictures(parts))
        # Phase, real and imaginary parts that no header names are negative in much of the image.
        return _mean([one for one in images if (one.data < 0).mean() < _MOST_NEGATIVE_SHARE] or images)


def _parts(paths: Sequence[Path]) -> list[Part]:
    """Two files of one series give its parts once."""
    parts: dict[object, Part] = {}
    for path in paths:
        with concerning(path):
            found = source_parts(path)
            for one in found if found[0].frames else with_sidecar(found, split_selector(path)[0]):
                parts.setdefault(
                    tuple((frame.path.resolve(), frame.index) for frame in one.frames) or one, one
                )
    return list(parts.values())


def _by_time(parts: list[Part]) -> list[Part]:
    is_timed = all(one.echo_time_ms for one in parts)
    return sorted(parts, key=lambda one: one.echo_time_ms or 0) if is_timed else parts


def _images(parts: list[Part]) -> list[Image]:
    return [finite_image(volume) for volume in read_parts(parts)] if parts else []


def _mean(images: list[Image]) -> Image | None:
    if len(images) < 2:
        return next(iter(images), None)
    alike = [one.rearranged_as(images[0]) for one in images]
    if None in alike:
        raise InputError("the echoes lie on different grids. Give echoes of one acquisition.")
    return images[0].like(np.mean([one.data for one in alike if one], axis=0))


def _from_complex(real: list[Part], imaginary: list[Part]) -> tuple[list[Image], Image | None]:
    if [one.echo_time_ms for one in real] != [one.echo_time_ms for one in imaginary]:
        raise InputError("each echo needs both its real and its imaginary part. Export the missing ones.")
    images = _images(real + imaginary)
    angles, sizes = [], []
    for first, other in zip(images[: len(real)], images[len(real) :], strict=True):
        second = other.rearranged_as(first)
        if second is None:
            raise InputError("the real and imaginary parts lie on different grids. Give those of one scan.")
        if min(first.data.min(), second.data.min()) >= 0:
            raise InputError(
                "the real and imaginary parts have no negative values, so their zero has been lost."
                " Export them with their rescale intercept, or export the phase."
            )
        angles.append(first.like(np.arctan2(second.data, first.data)))
        sizes.append(first.like(np.hypot(first.data, second.data)))
    return angles, _mean(sizes)
