"""Try to refute a claim about a model's parameters, such as a condition derived by hand."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.random import generator
from numerics.results.outcomes import Outcomes
from numerics.verification.claims.probes import Level, astride, astride_each_atom, rare_cases
from numerics.verification.claims.statements import (
    Claim,
    Statement,
    Symbolic,
    exact_truth,
    statement,
)
from numerics.verification.report import ClaimResult
from numerics.verification.space import MAX_DIGITS, Flags, Space, unlike_pairs
from theory import derive
from theory.errors import InputError, NotDerivedError
from theory.model import community_name

# A counterexample must survive a move of this share of each range, in either direction.
_NUDGE = 1e-9
_PILOT = 128
# How many uniform points may need each slow method.
_SLOW_POINTS = {"search": 2_000, "quadrature": 1_000, "simulated": 300}
_MOST_POINTS = 2**21
_SIMULATED_DEPTH = 3  # runs slow down towards a boundary
_SECONDS_A_LEVEL = 2.0
_EXACT_TRIES = 16


@dataclass(frozen=True)
class Trial:
    """A claim, with the community that it describes and the one within which it is asserted."""

    space: Space
    claim: Statement
    outcome: str | None
    where: str | None

    @classmethod
    def of(cls, space: Space, claim: Claim, outcome: str | None, where: str | None) -> Self:
        """Check and read what a user gave."""
        communities = (_community(space, name) for name in (outcome, where))
        return cls(space, statement(space, claim), *communities)

    @property
    def classifies(self) -> bool:
        return bool(self.outcome or self.where)

    def expected(self, points: Floats, found: Outcomes | None = None) -> Floats:
        """Return the truth value that the claim must have: 0 if undecided, NaN if it is exempt."""
        expected = np.ones(len(points))
        if self.classifies and len(points):
            found = self.space.outcomes(points) if found is None else found
            if self.outcome:
                expected[~found.attracts(self.outcome)] = -1
            if self.where:
                expected[~found.attracts(self.where)] = np.nan
            expected[found == "undecided"] = 0
        return expected

    def verdicts(self, points: Floats, found: Outcomes | None = None) -> Floats:
        """Return 1 for passed, -1 for failed, 0 for inconclusive, and NaN for exempt."""
        verdicts = self.expected(points, found)
        asked = abs(verdicts) == 1
        verdicts[asked] *= self.claim.truth(points[asked])
        return verdicts

    def fails_around(self, points: Floats) -> Flags:
        """Tell which points fail along with their neighbours, so that they are on no boundary."""
        fails = self.space.allows(points)
        steps = np.diag(_NUDGE * self.space.width)
        for step in (0, *steps, *-steps):
            moved = points + step
            tested = fails & self.space.allows(moved)
            fails[tested] = self.verdicts(moved[tested]) == -1
        return fails

    def first_confirmed(self, points: Floats) -> Floats | None:
        for point in points[self.fails_around(points)][:_EXACT_TRIES]:
            verdict = self.claim.exact_truth(point) * self.expected(point[None])[0]
            if verdict == -1 and self.space.allows_exactly(point):
                return point
        return None


def search_claim(trial: Trial, seed: int, effort: float = 1) -> ClaimResult:
    """Do the work of `check_claim`, on `effort` times the usual number of points."""
    space, rng = trial.space, generator(seed)
    size = min(math.ceil(_affordable(trial, rng) * effort), _MOST_POINTS)
    spread = _spread(trial, rng, size)
    found = space.outcomes(spread) if trial.classifies else None
    levels = list(_boundaries(trial, rng, size, spread, found))
    near = _nearing_boundaries(trial, levels, _SECONDS_A_LEVEL * effort)
    batches = [(spread, trial.verdicts(spread, found)), *near]
    points, verdicts = map(np.concatenate, zip(*batches, strict=True))
    passed, judged = int(np.sum(verdicts == 1)), int(np.sum(~np.isnan(verdicts)))
    suspects = rng.permutation(points[verdicts == -1])
    wanted = max(size // 64, 16)
    for tested in (wanted, size):  # the first few are nearly always enough
        failures = suspects[:tested][trial.fails_around(suspects[:tested])]
        if 2 * len(failures) >= wanted:
            break
    simplest = _shrink(trial, failures[:wanted])
    if simplest is None:
        failed, example, detail = 0, None, _unrefuted(trial, passed, judged)
    else:
        failed = len(failures) + len(suspects[tested:])
        example, detail = space.values(simplest), _refuted(trial, simplest)
    counts = passed, failed, judged - passed - failed
    made = space.provenance(seed).of_verdicts() if trial.classifies else space.provenance(seed)
    return ClaimResult(*counts, example, detail, provenance=made)


def _community(space: Space, name: str | None) -> str | None:
    if name is not None and "|" in name:
        raise InputError(f"A claim is about one community, and {name!r} has several. Give one.")
    return None if name is None else community_name(space.model.community(name))


def _affordable(trial: Trial, rng: np.random.Generator) -> int:
    """Return how many points to draw: fewer if they need search or simulation."""
    if not trial.classifies:
        return trial.claim.affordable
    methods = trial.space.outcomes(trial.space.uniform(rng, _PILOT)).method
    cost = sum(np.mean(methods == method) / most for method, most in _SLOW_POINTS.items())
    return min(trial.claim.affordable, int(1 / (cost + 1e-12)))


def _spread(trial: Trial, rng: np.random.Generator, size: int) -> Floats:
    """Return uniform draws, edges and corners, and points that meet a rare clause."""
    space, claim = trial.space, trial.claim
    points = space.uniform(rng, size if space.names else 1)
    if not space.names:
        return points
    points = np.concatenate([points, space.towards_edges(rng, points[: size // 2])])
    if isinstance(claim, Symbolic):
        points = np.concatenate([points, rare_cases(claim, rng, points)])
    return np.unique(points, axis=0)


def _boundaries(
    trial: Trial, rng: np.random.Generator, size: int, points: Floats, found: Outcomes | None
) -> Iterator[Level]:
    """Yield both sides of every boundary that lies between the points."""
    space, claim = trial.space, trial.claim
    count, depth = max(size // 128, 16), 8 if size > 2 * _SLOW_POINTS["search"] else 5
    if isinstance(claim, Symbolic):
        yield from astride_each_atom(claim, rng, points, max(count // 8, 4), depth)
    pairs = unlike_pairs(rng, points, claim.truth(points) > 0, count)
    yield from astride(space, rng, lambda batch: claim.truth(batch) > 0, pairs, depth)
    if found is not None:
        if np.mean(found.method == "simulated") > 0.02:
            count, depth = min(count, 12), _SIMULATED_DEPTH
        pairs = unlike_pairs(rng, points, found.outcome, count)
        yield from astride(space, rng, space.labels, pairs, depth)


def _nearing_boundaries(
    trial: Trial, levels: list[Level], seconds: float
) -> Iterator[tuple[Floats, Floats]]:
    """Yield points and verdicts ever nearer the boundaries, until one step takes `seconds`."""
    for depth in sorted({level for level, _ in levels}):
        points = np.concatenate([some for level, some in levels if level == depth])
        points, began = np.unique(points, axis=0), time.process_time()
        yield points, trial.verdicts(points)
        if depth >= _SIMULATED_DEPTH and time.process_time() - began > seconds:
            return


def _shrink(trial: Trial, failures: Floats) -> Floats | None:
    """Return a confirmed counterexample, with as few digits as can be found."""
    space = trial.space
    roundings = (space.rounded(failures, digits) for digits in range(1, MAX_DIGITS + 1))
    best = next((p for p in map(trial.first_confirmed, roundings) if p is not None), None)
    if best is None:
        return None
    for axis in range(len(best)):
        simpler = np.tile(best, (MAX_DIGITS, 1))
        simpler[:, axis] = [space.rounded(best[None], n + 1)[0, axis] for n in range(MAX_DIGITS)]
        found = trial.first_confirmed(simpler[simpler[:, axis] != best[axis]])
        if found is not None and len(repr(found[axis])) < len(repr(best[axis])):
            best = found
    return best


def _refuted(trial: Trial, point: Floats) -> str:
    space = trial.space
    place = ", ".join(f"{name} = {value:.15g}" for name, value in space.values(point).items())
    truth = "true" if trial.claim.exact_truth(point) > 0 else "false"
    text = f"At {place} the claim is {truth} {trial.claim.arithmetic}"
    if not trial.classifies:
        return f"{text}."
    answer = space.classify.at(space.values(point))
    text += f", and the outcome is {answer.outcome} (method: {answer.method})."
    if trial.outcome and answer.method == "exact":
        try:
            derived = exact_truth(space, derive(space.model).condition(trial.outcome), point)
        except NotDerivedError:
            return text
        if derived:
            agrees = derived == trial.expected(point[None])[0]
            text += (
                f" The derived condition {'confirms' if agrees else 'contradicts'} that outcome."
            )
    return text


def _unrefuted(trial: Trial, passed: int, judged: int) -> str:
    if not judged:
        return f"Nothing was checked: {trial.where} attracts at none of the points tried."
    if not passed:
        return "Nothing was checked: at every point the claim or the outcome could not be told."
    text = f"No counterexample was found among {judged:,} points."
    if trial.classifies and (order := trial.space.classify.order):
        text += f" The outcomes are those of a series to order {order}, for want of named laws."
    elif trial.classifies and trial.space.model.random:
        text += " The outcomes come from exact or simulated invasion rates."
    if judged - passed > judged / 10:
        text += (
            f" At {1 - passed / judged:.0%} of them the claim is undefined, the outcome is "
            "undecided, or a boundary is too near."
        )
    return text
