"""Equilibria as formulas: closed forms where they are safe, and otherwise roots."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from string import ascii_lowercase

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.calculus import substitute
from theory.algebra.inversion import Identity
from theory.algebra.polynomials import Ring, coefficients, remainder, tidy
from theory.analysis.cases import Case
from theory.analysis.faces import Face, Step
from theory.errors import NotDerivedError
from theory.model import Model, formula, latex, positive_parameters
from theory.model.communities import Community, community_mask
from theory.model.printing import aligned
from theory.model.terms import is_defined

_MAX_RADICAL_TERMS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Mapping[str, Expr]):
    """A mapping from each state to its formula.

    Each symbol in `where` is a real root of its polynomial, and every root that satisfies
    `feasible` is an equilibrium.

    Attributes:
        species: the species that are present.
        where: the polynomial of each root symbol.
        feasible: where the present states are positive and keep the constraints.

    Example:
        >>> import sympatry
        >>> point = sympatry.derive("lotka-volterra").equilibrium("N1", "N2")
        >>> print(sympatry.formula(point["N1"]))
        (K1 - K2*alpha12)/(1 - alpha12*alpha21)
    """

    species: Community
    state: Mapping[str, Expr]
    where: Mapping[Symbol, Expr] = field(default_factory=dict)
    feasible: Boolean = sympy.true
    names: Mapping[str, Symbol] = field(default_factory=dict)
    """A symbol for each state's value here, unique in the model, such as C_eq3."""
    requires: tuple[Expr, ...] = ()
    """What must be positive for the formulas to be real."""
    radicals: tuple[str, ...] = ()
    """The states that are the one positive root of a quadratic."""
    identities: tuple[Identity, ...] = ()
    """Functions of the states whose values here are shorter than substitution would give."""
    case: Case = field(default_factory=Case)
    """Which branch of each min, max and abs applies here. Its margins are part of `feasible`."""

    def __getitem__(self, state: str) -> Expr:
        return self.state[state]

    def __iter__(self) -> Iterator[str]:
        return iter(self.state)

    def __len__(self) -> int:
        return len(self.state)

    def evaluate(self, expression: Expr) -> Expr:
        """Return an expression in the states, taken at this equilibrium."""
        values = {Symbol(name): value for name, value in self.items()}
        zero = {state: value for state, value in values.items() if value == 0}
        if self.case.model is not None:
            expression = self.case.apply(substitute(expression, zero))
        for identity in self.identities:
            expression = identity.apply(substitute(expression, zero))
        result = substitute(expression, values)
        if not is_defined(result):
            raise NotDerivedError("the model has no derivative at this equilibrium")
        return result

    def vanishes(self, expression: Expr) -> bool:
        """Tell whether an expression in the states is zero here for all parameter values."""
        value = self.evaluate(expression)
        ring = Ring([value, *self.where.values()])
        top = ring.fraction(value)[0]
        for symbol, polynomial in reversed(list(self.where.items())):
            top = remainder(top, ring.fraction(polynomial)[0], ring.index[symbol])
        return bool(top.is_zero())

    def __repr__(self) -> str:
        lines = [f"{name} = {formula(value)}" for name, value in self.items()]
        lines += [f"where {formula(polynomial)} = 0" for polynomial in self.where.values()]
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        rows = [rf"{latex(Symbol(name))} &= {latex(value)}" for name, value in self.items()]
        rows += [rf"\text{{where }} 0 &= {latex(p)}" for p in self.where.values()]
        return aligned(rows)


def fresh_symbol(model: Model, name: str) -> Symbol:
    """Return a symbol with this name or a close one, that the model does not use."""
    while name in (*model.states, *model.parameters, *model.definitions):
        name += "x"
    return Symbol(name)


def face_equilibria(model: Model, face: Face) -> list[Equilibrium]:
    """Substitute each chain of a face into itself. Feasibility is left to `feasible_and`."""
    number = community_mask(model, face.species)
    found = []
    chains = [(part, chain) for part in face.smooth_parts for chain in part.chains]
    for place, (part, chain) in enumerate(chains):
        letter = "" if len(face.chains) == 1 else ascii_lowercase[place % 26] * (1 + place // 26)
        names = {s: fresh_symbol(model, f"{s}_eq{number}{letter}") for s in model.states}
        equilibrium = _from_chain(model, part, chain, names)
        if equilibrium is None or (equilibrium := _in_its_case(face, part, equilibrium)) is None:
            continue
        if all(any(equilibrium[s] != 0 for s in model.species[name]) for name in face.species):
            found.append(equilibrium)
    return found


def _in_its_case(face: Face, part: Face, equilibrium: Equilibrium) -> Equilibrium | None:
    """Add the case. One that always lies on a kink belongs to the first case that borders it."""
    margins = part.case.margins
    ties = tuple(filter(equilibrium.vanishes, margins))
    for earlier in face.smooth_parts[: face.smooth_parts.index(part)] if ties else ():
        if all(each in margins or equilibrium.vanishes(each) for each in earlier.case.margins):
            return None
    strict = tuple(each for each in margins if each not in ties)
    return replace(equilibrium, case=replace(part.case, margins=strict, ties=ties))


def _from_chain(
    model: Model, face: Face, chain: tuple[Step, ...], names: Mapping[str, Symbol]
) -> Equilibrium | None:
    """Return None if a pivot vanishes. Elimination has shown that none does at a feasible state."""
    values: dict[Symbol, Expr] = {}
    where: dict[Symbol, Expr] = {}
    radicals = []
    for step in chain:
        parts = [part.xreplace(values) for part in step.coefficients]
        if Ring([parts[-1]]).fraction(parts[-1])[0].is_zero():
            return None
        root = names[step.state.name]
        polynomial = sympy.Add(*(part * root**power for power, part in enumerate(parts)))
        if len(parts) == 2:
            values[step.state] = tidy(-parts[0] / parts[1])
        elif (radical := _safe_radical(model, polynomial, root)) is not None:
            values[step.state] = radical
            radicals.append(step.state.name)
        else:
            ring = Ring([polynomial], polynomial.free_symbols)
            where[root] = ring.collected(ring.fraction(polynomial)[0], ring.index[root])
            values[step.state] = root
    state = {name: values.get(Symbol(name), sympy.S.Zero) for name in model.states}
    return Equilibrium(
        face.species,
        state,
        where,
        names=names,
        requires=face.requires,
        radicals=tuple(radicals),
        identities=face.identities,
    )


def _safe_radical(model: Model, polynomial: Expr, root: Symbol) -> Expr | None:
    """Return the positive root of a short quadratic that always has exactly one."""
    ring = Ring([polynomial], positive_parameters(model))
    top = ring.fraction(polynomial)[0]
    parts = coefficients(top, ring.index[root])
    if len(parts) != 3 or len(top) > _MAX_RADICAL_TERMS:
        return None
    sign = ring.evident_sign(parts[2])
    if not sign or ring.evident_sign(parts[0]) != -sign:
        return None
    c, b, a = (ring.factored(sign * part) for part in parts)
    return (sympy.sqrt(b**2 - 4 * a * c) - b) / (2 * a)
