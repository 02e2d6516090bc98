"""Decide a claim for all values in the ranges, and check any counterexample without the solver."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import sympy

from numerics.core.arrays import Floats
from numerics.core.random import generator
from numerics.verification.claims.search import Trial, search_claim
from numerics.verification.claims.statements import Symbolic, exact_truth
from numerics.verification.report import ClaimResult, Proof
from numerics.verification.space import MAX_DIGITS
from theory.algebra.roots import SomeRoot
from theory.algebra.solver import DEFAULT_STEPS
from theory.derived.proofs.claims import Theorem
from theory.derived.proofs.domain import Domain
from theory.derived.proofs.margins import is_algebraic
from theory.errors import NotDerivedError, as_clause
from theory.model import community_name

_STEPS = 3 * DEFAULT_STEPS
_MAX_STEPS = 2**31


def prove_claim(trial: Trial, seed: int, effort: float = 1) -> ClaimResult:
    """Prove or refute a claim. Failing both, return the sampled search and say why."""
    space = trial.space
    space.uniform(generator(seed), 1)  # refuses ranges in which no point meets the constraints
    theorem, reason = None, "a function cannot be proved. Write the claim as text or in SymPy"
    try:
        if isinstance(trial.claim, Symbolic):
            domain = Domain(
                space.model, space.held, min(math.ceil(_STEPS * max(effort, 1)), _MAX_STEPS)
            )
            theorem = Theorem(domain, trial.claim.inequalities.whole, trial.outcome, trial.where)
            decision = theorem.decision()
            if decision.status == "unsat":
                return _result(trial, _proved(trial), None)
            middle = (space.low + space.high) / 2
            names = zip(map(sympy.Symbol, space.names), middle, strict=True)
            point = np.array([[float(decision.witness.get(name, x)) for name, x in names]])
            roundings = (space.rounded(point, n + 1)[0] for n in range(MAX_DIGITS + 2))
            if (refuted := _refutation(trial, theorem, roundings)) is not None:
                return refuted
            reason = "the solver found a point at which it is undefined, or too near a boundary"
    except NotDerivedError as error:
        reason = as_clause(error)
    sampled = search_claim(trial, seed, effort)
    if theorem and (example := sampled.counterexample) is not None:
        point = np.array([example[name] for name in space.names])
        if (refuted := _refutation(trial, theorem, [point])) is not None:
            return refuted
    detail = f"Not proved: {reason}. Sampled instead. {sampled.detail}"
    return replace(sampled, detail=detail, proof=Proof(None, reason=reason))


def _refutation(trial: Trial, theorem: Theorem, points: Iterable[Floats]) -> ClaimResult | None:
    """Return the first point that fails when evaluated, and that the classifier bears out.

    If the classifier can tell at none of them, evaluation alone decides.
    """
    space, untold = trial.space, None
    for point in points:
        allowed = space.allows(point[None])[0] and space.allows_exactly(point)
        if not (allowed and theorem.fails_at(space.exact_values(point))):
            continue
        if not (truth := _truth(trial, theorem, point)):
            continue
        expected = {trial.outcome: truth < 0, trial.where: True}
        found = {name: _is_stable(trial, name, point) for name in expected if name}
        if found.items() <= expected.items():
            return _result(trial, _refuted(trial, theorem, point), point)
        if None in found.values() and untold is None:
            untold = point
    return None if untold is None else _result(trial, _refuted(trial, theorem, untold), untold)


def _truth(trial: Trial, theorem: Theorem, point: Floats) -> float:
    """Return the claim's truth, also where two of its sides are equal, or 0 if undefined."""
    return trial.claim.exact_truth(point) or exact_truth(trial.space, theorem.claim, point)


def _is_stable(trial: Trial, community: str, point: Floats) -> bool | None:
    """Tell whether the classifier finds a stable equilibrium of the community."""
    found = trial.space.classify.equilibria(trial.space.values(point))
    verdicts = {each.stable for each in found if community_name(each.species) == community}
    return True if True in verdicts else None if None in verdicts else False


def _result(trial: Trial, detail: str, counterexample: Floats | None) -> ClaimResult:
    proved = counterexample is None
    example = None if counterexample is None else trial.space.values(counterexample)
    made = replace(trial.space.provenance(0), method="exact", seed=None)
    proof = Proof(proved, _assumptions(trial))
    return ClaimResult(0, int(not proved), 0, example, detail, proof, provenance=made)


def _proved(trial: Trial) -> str:
    within = f"wherever {trial.where} has a stable equilibrium, " if trial.where else ""
    when = f" exactly when {trial.outcome} has a stable equilibrium" if trial.outcome else ""
    return f"Proved for all values in the ranges: {within}the claim is true{when}."


def _refuted(trial: Trial, theorem: Theorem, point: Floats) -> str:
    values, true = trial.space.values(point), _truth(trial, theorem, point) > 0
    place = ", ".join(f"{name} = {value!r}".removesuffix(".0") for name, value in values.items())
    facts = [f"the claim is {'true' if true else 'false'}"]
    facts += [f"{trial.where} has a stable equilibrium"] if trial.where else []
    facts += [f"{trial.outcome} has {'no' if true else 'a'} stable equilibrium"] * bool(
        trial.outcome
    )
    exact = all(is_algebraic(each) and not each.has(SomeRoot) for each in theorem.failures)
    text = (
        f"At {place} {' and '.join(facts)}, {'in exact arithmetic' if exact else 'to 60 digits'}."
    )
    if not trial.classifies:
        return text
    answer = trial.space.classify.at(values)
    cycles = any(each.kind == "fluctuating" for each in answer.attractors)
    return f"{text} The classifier's outcome is {answer.outcome}{', which fluctuates' * cycles}."


def _assumptions(trial: Trial) -> tuple[str, ...]:
    space = trial.space
    ranges = (
        f"{low:.15g} < {name} < {high:.15g}"
        for name, low, high in zip(space.names, space.low, space.high, strict=True)
    )
    held = (f"{name} = {float(value):.15g}" for name, value in space.held.items())
    constraints = dict.fromkeys(each.text for each in space.model.parameter_constraints)
    equilibria = "It speaks of locally stable equilibria, and says nothing of cycles."
    return (
        *([equilibria] if trial.classifies else []),
        "It leaves out the boundaries themselves, where an inequality is an equality.",
        f"It covers {', '.join([*ranges, *held, *constraints]) or 'no parameters'}.",
    )
