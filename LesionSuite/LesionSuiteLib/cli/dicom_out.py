"""`--dicom-out`: a command's lesions as objects that can go back to the archive."""

from collections.abc import Callable, Mapping
from typing import Any

from LesionSuiteLib.core.command import DICOM_OUT, Command
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.report.dicom_objects import check_packages, sources_of, with_dicom


def dicom_output(
    words: str, command: Command, inputs: Mapping[str, Any], parameters: Parameters
) -> Callable[[Result], Result]:
    """The step that adds the DICOM objects to a result. Refuses before any work."""
    with concerning(DICOM_OUT.flag):
        check_packages()
        scan = command.scan(inputs)
        if scan is None:
            raise InputError("the objects refer to the scan's images. Give its DICOM series as --image.")
    from LesionSuiteLib.cli.lesion_origins import lesion_origins

    sources = sources_of(scan)

    def add(result: Result) -> Result:
        if result.lesions is None:
            raise InputError(f"'{words}' finds no lesions to write. Leave {DICOM_OUT.flag} out.")
        if inputs.get("previous") and not result.lesions.labels.on_lattice_of(sources.grid):
            raise InputError(
                f"{scan}: the objects refer to the last visit's scan. Give that as the last --image."
            )
        origins = lesion_origins(words, command, inputs, parameters, result.lesions, sources.grid)
        return with_dicom(result, result.lesions, sources, origins)

    return add
