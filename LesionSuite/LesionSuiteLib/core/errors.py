"""What can go wrong, and how a user hears of what did not stop the work."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the way out."""


class Cancelled(Exception):
    """Raised by a progress listener to stop the work."""


class Notice(UserWarning):
    """Something the user should know about a result that is still usable."""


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
    """Gather the notices that this thread gives inside the block."""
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
        raise InputError(f"{source}: {error}") from error
    for notice in notices:
        notify(f"{source}: {notice}")
