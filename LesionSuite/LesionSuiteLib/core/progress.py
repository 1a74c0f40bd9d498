"""Progress of long work. Methods report; whoever started the work listens, and may cancel."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Listener = Callable[[str, float], None]
_Item = TypeVar("_Item")
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(stage: str, fraction: float = 0.0) -> None:
    """Say how much of a stage is done. Raises `Cancelled` if the listener does."""
    listener = _listener.get()
    if listener is not None:
        listener(stage, fraction)


def steps(items: Collection[_Item], stage: str) -> Iterator[_Item]:
    """Yield the items, reporting before each."""
    for done, item in enumerate(items):
        report(stage, done / len(items))
        yield item


@contextmanager
def listen(listener: Listener | None) -> Iterator[None]:
    """Follow the progress of this thread's work during a `with` block.

    Parameters
    ----------
    listener : callable or None
        Called as ``listener(stage, fraction)``, with the stage's name and the share of that stage that is
        done, from 0 to 1. It may raise `Cancelled` to stop the work. None silences an enclosing listener.
    """
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
