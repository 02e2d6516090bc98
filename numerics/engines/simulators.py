"""The table of engines, and the loop that spreads a batch over threads."""

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from numerics.core.checks import whole
from numerics.engines.coast import engine as coast
from numerics.engines.fluctuations import paths
from numerics.engines.lattice import engine as lattice
from numerics.engines.runs.batch import Batch, Paths
from numerics.engines.well_mixed import gillespie, thinning
from numerics.engines.well_mixed.deterministic import run_ode
from numerics.engines.well_mixed.ode import FAULTS
from numerics.parallel import run_chunks, width
from theory.errors import InputError, suggest
from theory.model import Model
from theory.model.structure import (
    EVENTS,
    NO_SEASONS,
    NO_TEMPORAL_NOISE,
    SPATIAL_NOISE,
    TEMPORAL_NOISE,
    Need,
)


@dataclass(frozen=True, kw_only=True)
class Simulator:
    """An engine of `simulate`, with what it needs of a model.

    Attributes:
        name: what users ask for. Of the rows that share a name, the first that fits is used.
        run: a picklable function from a batch to its paths.
        needs: what the model must be.
        mend: what to do with a model that is refused.
        faults: the meaning of each status of a run.
        options: the engine's own keywords.
        sized: checks (model, size or None, **options), and returns the size.
        stochastic: whether replicates differ.
        largest_chunk: the most runs that a thread takes at once.
        dimensions: a run has `size ** dimensions` sites.
        together: returns the number of a batch's paired rows that share a run.
        on_lattice: whether individuals meet only their neighbours, unlike in the mean field.
        site_states: whether each site has its own states, so that none is taken at its mean.
    """

    name: str
    run: Callable[[Batch], Paths]
    needs: tuple[Need, ...]
    mend: str = ""
    faults: tuple[str, ...] = ("",)
    options: tuple[str, ...] = ()
    sized: Callable[..., int] = lambda _, size: size or 10**9
    stochastic: bool = True
    largest_chunk: int = 16
    dimensions: int = 1
    together: Callable[[Batch], int] | None = None
    on_lattice: bool = False
    site_states: bool = False

    def checked_size(self, model: Model, size: int | None, options: Mapping[str, Any]) -> int:
        """Check the engine's options, and return the size that was asked for or the default."""
        size = self.sized(model, None if size is None else whole("size", size, 1), **options)
        if size > gillespie.MAX_COUNT:
            raise InputError(f"size is {size:,}. Give at most {gillespie.MAX_COUNT:g}.")
        return whole("size", size, 2 if model.structure.events else 1)


ENGINES = {
    "ode": Simulator(
        name="ode", run=run_ode, needs=(NO_TEMPORAL_NOISE,), faults=FAULTS, stochastic=False
    ),
    "environment": Simulator(name="ode", run=run_ode, needs=(TEMPORAL_NOISE,), faults=paths.FAULTS),
    "gillespie": Simulator(
        name="gillespie",
        run=gillespie.run_gillespie,
        needs=(NO_TEMPORAL_NOISE, NO_SEASONS),
        faults=gillespie.FAULTS,
        sized=lambda _, size: size or gillespie.DEFAULT_SIZE,
        largest_chunk=128,
    ),
    "thinning": Simulator(
        name="gillespie",
        run=thinning.run_thinning,
        needs=(),
        faults=thinning.FAULTS,
        sized=lambda _, size: size or gillespie.DEFAULT_SIZE,
    ),
    "coast": Simulator(
        name="coast",
        run=coast.run_coast,
        needs=(SPATIAL_NOISE, NO_SEASONS),
        mend='Give a map without seasons [random] variables that have over = "space", or choose '
        "another engine.",
        faults=coast.FAULTS,
        options=("dispersal", "connectivity"),
        sized=coast.coast_size,
        largest_chunk=64,
        site_states=True,
    ),
    "lattice": Simulator(
        name="lattice",
        run=lattice.run_lattice,
        needs=(EVENTS, NO_SEASONS, NO_TEMPORAL_NOISE),
        mend='Give a model written as events at constant rates, such as "A + empty -> A + A", or '
        "choose another engine.",
        options=("stop",),
        sized=lattice.lattice_size,
        largest_chunk=4,
        dimensions=2,
        on_lattice=True,
        together=lattice.points_together,
    ),
}


def find_engine(name: str, model: Model) -> Simulator:
    """Return the engine of this name that can run the model, or refuse the model."""
    rows = [engine for engine in ENGINES.values() if engine.name == name]
    if not rows:
        names = dict.fromkeys(engine.name for engine in ENGINES.values())
        raise InputError(f"There is no engine {name!r}. {suggest(str(name), names)}")
    engine = next((row for row in rows if model.structure.meets(*row.needs)), rows[0])
    model.structure.require(f"The engine {name!r}", *engine.needs, mend=engine.mend)
    return engine


def take_options(engine: Simulator, model: Model, named: dict[str, Any]) -> dict[str, Any]:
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
    engine: Simulator, batch: Batch, *, threads: int | None = None
) -> Iterator[tuple[Batch, Paths]]:
    """Yield parts of a batch with their paths, in order. A run that stops shows only in those."""
    return run_batches(engine, [batch], threads=threads)


def run_batches(
    engine: Simulator, batches: Iterable[Batch], *, threads: int | None = None
) -> Iterator[tuple[Batch, Paths]]:
    """Do as `run_batch` for one batch after another, with no idle threads between them."""
    parts = [part for batch in batches for part in _parts(engine, batch, width(threads))]
    return run_chunks(engine.run, parts, threads=threads)


def _parts(engine: Simulator, batch: Batch, threads: int) -> Iterator[Batch]:
    if batch.paired and engine.together is not None:
        length = engine.together(batch)  # these rows share a stream, so threads must not matter
    else:
        length = max(1, min(-(-len(batch) // threads), engine.largest_chunk))
    return (batch.part(start, start + length) for start in range(0, len(batch), length))
