"""Running one command: files in, a result folder out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from LesionSuiteLib.batch.cells import is_yes
from LesionSuiteLib.cli.dicom_out import dicom_output
from LesionSuiteLib.cli.jim_out import jim_output
from LesionSuiteLib.core.command import DICOM_OUT, JIM_OUT, OUTPUT_SWITCHES, Input, visit_files
from LesionSuiteLib.core.errors import collect_notices, concerning
from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.io.belonging import check_belonging
from LesionSuiteLib.io.checksums import checksum
from LesionSuiteLib.io.folders import check_destination, stage_folder
from LesionSuiteLib.report.folder import fill_folder
from LesionSuiteLib.tools import REVIEW_PANELS, load_command


def execute(
    words: str,
    inputs: Mapping[str, Any],
    parameters: Parameters,
    output: Path,
    *,
    overwrite: bool = False,
    base: Path | None = None,
    notes: Sequence[str] = (),
    case: str = "",
) -> dict[str, Any]:
    """Run the command that `words` name, write its result folder and return the summary.

    Input paths below `base` are recorded relative to it, and `notes` and the `case` are added to the report.
    """
    command = load_command(words)
    given = {one.name: inputs.get(one.name) for one in command.inputs}
    if command.check:
        command.check(parameters, **given)
    check_destination(output, overwrite=overwrite, inputs=command.paths(given))
    is_filed = _is_asked(DICOM_OUT, given)
    steps = [dicom_output(words, command, given, parameters)] if is_filed else []
    steps += [jim_output(command, given)] if _is_asked(JIM_OUT, given) else []
    own = {one.name: given[one.name] for one in command.inputs if one not in OUTPUT_SWITCHES}
    with collect_notices() as warnings:
        dates = check_belonging(visit_files(own), is_filed=is_filed)
        result = command.run(parameters, **own)
        for add_files in steps:
            result = add_files(result)
    described = {name: _described(value, base) for name, value in given.items() if value is not None}
    facts: dict[str, Any] = {"folders": {"inputs": base or Path.cwd()}} if words in REVIEW_PANELS else {}
    with stage_folder(output, overwrite=overwrite) as fresh:
        return fill_folder(
            replace(result, notes=[*notes, *result.notes], dates=result.dates or dates),
            fresh,
            command=words,
            parameters=parameters,
            inputs=described,
            warnings=warnings,
            facts=facts | ({"case": case} if case else {}),
        )


def _is_asked(switch: Input, given: Mapping[str, Any]) -> bool:
    with concerning(switch.flag):
        return is_yes(given.get(switch.name) or "no")


def _described(value: Any, base: Path | None) -> Any:
    if isinstance(value, list):
        return [_described(one, base) for one in value]
    if not isinstance(value, Path):
        return value
    shown = value.relative_to(base) if base and value.is_relative_to(base) else value
    return {"path": str(shown), "sha256": checksum(value)}
