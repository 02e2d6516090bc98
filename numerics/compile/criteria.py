"""Generate the expanded invasion rates of a map in a random environment."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType

import sympy
from sympy import Expr, Symbol

from numerics.compile.printer import HEADER, Exceeds, Function, state_function
from numerics.core.jit.decorators import load
from theory.algebra.budget import within
from theory.analysis.conditions import internal_criteria
from theory.analysis.equilibria import Equilibrium
from theory.derived.temporal import TemporalDerivation
from theory.errors import LimitError, NotDerivedError
from theory.model import Model
from theory.model.communities import Community, communities

MAX_SPECIES = 6
INFINITE = 1e300

# The outputs of a branch. The states' means follow, and each species' rate with and without noise.
FEASIBLE, STABLE, SADDLE, SPREAD, MEANS = range(5)


@dataclass(frozen=True)
class Branch:
    """The function for one equilibrium. With a `degree`, x[0] is a root of NAME_polynomial."""

    name: str
    degree: int


@dataclass(frozen=True)
class Criteria:
    """Each community's branches, or None where it has no formulas. `refusal` voids them all."""

    source: str
    branches: dict[Community, list[Branch] | None]
    rebounds: bool
    refusal: str | None

    @property
    def module(self) -> ModuleType:
        """The compiled functions."""
        return load(self.source)


def _all_positive(expressions: list[Expr]) -> Expr:
    """Return 1 where each is positive and finite, and otherwise 0."""
    return sympy.Mul(*(Exceeds(x, 0) * Exceeds(INFINITE, x) for x in expressions))


def _outputs(facts: TemporalDerivation, point: Equilibrium) -> list[Expr]:
    model, constant = facts.model, facts.calm.model
    criteria = internal_criteria(constant, point)
    allowed = point.evaluate(Function(constant).holds(constant.state_constraints))
    positives = [x for x in point.values() if x != 0] + [*point.requires, allowed]
    positives += map(point.evaluate, point.case.margins)
    stable = [point.evaluate(each.expression) for each in criteria]
    saddle = [-x for x, each in zip(stable, criteria, strict=True) if each.kind == "fold"]
    means, spread = [sympy.nan] * len(point), sympy.S.Zero
    if len(point.species) < len(model.species) or sum(x != 0 for x in point.values()) <= 2:
        with suppress(NotDerivedError):
            means = list(facts.mean(point).values())
            if facts.order > 1:
                noise = facts.noise(point)
                sizes = [(k, point[x.name]) for k, x in enumerate(noise.states)]
                spread = sympy.Add(*(noise.joint[k, k] / x**2 for k, x in sizes if x != 0))
    rates = []
    for derivation in (facts, facts.calm):
        for name in model.species:
            rate = sympy.nan
            if name not in point.species:
                with suppress(NotDerivedError):
                    found = derivation.invasion(name, point)
                    rate = sympy.nan if found.largest_root else found.rate
            rates.append(sympy.Float(-INFINITE) if rate in (-sympy.oo, sympy.zoo) else rate)
    tests = [*map(_all_positive, (positives, stable)), _all_positive(saddle) if saddle else 0]
    return [*map(sympy.S, tests), spread, *means, *rates]


def _branch(facts: TemporalDerivation, point: Equilibrium, name: str) -> tuple[Branch, str]:
    model = facts.model
    if len(point.where) > 1:
        raise NotDerivedError("the equilibrium is a root of several polynomials")
    slot = dict.fromkeys(point.where, Symbol(model.states[0]))
    outputs = [each.xreplace(slot) for each in _outputs(facts, point)]
    source = within(facts.budget, lambda: state_function(model, name, "One equilibrium.", outputs))
    for root, polynomial in point.where.items():
        parts = sympy.Poly(polynomial, root).all_coeffs()
        source += state_function(model, f"{name}_polynomial", "Coefficients, highest first.", parts)
        return Branch(name, len(parts) - 1), source
    return Branch(name, 0), source


@lru_cache(maxsize=32)
def criteria(model: Model, order: int) -> Criteria:
    """Derive and write every community's branches, and `allowed`, the test of the constraints."""
    if len(model.species) > MAX_SPECIES:
        raise LimitError(
            f"Outcomes in a random environment are for up to {MAX_SPECIES} species. Simulate it."
        )
    facts, holds = TemporalDerivation(model, order), Function(model).holds
    test = [holds(model.parameter_constraints)]
    source = HEADER + state_function(model, "allowed", "Whether the constraints hold.", test)
    try:
        facts.require_closed()
    except NotDerivedError as error:
        return Criteria(source, {}, False, str(error))
    branches: dict[Community, list[Branch] | None] = {}
    for number, community in enumerate(communities(model)):
        branches[community] = None
        with suppress(NotDerivedError):
            points = enumerate(facts.calm.equilibria(*community))
            written = [_branch(facts, point, f"face{number}_{k}") for k, point in points]
            branches[community] = [branch for branch, _ in written]
            source += "".join(text for _, text in written)
    return Criteria(source, branches, facts.rebounds(), None)
