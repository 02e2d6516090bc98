"""Derived equilibria and derivatives against residuals and finite differences of the equations."""

from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import Any

import mpmath

from numerics.core.random import generator
from numerics.verification.checks.conditions import require_interior
from numerics.verification.findings import Finding, Subject, Values, formulas
from numerics.verification.twins import precise
from numerics.verification.twins.precise import Point, UndefinedError
from theory import Equilibrium, NotDerivedError
from theory.analysis.invasion import Invasion
from theory.model import community_name

_TOLERANCE = 1e-12
_FLOOR = 1e-20  # differences are good to about 1e-30, so a true zero comes out far below this


def check_equilibria(subject: Subject, values: Values) -> list[Finding]:
    """Test the residual, the Jacobian and the invasion rates of each feasible equilibrium."""
    require_interior(subject, values)
    findings = []
    with precise.high_precision():
        for equilibrium, point in _feasible(subject, values):
            findings.append(_attempt(_residual, subject, equilibrium, point))
            findings.append(_attempt(_jacobian, subject, equilibrium, point))
            findings += [
                _attempt(_invasion, subject, invasion, point)
                for invasion in formulas(subject.facts).invasions
                if invasion.equilibrium is equilibrium
            ]
    return findings


def check_sensitivities(subject: Subject, values: Values, *, seed: int) -> list[Finding]:
    """Test one ∂state/∂parameter, chosen at random because each costs a derivation."""
    require_interior(subject, values)
    with precise.high_precision():
        choices = [
            (equilibrium, point, state, parameter)
            for equilibrium, point in _feasible(subject, values)
            for state in equilibrium
            for parameter in subject.facts.model.parameters
            if equilibrium[state] != 0
        ]
        if not choices:
            return []
        choice = choices[generator(seed).integers(len(choices))]
        return [_attempt(_sensitivity, subject, *choice)]


def _feasible(subject: Subject, values: Values) -> Iterator[tuple[Equilibrium, Point]]:
    """Yield each equilibrium that is said to be feasible, with its parameters, roots and states."""
    # A value that was substituted into the formulas must stay the decimal that they were given.
    general = subject.facts.model.parameters
    kept = {name: mpmath.mpf(repr(x)) for name, x in values.items() if name not in general}
    for equilibrium in formulas(subject.facts).equilibria:
        try:
            for point in precise.at_roots(equilibrium.where, precise.nudged(values) | kept):
                if precise.holds(equilibrium.feasible, point):
                    state = {name: precise.value(x, point) for name, x in equilibrium.items()}
                    yield equilibrium, {**point, **state}
        except UndefinedError:
            continue


def _attempt(comparison: Callable[..., Finding], *arguments: Any) -> Finding:
    try:
        return comparison(*arguments)
    except (UndefinedError, ZeroDivisionError):
        return Finding("inconclusive", "the equations have no value or slope at an equilibrium")
    except NotDerivedError as error:
        return Finding("inconclusive", str(error))


def _compare(what: str, derived: Any, measured: Any, scale: Any = 1) -> Finding:
    if abs(derived - measured) <= _TOLERANCE * abs(measured) + _FLOOR * scale:
        return Finding("passed")
    derived, measured = (mpmath.nstr(number, 7) for number in (derived, measured))
    return Finding("failed", f"{what} is {derived} by its formula, {measured} by the equations")


def _worst(findings: Iterable[Finding]) -> Finding:
    return next((each for each in findings if each.status == "failed"), Finding("passed"))


def _residual(subject: Subject, equilibrium: Equilibrium, point: Point) -> Finding:
    model, name = subject.model, community_name(equilibrium.species)
    scale = 1 + max(abs(point[state]) for state in model.states)
    for state in model.states:
        if point[state] < -_FLOOR * scale:
            return Finding("failed", f"the equilibrium of {name} is called feasible at {state} < 0")
    residuals = (precise.value(change, point) for change in precise.changes(model))
    return _worst(
        _compare(f"the change in {state} at the equilibrium of {name}", 0, left, scale)
        for state, left in zip(model.states, residuals, strict=True)
    )


def _jacobian(subject: Subject, equilibrium: Equilibrium, point: Point) -> Finding:
    states, derived = subject.model.states, subject.facts.jacobian()
    measured = precise.slopes(subject.model.equations.values(), point, states)[:, : len(states)]
    scale, name = 1 + mpmath.mnorm(measured, 1), community_name(equilibrium.species)
    return _worst(
        _compare(
            f"the Jacobian's entry ({row}, {column}) at the equilibrium of {name}",
            precise.value(derived[i, j], point),
            measured[i, j],
            scale,
        )
        for (i, row), (j, column) in product(enumerate(states), repeat=2)
    )


def _invasion(subject: Subject, invasion: Invasion, point: Point) -> Finding:
    model, root = subject.model, invasion.largest_root
    if root is not None:
        candidates = list(precise.at_roots({root: invasion.where[root]}, point))
        if not candidates:
            raise UndefinedError
        point = candidates[-1]
    stages = model.species[invasion.invader]
    matrix = precise.slopes(precise.changes(model), point, model.states)
    own = precise.block(matrix, [model.states.index(stage) for stage in stages])
    what = f"the rate at which {invasion.invader} invades {community_name(invasion.residents)}"
    measured = precise.leading_rate(model, own)
    if model.structure.discrete and measured < mpmath.log(_FLOOR) / 2:
        return Finding("inconclusive", "a multiplier is too small for finite differences")
    scale = 1 + mpmath.mnorm(matrix, 1)
    return _compare(what, precise.value(invasion.rate, point), measured, scale)


def _sensitivity(
    subject: Subject, equilibrium: Equilibrium, point: Point, state: str, parameter: str
) -> Finding:
    """Solve (∂F/∂x) dx = -∂F/∂p on the states that are present, with differences for both."""
    model = subject.model
    derived = subject.facts.sensitivity(state, parameter, equilibrium)
    places = [i for i, name in enumerate(model.states) if equilibrium[name] != 0]
    table = precise.slopes_on_totals(model, point, parameter)
    own = precise.block(table, places)
    inverse = own**-1
    if mpmath.mnorm(inverse, 1) > 1 / _TOLERANCE:
        return Finding("inconclusive", "the equilibrium is nearly singular")
    shifts = -inverse * mpmath.matrix([table[i, len(model.states)] for i in places])
    measured = shifts[places.index(model.states.index(state))]
    scale = (1 + mpmath.mnorm(inverse, 1)) * (1 + mpmath.norm(shifts))
    what = f"∂{state}/∂{parameter} at the equilibrium of {community_name(equilibrium.species)}"
    opposed = (derived.sign or 0) * measured < -_FLOOR * scale
    if opposed and precise.leading_rate(model, own) < 0:
        return Finding("failed", f"{what} is {float(measured):.7g}, against its proved sign")
    return _compare(what, precise.value(derived.formula, point), measured, scale)
