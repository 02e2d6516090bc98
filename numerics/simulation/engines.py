"""The table of engines, and the loop that spreads a batch over threads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from numerics.simulation.batch import Batch, Paths
from numerics.simulation.deterministic import run_ode
from numerics.simulation.gillespie import run_gillespie
from numerics.simulation.ode import FAULTS
from numerics.sweep.threads import run_chunks, thread_count
from theory.errors import InputError, suggest


@dataclass(frozen=True)
class Engine:
    """`run` is a picklable function of a batch. `faults` explains each status but the first."""

    run: Callable[[Batch], Paths]
    stochastic: bool
    default_size: int
    largest_chunk: int
    faults: tuple[str, ...]


_NOISY_FAULTS = (
    "",
    "grew past the individuals that can be followed. Look for a population that nothing limits, "
    "or lower the size",
    "",
    "met a rate that is undefined or infinite. Look for a division by zero, or a root or "
    "logarithm of a negative number, at a state that chance can reach",
)

ENGINES = {
    "ode": Engine(run_ode, False, 10**9, 16, FAULTS),
    "gillespie": Engine(run_gillespie, True, 1000, 128, _NOISY_FAULTS),
}


def find_engine(name: str) -> Engine:
    """Return the engine of this name."""
    if not isinstance(name, str) or name not in ENGINES:
        raise InputError(f"There is no engine {name!r}. {suggest(str(name), ENGINES)}")
    return ENGINES[name]


def run_batch(
    engine: Engine, batch: Batch, *, threads: int | None = None
) -> Iterator[tuple[Batch, Paths]]:
    """Yield parts of a batch with their paths, in order. A run that stops shows only in those."""
    length = max(1, min(-(-len(batch) // thread_count(threads)), engine.largest_chunk))
    parts = (batch.part(start, start + length) for start in range(0, len(batch), length))
    return run_chunks(engine.run, parts, threads=threads)
