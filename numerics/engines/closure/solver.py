"""Find the stable steady state that the closed pair equations reach from a start."""

import math
from collections.abc import Iterator
from copy import copy
from functools import cache

import numpy as np

from numerics.core.arrays import Floats
from numerics.engines.closure.dynamics import RARE, PairDynamics

TOLERANCE = 1e-9
_FIRST_TIME, _LAST_TIME = 20.0, 1e7
_EVALUATIONS = 20_000  # spent on following the equations in time
_STEP_ERROR = 2e-3
_STIFFNESS = 4.0  # a bound on the rates of relaxation, in units of the fastest rate
_MOST_STAGES = 100
_REACH = 0.03  # in density
_EXTRAPOLATIONS = 120
_MEMORY = 30
_KRYLOV = 30
_NEUTRAL = 1e-7


def settle(dynamics: PairDynamics, y: Floats, *, near: bool = False) -> tuple[Floats, bool]:
    """Return the steady state and True, or else where the search ended and False.

    The equations are followed in time, and now and then extrapolated to a steady state. That
    counts only if it is stable, and so close that it is the one the path leads to. With `near`,
    y is the steady state of similar equations, and is extrapolated first, to any distance.
    """
    with np.errstate(all="ignore"):
        if near and (root := _stable_root(dynamics, y, math.inf)) is not None:
            return root, True
        for end in _follow(dynamics, y):
            if (root := _stable_root(dynamics, end, _REACH)) is not None:
                return root, True
            y = end
    return y, False


def _stable_root(dynamics: PairDynamics, y: Floats, reach: float) -> Floats | None:
    """Extrapolate, with the species that may be dying out held at their floor or not.

    Extrapolation cannot find the floor itself, where the equations have a kink. A root with a
    held species is one of the free equations only if that species cannot invade.
    """
    origin = np.exp(y[: len(dynamics.states)])
    abundance = dynamics.abundances(y)
    growth = {
        k: dynamics.growth(y, own) for k, own in dynamics.members.items() if abundance[k] < _REACH
    }
    floored = {name for name in _floored(dynamics, y) if growth[name] < 0}
    noise = dynamics.floor_effect if floored else 0.0
    falling = {name for name, rate in growth.items() if rate < -noise}
    # Of two that fall together, the slower may recover once the other has gone.
    for losers in [floored, floored | falling] if len(falling - floored) == 1 else [floored]:
        holding, guess = copy(dynamics), y.copy()
        holding.held = {*dynamics.held, *losers}
        for name in losers:
            guess[dynamics.members[name]] += math.log(RARE / abundance[name])
        root = _extrapolate(holding, guess, origin, reach)
        steady = root is not None and np.abs(dynamics(root)).max() < 2 * TOLERANCE
        if root is not None and steady and _is_stable(dynamics, root):
            return root
    return None


def _floored(dynamics: PairDynamics, y: Floats) -> list[str]:
    return [name for name, total in dynamics.abundances(y).items() if total < 1.1 * RARE]


def _follow(dynamics: PairDynamics, y: Floats) -> Iterator[Floats]:
    """Integrate with steps of controlled error, and yield the variables as the time doubles."""
    slope, step, time, due = dynamics(y), 0.25, 0.0, _FIRST_TIME
    spent, time_on_floor = 0, 0.0
    # A species that is kept on its floor for a time of 1/RARE changes the others.
    while spent < _EVALUATIONS and time < _LAST_TIME and time_on_floor < 0.5 / RARE:
        step = min(step, due / 2, (_MOST_STAGES**2 - 1) / (1.54 * _STIFFNESS))
        stages = 1 + int(math.sqrt(1 + 1.54 * _STIFFNESS * step))
        after = _chebyshev_step(dynamics, y, slope, step, stages)
        next_slope = dynamics(after)
        error = np.abs(0.8 * (y - after) + 0.4 * step * (slope + next_slope)).max() / _STEP_ERROR
        spent += stages
        if error <= 1:
            y, slope, time = after, next_slope, time + step
            time_on_floor += step * bool(set(_floored(dynamics, y)).difference(dynamics.held))
        step *= np.clip(0.8 / np.cbrt(error), 0.1, 4) if np.isfinite(error) else 0.1
        if time >= due:
            due *= 2
            yield y
    yield y


