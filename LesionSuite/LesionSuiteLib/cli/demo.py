"""`lesionsuite demo`: a simulated patient, and every command's examples run on it."""

from pathlib import Path

from LesionSuiteLib.cli.arguments import Parser
from LesionSuiteLib.cli.console import say, showing_progress
from LesionSuiteLib.cli.execute import execute
from LesionSuiteLib.cli.main import split_command
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.result import Result, Table
from LesionSuiteLib.io.folders import stage_folder
from LesionSuiteLib.io.summary import REPORT_FILE
from LesionSuiteLib.phantom.files import write_patient
from LesionSuiteLib.report.folder import fill_folder
from LesionSuiteLib.report.wording import Link, headline
from LesionSuiteLib.tools import COMMANDS, load_command

_SIMULATED = "Every scan here is simulated. No figure in these reports says how a tool does on real patients."


def main(words: list[str]) -> int:
    parser = Parser("demo", "Simulate a patient with two visits, and run every tool on the scans.")
    parser.add_output()
    given = parser.parse_args(words)
    with showing_progress(quiet=given.quiet), stage_folder(given.output, overwrite=given.overwrite) as folder:
        write_patient(folder / "phantom")
        examples = [
            (name, f"{command} {text}")
            for command in COMMANDS
            for name, text in load_command(command).examples.items()
        ]
        rows = []
        for name, text in examples:
            progress.report(f"Running {name}")
            with progress.listen(None):
                outcome = _run_example(text, folder, name)
            shown = text.format(phantom="phantom", results=".").replace(" ./", " ")
            rows.append({"report": Link(name, f"{name}/{REPORT_FILE}"), "outcome": outcome, "command": shown})
        index = Result(
            title="Demo on a simulated patient", tables=[Table("Results", rows)], notes=[_SIMULATED]
        )
        fill_folder(index, folder, command="demo")
    say(f"Simulated scans: {given.output / 'phantom'}\nReports:")
    for name, _ in examples:
        say(f"  {given.output / name / REPORT_FILE}")
    say(f"All of them, linked: {given.output / REPORT_FILE}")
    return 0


def _run_example(text: str, folder: Path, name: str) -> str:
    words, rest = split_command(
        [word.format(phantom=folder / "phantom", results=folder) for word in text.split()]
    )
    command = load_command(words)
    parser = Parser(words, "")
    parser.add_command(command)
    given = vars(parser.parse_intermixed_args(rest))
    summary = execute(
        words, given, command.parameters.from_dict(given), folder / name, base=folder, notes=[_SIMULATED]
    )
    return headline(summary)
