"""Which groups a model has: its definitions, R₀, R*, and effective Lotka-Volterra coefficients."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import sympy
from sympy import Expr, Symbol

from theory.algebra.calculus import differentiate, per_capita, symbols_of
from theory.algebra.inequalities import Region
from theory.algebra.polynomials import shortest, tidy
from theory.algebra.stability import determinant
from theory.analysis.cases import KINKS
from theory.analysis.equilibria import Equilibrium
from theory.analysis.linearisation import block, invading_states
from theory.analysis.parameters import parameter_domain
from theory.analysis.time import time_of
from theory.derived.short.groups import Groups, linear_parts, size
from theory.errors import NotDerivedError
from theory.model import Model

_MAX_CRAMER = 3
_WORTH_A_NAME = 5


def name_groups(model: Model, equilibria: Sequence[Equilibrium]) -> Groups:
    """Name the model's groups, given the equilibria of its smallest communities."""
    groups = Groups(model)
    parameters = set(symbols_of(model.parameters))
    for name, value in model.definitions.items():
        if size(value) >= 2 and value.free_symbols <= parameters:
            groups.change_variable(groups.name(name, groups.write(value), ""))
    closed = [point for point in equilibria if not point.where]
    empty = [point for point in closed if not point.species]
    if not _name_competition(groups) and empty:
        richest = max(empty, key=lambda point: sum(value != 0 for value in point.values()))
        for species in model.species:
            _name_reproduction_number(groups, species, richest)
    for point in closed:
        _name_break_even_levels(groups, point)
    return groups


def net_growth(model: Model, invader: str, point: Equilibrium) -> Expr | None:
    """Return an expression in the states with the sign of the invasion rate, if one is found.

    With stages it is -det(-J), once the smaller leading minors of -J are proved positive
    (van den Driessche and Watmough 2002).
    """
    time, stages = time_of(model), invading_states(model, invader, point.species)
    for order in (stages, stages[::-1]):
        try:
            matrix = block(model, point.species, order, order)
            point.evaluate(matrix)
        except NotDerivedError:
            return None
        if matrix.rows == 1:
            return time.net_growth(matrix[0])
        *minors, whole = time.decay_criteria(matrix)
        needed = [point.evaluate(each) for each in (*minors, *time.transfers(matrix))]
        region = Region(parameter_domain(model), needed)
        signs = [region.sign(each) for each in needed]
        if set(signs[: len(minors)]) == {1} and set(signs) <= {0, 1}:
            return -whole
    return None


def _name_reproduction_number(groups: Groups, species: str, empty: Equilibrium) -> None:
    model = groups.model
    if (growth := net_growth(model, species, empty)) is None:
        return
    resources = [state for state in symbols_of(model.environment) if growth.has(state)]
    if growth.has(*KINKS) or any(differentiate(growth, x).has(x) for x in resources):
        return  # R* says more of a consumer whose growth saturates
    growth = empty.evaluate(growth)
    if growth.atoms(sympy.Function):
        return
    ratios = []
    for gains, losses in _gains_and_losses(growth):
        region = Region(parameter_domain(model), [gains, losses])
        if region.sign(gains) == region.sign(losses) == 1:
            ratios.append(shortest(gains / losses))
    if ratios and len((ratio := min(ratios, key=size)).free_symbols) > 1:
        meaning = f"the reproduction number of {species}"
        symbol = groups.name(f"R0_{species}", groups.write(ratio), meaning)
        groups.recognise(symbol - 1)
        groups.change_variable(symbol)


