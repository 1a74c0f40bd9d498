"""What a BIDS name and sidecar say of an image file."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from LesionSuiteLib.core.errors import InputError, notify
from LesionSuiteLib.io.image_file import image_suffix
from LesionSuiteLib.io.parts import COMPONENTS, IMAGINARY, MAGNITUDE, PHASE, REAL, Part
from LesionSuiteLib.io.text import read_json

# The values of BIDS' entity `part`.
_PARTS = {"mag": MAGNITUDE, "phase": PHASE, "real": REAL, "imag": IMAGINARY}


def with_sidecar(parts: list[Part], path: Path) -> list[Part]:
    """A file's frames with their component, echo time and field strength, as far as these are given."""
    stem = path.name[: len(path.name) - len(image_suffix(path) or "")]
    fields = _fields(path.with_name(f"{stem}.json"))
    named = re.search(rf"(?:^|_)part-({'|'.join(_PARTS)})(?:_|$)", stem)
    # dcm2niix appends the component to the scanner's own words.
    last_word = str(_listed(fields.get("ImageType"))[-1]).lower()
    component = _PARTS[named[1]] if named else last_word if last_word in COMPONENTS else ""
    seconds = _listed(fields.get("EchoTime"))
    if len(seconds) != len(parts):
        seconds = [None] * len(parts)
    field = _positive(fields.get("MagneticFieldStrength"))
    return [
        replace(one, component=component, echo_time_ms=_positive(time, 1000), field_tesla=field)
        for one, time in zip(parts, seconds, strict=True)
    ]


def _fields(sidecar: Path) -> dict[str, Any]:
    try:
        return read_json(sidecar) if sidecar.is_file() else {}
    except InputError as error:
        notify(f"the sidecar {sidecar.name} was not used: {error}")
        return {}


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) and value else [value]


def _positive(value: Any, scale: int = 1) -> float | None:
    return round(float(value * scale), 6) if type(value) in (int, float) and 0 < value < 1e6 else None