def _chebyshev_step(
    dynamics: PairDynamics, y: Floats, slope: Floats, step: float, stages: int
) -> Floats:
    """Take a Runge-Kutta-Chebyshev step of second order (Sommeijer, Shampine and Verwer 1997).

    Its stable length grows as the square of its stages, so a slow decline costs few evaluations.
    """
    first, weights = _chebyshev_weights(stages)
    older, last = y, y + first * step * slope
    for mu, nu, mu_tilde, a in weights:
        mixed = (1 - mu - nu) * y + mu * last + nu * older
        older, last = last, mixed + step * mu_tilde * (dynamics(last) - a * slope)
    return last


@cache
def _chebyshev_weights(stages: int) -> tuple[float, list[tuple[float, float, float, float]]]:
    w0 = 1 + 2 / (13 * stages**2)
    t = np.zeros((stages + 1, 3))  # each Chebyshev polynomial and two derivatives, at w0
    t[0, 0], t[1, :2] = 1, (w0, 1)
    for j in range(2, stages + 1):
        t[j] = 2 * w0 * t[j - 1] - t[j - 2] + (0, 2 * t[j - 1, 0], 4 * t[j - 1, 1])
    w1 = t[-1, 1] / t[-1, 2]
    b = [t[max(j, 2), 2] / t[max(j, 2), 1] ** 2 for j in range(stages + 1)]
    return b[1] * w1, [
        (ratio * w0, -b[j] / b[j - 2], ratio * w1, 1 - b[j - 1] * t[j - 1, 0])
        for j in range(2, stages + 1)
        for ratio in [2 * b[j] / b[j - 1]]
    ]


def _extrapolate(dynamics: PairDynamics, y: Floats, origin: Floats, reach: float) -> Floats | None:
    """Find a root within `reach` of the densities `origin`, by Anderson's acceleration."""
    moves, changes = np.zeros((2, _MEMORY, len(y)))
    slope = dynamics(y)
    for k in range(_EXTRAPOLATIONS):
        size = np.abs(slope).max(initial=0)
        if not (size < 10 and np.abs(np.exp(y[: len(origin)]) - origin).max() < reach):
            break
        if size < TOLERANCE:
            return y
        past = changes[:k]
        gram = past @ past.T + 1e-13 * np.eye(len(past))
        mix = np.linalg.solve(gram, past @ slope)
        move = slope / 2 - mix @ (moves[:k] + past / 2)
        move /= max(1.0, 2 * np.abs(move).max())
        y = y + move
        change = dynamics(y) - slope
        slope = slope + change
        norm = np.linalg.norm(change) + 1e-300
        moves[k % _MEMORY], changes[k % _MEMORY] = move / norm, change / norm
    return None


def _is_stable(dynamics: PairDynamics, y: Floats) -> bool:
    """Estimate the Jacobian's rightmost eigenvalue by Arnoldi's method."""
    size = min(_KRYLOV, len(y))
    basis, hessenberg = np.zeros((size + 1, len(y))), np.zeros((size + 1, size))
    # Mostly along the densities, which come first and hold the slow modes.
    basis[0] = (-1) ** np.arange(len(y)) / (1 + np.arange(len(y)))
    basis[0] /= np.linalg.norm(basis[0])
    here, scales = dynamics(y), dynamics.scales(y)
    for k in range(size):
        image = (dynamics(y + 1e-8 * scales * basis[k]) - here) / (1e-8 * scales)
        for _ in range(2):
            parts = basis[: k + 1] @ image
            hessenberg[: k + 1, k] += parts
            image -= parts @ basis[: k + 1]
        hessenberg[k + 1, k] = np.linalg.norm(image)
        if hessenberg[k + 1, k] < 1e-6:
            break
        basis[k + 1] = image / hessenberg[k + 1, k]
    square = hessenberg[: k + 1, : k + 1]
    return bool(np.isfinite(square).all() and np.linalg.eigvals(square).real.max() < -_NEUTRAL)