def _gains_and_losses(growth: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Yield ways to write a multiple of the growth rate as a difference."""
    terms = sympy.Add.make_args(sympy.expand(sympy.fraction(tidy(growth))[0]))
    gains = [term for term in terms if not term.could_extract_minus_sign()]
    splits = [[term for term in gains if term.has(p)] for p in sympy.ordered(growth.free_symbols)]
    for some in (gains, *splits):
        yield tidy(sympy.Add(*some)), tidy(sympy.Add(*some) - sympy.Add(*terms))


def _name_break_even_levels(groups: Groups, point: Equilibrium) -> None:
    """Name each level that one consumer's own equation fixes: Tilman's (1982) R*."""
    model = groups.model
    for species in point.species:
        own = model.species[species]
        names = set().union(*(model.equations[state].free_symbols for state in own))
        for state, value in point.items():
            fixed = size(value) >= 2 and {Symbol(state), *value.free_symbols} <= names
            if fixed and state not in own and _breaks_even(model, species, state, point):
                if (short := groups.write(value)) != value and size(short) < 2:
                    continue
                meaning = f"the level of {state} at which {species} breaks even"
                symbol = groups.name(f"{state}_star_{species}", value, meaning)
                groups.change_variable(symbol)
                groups.break_even.setdefault(symbol, species)


def _breaks_even(model: Model, species: str, state: str, point: Equilibrium) -> bool:
    """Tell whether the species' growth here depends on this state only, which is no competitor."""
    own, zero = model.species[species], {Symbol(s): x for s, x in point.items() if x == 0}
    equations = [point.case.apply(model.equations[s].xreplace(zero)) for s in own]
    others = symbols_of(s for s in point if s != state and s not in own)
    if any(equation.has(*others) for equation in equations):
        return False
    slopes = [differentiate(model.equations[s], Symbol(state)) for s in model.species[species]]
    if state in model.environment:
        return True
    slope = sympy.Add(*slopes)
    return (
        Region(parameter_domain(model), [slope], positive=set(symbols_of(point))).sign(slope) == 1
    )


def _reduced_growth(model: Model) -> dict[Symbol, Expr] | None:
    """Return each species' growth with resources and earlier stages at their equilibria."""
    kept = symbols_of(states[-1] for states in model.species.values())
    others = [state for state in symbols_of(model.states) if state not in kept]
    if not others or len(kept) < 2 or model.totals or model.random:
        return None
    changes = {Symbol(state): change for state, change in model.changes.items()}
    for state in others:
        own = changes.pop(state)
        if not (parts := linear_parts(per_capita(own, state) or own, state)):
            return None
        changes = {s: c.xreplace({state: -parts[0] / parts[1]}) for s, c in changes.items()}
    return {state: tidy(changes[state] / state) for state in kept}


def _name_competition(groups: Groups) -> bool:
    """Name b and a if the reduced growth is b_i - Σ a_ij*N_j, as in MacArthur (1970)."""
    if (growth := _reduced_growth(groups.model)) is None:
        return False
    states, species = list(growth), list(groups.model.species)
    slopes = sympy.Matrix([[tidy(-differentiate(g, x)) for x in states] for g in growth.values()])
    if slopes.has(*states):
        return False

    def named(name: str, value: Expr, meaning: str) -> Expr:
        if size(value) < 3:
            return value
        groups.recognise(symbol := groups.name(name, min(value, value.expand(), key=size), meaning))
        return symbol

    rates = sympy.Matrix([tidy(g.xreplace(dict.fromkeys(states, 0))) for g in growth.values()])
    for i, name in enumerate(species):
        rates[i] = named(f"b{i + 1}", rates[i], f"the effective growth rate of {name}")
        for j, other in enumerate(species):
            meaning = f"the effective competition of {other} on {name if i != j else 'itself'}"
            slopes[i, j] = named(f"a{i + 1}{j + 1}", slopes[i, j], meaning)
    for count in range(1, _MAX_CRAMER + 1):
        for some in map(list, combinations(range(len(states)), count)):
            _recognise_solution(groups, slopes[some, some], rates[some, 0])
    return True


def _recognise_solution(groups: Groups, slopes: sympy.Matrix, rates: sympy.Matrix) -> None:
    """Recognise the determinants of Cramer's rule, and their ratios."""
    whole = determinant(slopes)
    groups.recognise(whole)
    for column in range(slopes.cols):
        replaced = slopes.copy()
        replaced[:, column] = rates
        groups.recognise(part := determinant(replaced))
        if tidy(groups.expand(whole)) != 0:
            groups.recognise(part / whole)


def short_states(groups: Groups, point: Equilibrium) -> tuple[dict[str, Expr], dict[Symbol, Expr]]:
    """Return each state's short formula, and what stands for it elsewhere: that, or a new name.

    A state may be written in those before it, by an equation in which it is linear.
    """
    if (key := (*point.items(), point.case)) not in groups.states:
        groups.states[key] = _short_states(groups, point)
    return groups.states[key]


def _short_states(groups: Groups, point: Equilibrium) -> tuple[dict[str, Expr], dict[Symbol, Expr]]:
    model = groups.model
    formulas = {state: groups.write(value) for state, value in point.items()}
    stand_ins: dict[Symbol, Expr] = {Symbol(s): v for s, v in formulas.items() if v == 0}
    equations = [point.case.apply(change.xreplace(stand_ins)) for change in model.changes.values()]
    for state in sorted(formulas, key=lambda state: size(formulas[state])):
        symbol, unsolved = Symbol(state), set(symbols_of(point)) - set(stand_ins)
        for equation in equations if size(formulas[state]) > _WORTH_A_NAME else []:
            reduced = equation
            for other in symbols_of(s for s, value in point.items() if value != 0):
                reduced = per_capita(reduced, other) or reduced
            if reduced.free_symbols & unsolved != {symbol} or reduced.has(*KINKS):
                continue
            if (parts := linear_parts(reduced, symbol)) and not point.vanishes(parts[1]):
                solved = shortest(-parts[0] / parts[1]).xreplace(stand_ins)
                formulas[state] = min(formulas[state], solved, key=size)
        stand_ins[symbol] = formulas[state]
        free_of_roots = not formulas[state].has(*point.where)
        if size(formulas[state]) > _WORTH_A_NAME and free_of_roots:
            stand_ins[symbol] = _name_state(groups, point, state, formulas[state])
    return formulas, stand_ins


def _name_state(groups: Groups, point: Equilibrium, state: str, formula: Expr) -> Symbol:
    model, who = groups.model, " and ".join(point.species) or "no species"
    alone = len(point.species) == 1
    if alone and not model.environment and model.species[who] == (state,):
        return groups.name(f"K_{who}", formula, f"the equilibrium of {who} alone")
    meaning = f"{state} at the equilibrium of {who}{' alone' * alone}"
    return groups.name(point.names[state].name, formula, meaning)
