"""Independent steps of one method, side by side. numpy and ITK let go of Python's lock while they work."""

import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.errors import collect_notices, notify

_Value = TypeVar("_Value")
_limited: ContextVar[bool] = ContextVar("limited", default=False)
# Finding them means going through every library that the process has loaded.
_libraries = functools.cache(ThreadpoolController)


@contextmanager
def small_products() -> Iterator[None]:
    """Keep matrix products on one thread. More would slow small ones, and change their rounding."""
    if _limited.get():
        yield
        return
    token = _limited.set(True)
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        _limited.reset(token)


@contextmanager
def meanwhile(step: Callable[[], _Value]) -> Iterator[Callable[[], _Value]]:
    """Run a step beside a `with` block, which gets a function to call once for the step's value.

    The step's notices and errors come from that call, so their order never depends on timing. With one
    thread the step itself runs then, so a step that only fills a cache is never run.
    """
    if thread_count() == 1:
        yield step
        return

    def aside() -> tuple[_Value, list[str]]:
        with progress.listen(None), collect_notices() as notices:
            return step(), notices

    def value() -> _Value:
        found, notices = running.result()
        for notice in notices:
            notify(notice)
        return found

    with small_products(), ThreadPoolExecutor(1) as thread:
        running = thread.submit(copy_context().run, aside)
        yield value


def for_each(work: Callable[[_Value], None], items: Sequence[_Value], stage: str) -> None:
    """Do independent pieces of work, every second one `meanwhile`, and report the progress."""

    def work_through(some: Sequence[_Value]) -> None:
        for item in progress.steps(some, stage):
            work(item)

    if thread_count() == 1:
        work_through(items)
        return
    with meanwhile(lambda: work_through(items[1::2])) as finish:
        work_through(items[::2])
        finish()


def thread_count() -> int:
    """Two, unless there is one core, or OMP_NUM_THREADS=1 as in a cohort's workers."""
    return 1 if os.environ.get("OMP_NUM_THREADS") == "1" or os.cpu_count() == 1 else 2
