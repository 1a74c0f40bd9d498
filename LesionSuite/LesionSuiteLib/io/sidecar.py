"""What a BIDS name and its sidecars say of an image file."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.selector import split_selector
from LesionSuiteLib.io.bids_names import BidsName
from LesionSuiteLib.io.findings import SIDECAR_UNUSED
from LesionSuiteLib.io.image_file import image_suffix
from LesionSuiteLib.io.parts import COMPONENTS, IMAGINARY, MAGNITUDE, PHASE, REAL, Part
from LesionSuiteLib.io.tables import parse_number
from LesionSuiteLib.io.text import read_json

# The values of BIDS' entity `part`, and the endings by which dcm2niix names the components.
_PARTS = {"mag": MAGNITUDE, "phase": PHASE, "real": REAL, "imag": IMAGINARY}
_ENDINGS = {"ph": PHASE, "real": REAL, "imaginary": IMAGINARY}
_SOURCE_KEYS = ("SpatialReference", "Sources", "RawSources")
_USED_KEYS = ("ImageType", "EchoTime", "MagneticFieldStrength", "CoilString", *_SOURCE_KEYS)


def with_sidecar(parts: list[Part], path: Path) -> list[Part]:
    """A file's frames with their component, coil, echo time and field strength, as far as these are given."""
    name, fields = BidsName.of(path), sidecar_fields(path)
    # dcm2niix appends the component to the scanner's own words.
    last_word = str(_listed(fields.get("ImageType"))[-1]).lower()
    component = _PARTS.get(name.entities.get("part", "")) or (
        last_word if last_word in COMPONENTS else _ENDINGS.get(name.suffix, "")
    )
    seconds = _listed(fields.get("EchoTime"))
    if len(seconds) != len(parts):
        seconds = [None] * len(parts)
    field = _positive(fields.get("MagneticFieldStrength"))
    coil = name.entities.get("coil") or str(fields.get("CoilString") or "")
    return [
        replace(one, component=component, coil=coil, echo_time_ms=_positive(time, 1000), field_tesla=field)
        for one, time in zip(parts, seconds, strict=True)
    ]


def sidecar_fields(path: Path) -> dict[str, Any]:
    """By BIDS' inheritance principle: from the dataset's root down to the file's own, the nearer winning."""
    stem = path.name[: -len(image_suffix(path) or path.suffix) or None]
    fields: dict[str, Any] = {}
    for sidecar in (*_find_inherited(path, stem), path.with_name(f"{stem}.json")):
        try:
            fields |= read_json(sidecar) if sidecar != path and sidecar.is_file() else {}
        except InputError as error:
            SIDECAR_UNUSED.notify(name=sidecar.name, error=error)
    return fields


def used_fields(path: Path) -> dict[str, Any]:
    """The fields that can bear on a result, for an input of any kind."""
    path = split_selector(path)[0]
    with collect_notices():
        fields = sidecar_fields(path) if image_suffix(path) else {}
    return {key: fields[key] for key in _USED_KEYS if key in fields}


def dual_echo_frames(path: Path) -> tuple[int, int]:
    """The numbers of the PD's and the T2's frame, in a file that holds both."""
    times = [_positive(time) or 0 for time in _listed(sidecar_fields(path).get("EchoTime"))]
    return (2, 1) if len(times) == 2 and times[0] > times[1] > 0 else (1, 2)


def source_scan(path: Path) -> dict[str, str]:
    """`BidsName.scan` of a mask, and what its sidecar adds if that names one image as its source."""
    own = BidsName.of(path).scan
    if not image_suffix(path):
        return own
    with collect_notices():
        fields = sidecar_fields(path)
    for key in _SOURCE_KEYS:
        sources = [one for one in _listed(fields.get(key)) if isinstance(one, str) and "sub-" in one]
        if len(sources) == 1:
            return BidsName.of(Path(re.split(r"[:/\\]", sources[0])[-1])).scan | own
    return own


def _find_inherited(path: Path, stem: str) -> list[Path]:
    """The sidecars with the file's suffix and none but its entities, the most general first."""
    name = BidsName.of(path)
    # Links are not followed: in a DataLad dataset they lead out of the tree.
    folders = list(Path(os.path.abspath(path)).parents)  # noqa: PTH100
    subjects = [n for n, one in enumerate(folders) if one.name.lower() == f"sub-{name.entities.get('sub')}"]
    found = []
    for folder in reversed(folders[: subjects[0] + 2] if subjects else []):
        fitting = [
            other
            for other in map(BidsName.of, sorted(folder.glob("*.json")))
            if (other.words, other.extension) == (name.words[-1:], "json")
            and other.entities.items() <= name.entities.items()
            and other.path.stem != stem
        ]
        found += [other.path for other in sorted(fitting, key=lambda other: len(other.entities))]
    return found


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) and value else [value]


def _positive(value: Any, scale: int = 1) -> float | None:
    """Sidecars that were typed by hand may have their numbers in quotes."""
    with suppress(ValueError):
        if 0 < (number := parse_number(str(value))) < 1e6:
            return round(number * scale, 6)
    return None
