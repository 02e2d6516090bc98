"""Simulated phase diagrams: replicate runs at every point, reduced as they finish."""

import numbers
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from numerics.analysis.diagrams.request import Labels, Request, abundance_shares, on_grid
from numerics.analysis.simulation.ensemble import (
    DEFAULT_REPLICATES,
    membership,
    run_attrs,
    schedule,
)
from numerics.core.arrays import Floats, Integers
from numerics.core.checks import whole
from numerics.engines.classifier.verdicts import BREAKS_CONSTRAINT, REASONS
from numerics.engines.runs.batch import Batch, Paths
from numerics.engines.runs.stationarity import NAMES, Drift, warn_of_drift
from numerics.engines.simulators import Simulator, find_engine, run_batches
from numerics.parallel import checked_seed
from numerics.results.outcomes import Verdict
from numerics.results.result import Provenance
from numerics.solvers.start import initial_state
from theory.errors import InputError
from theory.fluctuations.moments import series_order
from theory.model import Model, community_name

_NO_MAJORITY = "no community is reached by more than half of the replicates"


class _Tally:
    """Sums over replicates at each point, and the number of each run's verdict."""

    def __init__(
        self, batch: Batch, engine: Simulator, count: int, least_share: float | None
    ) -> None:
        model = batch.model
        self.engine, self.least_share = engine, least_share
        self.species, self.members = np.array([*model.species]), membership(model)
        self.sums = {name: np.zeros(batch.starts.shape) for name in ("average", "final")}
        self.sums |= {k: np.zeros((len(batch), len(model.species))) for k in ("share", "survival")}
        self.votes = np.zeros((count, len(batch)), dtype=np.int32)
        self.stopped = np.zeros(len(batch), dtype=np.int64)
        self.table: dict[Verdict, int] = {}
        self.drift: Drift | None = None

    def code(self, outcome: str, reason: str | None = None) -> int:
        """Return a verdict's number, giving it one if it is new."""
        return self.table.setdefault(Verdict(outcome, "simulated", reason=reason), len(self.table))

    def add(self, replicate: int, part: Batch, paths: Paths) -> None:
        """Count the runs of one replicate at some consecutive points."""
        rows = slice(part.first, part.first + len(part))
        abundance = (paths.final[:, :, None] * self.members).sum(axis=1)  # BLAS varies with size
        present = abundance * part.size**self.engine.dimensions >= 0.5
        share = abundance_shares(abundance) * present.any(axis=1, keepdims=True)
        if self.least_share is not None:
            present &= share >= self.least_share
        terms = (paths.average, paths.final, share, present)
        for sums, term in zip(self.sums.values(), terms, strict=True):
            sums[rows] += np.where(paths.status[:, None], np.nan, term)
        communities, which = np.unique(present, axis=0, return_inverse=True)
        codes = [self.code(community_name(self.species[each].tolist())) for each in communities]
        self.votes[replicate, rows] = np.array(codes)[which.reshape(-1)]
        self.stopped[rows] = np.maximum(self.stopped[rows], paths.status)
        if paths.blocks is not None:
            self.drift = self.drift or Drift(len(self.stopped), len(self.members))
            self.drift.add(rows, paths.blocks)

    def decide(self) -> tuple[Integers, Floats]:
        """Return each point's code, and the share of its replicates in the commonest community."""
        codes, most = np.zeros((2, len(self.stopped)), dtype=np.int64)
        for code in range(len(self.table)):
            votes = (self.votes == code).sum(axis=0)
            codes[votes > most], most = code, np.maximum(most, votes)
        codes[2 * most <= len(self.votes)] = self.code("undecided", _NO_MAJORITY)
        # The runs that went on are a biased sample, so one that stops leaves its point open.
        for status in np.unique(self.stopped[self.stopped > 0]):
            reason = f"a run {self.engine.faults[status]}"
            codes[self.stopped == status] = self.code("undecided", reason)
        return codes, np.where(self.stopped, np.nan, most / len(self.votes))


