"""The equations of the densities in space, and the form in which spatial results are shown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy
from sympy import Expr, Symbol

from theory.errors import InputError, require_known
from theory.model import Model, formula, latex
from theory.model.events import Event, vacant_share
from theory.model.frozen import FrozenMap
from theory.model.names import EMPTY
from theory.model.printing import aligned
from theory.space.symbols import Kappa, Moment

Measured = Mapping[Any, Any] | Callable[[Symbol], Any]


@dataclass(frozen=True, repr=False)
class Equation:
    """A named quantity and its `formula`. `label` names it in text and `tex` in LaTeX."""

    model: Model = field(compare=False)
    label: str
    tex: str
    formula: Expr

    @property
    def unknowns(self) -> tuple[Symbol, ...]:
        """The densities and spatial moments that `evaluate` needs."""
        found = self.formula.free_symbols - set(map(Symbol, self.model.parameters))
        return tuple(sorted(found, key=lambda symbol: (isinstance(symbol, Moment), symbol.name)))

    def evaluate(self, measured: Measured, values: Mapping[str, Any] | None = None) -> Any:
        """Return the formula as a number, at the model's parameter values or at `values`.

        `measured` maps each of `unknowns`, or its name, to a number, or is a function of the
        symbol. Arrays, such as one value a replicate, give an array.
        """
        parameters = {Symbol(name): value for name, value in self.model.values(values).items()}
        fixed = self.formula.xreplace(parameters)
        needed = [symbol for symbol in self.unknowns if fixed.has(symbol)]
        if not needed:
            return _real(fixed)
        numbers = [_look_up(measured, symbol) for symbol in needed]
        total: Any = 0.0
        for powers, coefficient in sympy.Poly(fixed, *needed).terms():
            term = _real(coefficient)
            for number, power in zip(numbers, powers, strict=True):
                term = term * number**power
            total = total + term
        return total

    def text(self) -> str:
        """Return the equation as one line of text."""
        return f"{self.label} = {formula(self.formula)}"

    def latex(self) -> str:
        """Return the equation in LaTeX, without the dollar signs."""
        return f"{self.tex} = {latex(self.formula, states=self.model.states)}"

    def __repr__(self) -> str:
        return self.text()

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


class Equations(FrozenMap[Any, Equation]):
    """Equations by state, or by pair of states, that are shown together."""

    def __repr__(self) -> str:
        return "\n".join(row.text() for row in self.values())

    def _repr_latex_(self) -> str:
        return aligned(row.latex().replace(" = ", " &= ", 1) for row in self.values())


def _real(number: Expr) -> float:
    if not number.is_real:
        raise InputError("The formula is undefined at these parameter values. Choose others.")
    return float(number)


def _look_up(measured: Measured, symbol: Symbol) -> Any:
    if callable(measured):
        return measured(symbol)
    if symbol in measured:
        return measured[symbol]
    by_name = {str(key): value for key, value in measured.items()}
    if symbol.name not in by_name:
        raise InputError(f"No value is given for {symbol}. Give one for each of `unknowns`.")
    return by_name[symbol.name]


def states_of(model: Model, name: str | Sequence[str]) -> tuple[str, ...]:
    """Return the states that a state's name, a species' name or a list of states stands for."""
    if isinstance(name, str) and name not in model.states and name in model.species:
        return tuple(model.species[name])
    names = (name,) if isinstance(name, str) else tuple(dict.fromkeys(name))
    if not names:
        raise InputError("The list is empty. Name at least one state.")
    for each in names:
        if each not in model.states:
            require_known(each, [*model.states, *(s for s in model.species if s != each)], "state")
    return names


def density(model: Model, state: str) -> Expr:
    """Return the share of sites in a state, which may be `empty`."""
    return vacant_share(model.states) if state == EMPTY else Symbol(state)


def encounters(model: Model, sites: tuple[str, ...], radius: Expr | None) -> Expr:
    """Return the chance that a site holds sites[0], and its pick within the radius sites[1].

    That is ρ_a ρ_b κ_ab. An empty site is one in no other state, which gives the factor
    1 - Σ_j ρ_j κ_ja of Velázquez et al. (2014), eq. 2. With no radius, κ is 1.
    """
    if radius is None:
        return sympy.Mul(*(density(model, site) for site in sites))
    first, second = sorted(sites, key=lambda site: site == EMPTY)
    if second != EMPTY:
        return Symbol(first) * Symbol(second) * Kappa((first, second), radius)
    if first == EMPTY:
        beside = (encounters(model, (state, EMPTY), radius) for state in model.states)
        return density(model, EMPTY) - sympy.Add(*beside)
    crowding = (Symbol(state) * Kappa((first, state), radius) for state in model.states)
    return Symbol(first) * (1 - sympy.Add(*crowding))


def gain(event: Event, states: Sequence[str]) -> int:
    """Return the number of sites that these states together gain from an event."""
    return sum(map(event.change, states))


def growth(model: Model, states: Sequence[str], sign: int = 1) -> Expr:
    """Return `sign` times dρ/dt of these states together: Σ over events of gain * rate * chance."""
    return sympy.Add(
        *(
            sympy.Mul(
                sign * gain(event, states),
                event.rate,
                encounters(model, event.before, event.radius),
            )
            for event in model.events
        )
    )
