"""Running one command: files in, a result folder out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from LesionSuiteLib.cli.dicom_out import dicom_output
from LesionSuiteLib.core.command import DICOM_OUT
from LesionSuiteLib.core.errors import collect_notices
from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.io.checksums import checksum
from LesionSuiteLib.io.folders import check_destination
from LesionSuiteLib.report.folder import write_result
from LesionSuiteLib.tools import load_command


def execute(
    words: str,
    inputs: Mapping[str, Any],
    parameters: Parameters,
    output: Path,
    *,
    overwrite: bool = False,
    base: Path | None = None,
    notes: Sequence[str] = (),
) -> dict[str, Any]:
    """Run the command that `words` name, write its result folder and return the summary.

    Input paths below `base` are recorded relative to it, and `notes` are added to the report.
    """
    command = load_command(words)
    given = {one.name: inputs.get(one.name) for one in command.inputs}
    if command.check:
        command.check(parameters, **given)
    check_destination(output, overwrite=overwrite, inputs=command.paths(given))
    add_dicom = dicom_output(words, command, given)
    own = {name: value for name, value in given.items() if name != DICOM_OUT.name}
    with collect_notices() as warnings:
        result = add_dicom(command.run(parameters, **own))
    return write_result(
        replace(result, notes=[*notes, *result.notes]),
        output,
        command=words,
        parameters=parameters,
        inputs={name: _described(value, base) for name, value in given.items() if value is not None},
        warnings=warnings,
        overwrite=overwrite,
    )


def _described(value: Any, base: Path | None) -> Any:
    if isinstance(value, list):
        return [_described(one, base) for one in value]
    if not isinstance(value, Path):
        return value
    shown = value.relative_to(base) if base and value.is_relative_to(base) else value
    return {"path": str(shown), "sha256": checksum(value)}