def simulate_grid(
    request: Request,
    *,
    time: float | None = None,
    burn_in: float = 0,
    size: int | None = None,
    replicates: int | None = None,
    start: Mapping[str, Any] | None = None,
    seed: int | None = None,
    least_share: float | None = None,
    **options: Any,
) -> Labels:
    """Label each point with the community in which more than half of its replicates end.

    A run's community is the species that survive to `time`, with at least `least_share` of all
    species' abundance if that is given. The other options are those of `simulate`.
    """
    model = request.model
    chosen = find_engine(request.engine, model)
    _check(time, least_share)
    times, end = schedule(model, time, [time], burn_in)
    size = chosen.checked_size(model, size, options)
    count = whole("replicates", DEFAULT_REPLICATES if replicates is None else replicates, 1)
    count = count if chosen.stochastic else 1
    seed = checked_seed(seed)
    inside, values = request.allowed_points(count)
    starts = _starts(model, values, start)
    batch = Batch(model, values, starts, times, end, float(burn_in), size, seed, options=options)
    tally = _Tally(batch, chosen, count, least_share)
    replicate = -1
    for part, paths in run_batches(chosen, _replicates(batch, count), threads=request.threads):
        replicate += part.first == 0
        tally.add(replicate, part, paths)
    decided, agreement = tally.decide()
    data = _means(request, tally, inside, agreement)
    rule = _rule(end, least_share, count, options.get("stop") == "paper")
    data.attrs = run_attrs(batch, start) | {"rule": rule, "replicates": count}
    if least_share is not None:
        data.attrs["least_share"] = float(least_share)
    codes, verdicts = _verdicts(request, tally, inside, decided)
    order = series_order(model, request.order)  # that of the boundaries that a plot draws
    return Labels(codes, verdicts, data, order, seed if chosen.stochastic else None)


def _check(time: Any, least_share: Any) -> None:
    if isinstance(time, bool) or not isinstance(time, numbers.Real) or not 0 < float(time) < np.inf:
        raise InputError(f"A simulated diagram needs time, the end of each run, not {time!r}.")
    if least_share is not None and not (
        isinstance(least_share, numbers.Real) and 0 <= float(least_share) < 1
    ):
        raise InputError(f"least_share is {least_share!r}. Give a share below 1, such as 0.01.")


def _starts(model: Model, values: Floats, start: Mapping[str, Any] | None) -> Floats:
    if initial_state(model, dict(zip(model.parameters, values[0], strict=True)), start).ndim > 1:
        raise InputError("A diagram takes one number for each state's start, not an array.")
    return initial_state(model, dict(zip(model.parameters, values.T, strict=True)), start)


def _replicates(batch: Batch, count: int) -> Iterator[Batch]:
    """Give each replicate a batch with its own seed, so `first` counts points from its start."""
    for replicate in range(count):
        words = np.random.SeedSequence(batch.seed, spawn_key=(replicate,)).generate_state(4)
        seed = sum(int(word) << 32 * k for k, word in enumerate(words))
        yield replace(batch, seed=seed, paired=True)


def _rule(end: float, least_share: float | None, count: int, early: bool) -> str:
    test = "survive to" if least_share is None else f"hold at least {100 * least_share:g}% at"
    vote = f", in more than half of {count:,} replicates" if count > 1 else ""
    stop = " or an earlier stop by the paper's rule" if early else ""
    return f"the species that {test} time {end:g}{stop}{vote}"


def _verdicts(
    request: Request, tally: _Tally, inside: np.ndarray, decided: Integers
) -> tuple[Integers, tuple[Verdict, ...]]:
    """Return each point's code, and the verdicts that occur."""
    codes = on_grid(inside, decided, tally.code("undecided", REASONS[BREAKS_CONSTRAINT]))
    # The order in which verdicts were met depends on the chunks, so they are sorted.
    verdicts = sorted(tally.table, key=repr)
    ranks = np.array([verdicts.index(verdict) for verdict in tally.table])
    used, places = np.unique(ranks[codes], return_inverse=True)
    method = Provenance(request.model).of_runs(request.engine).method
    table = tuple(replace(verdicts[code], method=method) for code in used)
    return places.reshape(inside.shape).astype(np.min_scalar_type(len(used))), table


def _means(request: Request, tally: _Tally, inside: np.ndarray, agreement: Floats) -> xr.Dataset:
    """Return the means over replicates, and any test of stationarity."""
    model, dims = request.model, request.dims
    coords = {"state": list(model.states), "species": list(model.species)}
    means = xr.Dataset({"agreement": (dims, on_grid(inside, agreement))}, coords)
    for name, sums in tally.sums.items():
        last = "state" if name in ("average", "final") else "species"
        means[name] = ((*dims, last), on_grid(inside, sums / len(tally.votes)))
    if tally.drift is not None:
        test = tally.drift.test()
        warn_of_drift(test, model.states)
        for name in NAMES:
            means[name] = ((*dims, *test[name].dims[1:]), on_grid(inside, test[name].values))
    return means
