"""The 3D images that one source holds, such as the echoes of a series, and choosing among them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.selector import MARK
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.limits import check_size

if TYPE_CHECKING:
    from LesionSuiteLib.io.dicom.headers import Frame

MAGNITUDE, PHASE, REAL, IMAGINARY = COMPONENTS = ("magnitude", "phase", "real", "imaginary")
# Philips' filtered phase, which comes beside the susceptibility-weighted image.
FILTERED_PHASE = "sw_p"
_MOST_LISTED = 12


@dataclass(frozen=True, kw_only=True, eq=False)
class Part:
    """One 3D image, described before its voxels are read.

    `component` is one of `COMPONENTS`, the scanner's word for a map, or "" if it is not known. `echo` and
    `number` count from 1 within a component; they differ where an echo was acquired more than once.
    """

    read: Callable[[], Volume]
    shape: tuple[int, ...]
    component: str = ""
    echo: int = 1
    number: int = 1
    echo_time_ms: float | None = None
    field_tesla: float | None = None
    coil: str = ""
    frames: tuple["Frame", ...] = ()


def folded(text: str) -> str:
    """The letters and digits of a name, so that case, accents and punctuation need not be typed."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def terms_of(selector: str) -> list[str]:
    terms = selector.split(MARK)[1:]
    if not all(map(folded, terms)):
        raise InputError(f"a series' number or description must follow {MARK}.")
    return terms


def names_a_part(term: str) -> bool:
    return folded(term) in COMPONENTS or bool(re.fullmatch(r"(echo|frame)\d+", folded(term)))


def selected(parts: Sequence[Part], terms: Iterable[str]) -> list[Part]:
    """The parts that fit every term: a component, `echo2` or `frame2`."""
    for term in terms:
        fitting = [
            one
            for one in parts
            if folded(term) in (folded(one.component), f"echo{one.echo}", f"frame{one.number}")
        ]
        if not fitting:
            raise InputError(f"nothing in it fits {MARK}{term}. It holds {listing(parts)}.")
        parts = fitting
    return list(parts)


def of_component(parts: Sequence[Part], *components: str) -> list[Part]:
    """The parts of the first of these components that is there."""
    return next(filter(None, ([one for one in parts if one.component == name] for name in components)), [])


def pictures(parts: Sequence[Part]) -> list[Part]:
    """The parts that show anatomy: the magnitude, where a series holds more."""
    return of_component(parts, MAGNITUDE) or list(parts)


def listing(parts: Sequence[Part]) -> str:
    """Each part as a selector names it."""
    mixed = len({one.component for one in parts}) > 1
    names = []
    for one in parts if len(parts) <= _MOST_LISTED else [*parts[: _MOST_LISTED - 1], parts[-1]]:
        alike = [other.echo for other in of_component(parts, one.component)]
        name = f"{MARK}{one.component}" if mixed else ""
        if len(alike) > 1 or not mixed:
            is_echo = one.frames and len(set(alike)) == len(alike)
            name += f"{MARK}echo{one.echo}" if is_echo else f"{MARK}frame{one.number}"
        names.append(name + (f" ({one.echo_time_ms:g} ms)" if one.echo_time_ms else ""))
    return ", ".join(names if len(parts) <= _MOST_LISTED else [*names[:-1], f"… {names[-1]}"])


def read_parts(parts: Sequence[Part]) -> list[Volume]:
    slices, *plane = zip(*(one.shape for one in parts), strict=True)
    check_size((*map(max, reversed(plane)), sum(slices)))
    return [one.read() for one in parts]
