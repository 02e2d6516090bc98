"""Find the stable steady state that the closed pair equations reach from a start."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from numerics.classify.workspace import Floats
from numerics.lattice.closure_equations import Geometry, PairEquations, Rule

RARE = 1e-4
TRACE = 1e-9
TOLERANCE = 1e-9
_FIRST_STEPS = 40
_ROUNDS = 8
_LEAPS = 120
_MEMORY = 30
_KRYLOV = 30
_NEUTRAL = 1e-7

Field = Callable[[Floats], Floats]


class System:
    """The equations in variables that stay of order one when a state is rare.

    They are log p[a] and (g[a, b] - 1)(p[a] + p[b]) for a <= b, with `empty` as one more state.
    Time is in units of the fastest rate. No species falls below RARE, nor a
    state below TRACE. Species that are `held` stay at RARE, and their pairs change as if free.
    """

    def __init__(
        self,
        rules: Sequence[Rule],
        states: Sequence[str],
        species: Mapping[str, Sequence[str]],
        geometry: Geometry,
        held: Sequence[str] = (),
    ) -> None:
        self.states, self.geometry, self._held = tuple(states), geometry, held
        self.equations = PairEquations(rules, states, geometry)
        members = {
            name: [k for k, state in enumerate(states) if state in own]
            for name, own in species.items()
        }
        self.members = {name: np.array(own) for name, own in members.items() if own}
        self._a, self._b = np.triu_indices(len(states))

    def scattered(self, densities: Floats) -> Floats:
        """Return the variables of a random pattern."""
        return np.concatenate([np.log(densities), np.zeros(len(self._a) * self.geometry.size)])

    def carried(self, other: "System", y: Floats, densities: Floats) -> Floats:
        """Return the variables that take shared states from `other`, and scatter the rest."""
        n, m = len(self.states), len(other.states)
        place = {k: other.states.index(s) for k, s in enumerate(self.states) if s in other.states}
        kinds = zip(other._a.tolist(), other._b.tolist(), strict=True)
        theirs = dict(zip(kinds, other._pairs(y), strict=True))
        mine = self.scattered(densities)
        mine[:n] = [y[:m][place[k]] if k in place else mine[k] for k in range(n)]
        for row, a, b in zip(self._pairs(mine), self._a.tolist(), self._b.tolist(), strict=True):
            if a in place and b in place:
                row[:] = theirs[place[a], place[b]]
        return mine

    def _pairs(self, y: Floats) -> Floats:
        return y[len(self.states) :].reshape(len(self._a), self.geometry.size)

    def unpack(self, y: Floats) -> tuple[Floats, Floats]:
        """Return the densities and g[a, b, class], mended so that pairs sum to densities."""
        n, a, b = len(self.states), self._a, self._b
        p = np.exp(y[:n])
        p /= p.sum()
        excess = np.zeros((n, n, self.geometry.size + 1))
        excess[a, b, :-1] = excess[b, a, :-1] = self._pairs(y) / (p[a] + p[b])[:, None]
        surplus = p @ excess
        g = excess - surplus - surplus[:, None] + (1 + p @ surplus)
        return p, g

    def growth(self, y: Floats) -> dict[str, float]:
        """Return each species' growth rate per site that it holds."""
        p, g = self.unpack(y)
        dp = self.equations(p, np.maximum(g, 0))[0]
        return {name: float(dp[own].sum() / p[own].sum()) for name, own in self.members.items()}

    def __call__(self, y: Floats) -> Floats:
        p, g = self.unpack(y)
        dp, dpairs = self.equations(p, np.maximum(g, 0))
        a, b, rates = self._a, self._b, dp / p
        both, own_pairs = (p[a] + p[b])[:, None], g[a, b, :-1]
        pairs = dpairs[a, b] / (p[a] * p[b])[:, None] - own_pairs * (rates[a] + rates[b])[:, None]
        pairs = both * pairs + (own_pairs - 1) * (dp[a] + dp[b])[:, None]
        # What `unpack` mends is made to decay, or it would be a neutral direction.
        pairs = pairs / self.equations.fastest + ((own_pairs - 1) * both - self._pairs(y)) / 2
        raw = np.exp(y[: len(p)])
        change = rates / self.equations.fastest - np.log(raw.sum()) / 2
        return np.concatenate([self._above_floors(raw, change), pairs.ravel()])

    def _above_floors(self, p: Floats, change: Floats) -> Floats:
        change = np.maximum(change, np.log(TRACE / p) / 2)
        for name, own in self.members.items():
            total = p[own].sum()
            free, back = p[own] @ change[own] / total, np.log(RARE / total) / 2
            if name in self._held or free < back:
                change[own] += back - free
        return change


def settle(field: Field, y: Floats, *, near: bool = False) -> tuple[Floats, bool]:
    """Return the steady state and True, or else where the search ended and False.

    The equations are followed in time, for longer each round. A steady state that extrapolation
    finds on the way counts only if it is stable. `near` tries extrapolation first.
    """
    with np.errstate(all="ignore"):
        for round_ in range(-near, _ROUNDS):
            if round_ >= 0:
                y = _follow(field, y, _FIRST_STEPS << round_)
            if not np.isfinite(y).all():
                break
            root = _extrapolate(field, y)
            if root is not None and _is_stable(field, root):
                return root, True
    return y, False


def _follow(field: Field, y: Floats, steps: int) -> Floats:
    """Take Heun's steps, short enough that no pair density overshoots zero."""
    for _ in range(steps):
        slope = field(y)
        step = 0.5 / max(1.0, np.abs(slope).max())
        y = y + step / 2 * (slope + field(y + step * slope))
    return y


def _extrapolate(field: Field, y: Floats) -> Floats | None:
    """Find a root by Anderson's acceleration of Euler's steps."""
    moves, changes = np.zeros((2, _MEMORY, len(y)))
    slope = field(y)
    for leap in range(_LEAPS):
        size = np.abs(slope).max(initial=0)
        if size < TOLERANCE:
            return y
        if not size < 10:
            break
        past = changes[:leap]
        gram = past @ past.T + 1e-13 * np.eye(len(past))
        mix = np.linalg.solve(gram, past @ slope)
        move = slope / 2 - mix @ (moves[:leap] + past / 2)
        move /= max(1.0, 2 * np.abs(move).max())
        y = y + move
        change = field(y) - slope
        slope = slope + change
        norm = np.linalg.norm(change) + 1e-300
        moves[leap % _MEMORY], changes[leap % _MEMORY] = move / norm, change / norm
    return None


def _is_stable(field: Field, y: Floats) -> bool:
    """Estimate the Jacobian's rightmost eigenvalue by Arnoldi's method."""
    size = min(_KRYLOV, len(y))
    basis, hessenberg = np.zeros((size + 1, len(y))), np.zeros((size + 1, size))
    # Mostly along the densities, which come first and hold the slow modes.
    basis[0] = (-1) ** np.arange(len(y)) / (1 + np.arange(len(y)))
    basis[0] /= np.linalg.norm(basis[0])
    here = field(y)
    for k in range(size):
        image = (field(y + 1e-8 * basis[k]) - here) / 1e-8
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
