"""The equilibrium equations on one face of the state space, reduced to chains of polynomials."""

from dataclasses import dataclass, field

import sympy
from sympy import Expr, Symbol

from theory.algebra.calculus import substitute, symbols_of
from theory.algebra.elimination import Elimination
from theory.algebra.inversion import Identity, Inverter
from theory.algebra.polynomials import Ring, coefficients
from theory.analysis.cases import Case, split, whole_space
from theory.analysis.presence import absence, present_states
from theory.analysis.totals import balances
from theory.errors import NotDerivedError
from theory.model import Model, formula, positive_parameters
from theory.model.communities import Community
from theory.model.terms import is_defined


@dataclass(frozen=True)
class Step:
    """A state is a root of Σ coefficients[k] * state^k, given the states of earlier steps."""

    state: Symbol
    coefficients: tuple[Expr, ...]


@dataclass(frozen=True)
class Face:
    """Every equilibrium with just these species present, provided that no guard is zero.

    `requires` lists what must be positive for a logarithm or a root in the chains to be real.
    A face with min, max or abs has one of its `parts` for each case. A part's chains give
    equilibria only where the margins of its `case` are not negative.
    """

    species: Community
    chains: tuple[tuple[Step, ...], ...]
    guards: tuple[Expr, ...]
    requires: tuple[Expr, ...]
    identities: tuple[Identity, ...]
    case: Case = field(default_factory=Case)
    parts: tuple["Face", ...] = ()

    @property
    def smooth_parts(self) -> tuple["Face", ...]:
        """The parts, or the face itself if it is not split."""
        return self.parts or (self,)


def equations_on(model: Model, species: Community) -> list[Expr]:
    """Return what must vanish at an equilibrium of the face, absent species' equations included."""
    zero = absence(model, species)
    return [substitute(each, zero) for each in (*balances(model), *model.changes.values())]


def _refuse_signed_powers_of_zero(model: Model, species: Community) -> None:
    zero = absence(model, species)
    signed = set(symbols_of(model.parameters)) - positive_parameters(model)
    for equation in model.equations.values():
        for power in equation.atoms(sympy.Pow):
            if power.exp.free_symbols & signed and substitute(power.base, zero) == 0:
                raise NotDerivedError(f"{formula(power)} is 0 or infinite there, by its exponent")


def solve_face(model: Model, species: Community) -> Face:
    """Reduce the face's equations, or raise NotDerivedError with the reason."""
    _refuse_signed_powers_of_zero(model, species)
    equations = equations_on(model, species)
    cases = split(whole_space(model), equations)
    parts = tuple(_solve_case(model, species, *each) for each in cases)
    if len(parts) == 1:
        return parts[0]
    chains = tuple(chain for part in parts for chain in part.chains)
    guards = tuple(dict.fromkeys(guard for part in parts for guard in part.guards))
    return Face(species, chains, guards, (), (), parts=parts)


def _solve_case(model: Model, species: Community, case: Case, equations: list[Expr]) -> Face:
    present = symbols_of(present_states(model, species))
    if any(each != 0 and not each.has(*present) for each in equations[: len(model.totals)]):
        return Face(species, (), (), (), ())  # nothing is left to make up a total
    if not all(map(is_defined, equations)):
        raise NotDerivedError("the equations are undefined there (0/0 or the like)")
    unknowns = set(present)
    nonzero = {Symbol(model.species[name][0]) for name in species if len(model.species[name]) == 1}
    positive = positive_parameters(model) | unknowns

    inverter = Inverter(unknowns, nonzero, positive)
    equations = inverter.rational_system(equations)
    ring = Ring([*equations, *unknowns], positive)
    fractions = [ring.fraction(equation) for equation in equations]
    elimination = Elimination(
        ring,
        [top for top, _ in fractions],
        {ring.index[state] for state in unknowns},
        nonzero=[bottom for _, bottom in fractions],
        may_vanish={ring.index[state] for state in unknowns - nonzero},
    )
    chains = [
        tuple(
            Step(ring.variables[v], tuple(map(ring.factored, coefficients(polynomial, v))))
            for v, polynomial in chain
        )
        for chain in elimination.chains
    ]
    kept = tuple(chain for chain in chains if not _loses_a_species(model, species, chain))
    guards = (*inverter.guards, *map(ring.nested, elimination.guards))
    return Face(species, kept, guards, tuple(inverter.requires), tuple(inverter.identities), case)


def _loses_a_species(model: Model, species: Community, chain: tuple[Step, ...]) -> bool:
    """Tell whether the chain sets all stages of a species to zero: it is a smaller face's."""
    zero: dict[Symbol, Expr] = {}
    for step in chain:
        constant, *higher = (part.xreplace(zero) for part in step.coefficients)
        if constant == 0 and len(higher) == 1 and higher[0].is_number and higher[0] != 0:
            zero[step.state] = sympy.S.Zero
    return any(set(symbols_of(model.species[name])) <= zero.keys() for name in species)
