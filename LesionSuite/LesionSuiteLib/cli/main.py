"""The `lesionsuite` command. It imports a tool only when the words name it, so that help is instant."""

import importlib
import sys
from collections.abc import Sequence

from LesionSuiteLib import __version__
from LesionSuiteLib.cli.console import say, showing_progress, tolerate_any_encoding
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.tools import COMMANDS, load_command

# Commands that run other commands, or can be resumed. Each module has `main(words) -> exit code`.
_DRIVERS = {
    "batch": ("LesionSuiteLib.cli.batch", "Run any command over a table of cases or a BIDS folder."),
    "learn": ("LesionSuiteLib.learn.command", "Teach the lesion network your own scanner and raters."),
    "demo": ("LesionSuiteLib.cli.demo", "Simulate a patient and run every tool on the scans."),
}
_HELP = ("-h", "--help", "help")


def main(argv: Sequence[object] | None = None) -> int:
    """Run a `lesionsuite` command line in this process.

    Errors in the input or from the system are printed to standard error, not raised.

    Parameters
    ----------
    argv : sequence, optional
        The words after `lesionsuite`, each converted with `str`, so paths and numbers will do. By
        default, ``sys.argv[1:]``.

    Returns
    -------
    int
        The exit code: 0 on success, 2 for bad input, and 1 for any other failure or an interruption.
    """
    tolerate_any_encoding()
    try:
        return _dispatch([str(word) for word in (sys.argv[1:] if argv is None else argv)])
    except SystemExit as leaving:  # argparse, after printing help
        return int(leaving.code or 0)
    except InputError as error:
        say(f"lesionsuite: error: {error}", sys.stderr)
        return 2
    except KeyboardInterrupt:
        say("lesionsuite: interrupted.", sys.stderr)
    except MemoryError:
        say("lesionsuite: error: out of memory. Crop the image or close other programs.", sys.stderr)
    except OSError as error:
        say(f"lesionsuite: error: {error}", sys.stderr)
    return 1


def split_command(words: Sequence[str]) -> tuple[str, list[str]]:
    """The name of the command that the words start with, and the words after it."""
    for length in (2, 1):
        if " ".join(words[:length]) in COMMANDS:
            return " ".join(words[:length]), list(words[length:])
    family = _family(words[0]) if words else []
    if family:
        raise InputError(f"'{words[0]}' needs a second word: {' or '.join(family)}.")
    found = f"{words[0]!r} is not a command" if words else "a command is needed"
    raise InputError(f"{found}. See 'lesionsuite --help'.")


def _dispatch(words: list[str]) -> int:
    if not words or words[0] in _HELP or (len(words) == 2 and words[1] in _HELP and _family(words[0])):
        say(_overview(words[0] if len(words) == 2 else ""))
        return 0 if words else 2
    if words[0] == "--version":
        say(f"lesionsuite {__version__}")
        return 0
    if words[0] in _DRIVERS:
        return int(importlib.import_module(_DRIVERS[words[0]][0]).main(words[1:]))
    return _run(*split_command(words))


def _family(word: str) -> list[str]:
    return [name for name in COMMANDS if name.startswith(word + " ")]


def _overview(word: str) -> str:
    helps = {name: entry.help for name, entry in COMMANDS.items()} | {
        name: one[1] for name, one in _DRIVERS.items()
    }
    listing = "\n".join(f"  {name:<20}{helps[name]}" for name in _family(word) or helps)
    return (
        "usage: lesionsuite COMMAND ... -o DIR\n\n"
        "Outline, measure and follow white-matter lesions on brain MRI. Research software.\n\n"
        f"commands:\n{listing}\n\n"
        "'lesionsuite COMMAND --help' lists a command's options; '--version' names the release."
    )


def _run(name: str, words: list[str]) -> int:
    from LesionSuiteLib.cli.arguments import Parser
    from LesionSuiteLib.cli.execute import execute
    from LesionSuiteLib.io.summary import REPORT_FILE
    from LesionSuiteLib.report.wording import headline

    command = load_command(name)
    parser = Parser(name, COMMANDS[name].help)
    parser.add_command(command)
    parser.add_output()
    given = parser.parse_intermixed_args(words)
    parameters = command.parameters.from_dict(vars(given))
    with showing_progress(quiet=given.quiet), collect_notices() as notices:
        summary = execute(name, vars(given), parameters, given.output, overwrite=given.overwrite)
    for warning in (*summary["warnings"], *notices):
        say(f"warning: {warning}", sys.stderr)
    say(f"{headline(summary)}Report: {given.output / REPORT_FILE}")
    return 0
