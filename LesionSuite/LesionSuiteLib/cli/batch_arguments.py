"""The words of `lesionsuite batch`: its own options, the table, and a command's words."""

import argparse
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from LesionSuiteLib.cli.arguments import Parser
from LesionSuiteLib.cli.main import split_command
from LesionSuiteLib.core.command import Command
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.tools import load_command

_DESCRIPTION = (
    "Run a command for each row of a CSV, TSV or xlsx table. The column 'case' names the rows, and the others"
    " are named after the command's options, with paths that start from the table's folder. Options given"
    " after the command hold for all rows. For a BIDS folder, the table is inferred and saved as"
    " DIR/bids-table.csv. Run the same words again to resume; --overwrite redoes every case."
)
_HELP = ("-h", "--help")


def parse_batch(words: list[str]) -> argparse.Namespace:
    """The batch's options, with `table`, `command` (its name) and `shared` (its options for all rows)."""
    if set(words) & set(_HELP):
        _help_parser([word for word in words if word not in _HELP]).parse_args(["--help"])
    parser = _own_parser("COMMAND")
    given, rest = parser.parse_known_args(words)
    if len(rest) < 2 or rest[0].startswith("-"):
        parser.error(
            "a table and a command are needed, as in: lesionsuite batch cohort.csv measure -o results"
        )
    if given.workers is not None and (given.workers < 1 or given.scheduler):
        parser.error("--workers must be 1 or more, and cannot go with --scheduler")
    if given.time_limit is not None and not 0 < given.time_limit <= 10_000:
        parser.error("--time-limit must lie above 0 and up to 10000 minutes")
    given.table = Path(rest[0])
    if given.prefer and not given.table.is_dir():
        parser.error("--prefer chooses among the files of a BIDS folder, and cannot go with a table")
    given.command, options = split_command(rest[1:])
    given.shared = _shared_options(given.command, options)
    return given


def _own_parser(command: str) -> Parser:
    parser = Parser("batch", _DESCRIPTION)
    parser.usage = f"%(prog)s COHORT.csv|BIDS_DIR {command} [its options] -o DIR"
    group = parser.add_argument_group("running")
    group.add_argument("--dry-run", action="store_true", help="Check every row, say what is to do, and stop.")
    group.add_argument(
        "--prefer",
        action="append",
        default=[],
        metavar="WORD",
        help="Where several BIDS files fit, take those with this entity or folder, such as run-1 or acq-3d;"
        " no-ce takes those without a ce entity. May be repeated.",
    )
    group.add_argument(
        "--group-by",
        metavar="COLUMN",
        help="Give the report's figures for each value of this column, such as site.",
    )
    group.add_argument(
        "--workers", type=int, metavar="N", help="Cases at a time (default: one for each core)."
    )
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="Run the cases on this Dask scheduler's cluster."
    )
    group.add_argument(
        "--time-limit",
        type=float,
        metavar="MINUTES",
        help="Fail a case that takes longer (default: no limit).",
    )
    parser.add_output()
    return parser


def _help_parser(words: list[str]) -> Parser:
    """With the command's own options, if the words name one."""
    for start in (1, 0):
        with suppress(InputError):
            name, _ = split_command(words[start:])
            parser = _own_parser(name)
            parser.add_command(_all_optional(load_command(name)))
            return parser
    return _own_parser("COMMAND")


def _all_optional(command: Command) -> Command:
    """The table may give any input, so each becomes a flag that can be left out."""
    return replace(
        command, inputs=tuple(replace(one, required=False, positional=False) for one in command.inputs)
    )


def _shared_options(name: str, words: list[str]) -> dict[str, Any]:
    command = load_command(name)
    parser = Parser(f"batch COHORT.csv {name}", "")
    parser.add_command(_all_optional(command))
    parser.add_argument("bare_words", nargs="*", type=Path)
    parser.set_defaults(**{spec.name: None for spec in command.parameters.specs()})
    shared = {
        key: value for key, value in vars(parser.parse_intermixed_args(words)).items() if value is not None
    }
    bare = shared.pop("bare_words")
    for one in command.inputs:
        if one.positional and bare and one.name not in shared:
            shared[one.name], bare = (bare, []) if one.many else (bare[0], bare[1:])
    if bare:
        parser.error(f"unrecognized arguments: {' '.join(map(str, bare))}")
    for path in command.paths(shared):
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder. Check the path.")
    for spec in command.parameters.specs():
        if spec.name in shared:
            spec.validate(shared[spec.name])
    return {key: _absolute(value) for key, value in shared.items()}


def _absolute(value: Any) -> Any:
    """Workers on other machines have another current folder."""
    if isinstance(value, list):
        return [_absolute(one) for one in value]
    return value.absolute() if isinstance(value, Path) else value
