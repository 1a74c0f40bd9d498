"""Calls on a Dask cluster.

Each task hands its call to a process of `workers.Pool`. So a case that crashes takes no Dask worker,
and no other case, with it, and computes with one thread just as it would locally.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from LesionSuiteLib.batch.workers import Crash, Item, Pool, Value
from LesionSuiteLib.core.errors import InputError

# Used on the Dask workers only.
_POOL = Pool()


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Check the address, such as tcp://host:8786."
        ) from None
    with client:
        try:
            yield client
        finally:
            if client.status == "running":
                with suppress(OSError):
                    client.run(_stop_idle, on_error="ignore")


def map_on_cluster(
    function: Callable[[Item], Value],
    items: Sequence[Item],
    *,
    client: Any,
    time_limit_s: float | None = None,
) -> Generator[tuple[Item, Value | Crash], None, None]:
    """Yield each item with its value, as they finish."""
    from distributed import as_completed

    if client.status != "running":
        yield from ((item, Crash("the connection to the Dask scheduler was lost.")) for item in items)
        return
    # Dask would take a dataclass apart in search of futures, so each item travels in an opaque call.
    waiting = {client.submit(_Call(function, item, time_limit_s), pure=False): item for item in items}
    for future in as_completed(waiting, loop=client.loop):
        try:
            value = future.result()
        except (
            Exception
        ) as error:  # Dask passes on anything, and gives up on a task whose workers keep dying.
            value = Crash(f"Dask could not run it ({type(error).__name__}: {error}).")
        yield waiting.pop(future), value


class _Call:
    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __call__(self) -> Any:
        return _POOL.call(*self.arguments)


def _stop_idle() -> None:
    _POOL.stop_idle()
