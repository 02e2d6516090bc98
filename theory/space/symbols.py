"""The quantities that describe a spatial pattern, as SymPy symbols that know what they measure."""

from typing import Any, Self

from sympy import Expr, Symbol

from theory.model import formula, latex
from theory.model.names import EMPTY


class Moment(Symbol):
    """A symbol built from `parts`. It never equals a model's own symbol, whatever the names."""

    parts: tuple[Any, ...]

    def __new__(cls, *parts: Any) -> Self:
        symbol = Symbol.__xnew__(cls, cls._spell(*parts))
        symbol.parts = parts
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return self.parts, {}

    @staticmethod
    def _spell(*parts: Any) -> str:
        raise NotImplementedError

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return 3, 0, cls.__name__  # after rates and densities in a product


def subscript(states: tuple[str, ...]) -> str:
    """Return LaTeX for a list of states."""
    return ",".join(r"\emptyset" if state == EMPTY else latex(Symbol(state)) for state in states)


class Kappa(Moment):
    """Kappa(states, radius): the density of one state within a radius of another, over its mean.

    The disc is symmetric, so the order of the two states does not matter and they are sorted.
    """

    def __new__(cls, states: tuple[str, str], radius: Expr) -> Self:
        return super().__new__(cls, tuple(sorted(states)), radius)

    @property
    def states(self) -> tuple[str, str]:
        return self.parts[0]

    @property
    def radius(self) -> Expr:
        return self.parts[1]

    @staticmethod
    def _spell(*parts: Any) -> str:
        return f"kappa[{','.join(parts[0])}]({formula(parts[1])})"

    def typeset(self, letter: str) -> str:
        return rf"{letter}_{{{subscript(self.states)}}}({latex(self.radius)})"

    def _latex(self, _: object) -> str:
        return self.typeset(r"\kappa")


class OfKappa(Moment):
    """A derivative of `kappa`."""

    @property
    def kappa(self) -> Kappa:
        return self.parts[0]


class Slope(OfKappa):
    """Slope(kappa): dκ/dσ as the disc widens on one fixed pattern, written κ'."""

    @staticmethod
    def _spell(*parts: Any) -> str:
        return parts[0].name.replace("kappa", "kappa'", 1)

    def _latex(self, _: object) -> str:
        return self.kappa.typeset(r"\kappa'")


class Drift(OfKappa):
    """Drift(kappa): dκ/dt, which the pair equations give."""

    @staticmethod
    def _spell(*parts: Any) -> str:
        return parts[0].name.replace("kappa", "kappa_dot", 1)

    def _latex(self, _: object) -> str:
        return self.kappa.typeset(r"\dot\kappa")


class Response(OfKappa):
    """Response(kappa, parameter): the change in κ on a fixed disc, as the pattern responds."""

    _letter = r"\kappa"

    @property
    def parameter(self) -> str:
        return self.parts[1]

    @staticmethod
    def _spell(*parts: Any) -> str:
        return f"d({parts[0].name}, {parts[1]})"

    def _latex(self, _: object) -> str:
        top, bottom = self.kappa.typeset(self._letter), latex(Symbol(self.parameter))
        return rf"\frac{{\partial {top}}}{{\partial {bottom}}}"


class DriftResponse(Response):
    """DriftResponse(kappa, parameter): the change in dκ/dt at the instant the parameter moves."""

    _letter = r"\dot\kappa"

    @staticmethod
    def _spell(*parts: Any) -> str:
        return f"d({Drift(parts[0]).name}, {parts[1]})"


class TimeStep(Moment):
    """TimeStep(): the short time δt of an expansion."""

    @staticmethod
    def _spell(*parts: Any) -> str:
        return "δt"

    def _latex(self, _: object) -> str:
        return r"{\delta t}"


class Pair(Moment):
    """Pair(a, b): the chance that site 0 holds a and site r holds b."""

    @property
    def states(self) -> tuple[str, str]:
        return self.parts

    @staticmethod
    def _spell(*parts: Any) -> str:
        return f"p[{','.join(parts)}]"

    def _latex(self, _: object) -> str:
        return f"p_{{{subscript(self.states)}}}"


class Weight(Moment):
    """Weight(radius): the chance that a site picks the one at r: 1/(sites in the disc), or 0."""

    @property
    def radius(self) -> Expr:
        return self.parts[0]

    @staticmethod
    def _spell(*parts: Any) -> str:
        return f"w({formula(parts[0])})"

    def _latex(self, _: object) -> str:
        return f"w({latex(self.radius)})"


class Triple(Moment):
    """Triple((a, b, c), end, radius): a at 0, b at r, and c on a third site picked from one end.

    With x = 0 for end 0 and x = r for end 1, it is the sum of w(s) P(a at 0, b at r, c at x + s)
    over the steps s that do not land on the pair's other site.
    """

    @property
    def states(self) -> tuple[str, str, str]:
        return self.parts[0]

    @property
    def end(self) -> int:
        return self.parts[1]

    @property
    def radius(self) -> Expr:
        return self.parts[2]

    @staticmethod
    def _spell(*parts: Any) -> str:
        (a, b, c), end, radius = parts
        return f"T{'0r'[end]}[{a},{b};{c}]({formula(radius)})"

    def _latex(self, _: object) -> str:
        states = f"{subscript(self.states[:2])};{subscript(self.states[2:])}"
        return f"T^{{({'0r'[self.end]})}}_{{{states}}}({latex(self.radius)})"
