"""Starting points, and the local searches that run from them."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, least_squares, minimize

from numerics.analysis.fitting.problem import Problem
from numerics.core.arrays import Floats
from numerics.core.checks import whole
from numerics.core.random import generator
from numerics.parallel import checked_seed
from theory.errors import InputError, suggest

_DRAWS_A_START = 8
_BRIEF_EFFORT, _FULL_EFFORT = 60, 1000


@dataclass(frozen=True)
class Minimum:
    """Where one search ended."""

    guess: Floats
    rss: float
    converged: bool


class Search:
    """A method of descent, with the number of its starting points and their seed."""

    def __init__(self, method: str, starts: int, seed: int | None) -> None:
        if method not in _METHODS:
            raise InputError(f"There is no method {method!r}. {suggest(method, _METHODS)}")
        self.method, self.starts, self.seed = method, whole("starts", starts, 1), checked_seed(seed)

    def __call__(self, problem: Problem, first: Floats) -> Minimum:
        """Search briefly from each start, and follow the best to its end."""
        descend = _METHODS[self.method]
        inside = np.clip(first, problem.low, problem.high)
        guesses = _starting_points(problem, inside, self.starts, self.seed)
        if not guesses:
            raise InputError(
                "The model breaks a constraint or cannot be integrated at every starting point. "
                "Give values and a start nearer to the data, and check the data's units."
            )
        if not first.size:
            return Minimum(first, problem.rss(first), True)
        with np.errstate(all="ignore"):
            best = min(
                (descend(problem, each, _BRIEF_EFFORT) for each in guesses), key=lambda m: m.rss
            )
            return descend(problem, best.guess, _FULL_EFFORT)


def _least_squares(problem: Problem, guess: Floats, effort: int) -> Minimum:
    # Unknowns and residuals are scaled, so that the data's units do not matter.
    unit = _units(guess)
    inside = np.clip(guess / unit, problem.low / unit + 1e-9, problem.high / unit - 1e-9)
    if not np.isfinite(problem.rss(inside * unit)) or not problem.jacobian(inside * unit).any():
        return Minimum(guess, problem.rss(guess), False)
    size = problem.scale.max()
    found = least_squares(
        lambda z: problem.residuals(z * unit) / size,
        inside,
        lambda z: problem.jacobian(z * unit) * unit / size,
        bounds=(problem.low / unit, problem.high / unit),
        ftol=1e-11,
        xtol=1e-11,
        gtol=1e-15,
        max_nfev=effort,
    )
    end = np.clip(found.x * unit, problem.low, problem.high)
    return Minimum(end, problem.rss(end), found.success)


def _simplex(problem: Problem, guess: Floats, effort: int) -> Minimum:
    """Nelder and Mead's search (Lagarias et al. 1998), which Gouhier et al. (2011) use."""
    unit, size = _units(guess), problem.scale.max() ** 2
    found = minimize(
        lambda z: problem.rss(z * unit) / size,
        guess / unit,
        method="Nelder-Mead",
        bounds=Bounds(problem.low / unit, problem.high / unit),
        options={"maxfev": effort * len(guess), "xatol": 1e-5, "fatol": 1e-9, "adaptive": True},
    )
    end = np.clip(found.x * unit, problem.low, problem.high)
    return Minimum(end, problem.rss(end), found.success)


_METHODS = {"least-squares": _least_squares, "simplex": _simplex}


def _units(guess: Floats) -> Floats:
    return np.where(np.abs(guess) > 1e-12, np.abs(guess), 1.0)


def _starting_points(problem: Problem, first: Floats, count: int, seed: int) -> list[Floats]:
    """Return the given values, those that match the data's slopes, and the best of some draws."""
    if count == 1 and np.isfinite(problem.rss(first)):
        return [first]
    centres = [first, *_matching_slopes(problem, first)]
    random = generator(seed)
    draws = [
        _draw(problem, centres[k % len(centres)], random) for k in range(_DRAWS_A_START * count)
    ]
    ranked = [*centres, *sorted(draws, key=problem.rss)[:count]]
    return [guess for guess in ranked if np.isfinite(problem.rss(guess))][:count]


def _draw(problem: Problem, centre: Floats, random: np.random.Generator) -> Floats:
    """Scatter about a centre, and draw uniformly whatever falls outside a finite range."""
    spread = random.choice([0.3, 1.0, 2.0])
    guess = centre * np.exp(spread * random.normal(size=len(centre)))
    guess = np.where(centre == 0, random.normal(size=len(centre)), guess)
    guess = np.where(problem.low >= 0, np.abs(guess), guess)
    outside = (guess < problem.low) | (guess > problem.high)
    redraw = outside & np.isfinite(problem.high - problem.low)
    guess[redraw] = random.uniform(problem.low[redraw], problem.high[redraw])
    return np.clip(guess, problem.low, problem.high)


def _matching_slopes(problem: Problem, first: Floats) -> list[Floats]:
    """Regress the data's changes on the equations, which finds the parameters' magnitudes."""
    k = len(problem.free)
    times, states, changes = _changes(problem, first)
    known = ~np.isnan(changes)
    if not k or not known.any():
        return []

    def misfit(free: Floats) -> Floats:
        values = problem.split(np.concatenate([free, first[k:]]))[0]
        rates = problem.solver.rates(values, states, times)
        return ((rates - changes) / problem.scale)[known]

    bounds = problem.low[:k], problem.high[:k]
    try:
        with np.errstate(all="ignore"):
            found = least_squares(misfit, first[:k], bounds=bounds, x_scale="jac", max_nfev=100)
    except ValueError:  # the equations are not finite at the data
        return []
    return [np.concatenate([found.x, first[k:]])]


def _changes(problem: Problem, first: Floats) -> tuple[Floats, Floats, Floats]:
    """Return times and states along the data, and what the equations should give at each."""
    times, states, changes = [], [], []
    for series, start in zip(problem.series, problem.split(first)[1], strict=True):
        means, gaps = series.means(), np.diff(series.times)[:, None]
        filled = np.maximum(np.where(np.isnan(means), start, means), 0)
        slopes = np.diff(means, axis=0) / gaps
        discrete = problem.model.structure.discrete
        times.append(series.times[:-1] + (0 if discrete else gaps[:, 0] / 2))
        states.append(filled[:-1] if discrete else (filled[:-1] + filled[1:]) / 2)
        changes.append(means[:-1] + slopes if discrete else slopes)
    return np.concatenate(times), np.vstack(states), np.vstack(changes)
