"""Derivatives of ecological pressure, their signs, and the mechanisms that their terms belong to.

Velázquez, Garrahan and Eichhorn (2014), eqs 5 to 9. Each term has a channel:

- `within`: a radius changes how often a species meets itself;
- `between`: a radius changes how often two species meet;
- `environment`: a radius changes how often a state that is in no species is met;
- `rate`: a rate changes;
- `density`: densities move, and the pressure follows;
- `pattern`: the pattern moves, which takes three sites, and the pressure follows.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import sympy
from sympy import Expr, Symbol

from theory.algebra.calculus import differentiate
from theory.algebra.polynomials import Ring
from theory.algebra.signs import Knowledge, Positive
from theory.errors import InputError, NotDerivedError, suggest
from theory.model import Model, positive_parameters
from theory.model.names import EMPTY
from theory.space.equations import Equation, encounters, growth
from theory.space.symbols import Drift, DriftResponse, Kappa, Moment, Response, Slope

CHANNELS = ("within", "between", "environment", "rate", "density", "pattern")

# As a radius shortens, `between` terms relieve the rarer species. That is spatial segregation if
# `within` terms also press on the commoner one, and heteromyopia if its own disc is the wider.
MECHANISMS = {
    "spatial segregation": ("within", "between"),
    "heteromyopia": ("between",),
    "triadic": ("pattern",),
}


@dataclass(frozen=True)
class Term:
    """One term of a derivative, with its channel and the derivative of κ that it holds, if any."""

    channel: str
    formula: Expr
    moment: Slope | Response | None = None


@dataclass(frozen=True, repr=False)
class Derivative(Equation):
    """A derivative of pressure, whose `formula` is the sum of its `terms`."""

    terms: tuple[Term, ...]

    @classmethod
    def of(cls, model: Model, label: str, tex: str, terms: Iterable[Term]) -> Self:
        kept = tuple(term for term in terms if sympy.expand(term.formula) != 0)
        return cls(model, label, tex, sympy.Add(*(term.formula for term in kept)), kept)

    def part(self, name: str) -> Self:
        """Return only the terms of one of CHANNELS, or of one of MECHANISMS."""
        if name not in CHANNELS and name not in MECHANISMS:
            mend = suggest(name, [*CHANNELS, *MECHANISMS])
            raise InputError(f"There is no channel or mechanism named {name!r}. {mend}")
        terms = tuple(term for term in self.terms if term.channel in MECHANISMS.get(name, (name,)))
        return replace(
            self,
            label=f"{self.label} ({name})",
            tex=rf"\left.{self.tex}\right|_{{\text{{{name}}}}}",
            formula=sympy.Add(*(term.formula for term in terms)),
            terms=terms,
        )

    def sign(
        self,
        assume: Mapping[Any, int] | None = None,
        *,
        within: int | None = None,
        between: int | None = None,
    ) -> int | None:
        """Return 1, -1 or 0 if the assumptions prove it, and otherwise None.

        `within` and `between` are the signs of every dκ/dσ in a species and between two: -1 and 1
        where species are clustered and segregated. `assume` gives signs to single derivatives of
        κ, by symbol or name, and overrides them. Densities, κ and unsigned parameters are taken
        to be positive, and strictly inside the model's constraints.
        """
        by_channel = {"within": within, "between": between}
        stated: dict[Symbol, int | None] = {
            symbol: by_channel.get(channel_of(self.model, symbol.kappa))
            for symbol in self.formula.atoms(Slope)
        }
        stated |= {_assumed(self.model, key): sign for key, sign in (assume or {}).items()}
        for sign in (within, between, *stated.values()):
            if sign not in (1, -1, 0, None):
                raise InputError(f"{sign!r} is not a sign. Give 1, -1 or 0.")
        known = {symbol: int(sign) for symbol, sign in stated.items() if sign is not None}
        signed = self.formula.xreplace({symbol: sign * symbol for symbol, sign in known.items()})
        return _proved_sign(self.model, signed, set(known))


def kappas(model: Model) -> list[Kappa]:
    """Return every κ that the events' fluxes hold."""
    fluxes = (encounters(model, event.before, event.radius) for event in model.events)
    return sorted({kappa for flux in fluxes for kappa in flux.atoms(Kappa)}, key=str)


