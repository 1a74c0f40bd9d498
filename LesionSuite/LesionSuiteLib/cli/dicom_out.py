"""`--dicom-out`: a command's lesions as objects that can go back to the archive."""

import importlib.util
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import metadata
from typing import Any

from LesionSuiteLib.core.command import DICOM_OUT, Command
from LesionSuiteLib.core.errors import InputError, collect_notices, concerning
from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.versions import is_older
from LesionSuiteLib.io.images import source_parts
from LesionSuiteLib.io.parts import pictures

_OLDEST_HIGHDICOM = "0.27"
_NOTE = "The two .dcm files hold the patient's name and id, as the scan does. The other files do not."


def dicom_output(
    words: str, command: Command, inputs: Mapping[str, Any], parameters: Parameters
) -> Callable[[Result], Result]:
    """The step that adds the DICOM objects to a result. Refuses before any work."""
    with concerning(DICOM_OUT.flag):
        _check_packages()
        scan = command.scan(inputs)
        if scan is None:
            raise InputError("the objects refer to the scan's images. Give its DICOM series as --image.")
    from LesionSuiteLib.cli.lesion_origins import lesion_origins
    from LesionSuiteLib.io.dicom.export import dicom_files
    from LesionSuiteLib.io.dicom.sources import read_sources

    # The command gives the same notices when it reads the scan.
    with collect_notices(), concerning(scan):
        frames = pictures(source_parts(scan))[0].frames
        if not frames:
            raise InputError(
                f"this is not DICOM, and {DICOM_OUT.flag} refers to the scan's own images. Give the series"
                " that it was converted from."
            )
        sources = read_sources(frames)

    def add(result: Result) -> Result:
        if result.lesions is None:
            raise InputError(f"'{words}' finds no lesions to write. Leave {DICOM_OUT.flag} out.")
        origins = lesion_origins(words, command, inputs, parameters, result.lesions, sources.grid)
        files = dicom_files(result.lesions, sources, origins)
        return replace(result, files={**result.files, **files}, notes=[*result.notes, _NOTE])

    return add


def _check_packages() -> None:
    import pydicom

    in_slicer = sys.modules.get("slicer") is not None
    is_old = is_older(pydicom.__version__, "3")
    if is_old and in_slicer:
        raise InputError(
            f"writing DICOM needs pydicom 3, and this Slicer has {pydicom.__version__}, which must not be"
            " upgraded. Use Slicer 5.12 or later, or the pip package with its extra 'dicom'."
        )
    found = importlib.util.find_spec("highdicom") and metadata.version("highdicom")
    if is_old or not found or is_older(found, _OLDEST_HIGHDICOM):
        wanted = f'"highdicom>={_OLDEST_HIGHDICOM}"'
        way = f"slicer.util.pip_install({wanted}) in Slicer" if in_slicer else f"pip install {wanted}"
        raise InputError(f"writing DICOM needs highdicom, with pydicom 3. Run {way}.")
