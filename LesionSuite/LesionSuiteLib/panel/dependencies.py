"""The packages that Slicer does not bundle. Nothing here needs Qt or imports them."""

import importlib.util
from contextlib import suppress
from importlib import metadata

from LesionSuiteLib.core.versions import is_older

# The name to import, and what pip is asked for. A test holds this against pyproject.toml.
REQUIREMENTS = {
    "jinja2": "Jinja2>=3.1",
    "joblib": "joblib>=1.4",
    "matplotlib": "matplotlib>=3.9",
    "onnxruntime": "onnxruntime>=1.19",
    "openpyxl": "openpyxl>=3.1",
    "PIL": "pillow>=10.3",
    "pydicom": "pydicom>=2.4",
    "skimage": "scikit-image>=0.24",
    "sklearn": "scikit-learn>=1.5",
    "shapely": "shapely>=2.0.6",
    "threadpoolctl": "threadpoolctl>=3.1",
    "tqdm": "tqdm>=4.66",
}
# Only finding lesions automatically needs this, so every module opens without it.
_ON_DEMAND = ("onnxruntime",)
_SLICERS_OWN = ("numpy", "scipy", "SimpleITK", "vtk", "pillow", "pydicom", "packaging", "pyparsing", "six")


def missing() -> list[str]:
    """The requirements that are absent or too old, in pip's words."""
    importlib.invalidate_caches()
    return [requirement for module, requirement in REQUIREMENTS.items() if not _is_met(module, requirement)]


def blocking() -> list[str]:
    """Those of the `missing` requirements without which no module opens."""
    return [one for one in missing() if one not in map(REQUIREMENTS.get, _ON_DEMAND)]


def pip_calls() -> list[list[str]]:
    """The arguments of each `slicer.util.pip_install`: what is missing, with Slicer's own packages pinned.

    What is needed only on demand comes last and alone, as pip installs nothing if one package fails.
    """
    pins = []
    for name in _SLICERS_OWN:
        with suppress(metadata.PackageNotFoundError):
            pins.append(f"{name}=={metadata.version(name)}")
    # Slicer comes without a compiler.
    first = blocking()
    groups = (first, [one for one in missing() if one not in first])
    return [["--prefer-binary", *group, *pins] for group in groups if group]


def _is_met(module: str, requirement: str) -> bool:
    name, oldest = requirement.split(">=")
    try:
        found = importlib.util.find_spec(module) is not None
        return found and not is_older(metadata.version(name), oldest)
    except ImportError:
        return False
