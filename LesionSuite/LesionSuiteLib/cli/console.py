"""What the command line prints: progress and warnings to standard error, the outcome to standard output."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from LesionSuiteLib.core import progress


def say(text: str, stream: TextIO | None = None) -> None:
    """Print, even on a console whose encoding lacks some of the letters."""
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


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
