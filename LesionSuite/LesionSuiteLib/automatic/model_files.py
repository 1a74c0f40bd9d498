"""What the files of both lesion models share: JSON with a format version, a kind, and where it came from."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.io.text import check_format_version, read_json, write_json

FOLDER = Path(__file__).with_name("models")
MODEL_FORMAT = 1
# No fitted number comes near this, so a file that holds one is damaged.
_LARGEST_NUMBER = 1e9
_Model = TypeVar("_Model")


def write_model_file(path: Path, kind: str, content: Mapping[str, Any]) -> None:
    write_json(path, {"format_version": MODEL_FORMAT, "kind": kind, **content}, indent=None)


def read_model_file(
    path: Path, kind: str, build: Callable[[dict[str, str], dict[str, Any]], _Model], way_out: str
) -> _Model:
    """`build` makes the model from its provenance and the file's content."""
    with concerning(path):
        content = read_json(path)
        check_format_version(content, MODEL_FORMAT)
        if content.get("kind") != kind:
            raise InputError(
                f"this is another kind of file than a lesion model of the kind {kind}. {way_out}"
            )
        try:
            provenance = {key: str(content["provenance"][key]) for key in ("fitted_on", "credit", "command")}
            return build(provenance, content)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"the lesion model is damaged. {way_out}") from error


def checked_numbers(values: Any, *shape: int) -> Array:
    with np.errstate(invalid="ignore"):
        array = np.array(values, float)
    if array.shape != shape or array.size == 0 or not (np.abs(array) < _LARGEST_NUMBER).all():
        raise ValueError(f"not finite numbers of shape {shape}")
    return array
