"""A lesion network's weights with their calibration, and their file.

`lesion-model.json` holds `format_version` (1), `kind` (`unet`), `provenance` (`fitted_on`, `credit`,
`command`), the six numbers of the `calibration`, and the `weights`. Each layer has its `shape`, and under
`float32` its little-endian values in Base64. The layers themselves ship with LesionSuite, so nothing in the
file is ever run.
"""

import base64
import functools
import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from LesionSuiteLib.automatic.calibration import Calibration
from LesionSuiteLib.automatic.findings import MODEL_NOT_USED
from LesionSuiteLib.automatic.model_files import FOLDER, checked_numbers, read_model_file, write_model_file
from LesionSuiteLib.core.arrays import Array

MODEL_FILE = "lesion-model.json"
SHIPPED_PATH = FOLDER / MODEL_FILE
_KIND = "unet"
_STORED = np.dtype("<f4")


@dataclass(frozen=True, eq=False)
class LesionModel:
    """A lesion network, as `read_lesion_model` gives it.

    Attributes
    ----------
    provenance
        What it was `fitted_on`, the `credit` for those scans, and the `command` that made it.
    """

    provenance: dict[str, str]
    weights: Mapping[str, Array]
    calibration: Calibration

    @functools.cached_property
    def identity(self) -> str:
        """A name that differs between any two models that give different results."""
        digest = hashlib.sha256(repr(self.calibration).encode())
        for name in sorted(self.weights):
            digest.update(self.weights[name].astype(_STORED).tobytes())
        return f"{_KIND}-{digest.hexdigest()[:12]}"


@functools.cache
def shipped_model() -> LesionModel:
    return read_model_file(SHIPPED_PATH, _KIND, _built, "Reinstall LesionSuite.")


def read_lesion_model(path: str | Path) -> LesionModel:
    """Read a model that `lesionsuite learn` wrote. The file holds numbers and text, and nothing in it is run.

    Parameters
    ----------
    path : str or Path
        Its `lesion-model.json`, or the folder that holds that.

    Returns
    -------
    LesionModel
        For the argument `lesion_model`.

    Raises
    ------
    InputError
        If the file is absent, damaged, of another kind or from a later release.
    """
    shapes = {name: values.shape for name, values in shipped_model().weights.items()}

    def build(provenance: dict[str, str], content: dict[str, Any]) -> LesionModel:
        model = _built(provenance, content)
        if {name: values.shape for name, values in model.weights.items()} != shapes:
            raise ValueError("other layers")
        return model

    file = Path(path) / MODEL_FILE if Path(path).is_dir() else Path(path)
    return read_model_file(file, _KIND, build, f"Give the {MODEL_FILE} that 'lesionsuite learn' wrote.")


def lesion_model_for(path: Path | None, given_lesions: object = None) -> LesionModel | None:
    """The model that a user named, if any, and a notice if lesions that they gave leave it nothing to do."""
    if path is not None and given_lesions is not None:
        MODEL_NOT_USED.notify()
    return None if path is None else read_lesion_model(path)


def write_lesion_model(path: Path, model: LesionModel) -> None:
    weights = {
        name: {"shape": values.shape, "float32": base64.b64encode(values.astype(_STORED).tobytes()).decode()}
        for name, values in model.weights.items()
    }
    content = {"provenance": model.provenance, "calibration": asdict(model.calibration), "weights": weights}
    write_model_file(path, _KIND, content)


def _built(provenance: dict[str, str], content: dict[str, Any]) -> LesionModel:
    numbers = {
        one.name: float(checked_numbers(content["calibration"][one.name])) for one in fields(Calibration)
    }
    calibration = Calibration(**numbers)
    if calibration.slope <= 0 or calibration.margin < 0 or not 0 < calibration.threshold < 1:
        raise ValueError("an impossible calibration")
    return LesionModel(
        provenance, {name: _array(one) for name, one in dict(content["weights"]).items()}, calibration
    )


def _array(stored: dict[str, Any]) -> Array:
    values = np.frombuffer(base64.b64decode(stored["float32"], validate=True), _STORED).reshape(
        stored["shape"]
    )
    return checked_numbers(values, *values.shape).astype(np.float32)
