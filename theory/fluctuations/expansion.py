"""The invader's inequality in a model that varies over space, as a paper would print it."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.analysis.equilibria import fresh_symbol
from theory.errors import InputError, NotDerivedError
from theory.fluctuations.moments import taylor_terms
from theory.model import Model, formula, latex
from theory.model.printing import aligned
from theory.model.terms import is_defined


@dataclass(frozen=True, repr=False)
class Inequality:
    """When a rare species grows beside one resident (Berkley et al. 2010, eqs 15 to 17).

    Each formula is in the resident's state, or in the symbol that `where` defines from it. The
    resident is at its stochastic equilibrium, where `resident_growth` is 1, and the invader grows
    if `invader_growth` exceeds 1. `threshold` says so as a bound on a ratio of fecundities, if
    there are such parameters; it needs both species' recruitment and losses to be positive.
    `curvature` holds, for each of the resident's random variables, the second derivative of the
    invader's growth: where it is positive, that variance helps the invader.
    """

    invader: str
    resident: str
    where: Mapping[Symbol, Expr]
    resident_growth: Expr
    invader_growth: Expr
    threshold: Boolean | None
    curvature: Mapping[str, Expr]

    @property
    def rows(self) -> list[tuple[str, Any]]:
        """Each statement, after the words that introduce it."""
        rows = [("with", sympy.Eq(*item, evaluate=False)) for item in self.where.items()]
        rows.append(("at equilibrium", sympy.Eq(self.resident_growth, 1, evaluate=False)))
        rows.append(("it invades if", sympy.Gt(self.invader_growth, 1, evaluate=False)))
        if self.threshold is not None:
            rows.append(("or, where recruitment and losses are positive, if", self.threshold))
        for name, value in self.curvature.items():
            rows.append((f"variance in {name} helps it if", sympy.Gt(value, 0, evaluate=False)))
        return rows

    def to_json(self) -> dict[str, Any]:
        """Return one item of `inequalities` in what `sympatry derive --json` prints."""
        return {
            "invader": self.invader,
            "residents": [self.resident],
            "with": {symbol.name: formula(value) for symbol, value in self.where.items()},
            "resident_growth": formula(self.resident_growth),
            "invader_growth": formula(self.invader_growth),
            "threshold": None if self.threshold is None else formula(self.threshold),
            "curvature": {name: formula(value) for name, value in self.curvature.items()},
        }

    def __repr__(self) -> str:
        lines = [f"  {words} {formula(statement)}" for words, statement in self.rows]
        return "\n".join([f"{self.invader} invading {self.resident}", *lines])

    def _repr_latex_(self) -> str:
        rows = [
            rf"&\text{{{words.replace('_', ' ')} }} {latex(statement)}"
            for words, statement in self.rows
        ]
        return aligned(rows)


@dataclass(frozen=True)
class Expansion:
    """The mean of each state one step later (eqs 13 and 14), and each pair's inequality."""

    order: int
    means: Mapping[str, Expr]
    inequalities: tuple[Inequality, ...]

    def inequality(self, invader: str, resident: str) -> Inequality:
        """Return the inequality for one species to invade another."""
        for each in self.inequalities:
            if (each.invader, each.resident) == (invader, resident):
                return each
        raise NotDerivedError(
            f"There is no short inequality for {invader} invading {resident}. It needs two species "
            "of one state each, and no environment. Check the names, or use invasion_rate."
        )

    def to_json(self) -> dict[str, Any]:
        """Return the keys that `sympatry derive --json` adds."""
        return {
            "order": self.order,
            "means": {state: formula(mean) for state, mean in self.means.items()},
            "inequalities": [each.to_json() for each in self.inequalities],
        }


@dataclass(frozen=True)
class _Growth:
    """A mean multiplier, steady + lead*factor, whose lead is the random part at the means."""

    steady: Expr
    lead: Expr
    factor: Expr

    @property
    def whole(self) -> Expr:
        return self.steady + self.lead * self.factor


