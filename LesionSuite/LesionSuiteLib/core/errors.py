"""The library's errors, and its warnings, which are called notices."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class InputError(ValueError):
    """Input that cannot be used.

    The message names the cause and the way out. The command line prints it and exits with code 2.
    """


class MissingPackage(InputError):
    """This work needs a Python package that is not installed. A panel offers to install it."""


class Cancelled(Exception):
    """Raised by a progress listener to stop the work.

    It reaches the caller of the function that was running. See `listen`.
    """


class Notice(UserWarning):
    """The category of the library's warnings: something to know about a result that is still usable.

    Notices go through Python's `warnings`, except inside `collect_notices`.
    """


class Found(str):
    """A notice's text, with the facts of its `Finding`. `concerns` names the file or visit, if it has one."""

    code: str
    severity: str
    concerns: str
    panel: str
    passing: bool

    def __new__(cls, text: str, **facts: Any) -> "Found":
        found = super().__new__(cls, text)
        vars(found).update(
            {"code": "other", "severity": "check", "concerns": "", "panel": text, "passing": False}
        )
        vars(found).update(facts)
        return found

    @classmethod
    def restore(cls, text: str, described: Mapping[str, Any]) -> "Found":
        texts = {
            key: str(described[key]) for key in ("code", "severity", "concerns", "panel") if key in described
        }
        return cls(text, **texts, passing=bool(described.get("passing")))

    def describe(self) -> dict[str, Any]:
        """For JSON."""
        facts = {"code": self.code, "severity": self.severity, "concerns": self.concerns, "text": str(self)}
        return (
            facts
            | ({"panel": self.panel} if self.panel != self else {})
            | ({"passing": True} if self.passing else {})
        )

    def reword(self, change: Callable[[str], str]) -> "Found":
        return Found(
            change(self), **vars(self) | {"panel": change(self.panel), "concerns": change(self.concerns)}
        )

    def about(self, source: object) -> "Found":
        """The innermost source is the one that it concerns."""
        facts = {"panel": f"{source}: {self.panel}", "concerns": self.concerns or str(source)}
        return Found(f"{source}: {self}", **vars(self) | facts)


_notices: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notify(message: str) -> None:
    """Add a notice to the enclosing `collect_notices`, or warn where there is none."""
    collected = _notices.get()
    if collected is None:
        warnings.warn(message, Notice, stacklevel=2)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_notices() -> Iterator[list[str]]:
    """Gather this thread's notices in a list during a `with` block, instead of warning.

    Yields
    ------
    list of str
        The messages so far, in order and each once. `write_result` takes it as `warnings`.
    """
    collected: list[str] = []
    token = _notices.set(collected)
    try:
        yield collected
    finally:
        _notices.reset(token)


@contextmanager
def concerning(source: object) -> Iterator[None]:
    """Put the name of a file or node before each error and notice from the block."""
    try:
        with collect_notices() as notices:
            yield
    except InputError as error:
        kind = MissingPackage if isinstance(error, MissingPackage) else InputError
        raise kind(f"{source}: {error}") from error
    for notice in notices:
        notify((notice if isinstance(notice, Found) else Found(notice)).about(source))
