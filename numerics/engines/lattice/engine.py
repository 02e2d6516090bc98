"""The engine "lattice": replicates run one at a time, and a diagram's points run as lanes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.random import generator
from numerics.engines.lattice.lanes import Lanes, most_lanes
from numerics.engines.lattice.rules import lattice_rules
from numerics.engines.lattice.scalar import Single
from numerics.engines.lattice.torus import Torus
from numerics.engines.runs.batch import Batch, Paths
from numerics.engines.runs.stationarity import BLOCKS
from numerics.engines.well_mixed.gillespie import whole_counts
from theory.errors import InputError, LimitError
from theory.model import Model

DEFAULT_SIDE, MAX_SIDE = 150, 4096

_MOST_SAMPLES = 16  # in each block of the time average
_PAPER_STEPS, _PAPER_CHANGE = 20, 5e-5
_MOST_CHECKS = 10**7


def lattice_size(_model: Model, size: int | None, stop: object = "time") -> int:
    """Check the options, and return the side."""
    if not isinstance(stop, str) or stop not in ("time", "paper"):
        raise InputError(
            f"stop is {stop!r}. Give 'time', which runs to the end and tests for stationarity, "
            "or 'paper' for the rule of Velázquez et al."
        )
    if size is not None and not 2 <= size <= MAX_SIDE:
        raise LimitError(
            f"size is {size:,}. On a lattice it is the side, not the number of sites. "
            f"Give 2 to {MAX_SIDE:,}."
        )
    return size or DEFAULT_SIDE


def points_together(batch: Batch) -> int:
    """Return the number of a paired batch's rows that share a run."""
    return most_lanes(batch.size, len(batch.model.states))


def started(batch: Batch) -> Iterator[tuple[slice, Torus, np.random.Generator]]:
    """Yield rows that run together, their lattices at a random start, and their generator."""
    counts = whole_counts(replace(batch, size=batch.size**2))
    together = points_together(batch) if batch.paired else 1
    for first in range(0, len(batch), together):
        rows = slice(first, first + together)
        random = generator(batch.seed, batch.first + first)
        rules = lattice_rules(batch.model, batch.values[rows], batch.size)
        torus = (Lanes if len(counts[rows]) > 1 else Single)(rules, random)
        torus.scatter(counts[rows], random)
        yield rows, torus, random


def run_lattice(batch: Batch) -> Paths:
    """Run a batch in continuous time on a torus of side `batch.size`."""
    paths = Paths.blank(batch)
    by_paper = batch.options.get("stop") == "paper"
    blocks = np.zeros((len(batch), BLOCKS, len(batch.model.states)))
    for rows, torus, random in started(batch):
        if by_paper:
            paths.density[rows], paths.final[rows], paths.reached[rows] = _until_steady(
                torus, batch
            )
        else:
            paths.density[rows], paths.final[rows], blocks[rows] = to_the_end(torus, batch, random)
        paths.events[rows] = torus.events
    paths.average[:] = paths.final if by_paper else blocks.mean(axis=1)
    return paths if by_paper else replace(paths, blocks=blocks)


def to_the_end(
    torus: Torus, batch: Batch, random: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Return the densities at the batch's times, at its end, and over blocks after its burn-in.

    The average takes one sample at a random time in each of many equal spans, so it is unbiased.
    """
    span = batch.end - batch.burn_in
    each = int(np.clip(span * torus.rate / torus.sites / (4 * BLOCKS), 2, _MOST_SAMPLES))
    shares = (np.arange(BLOCKS * each) + random.random(BLOCKS * each)) / (BLOCKS * each)
    wanted = np.concatenate([batch.times, [batch.end], batch.burn_in + span * shares])
    times, places = np.unique(wanted, return_inverse=True)
    density = np.stack([torus.counts() for _ in torus.visit(times)], axis=1)[:, places]
    shown, final, samples = np.split(density / torus.sites, len(batch.times) + np.arange(2), axis=1)
    return shown, final[:, 0], samples.reshape(len(samples), BLOCKS, each, -1).mean(axis=2)


def _until_steady(torus: Torus, batch: Batch) -> tuple[Floats, Floats, Floats]:
    """Stop each point once 20 steps change its total density by under 5e-5 (Velázquez et al.).

    Return the densities at the batch's times and at the stop, and the time of the stop.
    """
    last = torus.counts() / torus.sites
    per_time = torus.rules.busiest() / _PAPER_STEPS
    if batch.end * np.unique(per_time).sum() > _MOST_CHECKS:
        raise InputError("The paper's rule would be checked too many times. Lower the time.")
    checks = [np.arange(1, int(batch.end * each) + 1) / each for each in np.unique(per_time)]
    times = np.unique(np.minimum(np.concatenate([batch.times, [batch.end], *checks]), batch.end))
    outputs = np.searchsorted(times, batch.times)
    shown = np.full((len(last), len(outputs), last.shape[1]), np.nan)
    reached, checked = np.full(len(last), batch.end), np.zeros(len(last))
    running, final = np.ones(len(last), dtype=bool), last.copy()
    for index in torus.visit(times):
        final[running] = (torus.counts() / torus.sites)[running]
        shown[np.ix_(running, outputs == index)] = final[running, None]
        with np.errstate(divide="ignore"):
            due = running & (times[index] >= (checked + 1) / per_time)
        steady = due & (abs(final.sum(axis=1) - last.sum(axis=1)) < _PAPER_CHANGE)
        last[due], reached[steady], running[steady] = final[due], times[index], False
        checked += due
        if not running.any():
            break
    return shown, final, reached
