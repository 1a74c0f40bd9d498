"""Calls in worker processes, any of which may die without harm to the rest.

`multiprocessing` does not fit: one dead worker breaks its whole pool, its workers outlive a killed
parent, and the numerical libraries' thread counts must be set before a worker's Python starts.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

# One thread each keeps the cores from being oversubscribed, and sums in one order on every machine.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS",
    "LOKY_MAX_CPU_COUNT",
)
# The search path comes first, so that the worker imports the very code that its parent runs.
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


@dataclass(frozen=True)
class Crash:
    """What comes back in place of a value when the worker was lost."""

    reason: str
    worth_retrying: bool = True


class Pool:
    """Worker processes that are started when needed and then kept. Any thread may call."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._closed = False

    def call(
        self, function: Callable[[Item], Value], item: Item, time_limit_s: float | None
    ) -> Value | Crash:
        with self._lock:
            if self._closed:
                return Crash("the run was stopped.", worth_retrying=False)
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
        value: Value | Crash = worker.call(function, item, time_limit_s)
        with self._lock:
            self._busy.remove(worker)
            if self._closed or not worker.alive:
                worker.stop()
            else:
                self._idle.append(worker)
        return value

    def stop_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().stop()

    def close(self) -> None:
        """Stop every worker now; calls that are under way return a `Crash`."""
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.process.kill()
        self.stop_idle()


def map_in_processes(
    function: Callable[[Item], Value],
    items: Sequence[Item],
    *,
    workers: int,
    time_limit_s: float | None = None,
) -> Generator[tuple[Item, Value | Crash], None, None]:
    """Yield each item with its value, as they finish. The function and the items must pickle."""
    pool, threads = Pool(), ThreadPoolExecutor(workers)
    finished: queue.SimpleQueue[tuple[Item, Value | Crash]] = queue.SimpleQueue()

    def attend(item: Item) -> None:
        try:
            finished.put((item, pool.call(function, item, time_limit_s)))
        except Exception as error:  # Such as no memory for a process. Silence would leave the run waiting.
            finished.put((item, Crash(f"no worker could take it ({error}).")))

    try:
        for item in items:
            threads.submit(attend, item)
        remaining = len(items)
        while remaining:
            # Without a timeout, Windows would not let Ctrl+C through.
            with suppress(queue.Empty):
                yield finished.get(timeout=0.5)
                remaining -= 1
    finally:
        pool.close()
        threads.shutdown(cancel_futures=True)


class _Worker:
    def __init__(self) -> None:
        self.process: Any = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_VARIABLES, "1"),
        )
        self.overdue = False

    @property
    def alive(self) -> bool:
        return self.process.poll() is None and not self.overdue

    def call(self, function: Callable[[Any], Any], item: Any, time_limit_s: float | None) -> Any:
        timer = threading.Timer(time_limit_s or 0, self._give_up)
        if time_limit_s:
            timer.start()
        try:
            _send(self.process.stdin, pickle.dumps((function, item)))
            return pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.stop(grace_s=5)
            if self.overdue:
                return Crash("it took longer than the time limit.", worth_retrying=False)
            return Crash(f"its worker process died ({_ending(self.process.returncode)}).")
        finally:
            timer.cancel()

    def stop(self, grace_s: float = 0) -> None:
        """The grace lets a process that is ending anyway report its own cause."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(grace_s)
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                pipe.close()

    def _give_up(self) -> None:
        self.overdue = True
        self.process.kill()


def _ending(code: int) -> str:
    if code >= 0:
        return f"exit code {code}"
    return (
        "killed, perhaps for lack of memory" if code == -9 else signal.strsignal(-code) or f"signal {-code}"
    )


def _send(pipe: IO[bytes], value: Any) -> None:
    pickle.dump(value, pipe)
    pipe.flush()


def serve() -> None:
    """A worker's life: answer calls until the parent's end of the pipe closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl+C means.
    # The pipes move off the standard streams, where any library's print would garble them.
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        # A thread of its own notices a dead parent in the middle of a long call too.
        try:
            while True:
                waiting.put(pickle.load(calls))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            function, item = pickle.loads(waiting.get())
            _send(answers, function(item))
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os._exit(1)
