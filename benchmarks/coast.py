"""A sweep of Berkley et al.'s Fig. 5a, against NumPy that builds each year's matrices."""

import tomllib
from functools import partial

import numpy as np

from benchmarks.timing import Comparison, best_time, require
from numerics.engines.runs.batch import Batch
from numerics.engines.simulators import find_engine, run_batch
from theory import Model

YEARS, REPLICATES, START = 1000, 5, 50.0
OVERLAPS, RATIOS = np.linspace(0, 30, 7), np.linspace(0.8, 1, 11)
_STRIDE = 11  # the baseline runs every eleventh row
_LENGTHS = (500, 5000, 50_000)


def _shares(model: Model, rows: list[dict[str, float]], years: int = YEARS) -> np.ndarray:
    values = np.array([list(row.values()) for row in rows])
    starts, times = np.full((len(rows), 2), START), np.array([float(years)])
    batch = Batch(model, values, starts, times, years, 0.0, 100, 1)
    parts = run_batch(find_engine("coast", model), batch, threads=1)
    final = np.concatenate([paths.final for _, paths in parts])
    return np.asarray(final[:, 1] / final.sum(axis=1))


def _baseline_share(model: Model, p: dict[str, float], rng: np.random.Generator) -> float:
    """Build eq. 5 as a product of two tables of boxcars, which is faster than a loop of slices."""
    coast = model.coast
    assert coast is not None
    n, width, count = coast.sites, coast.width, coast.packets(30)
    drift, spread = float(coast.drift / coast.spacing), float(coast.spread / coast.spacing)
    boxcars = 1.0 * ((np.arange(n) - np.arange(n)[:, None]) % n < width)
    weighted = boxcars * n / (width**2 * count)
    adults, fecundity = np.full((2, n), START), (p["fA"], p["fB"])
    settlers = np.empty_like(adults)
    for lag in (count * (1 - p["overlap"] / 30) + rng.random(YEARS)).astype(int):
        to = rng.integers(n, size=count + lag)
        origin = (to - np.rint(rng.normal(drift, spread, count + lag)).astype(int)) % n
        for i, own in enumerate((slice(count), slice(lag, None))):
            matrix = weighted[to[own]].T @ boxcars[origin[own]]
            settlers[i] = matrix @ (fecundity[i] * adults[i])
        adults = (1 - p["m"]) * adults + p["a"] * settlers / (1 + p["b"] * settlers.sum(axis=0))
    return float(adults[1].sum() / adults.sum())


def _scaling(model: Model, row: dict[str, float]) -> dict[str, float]:
    """Return nanoseconds a year for each site and packet, on ever longer coasts."""
    document, found = tomllib.loads(model.to_toml()), {}
    for length in _LENGTHS:
        document["coast"]["length"] = length
        longer = Model(**document)
        assert longer.coast is not None
        sites, packets = longer.coast.sites, 2 * longer.coast.packets(30)
        years = 2_000_000 // sites
        seconds, _ = best_time(partial(_shares, longer, [row], years))
        found[f"{sites} sites, {packets} packets"] = round(
            1e9 * seconds / years / (sites + packets), 1
        )
    return found


def measure() -> Comparison:
    """Both sides give species B's share after 1000 years, from their own random numbers."""
    model, rng = Model.load("turbulent-coast"), np.random.default_rng(1)
    usual = {name: float(value) for name, value in model.values().items()}
    rows = [
        usual | {"overlap": overlap, "fB": ratio * usual["fA"]}
        for overlap in OVERLAPS
        for ratio in RATIOS
        for _ in range(REPLICATES)
    ]
    some = rows[::_STRIDE]
    ours, found = best_time(lambda: _shares(model, rows))
    theirs, shares = best_time(lambda: [_baseline_share(model, row, rng) for row in some], 2)
    gaps = np.array(shares) - found[::_STRIDE]
    require(abs(gaps.mean()) < 0.015 and np.abs(gaps).mean() < 0.03, "the shares of species B")
    details = {"ns a year for each site and packet": _scaling(model, usual)}
    return Comparison("run", ours / len(rows), theirs / len(some), target=30, details=details)
