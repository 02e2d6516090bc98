"""Try to refute a claim about a model's parameters, such as a condition derived by hand."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from numerics.classify.workspace import Floats
from numerics.sweep import checked_seed
from numerics.verification.probes import astride, astride_each_inequality, rare_cases
from numerics.verification.space import MAX_DIGITS, Flags, Space, unlike_pairs
from numerics.verification.statements import (
    Claim,
    Inequalities,
    Statement,
    exact_truth,
    statement,
)
from theory.derivation import ModelLike, derive
from theory.errors import InputError, NotDerivedError
from theory.model import community_name, given_values

# A counterexample must survive a move of this share of each range, in either direction.
_NUDGE = 1e-9
_PILOT = 128
_SLOW_POINTS = 2_000
_EXACT_TRIES = 16


@dataclass(frozen=True)
class ClaimResult:
    """How many points bore a claim out, refuted it, or were too close to call."""

    passed: int
    failed: int
    inconclusive: int
    counterexample: dict[str, float] | None
    detail: str

    @property
    def holds(self) -> bool:
        """Whether no point refutes the claim, and some point bears it out."""
        return self.passed > 0 and not self.failed

    def __bool__(self) -> bool:
        return self.holds

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))

    def __str__(self) -> str:
        counts = f"{self.passed:,} passed, {self.failed:,} failed, {self.inconclusive:,}"
        return f"{self.detail} ({counts} inconclusive)"


@dataclass(frozen=True)
class _Trial:
    space: Space
    claim: Statement
    outcome: str | None
    where: str | None

    @property
    def classifies(self) -> bool:
        return bool(self.outcome or self.where)

    def expected(self, points: Floats) -> Floats:
        """Return the truth value that the claim must have: 0 if undecided, NaN if it is exempt."""
        expected = np.ones(len(points))
        if self.classifies and len(points):
            found = self.space.outcomes(points)
            if self.outcome:
                expected[~found.attracts(self.outcome)] = -1
            if self.where:
                expected[~found.attracts(self.where)] = np.nan
            expected[found == "undecided"] = 0
        return expected

    def verdicts(self, points: Floats) -> Floats:
        """Return 1 for passed, -1 for failed, 0 for inconclusive, and NaN for exempt."""
        verdicts = self.expected(points)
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


def check_claim(
    model: ModelLike,
    claim: Claim,
    /,
    outcome: str | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    where: str | None = None,
    seed: int | None = 0,
    **named: float,
) -> ClaimResult:
    """Look for parameter values, within the model's ranges, at which a claim is wrong.

    A claim is text, a SymPy boolean, or a function that takes a dict of parameter values and
    returns True, False, or None where it does not apply. What it asserts depends on the call:

    - `check_claim(model, claim, "a+b")`: the community a+b attracts exactly when it is true;
    - `check_claim(model, claim)`: it is true everywhere;
    - `check_claim(model, claim, where="a+b")`: it is true wherever a+b attracts.

    Given values are held fixed. A claim that holds was not refuted, which is no proof.
    """
    space = Space(model, given_values(values, named))
    rng = np.random.default_rng(checked_seed(seed))
    trial = _Trial(
        space, statement(space, claim), *(_community(space, c) for c in (outcome, where))
    )
    size = _affordable(trial, rng)
    points = np.unique(np.concatenate(list(_probes(trial, rng, size))), axis=0)
    verdicts = trial.verdicts(points)
    passed, judged = int(np.sum(verdicts == 1)), int(np.sum(~np.isnan(verdicts)))
    suspects = rng.permutation(points[verdicts == -1])
    wanted = max(size // 64, 16)
    for tested in (wanted, size):  # the first few are nearly always enough
        failures = suspects[:tested][trial.fails_around(suspects[:tested])]
        if 2 * len(failures) >= wanted:
            break
    simplest = _shrink(trial, failures[:wanted])
    if simplest is None:
        return ClaimResult(passed, 0, judged - passed, None, _unrefuted(trial, passed, judged))
    failed = len(failures) + len(suspects[tested:])
    return ClaimResult(
        passed, failed, judged - passed - failed, space.values(simplest), _refuted(trial, simplest)
    )


def _community(space: Space, name: str | None) -> str | None:
    if name is not None and "|" in name:
        raise InputError(f"A claim is about one community, and {name!r} has several. Give one.")
    return None if name is None else community_name(space.model.community(name))


def _affordable(trial: _Trial, rng: np.random.Generator) -> int:
    """Return how many points to draw: fewer if they need search or simulation."""
    if not trial.classifies:
        return trial.claim.affordable
    slow = np.mean(trial.space.outcomes(trial.space.uniform(rng, _PILOT)).method != "exact")
    return min(trial.claim.affordable, int(_SLOW_POINTS / (slow + 1e-9)))


def _probes(trial: _Trial, rng: np.random.Generator, size: int) -> Iterator[Floats]:
    """Yield uniform draws, edges and corners, and both sides of every boundary."""
    space, claim = trial.space, trial.claim
    points = space.uniform(rng, size if space.names else 1)
    if not space.names:
        yield points
        return
    points = np.concatenate([points, space.towards_edges(rng, points[: size // 2])])
    if isinstance(claim, Inequalities):
        points = np.concatenate([points, rare_cases(claim, rng, points)])
    yield points
    count, depth = max(size // 128, 6), 8 if size > 2 * _SLOW_POINTS else 5
    if isinstance(claim, Inequalities):
        yield from astride_each_inequality(claim, rng, points, max(count // 8, 4), depth)
    pairs = unlike_pairs(rng, points, claim.truth(points) > 0, count)
    yield astride(space, rng, lambda batch: claim.truth(batch) > 0, pairs, depth)
    if trial.classifies:
        found = space.outcomes(points)
        if np.mean(found.method == "simulated") > 0.02:  # runs slow down towards a boundary
            count, depth = min(count, 12), 3
        pairs = unlike_pairs(rng, points, found.outcome, count)
        yield astride(space, rng, lambda batch: space.outcomes(batch).outcome, pairs, depth)


def _shrink(trial: _Trial, failures: Floats) -> Floats | None:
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


def _refuted(trial: _Trial, point: Floats) -> str:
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


def _unrefuted(trial: _Trial, passed: int, judged: int) -> str:
    if not judged:
        return f"Nothing was checked: {trial.where} attracts at none of the points tried."
    if not passed:
        return "Nothing was checked: at every point the claim or the outcome could not be told."
    text = f"No counterexample was found among {judged:,} points."
    if judged - passed > judged / 10:
        text += (
            f" At {1 - passed / judged:.0%} of them the claim is undefined, the outcome is "
            "undecided, or a boundary is too near."
        )
    return text
