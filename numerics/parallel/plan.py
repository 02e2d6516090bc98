"""Where chunks run and whether they are saved: chosen for a block of code by `sweeping`."""

import os
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from numerics.core.checks import whole
from numerics.core.options import Options
from numerics.parallel.checkpoint import Checkpoint
from numerics.parallel.cluster import connect
from theory.errors import InputError


@dataclass(frozen=True)
class Plan:
    """`progress` is None to show a bar only in a terminal or a notebook."""

    client: Any = None
    checkpoint: Checkpoint | None = None
    progress: bool | None = None


PLAN = ContextVar("plan", default=Plan())  # noqa: B039 (a Plan is frozen)


@contextmanager
def sweeping(
    client: Any = None,
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Iterator[None]:
    """Run the grids, ensembles and assemblies of this block on a cluster, or so that they resume.

    Neither changes any result.

    Args:
        client: A Dask client or a scheduler's address.
        checkpoint: A folder that keeps finished chunks until the block ends without an error.
        progress: Whether to show a bar. By default, only in a terminal or a notebook.

    Examples:
        >>> import sympatry
        >>> with sympatry.sweeping(progress=False):
        ...     diagram = sympatry.phase_diagram("facilitation", f=(0, 1, 21))
    """
    saved = None if checkpoint is None else Checkpoint(checkpoint)
    with ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(connect(client))
        elif client is not None and not hasattr(client, "nthreads"):
            raise InputError(f"client is {client!r}. Give a Dask client or a scheduler's address.")
        stack.callback(PLAN.reset, PLAN.set(Plan(client, saved, progress)))
        yield
    if saved is not None:
        saved.discard()


def checked_options(seed: int | None = None, threads: int | None = None) -> Options:
    """Return the options of a job, from a public function's keywords and from `sweeping`."""
    return Options(checked_seed(seed), threads, PLAN.get().progress)


def checked_seed(seed: Any) -> int:
    """Return the seed. For None, draw one, or take the one that the checkpoint began with."""
    if seed is not None:
        return whole("seed", seed, 0)
    saved = PLAN.get().checkpoint
    return secrets.randbits(48) if saved is None else saved.seed()
