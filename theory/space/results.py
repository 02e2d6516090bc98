"""`derive(model).space()`: the exact results about an event model on a lattice."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

from sympy import Symbol

from theory.errors import InputError, require_known
from theory.model import Model, latex
from theory.model.names import EMPTY
from theory.model.structure import EVENTS
from theory.space import pressure
from theory.space.equations import Equation, Equations, growth, states_of
from theory.space.pairs import pair_growth
from theory.space.pressure import Derivative
from theory.space.symbols import Kappa, Pair, TimeStep

Who = str | Sequence[str]


class Space:
    """Equations in space, after Velázquez, Garrahan and Eichhorn (2014).

    A state's name stands for its density. Where a method takes `who`, that is a state, or else a
    species or a list of states, whose densities are summed.
    """

    def __init__(self, model: Model) -> None:
        mend = 'Write events such as { rule = "A + empty -> A + A", rate = "b" }.'
        model.structure.require("An equation in space", EVENTS, mend=mend)
        for event in model.events:
            if event.radius is not None and event.radius.is_number and event.radius < 1:
                raise InputError(
                    f"The radius of {event.rule} reaches no other site. Give one of at least 1."
                )
        self.model = model

    @property
    def kappas(self) -> tuple[Kappa, ...]:
        """Every κ in the equations."""
        return tuple(pressure.kappas(self.model))

    @property
    def radii(self) -> tuple[str, ...]:
        """The parameters that a radius depends on."""
        used = {symbol.name for kappa in self.kappas for symbol in kappa.radius.free_symbols}
        return tuple(name for name in self.model.parameters if name in used)

    def equations(self) -> Equations:
        """Return dρ/dt of each state, exactly, in terms of κ (eq. 2)."""
        return Equations({state: self._growth(state) for state in self.model.states})

    def mean_field(self) -> Equations:
        """Return the equations with every κ at 1 (eq. 3)."""
        ones, rows = dict.fromkeys(self.kappas, 1), self.equations().items()
        return Equations({x: replace(row, formula=row.formula.xreplace(ones)) for x, row in rows})

    def pressure(self, who: Who) -> Equation:
        """Return the ecological pressure P = -dρ/dt (eq. 5)."""
        states, name, tex = self._read(who)
        return Equation(self.model, f"P[{name}]", f"P_{tex}", pressure.pressure(self.model, states))

    def pressure_change(self, who: Who) -> Equation:
        """Return dP/dt, the total derivative in time, in terms of dκ/dt."""
        states, name, tex = self._read(who)
        change = pressure.pressure_change(self.model, states)
        return Equation(self.model, f"P_dot[{name}]", rf"\dot P_{tex}", change)

    def expansion(self, who: Who) -> Equation:
        """Return the change in density over a time δt: -P δt - (dP/dt) δt²/2 (eq. 6)."""
        _, name, tex = self._read(who)
        step = TimeStep()
        first, second = self.pressure(who).formula, self.pressure_change(who).formula
        series = -step * first - step**2 * second / 2
        return Equation(self.model, f"change[{name}]", rf"\delta\rho_{tex}", series)

    def derivative(self, who: Who, parameter: str, *, order: int = 1) -> Derivative:
        """Return ∂P/∂θ (eqs 7 and 8), or for order 2 ∂(dP/dt)/∂θ at a stationary state.

        When θ moves by δθ the density changes by -(first δt + second δt²/2) δθ. The paper
        shortens radii, so its δP/(-δσ) has the opposite sign.
        """
        if order not in (1, 2):
            raise InputError(f"The order is {order!r}. Give 1 or 2.")
        states, name, tex = self._read(who)
        derive, label, letter = {
            1: (pressure.first_order, "P", "P"),
            2: (pressure.second_order, "P_dot", r"\dot P"),
        }[order]
        return Derivative.of(
            self.model,
            f"d{label}[{name}]/d{parameter}",
            self._over(f"{letter}_{tex}", parameter),
            derive(self.model, states, parameter),
        )

    def feedback(self, who: Who, parameter: str) -> Derivative:
        """Return Σ (∂P/∂κ) ∂κ/∂θ: the change in pressure once θ has moved the pattern (eq. 9).

        These are the terms of the triadic mechanism. Paired runs measure their ∂κ/∂θ, with each
        κ taken on the same disc in both runs.
        """
        states, name, tex = self._read(who)
        return Derivative.of(
            self.model,
            f"dP[{name}]/d{parameter} through the pattern",
            rf"\left.{self._over(f'P_{tex}', parameter)}\right|_{{\text{{pattern}}}}",
            pressure.feedback(self.model, states, parameter),
        )

    def pair(self, first: str, second: str) -> Equation:
        """Return the exact equation of two sites a step r apart. Either may be `empty`."""
        for state in (first, second):
            require_known(state, [*self.model.states, EMPTY], "state")
        symbol, change = Pair(first, second), pair_growth(self.model, (first, second))
        return Equation(self.model, f"d{symbol}/dt", rf"\frac{{d{latex(symbol)}}}{{dt}}", change)

    def pairs(self) -> Equations:
        """Return the equations of the pairs of occupied sites, from which the others follow."""
        pairs = combinations_with_replacement(self.model.states, 2)
        return Equations({pair: self.pair(*pair) for pair in pairs})

    def __repr__(self) -> str:
        return repr(self.equations())

    def _repr_latex_(self) -> str:
        return self.equations()._repr_latex_()

    def _growth(self, state: str) -> Equation:
        tex = rf"\frac{{d{latex(Symbol(state))}}}{{dt}}"
        return Equation(self.model, f"d{state}/dt", tex, growth(self.model, [state]))

    def _read(self, who: Who) -> tuple[tuple[str, ...], str, str]:
        """Return the states, and their name in text and as a subscript."""
        states = states_of(self.model, who)
        tex = "+".join(latex(Symbol(state)) for state in states)
        return states, "+".join(states), f"{{{tex}}}"

    def _over(self, top: str, parameter: str) -> str:
        require_known(parameter, self.model.parameters, "parameter")
        return rf"\frac{{\partial {top}}}{{\partial {latex(Symbol(parameter))}}}"
