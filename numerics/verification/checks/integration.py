"""The classifier's outcome against orbits of the original equations from several starts."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.random import generator
from numerics.results.outcomes import Answer, Attractor
from numerics.verification.findings import Finding, Subject, Values, community_at
from numerics.verification.twins.orbits import EXTINCT, Orbits
from theory import Model
from theory.model import community_name

_STARTS = 4
_SAME_STATE = 1e-4
_UNSETTLED = Finding("inconclusive", "an orbit did not settle in the time allowed")


def check_integration(subject: Subject, values: Values, *, seed: int) -> list[Finding]:
    """Test that the stable equilibria attract, and that orbits end on no other attractor."""
    answer, orbits = subject.answer(values), Orbits(subject.model, values)
    findings = [_attracts(orbits, each) for each in answer.attractors if each.kind == "equilibrium"]
    starts = starts_around(orbits, answer, generator(seed))
    return findings + [_follow(orbits, answer, start) for start in starts]


def _vector(model: Model, attractor: Attractor) -> Floats:
    return np.array([attractor.state[state] for state in model.states])


def state_text(model: Model, state: Floats) -> str:
    """Return each state's name and value."""
    return ", ".join(f"{name} = {x:.6g}" for name, x in zip(model.states, state, strict=True))


def _attracts(orbits: Orbits, attractor: Attractor) -> Finding:
    state = _vector(orbits.model, attractor)
    rate = orbits.rate_at(state)
    if rate is None:
        return Finding("inconclusive", "an equilibrium is too near neutral to test")
    if rate < 0:
        return Finding("passed")
    fault = "it is no equilibrium" if np.isinf(rate) else f"orbits leave it at rate {rate:.3g}"
    return Finding("failed", f"{state_text(orbits.model, state)} is called stable, but {fault}")


def starts_around(orbits: Orbits, answer: Answer, random: np.random.Generator) -> Iterator[Floats]:
    """Return states from a hundredth to three times the attractors' size, where allowed."""
    model = orbits.model
    known = [_vector(model, each) for each in answer.attractors]
    largest = np.max([np.zeros(len(model.states)), *known], axis=0)
    scale = np.where(largest > 0, largest, largest.max() or 1)
    tries = (scale * 10 ** random.uniform(-2, 0.5, len(scale)) for _ in range(50 * _STARTS))
    return islice(filter(orbits.allows, map(orbits.on_totals, tries)), _STARTS)


def _follow(orbits: Orbits, answer: Answer, start: Floats) -> Finding:
    path = None
    for path in orbits.stretches(start):
        if (end := orbits.final_equilibrium(path)) is not None:
            return _judge_equilibrium(orbits.model, answer, start, end)
    if path is None or not orbits.allows(path[-1]):
        return _UNSETTLED
    return _judge_fluctuation(orbits.model, answer, start, path)


def _judge_equilibrium(model: Model, answer: Answer, start: Floats, end: Floats) -> Finding:
    community = community_at(model, end)
    account = f"from {state_text(model, start)} the equations settle at {state_text(model, end)}"
    if community not in answer.outcome.split("|"):
        return Finding("failed", f"{account}, but the outcome is {answer.outcome}")
    listed = (_vector(model, each) for each in answer.attractors)
    if any(np.allclose(state, end, rtol=_SAME_STATE, atol=0) for state in listed):
        return Finding("passed")
    if answer.method == "exact":
        return Finding("failed", f"{account}, which is not among the classifier's attractors")
    return Finding("inconclusive", "a search missed one of a community's several attractors")


def _judge_fluctuation(model: Model, answer: Answer, start: Floats, path: Floats) -> Finding:
    """Compare the two halves of the last piece. Only a swing that repeats closely can refute."""
    early, late = np.array_split(np.log(np.maximum(path, EXTINCT)), 2)
    present = late.max(axis=0) > np.log(EXTINCT)
    if not present.any():
        return _UNSETTLED
    swing = np.ptp(late, axis=0)[present]
    drift = abs(late.max(axis=0) - early.max(axis=0))[present]
    community = community_at(model, present)
    expected = {community_name(a.species) for a in answer.attractors if a.kind == "fluctuating"}
    if community in expected and (drift < 0.1 * swing).all():
        return Finding("passed")
    # A species that seems lost may only be in a deep trough, so all must be there to refute.
    returns = (np.diff((late > late.mean(axis=0)).astype(int), axis=0) > 0).sum(axis=0)
    repeats = present.all() and ((swing > 0.1) & (drift < 1e-4 * swing) & (returns > 3)).all()
    if repeats and community not in answer.outcome.split("|"):
        account = f"from {state_text(model, start)} the equations keep {community} cycling"
        return Finding("failed", f"{account}, but the outcome is {answer.outcome}")
    return _UNSETTLED