def channel_of(model: Model, kappa: Kappa) -> str:
    """Say whether κ is `within` a species, `between` two, or concerns the `environment`."""
    if set(kappa.states) & set(model.environment):
        return "environment"
    together = any(set(kappa.states) <= set(states) for states in model.species.values())
    return "within" if together else "between"


def pressure(model: Model, states: Sequence[str]) -> Expr:
    """Return P = -dρ/dt (eq. 5)."""
    return growth(model, states, -1)


def pressure_change(model: Model, states: Sequence[str]) -> Expr:
    """Return dP/dt = -Σ_j (∂P/∂ρ_j) P_j + Σ (∂P/∂κ) dκ/dt."""
    own = pressure(model, states)
    by_density = (-own.diff(Symbol(other)) * pressure(model, [other]) for other in model.states)
    return sympy.Add(*by_density, *(own.diff(kappa) * Drift(kappa) for kappa in kappas(model)))


def first_order(model: Model, states: Sequence[str], parameter: str) -> Iterator[Term]:
    """Yield the terms of ∂P/∂θ on a fixed pattern (eqs 7 and 8)."""
    own, symbol = pressure(model, states), Symbol(parameter)
    yield Term("rate", differentiate(own, symbol))
    for kappa in kappas(model):
        term = own.diff(kappa) * differentiate(kappa.radius, symbol) * Slope(kappa)
        yield Term(channel_of(model, kappa), term, Slope(kappa))


def second_order(model: Model, states: Sequence[str], parameter: str) -> Iterator[Term]:
    """Yield the terms of ∂(dP/dt)/∂θ, where densities and pattern were stationary until θ moved.

    It is -Σ_j (∂P/∂ρ_j) ∂P_j/∂θ + Σ (∂P/∂κ) ∂(dκ/dt)/∂θ. A κ has no term if the events that
    hold θ leave every site in its two states as it is.
    """
    own, moved = pressure(model, states), _moved_by(model, parameter)
    for other in model.states:
        push = Derivative.of(model, "", "", first_order(model, [other], parameter)).formula
        yield Term("density", -own.diff(Symbol(other)) * push)
    for kappa in kappas(model):
        if moved.intersection(kappa.states):
            response = DriftResponse(kappa, parameter)
            yield Term("pattern", own.diff(kappa) * response, response)


def feedback(model: Model, states: Sequence[str], parameter: str) -> Iterator[Term]:
    """Yield the terms of Σ (∂P/∂κ) ∂κ/∂θ, as the pattern responds at fixed densities (eq. 9)."""
    own = pressure(model, states)
    for kappa in kappas(model):
        response = Response(kappa, parameter)
        yield Term("pattern", own.diff(kappa) * response, response)


def _moved_by(model: Model, parameter: str) -> set[str]:
    """Return the states that a site enters or leaves in an event that holds the parameter."""
    return {
        state
        for event in model.events
        if sympy.Tuple(event.rate, event.radius or 0).has(Symbol(parameter))
        for change in zip(event.before, event.after, strict=True)
        if change[0] != change[1]
        for state in change
    }


def _assumed(model: Model, key: object) -> Moment:
    """Return the derivative of κ that a symbol or its name stands for."""
    known: dict[str, Moment] = {}
    for kappa in kappas(model):
        kinds = (Response, DriftResponse)
        responses = [kind(kappa, name) for kind in kinds for name in model.parameters]
        known |= {symbol.name: symbol for symbol in (Slope(kappa), *responses)}
    if str(key) not in known:
        raise InputError(f"{key} is no derivative of κ in this model. {suggest(str(key), known)}")
    return known[str(key)]


def _proved_sign(model: Model, expression: Expr, positive: set[Symbol]) -> int | None:
    positive = {*positive, *map(Symbol, model.states), *positive_parameters(model), *kappas(model)}
    premises = [constraint.expression for constraint in model.constraints]
    premises += [encounters(model, e.before, e.radius) for e in model.events if EMPTY in e.before]
    premises = [premise for premise in premises if premise.free_symbols & expression.free_symbols]
    try:
        ring = Ring([expression, *premises], positive)
        knowledge = Knowledge(
            ring, (Positive.of(ring, *ring.fraction(premise)) for premise in premises)
        )
        return knowledge.sign(*ring.fraction(expression))
    except NotDerivedError:
        return None
