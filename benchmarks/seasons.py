"""A growing season on 100 × 100 points, against Newton's method and Floquet rates by SciPy."""

import math

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.timing import Comparison, best_time, require
from numerics import classifier

SIDE, SAMPLE = 100, 12
# The classifier's first tolerance, in logarithms as there.
_TOLERANCE = 1e-4
_LOSS, _SUPPLY = 0.2, 20.0
_ABSENT, _RARE, _LOST, _NEAR = -100.0, -4.0, -9.0, 0.03
_PERIODS, _PERIODS_A_TRY, _ITERATIONS, _CHANGE = 2000, 10, 5, 0.02


def _field(_time: float, state: np.ndarray, good: float) -> list[float]:
    """Return the change in log n1, log n2 and R."""
    first, second, resource = state.tolist()
    n1, n2 = math.exp(first), math.exp(second)
    f1, f2 = good * resource / (resource + 1), good * 2 * resource / (resource + 4)
    return [f1 - _LOSS, f2 - _LOSS, _SUPPLY - resource - f1 * n1 - f2 * n2]


class _Point:
    """The attractors at one point, from as many starts as the classifier takes."""

    def __init__(self, period: float, share: float) -> None:
        self._seasons = ((0, share * period), 1.0), ((share * period, period), 0.0)
        self._orbits: list[np.ndarray] = []
        self._attracting: set[str] = set()

    def _advance(self, state: np.ndarray) -> np.ndarray:
        for span, good in self._seasons:
            options = {"args": (good,), "rtol": _TOLERANCE / 10, "atol": _TOLERANCE}
            state = solve_ivp(_field, span, state, "LSODA", **options).y[:, -1]
        return state

    def _solve(self, guess: np.ndarray, free: np.ndarray) -> np.ndarray | None:
        """Return the stable orbit that Newton's method reaches in short steps, if it does."""
        state, identity = guess.copy(), np.eye(free.sum())
        for _ in range(_ITERATIONS):
            image = self._advance(state)
            moved = [self._advance(state + _CHANGE * unit) for unit in np.eye(3)[free]]
            monodromy = (np.array(moved) - image).T[free] / _CHANGE
            step = np.linalg.solve(identity - monodromy, (image - state)[free])
            if abs(step).max() > 1:
                return None
            state[free] += step
            if abs(step).max() < _TOLERANCE**0.5:
                return state if abs(np.linalg.eigvals(monodromy)).max() < 1 else None
        return None

    def _list_orbit(self, guess: np.ndarray) -> bool:
        """List the orbit of the species that are present, and follow each invasion of it."""
        free = np.append(guess[:2] > _ABSENT, True)
        if (orbit := self._solve(guess, free)) is None:
            return False
        self._orbits.append(orbit)
        invaders = np.flatnonzero(~free & (self._advance(orbit) > orbit))
        if not len(invaders):
            names = [name for name, on in zip(("gleaner", "opportunist"), free, strict=False) if on]
            self._attracting.add("+".join(names) or "none")
        for invader in invaders:
            self._follow(np.where(np.arange(3) == invader, np.log(_SUPPLY) + _RARE, orbit))
        return True

    def _follow(self, state: np.ndarray) -> None:
        for period in range(1, _PERIODS):
            before, state = state, self._advance(state)
            state[:2][(state < np.minimum(before, _LOST))[:2] | (before[:2] == _ABSENT)] = _ABSENT
            if any(np.allclose(state, orbit, _NEAR / 10, _NEAR) for orbit in self._orbits):
                return
            if period % _PERIODS_A_TRY == 0 and self._list_orbit(state):
                return

    def outcome(self) -> str:
        """Invade the empty habitat and each orbit, and start from each species and from both."""
        self._list_orbit(np.array([_ABSENT, _ABSENT, _SUPPLY]))
        for start in ((4, _ABSENT), (_ABSENT, 4), (4, 4), (2, 3)):
            self._follow(np.array([*start, _SUPPLY]))
        return "|".join(sorted(self._attracting))


def measure() -> Comparison:
    """SciPy takes a random sample of the points, as all of them would take hours."""
    periods, shares = np.meshgrid(np.linspace(2, 12, SIDE), np.linspace(0.15, 1, SIDE))
    classify = classifier("gleaner-opportunist")
    classify.at()
    ours, found = best_time(lambda: classify(T=periods, phi=shares, threads=1), 1)
    sample = np.random.default_rng(0).choice(SIDE**2, SAMPLE, replace=False)
    theirs, outcomes = best_time(
        lambda: [_Point(periods.flat[k], shares.flat[k]).outcome() for k in sample], 1
    )
    require((found != "undecided").mean() > 0.999, "too many points are undecided")
    require(outcomes == found.outcome.flat[sample].tolist(), f"SciPy's {outcomes}")
    return Comparison("point", ours / SIDE**2, theirs / SAMPLE, target=200)
