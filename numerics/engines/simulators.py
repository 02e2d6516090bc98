"""The table of engines, and the loop that spreads a batch over threads."""

import numbers
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from numerics.engines.coast import engine as coast
from numerics.engines.coast.dispersal import DEFAULT_SITES
from numerics.engines.fluctuations import paths
from numerics.engines.lattice import engine as lattice
from numerics.engines.lattice.rules import DEFAULT_SIDE
from numerics.engines.runs.batch import Batch, Paths
from numerics.engines.well_mixed.deterministic import run_ode
from numerics.engines.well_mixed.environment import run_environment
from numerics.engines.well_mixed.gillespie import run_gillespie
from numerics.engines.well_mixed.ode import FAULTS
from numerics.parallel import run_chunks, width
from theory.errors import InputError, suggest
from theory.model import Model


@dataclass(frozen=True)
class Engine:
    """`run` is a picklable function of a batch. `faults` explains each status but the first.

    `options` names its own keywords. `sized(model, size or None, **options)` checks them, and
    returns the size of an engine for which the model or the options can fix it. A run has
    `size ** dimensions` sites. `together(batch)` is the number of paired rows that share a run.
    """

    run: Callable[[Batch], Paths]
    stochastic: bool
    default_size: int
    largest_chunk: int
    faults: tuple[str, ...]
    options: tuple[str, ...] = ()
    sized: Callable[..., int] | None = None
    dimensions: int = 1
    together: Callable[[Batch], int] | None = None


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
    "coast": Engine(
        coast.run_coast, True, DEFAULT_SITES, 64, coast.FAULTS, coast.OPTIONS, coast.coast_size
    ),
    "lattice": Engine(
        lattice.run_lattice,
        True,
        DEFAULT_SIDE,
        4,
        ("",),
        lattice.OPTIONS,
        lattice.lattice_size,
        dimensions=2,
        together=lattice.points_together,
    ),
}


_RANDOM_ENVIRONMENT = Engine(run_environment, True, 10**9, 16, paths.FAULTS)


def find_engine(name: str, model: Model) -> Engine:
    """Return the engine of this name. In a random environment, "ode" draws the variables."""
    if not isinstance(name, str) or name not in ENGINES:
        raise InputError(f"There is no engine {name!r}. {suggest(str(name), ENGINES)}")
    if model.over != "time":
        return ENGINES[name]
    if name != "ode":
        raise InputError(
            f"The engine {name!r} cannot draw {', '.join(model.random)}, which vary over time. "
            "Choose the engine 'ode', which draws them each step and adds no other noise."
        )
    return _RANDOM_ENVIRONMENT


def take_options(engine: Engine, model: Model, named: dict[str, Any]) -> dict[str, Any]:
    """Remove the engine's options from a call's keywords, which leaves the parameters."""
    for owner, other in ENGINES.items():
        for name in other.options:
            if name in named and name not in (*engine.options, *model.parameters):
                raise InputError(f"{name} is an option of the engine {owner!r}. Choose that one.")
    own = [name for name in engine.options if name in named]
    # A parameter may share an option's name. A number is then meant for the parameter.
    return {
        name: named.pop(name)
        for name in own
        if not (name in model.parameters and isinstance(named[name], numbers.Real))
    }


def run_batch(
    engine: Engine, batch: Batch, *, threads: int | None = None
) -> Iterator[tuple[Batch, Paths]]:
    """Yield parts of a batch with their paths, in order. A run that stops shows only in those."""
    return run_batches(engine, [batch], threads=threads)


def run_batches(
    engine: Engine, batches: Iterable[Batch], *, threads: int | None = None
) -> Iterator[tuple[Batch, Paths]]:
    """Do as `run_batch` for one batch after another, with no idle threads between them."""
    parts = [part for batch in batches for part in _parts(engine, batch, width(threads))]
    return run_chunks(engine.run, parts, threads=threads)


def _parts(engine: Engine, batch: Batch, threads: int) -> Iterator[Batch]:
    if batch.paired and engine.together is not None:
        length = engine.together(batch)  # these rows share a stream, so threads must not matter
    else:
        length = max(1, min(-(-len(batch) // threads), engine.largest_chunk))
    return (batch.part(start, start + length) for start in range(0, len(batch), length))
