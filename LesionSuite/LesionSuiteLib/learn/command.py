"""`lesionsuite learn`: a table of scans and masks in, a lesion model out."""

import hashlib
import importlib.util
import json
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from LesionSuiteLib import __version__
from LesionSuiteLib.automatic.lesion_model import LesionModel, read_lesion_model, shipped_model
from LesionSuiteLib.automatic.runtime import import_runtime
from LesionSuiteLib.batch.cases import Case
from LesionSuiteLib.batch.ledger import fingerprint
from LesionSuiteLib.cli.arguments import Parser
from LesionSuiteLib.cli.console import say, showing_progress
from LesionSuiteLib.core.command import Input, Options
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.io.checksums import checksum
from LesionSuiteLib.io.folders import check_destination
from LesionSuiteLib.io.summary import REPORT_FILE
from LesionSuiteLib.learn.cohort import ROW, read_cohort, read_examples
from LesionSuiteLib.learn.parameters import LearnParameters
from LesionSuiteLib.learn.results import tuning_result
from LesionSuiteLib.report.folder import write_result

HELP = "Teach the lesion network your own scanner and raters."


def _learn(parameters: LearnParameters, *, table: Path, lesion_model: Path | None, output: Path) -> Result:
    """The checkpoints are kept beside the `output`."""
    start = read_lesion_model(lesion_model) if lesion_model else shipped_model()
    cases = read_cohort(table)
    check_destination(
        output, overwrite=True, inputs=[path for case in cases for path in ROW.paths(case.inputs)]
    )
    import_runtime()
    if importlib.util.find_spec("torch") is None:
        raise InputError('learning needs PyTorch. Install the extra: pip install ".[learn]", in a clone.')
    examples = read_examples(cases, table)
    from LesionSuiteLib.learn.method.fine_tuning import fine_tune

    work = _checkpoints_beside(output) / _run_name(cases, start, parameters)
    work.mkdir(parents=True, exist_ok=True)
    return tuning_result(fine_tune(examples, start, parameters, work))


LEARN = Options(
    inputs=(
        Input(
            "table",
            "A cohort table with a row for each scan: case, flair, lesions, and perhaps t1 and patient.",
            positional=True,
        ),
        Input("lesion_model", "An earlier model to start from, in place of the shipped one.", required=False),
    ),
    parameters=LearnParameters,
)


def main(words: list[str]) -> int:
    parser = Parser("learn", f"{HELP} Run the same words again to resume.")
    parser.add_command(LEARN)
    parser.add_output()
    given = parser.parse_args(words)
    parameters = LearnParameters.from_dict(vars(given))
    inputs = {one.name: getattr(given, one.name) for one in LEARN.inputs}
    check_destination(given.output, overwrite=given.overwrite, inputs=LEARN.paths(inputs))
    with showing_progress(quiet=given.quiet), _resumable(given.output):
        with collect_notices() as warnings:
            result = _learn(parameters, **inputs, output=given.output)
        write_result(
            result,
            given.output,
            command="learn",
            parameters=parameters,
            inputs={
                name: {"path": str(path), "sha256": checksum(path)} for name, path in inputs.items() if path
            },
            warnings=warnings,
            overwrite=given.overwrite,
        )
    for warning in warnings:
        say(f"warning: {warning}", sys.stderr)
    say(f"{result.answer}\nUse it with: --lesion-model {given.output}\nReport: {given.output / REPORT_FILE}")
    return 0


@contextmanager
def _resumable(output: Path) -> Iterator[None]:
    """The checkpoints go once the result is written."""
    try:
        yield
    except KeyboardInterrupt:
        say("Run the same words again to go on from the last checkpoint.", sys.stderr)
        raise
    shutil.rmtree(_checkpoints_beside(output), ignore_errors=True)


def _checkpoints_beside(output: Path) -> Path:
    target = output.resolve()
    return target.with_name(f".{target.name[:100]}.learning")


def _run_name(cases: Sequence[Case], start: LesionModel, parameters: LearnParameters) -> str:
    """Checkpoints serve only a run with the same scans, masks, model and settings."""
    facts = [__version__, start.identity, parameters.to_dict(), [fingerprint(case) for case in cases]]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]
