"""A block of Velázquez et al.'s phase diagram, against a numba loop over one lattice."""

import time
import warnings
from typing import Any

import numba
import numpy as np

from benchmarks.timing import Comparison, best_time, require
from numerics import phase_diagram, simulate
from numerics.core.random import turn
from numerics.engines.runs.stationarity import NotStationaryWarning
from theory.space.disc import offsets

SIDE, END, BLOCK_END = 150, 1000, 200
START = {"n1": 0.2, "n2": 0.2}
D2, C21 = np.arange(25, 52) / 100, np.arange(52) / 100  # by 20 replicates: 28,080 runs
RADII = (2, 10, 4)  # of births, of competition within a species, and of n1's attack on n2


@numba.njit(inline="always")
def _below(bits: Any, count: Any) -> Any:
    return ((bits & np.uint64(2**32 - 1)) * np.uint64(count)) >> np.uint64(32)


@numba.njit
def _one_lattice(d2: float, c21: float, end: float, steps: Any, firsts: Any, seed: int) -> Any:
    """Pick an individual from a list, then its event, and return the final densities.

    Time advances by its mean step, which spares the baseline a logarithm.
    """
    np.random.seed(seed)
    a, b, c, turns = np.random.randint(0, 2**62, 4).astype(np.uint64)
    sites, alive = SIDE * SIDE, int(0.4 * SIDE * SIDE)
    grid, places = np.zeros(sites, np.uint8), np.zeros(sites, np.uint16)
    living = np.random.permutation(sites).astype(np.uint16)
    for k in range(alive):
        grid[living[k]], places[living[k]] = 1 + k % 2, k
    bars = np.array(
        ((0.0, 0.0, 0.0, 0.0), (1.0, 1.2, 1.2 + c21, 1.6 + c21), (1.0, 1.2, 1.2, 1.2 + d2))
    )
    top, t, half = bars.max(), 0.0, np.uint64(32)
    while t < end and alive:
        t += 1 / (top * alive)
        bits, a, b, c, turns = turn(a, b, c, turns)
        site = living[_below(bits, alive)]
        kind, u = grid[site], np.int64(bits >> half) * (top / 2**32)
        event = (u >= bars[kind, 0]) + (u >= bars[kind, 1]) + (u >= bars[kind, 2])
        if event < 3:
            bits, a, b, c, turns = turn(a, b, c, turns)
            step = firsts[event] + np.int64(_below(bits, firsts[event + 1] - firsts[event]))
            x, y = site % SIDE + steps[step, 0], site // SIDE + steps[step, 1]
            site = np.uint16(x - SIDE * (x >= SIDE) + SIDE * (y - SIDE * (y >= SIDE)))
            if event == 0:
                if grid[site] == 0:
                    grid[site], places[site], living[alive] = kind, alive, site
                    alive += 1
                continue
            if grid[site] != (kind if event == 1 else 2):
                continue
        elif u >= bars[kind, 3]:
            continue
        alive -= 1
        grid[site], living[places[site]], places[living[alive]] = 0, living[alive], places[site]
    return np.array([(grid == 1).mean(), (grid == 2).mean()])


def _diagram(d2: Any, c21: Any, **options: Any) -> Any:
    return phase_diagram(
        "neighbourhood", d2=d2, c21=c21, engine="lattice", size=SIDE, start=START, seed=1, **options
    )


def measure() -> Comparison:
    """Ours runs 24 × 42 points. The baseline runs 16 that are spread evenly over them."""
    warnings.simplefilter("ignore", NotStationaryWarning)
    d2, c21 = D2[:24], C21[10:]
    discs = [np.array(offsets(radius)) % SIDE for radius in RADII]
    tables = np.concatenate(discs), np.cumsum([0, *map(len, discs)])
    chosen = [(row, column) for row in range(5, 42, 10) for column in range(3, 24, 6)]

    def baseline(end: float = BLOCK_END) -> np.ndarray:
        runs = enumerate(chosen)
        return np.array([_one_lattice(d2[j], c21[i], end, *tables, k) for k, (i, j) in runs])

    def single(end: float = BLOCK_END) -> Any:
        options: dict[str, Any] = {"size": SIDE, "start": START, "replicates": 1, "threads": 1}
        return simulate("neighbourhood", engine="lattice", time=end, seed=1, **options)

    baseline(1.0), single(1.0), _diagram(d2, c21, time=1, replicates=1)
    ours, block = best_time(lambda: _diagram(d2, c21, time=BLOCK_END, replicates=1, threads=1))
    theirs, finals = best_time(baseline, repeats=2)
    gaps = abs(np.array([block["final"].values[at] for at in chosen]) - finals)
    require(gaps.mean() < 0.02, f"final densities differ by {gaps.mean():.3f} on average")
    alone, _ = best_time(single)
    began = time.perf_counter()
    _diagram(D2, C21, time=END, burn_in=END / 2, replicates=20, threads=2)
    details = {
        "whole_diagram_seconds": round(time.perf_counter() - began, 1),
        "single_run_seconds_a_unit": float(f"{alone / BLOCK_END:.3g}"),
    }
    each = ours / (len(d2) * len(c21) * BLOCK_END), theirs / (len(chosen) * BLOCK_END)
    return Comparison("run and unit of time", *each, target=20, details=details)
