"""What the command line prints: progress and warnings to standard error, the outcome to standard output."""

import codecs
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from LesionSuiteLib.core import progress

_SPELL_OUT = "lesionsuite.spell_out"
_SIGNS = {
    "≥": ">=",
    "≤": "<=",
    "−": "-",
    "–": "-",
    "×": "x",
    "→": "->",
    "√": "sqrt ",
    "±": "+/-",
    "µ": "u",
    "°": " deg",
}


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    """The nearest ASCII for signs that an encoding lacks: "mm3" for "mm³", "alpha" for "α"."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    sign = error.object[error.start]
    name = unicodedata.name(sign, "")
    greek = name.split()[-1].lower() if name.startswith("GREEK") else ""
    letters = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
    return _SIGNS.get(sign) or greek or letters or "?", error.start + 1


codecs.register_error(_SPELL_OUT, _spelled_out)


def tolerate_any_encoding() -> None:
    """Let argparse print too. Windows gives a pipe or a file its code page, which lacks many signs."""
    if getattr(sys.stdout, "errors", None) in ("strict", "surrogateescape") and hasattr(
        sys.stdout, "reconfigure"
    ):
        sys.stdout.reconfigure(errors=_SPELL_OUT)


def say(text: str, stream: TextIO | None = None) -> None:
    """Print, even on a console whose encoding lacks some of the letters."""
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, _SPELL_OUT).decode(encoding), file=stream, flush=True)


class _StageLine:
    """On a terminal, one line that is rewritten; in a log, a line for each stage."""

    def __init__(self) -> None:
        self.live = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
        self.shown = ""

    def __call__(self, stage: str, fraction: float) -> None:
        text = f"{stage} {fraction:.0%}" if self.live and fraction else stage
        if text == self.shown:
            return
        if self.live:
            self.rewrite(text)
        else:
            say(text, sys.stderr)
        self.shown = text

    def rewrite(self, text: str) -> None:
        sys.stderr.write(f"\r{text[:78]:<{min(len(self.shown), 78)}}\r")
        sys.stderr.flush()


@contextmanager
def showing_progress(*, quiet: bool) -> Iterator[None]:
    line = _StageLine()
    try:
        with progress.listen(None if quiet else line):
            yield
    finally:
        if line.live:
            line.rewrite("")
