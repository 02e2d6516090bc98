"""Chunks on a Dask cluster. Its workers need only the installed package."""

import pickle
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from theory.errors import InputError

_CONNECT_SECONDS = 10
_QUIET_SECONDS = 5
_WORKER_SECONDS = 600


def connect(address: str) -> Any:
    """Return a client of the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A cluster needs Dask. Install Sympatry with its extra, dask.") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None


def _await_worker(client: Any) -> None:
    """Wait as long as a batch queue may take, but say so: the worker may have been forgotten."""
    with suppress(TimeoutError):
        client.wait_for_workers(1, timeout=_QUIET_SECONDS)
        return
    waiting = f"The cluster has no worker yet. Waiting up to {_WORKER_SECONDS:g} s for one."
    warnings.warn(waiting, stacklevel=2)
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError("The cluster has no worker. Start one with `dask worker`.") from None


def _apply(work: Callable[[Any], Any], chunk: bytes) -> Any:
    return work(pickle.loads(chunk))


@contextmanager
def on_cluster(client: Any, work: Callable[[Any], Any]) -> Iterator[tuple[Callable[..., Any], int]]:
    """Yield a function that submits a chunk, and the number of threads that the cluster has."""
    _await_worker(client)
    # As bytes, Dask does not look inside. As a task, it is made anew if its worker dies.
    shared = client.submit(pickle.loads, pickle.dumps(work), pure=False)
    try:
        yield (
            lambda chunk: client.submit(_apply, shared, pickle.dumps(chunk), pure=False),
            max(1, sum(client.nthreads().values())),
        )
    finally:
        client.cancel(shared)  # and with it every chunk that is still waiting
