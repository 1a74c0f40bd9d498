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
    "openpyxl": "openpyxl>=3.1",
    "PIL": "pillow>=10.3",
    "pydicom": "pydicom>=2.4",
    "skimage": "scikit-image>=0.24",
    "sklearn": "scikit-learn>=1.5",
    "shapely": "shapely>=2.0.6",
    "threadpoolctl": "threadpoolctl>=3.1",
    "tqdm": "tqdm>=4.66",
}
_SLICERS_OWN = ("numpy", "scipy", "SimpleITK", "vtk", "pillow", "pydicom", "packaging", "pyparsing", "six")


def missing() -> list[str]:
    """The requirements that are absent or too old, in pip's words."""
    importlib.invalidate_caches()
    return [requirement for module, requirement in REQUIREMENTS.items() if not _is_met(module, requirement)]


def pip_arguments() -> list[str]:
    """What to give `slicer.util.pip_install`: what is missing, with Slicer's own packages pinned."""
    pins = []
    for name in _SLICERS_OWN:
        with suppress(metadata.PackageNotFoundError):
            pins.append(f"{name}=={metadata.version(name)}")
    # Slicer comes without a compiler.
    return ["--prefer-binary", *missing(), *pins]


def _is_met(module: str, requirement: str) -> bool:
    name, oldest = requirement.split(">=")
    try:
        found = importlib.util.find_spec(module) is not None
        return found and not is_older(metadata.version(name), oldest)
    except ImportError:
        return False
