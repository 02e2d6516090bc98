"""The invasion graph's condition for permanence, as a formula in the parameters."""

from __future__ import annotations

from itertools import permutations
from typing import TYPE_CHECKING

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.calculus import per_capita
from theory.algebra.inequalities import Region, all_positive
from theory.algebra.roots import at_some_root, roots_in
from theory.analysis import conditions
from theory.analysis.equilibria import Equilibrium
from theory.analysis.lotka_volterra import linear_growth
from theory.analysis.parameters import parameter_domain
from theory.analysis.presence import require_closed
from theory.analysis.time import time_of
from theory.errors import NotDerivedError
from theory.model import Model, community_name
from theory.model.communities import Community, communities

if TYPE_CHECKING:
    from theory.derived.derivation import Derivation

_MAX_RELATIONS = 12

Claim = tuple[Community, str, int]
"""The sign of a species' invasion rate into a community."""


def averages_are_equilibria(model: Model) -> bool:
    """Tell whether log growth is linear in the states, as in Lotka-Volterra and Ricker models.

    Then every invariant state has the invasion rates of an equilibrium of its community.
    """
    if linear_growth(model) is None:
        return False
    time = time_of(model)
    factors = (per_capita(f, Symbol(name)) for name, f in model.equations.items())
    return all(time.rate(factor) == time.net_growth(factor) for factor in factors)


def permanence_condition(derivation: Derivation) -> Boolean:
    """Return: every proper community can be invaded, and the invasion graph has no cycle."""
    model = derivation.model
    require_closed(model)
    proper = [each for each in communities(model) if len(each) < len(model.species)]
    states = [state for each in proper for state in derivation.equilibria(*each)]
    if sum(not state.species for state in states) not in ((0, 1) if model.totals else (1,)):
        raise NotDerivedError("the empty habitat does not have exactly one equilibrium")
    failures = [_uninvadable(model, state) for state in states]
    if not averages_are_equilibria(model):
        failures += [derivation.oscillation_condition(*each) for each in proper]
    # With two species, any cycle passes through a community that cannot be invaded.
    if len(model.species) > 2:
        failures += _cycles(derivation, states)
    return _shortened(model, sympy.And(*map(_opposite, failures)))


def _shortened(model: Model, condition: Boolean) -> Boolean:
    """Merge clauses that differ in one sign, and drop those that the plain inequalities imply."""
    relations = sorted(condition.atoms(sympy.Gt, sympy.Lt), key=str)
    if roots_in(condition) or len(relations) > _MAX_RELATIONS:
        return condition
    flags: dict[tuple[Expr, Expr], Boolean] = {}
    meaning = {}
    for relation in relations:
        if (relation.gts, relation.lts) not in flags:
            flag = sympy.Dummy()
            flags[relation.gts, relation.lts], flags[relation.lts, relation.gts] = flag, ~flag
            meaning[flag], meaning[~flag] = relation, _opposite(relation)
    logic = condition.xreplace({each: flags[each.gts, each.lts] for each in relations})
    merged = sympy.simplify_logic(logic, form="cnf").xreplace(meaning)
    clauses = sympy.And.make_args(merged)
    plain = [each.gts - each.lts for each in clauses if each.is_Relational]
    region = Region(parameter_domain(model), [each.gts - each.lts for each in relations])

    def implied(clause: Boolean) -> bool:
        if not (isinstance(clause, sympy.Or) and all(each.is_Relational for each in clause.args)):
            return False
        return region.simplify([*plain, *(each.lts - each.gts for each in clause.args)]) is None

    return sympy.And(*(clause for clause in clauses if not implied(clause)))


def _opposite(condition: Boolean) -> Boolean:
    """Negate a condition, leaving out its boundary."""
    if isinstance(condition, sympy.And | sympy.Or):
        join = sympy.Or if isinstance(condition, sympy.And) else sympy.And
        return join(*map(_opposite, condition.args))
    if isinstance(condition, sympy.Gt | sympy.Lt):
        flipped = sympy.Lt if isinstance(condition, sympy.Gt) else sympy.Gt
        return flipped(*condition.args, evaluate=False)
    return sympy.Not(condition)


def _uninvadable(model: Model, state: Equilibrium) -> Boolean:
    internal = len(conditions.internal_criteria(model, state))
    resists = [each.expression for each in conditions.all_criteria(model, state)[internal:]]
    if any(map(state.vanishes, resists)):
        raise NotDerivedError(f"an invasion rate into {community_name(state.species)} is zero")
    return at_some_root(state.where, conditions.feasible_and(model, state, resists))


def _cycles(derivation: Derivation, states: list[Equilibrium]) -> list[Boolean]:
    """Return the condition for each cycle among communities that can all be invaded."""
    model = derivation.model
    feasible = {state.species: _feasibility(state) for state in states}
    if len(feasible) < len(states):
        raise NotDerivedError("a community has several equilibria, which may disagree in sign")
    rates = {(s, i): _rate(derivation, i, s) for s in feasible for i in model.species if i not in s}
    region = Region(
        parameter_domain(model), [*rates.values(), *(p for each in feasible.values() for p in each)]
    )

    def positives(claims: set[Claim], members: list[Community]) -> list[Expr] | None:
        repelled = {(s, i) for s, i, sign in claims if sign < 0}
        if any((s, i, 1) in claims for s, i in repelled) or any(
            all((s, i) in repelled for i in model.species if i not in s) for s in members
        ):
            return None
        signs = [sign * rates[s, i] for s, i, sign in sorted(claims)]
        return region.simplify([*signs, *(p for s in members for p in feasible[s])])

    import networkx as nx  # slow to load, and every command loads this module

    graph = nx.DiGraph()
    for s, t in permutations(feasible, 2):
        claims = {(s, i, 1) for i in t if i not in s} | {(t, i, -1) for i in s if i not in t}
        if positives(claims, [s, t]) is not None:
            graph.add_edge(s, t, claims=claims)
    found = []
    for cycle in nx.simple_cycles(graph):
        steps = (graph.edges[edge]["claims"] for edge in nx.utils.pairwise(cycle, cyclic=True))
        found.append(all_positive(positives(set().union(*steps), cycle)))
    return found


def _rate(derivation: Derivation, invader: str, residents: Community) -> Expr:
    invasion = derivation.invasion(invader, residents)
    if invasion.where or invasion.rate == 0:
        name = community_name(residents)
        raise NotDerivedError(f"the rate of {invader} into {name} is zero or has no closed form")
    return invasion.rate


def _feasibility(state: Equilibrium) -> list[Expr]:
    parts = [part for part in sympy.And.make_args(state.feasible) if part is not sympy.true]
    if not all(isinstance(part, sympy.Gt | sympy.Lt) for part in parts):
        raise NotDerivedError(f"{community_name(state.species)} has no closed form")
    return [part.gts - part.lts for part in parts]
