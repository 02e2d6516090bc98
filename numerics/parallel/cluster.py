"""Chunks on a Dask cluster. Its workers need only the installed package."""

import pickle
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from numerics.parallel.identity import CODE
from theory.errors import ClusterError, InputError
from theory.thread_warnings import held_warnings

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


def _other_code(worker: str) -> ClusterError:
    return ClusterError(
        f"{worker} runs other code of Sympatry than this process, or none, so results could "
        "differ. Install the same code on every machine, and restart the workers."
    )


def _check_workers(client: Any) -> None:
    def code() -> str | None:  # local, so that it travels whole to a worker that lacks it
        try:
            from numerics.parallel.identity import CODE as installed
        except ImportError:
            return None
        return installed

    for address, theirs in client.run(code, on_error="ignore").items():
        if theirs != CODE:
            raise _other_code(f"The worker at {address}")


def _unpickle(code: str, payload: bytes) -> Any:
    """Every task checks its worker, which may have joined after the job began."""
    if code != CODE:
        raise _other_code("A worker")
    return pickle.loads(payload)


def _apply(code: str, work: Callable[[Any], Any], chunk: bytes) -> tuple[Any, list[Warning]]:
    with held_warnings() as held:
        return work(_unpickle(code, chunk)), held


@dataclass(frozen=True)
class _Submitted:
    """A chunk on the cluster."""

    future: Any

    def result(self) -> Any:
        """Wait for the chunk's result, and issue its warnings here."""
        from distributed import KilledWorker

        try:
            result, held = self.future.result()
        except KilledWorker as error:
            raise ClusterError(
                f"Every worker that took one of the chunks died, the last at "
                f"{error.last_worker.address}. The usual cause is too little memory: see its log."
            ) from error
        except CancelledError as error:
            raise ClusterError("The job was cancelled, or its scheduler was lost.") from error
        for warning in held:
            warnings.warn(warning, stacklevel=2)
        return result


@contextmanager
def on_cluster(client: Any, work: Callable[[Any], Any]) -> Iterator[tuple[Callable[..., Any], int]]:
    """Yield a function that submits a chunk, and the number of threads that the cluster has."""
    _await_worker(client)
    _check_workers(client)
    # As bytes, Dask does not look inside. As a task, it is made anew if its worker dies.
    shared = client.submit(_unpickle, CODE, pickle.dumps(work), pure=False)

    def submit(chunk: Any) -> _Submitted:
        arguments = CODE, shared, pickle.dumps(chunk)
        return _Submitted(client.submit(_apply, *arguments, pure=False))

    try:
        yield submit, max(1, sum(client.nthreads().values()))
    finally:
        client.cancel(shared)  # and with it every chunk that is still waiting