def expand(model: Model, order: int) -> Expansion:
    """Expand a model that varies over space."""
    means = {state: _series(model, side, order).whole for state, side in model.equations.items()}
    simple = [name for name, states in model.species.items() if len(states) == 1]
    pairs = () if model.environment else permutations(simple, 2)
    found = (_inequality(model, invader, resident, order) for resident, invader in pairs)
    return Expansion(order, means, tuple(filter(None, found)))


def _series(model: Model, expression: Expr, order: int) -> _Growth:
    steady, random = expression.as_independent(*map(Symbol, model.random), as_Add=True)
    lead, *terms = taylor_terms(model, random, order).values()
    if lead == 0:
        return _Growth(steady, sympy.S.One, sympy.Add(*map(sympy.factor, terms)))
    return _Growth(steady, lead, 1 + sympy.Add(*(sympy.factor(term / lead) for term in terms)))


def _multiplier(model: Model, species: str, resident: str | None) -> Expr:
    """Return the growth factor at one site, with no species present but the resident."""
    (state,) = model.species[species]
    kept = model.species[resident] if resident else ()
    absent = {Symbol(name): sympy.S.Zero for name in model.states if name not in kept}
    side = model.equations[state]
    if species != resident:
        return side.diff(Symbol(state)).xreplace(absent)
    return sympy.Add(*(term / Symbol(state) for term in sympy.Add.make_args(side.xreplace(absent))))


def _inequality(model: Model, invader: str, resident: str, order: int) -> Inequality | None:
    own, rare = _multiplier(model, resident, resident), _multiplier(model, invader, resident)
    if not (is_defined(own) and is_defined(rare)):
        return None
    state = Symbol(model.species[resident][0])
    where, scaled = _scaled_density(model, rare, state, resident)
    try:
        settled, growing = (_series(model, each.xreplace(scaled), order) for each in (own, rare))
    except InputError:  # one of these limits is singular, though the model is not
        return None
    means = model.random_means
    alone = _multiplier(model, invader, None)
    curvature = {
        symbol.name: sympy.factor(rare.xreplace(scaled).diff(symbol, 2).xreplace(means))
        for symbol in means
        if own.has(symbol) and rare.has(symbol) and not alone.has(symbol)
    }
    threshold = _threshold(model, settled, growing)
    return Inequality(invader, resident, where, settled.whole, growing.whole, threshold, curvature)


def _scaled_density(
    model: Model, growth: Expr, state: Symbol, resident: str
) -> tuple[dict[Symbol, Expr], dict[Symbol, Expr]]:
    """Name the one product, such as b*f*N, through which the resident affects the invader."""
    parameters = set(map(Symbol, model.parameters))
    scales = {
        sympy.Mul(*(part for part in each.args if part in parameters))
        for each in growth.atoms(sympy.Mul)
        if state in each.args
    }
    if len(scales) != 1 or scales == {1}:
        return {}, {}
    name = f"beta_{resident}" if resident.isidentifier() else "beta"
    scale, symbol = scales.pop(), fresh_symbol(model, name)
    if symbol.name in model.random:
        return {}, {}
    return {symbol: scale * state}, {state: symbol / scale}


def _threshold(model: Model, resident: _Growth, invader: _Growth) -> Boolean | None:
    """Divide the invader's recruitment > losses by the resident's recruitment = losses."""
    ours, theirs = _fecundity(model, invader, resident), _fecundity(model, resident, invader)
    if ours is None or theirs is None or 1 in (resident.steady, invader.steady):
        return None
    losses = (1 - invader.steady) / (1 - resident.steady)
    scale = sympy.factor(losses * (resident.lead / theirs) / (invader.lead / ours))
    return sympy.Gt(ours / theirs, scale * resident.factor / invader.factor, evaluate=False)


def _fecundity(model: Model, growth: _Growth, other: _Growth) -> Symbol | None:
    """Return a non-negative parameter that just scales this species' recruitment."""
    for name, parameter in model.parameters.items():
        symbol = Symbol(name)
        rest = (growth.lead / symbol, growth.factor, growth.steady, other.whole)
        if not parameter.signed and not any(each.has(symbol) for each in rest):
            return symbol
    return None
