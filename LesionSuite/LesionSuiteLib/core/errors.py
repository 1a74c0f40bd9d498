"""The library's errors, and its warnings, which are called notices."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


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
        notify(f"{source}: {notice}")
