"""Series of invasion rates, and how they print. Nothing here knows how coefficients are found."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.roots import root_words
from theory.model import community_name, formula, latex
from theory.model.communities import Community
from theory.model.printing import aligned

Write = Callable[[Any], str]


@dataclass(frozen=True, repr=False)
class Series:
    """Σ coefficients[k] * (parameter - about)^k, with an error of the next power."""

    parameter: Symbol
    about: Expr
    coefficients: tuple[Expr, ...]

    @property
    def expression(self) -> Expr:
        """The sum, without its error term."""
        step = self.parameter - self.about
        return sympy.Add(*(part * step**k for k, part in enumerate(self.coefficients)))

    def terms(self, write: Write = formula) -> list[str]:
        """Return the terms by rising power, all but the first with a sign in front."""
        found: list[str] = []
        for k, part in enumerate(self.coefficients):
            if part == 0:
                continue
            negative = k > 0 and all(x.as_coeff_Mul()[0] < 0 for x in sympy.Add.make_args(part))
            size = -part if negative else part
            text = self._term(size, k, write) if k else write(size)
            sign = ("- " if negative else "+ ") if found else "-" if negative else ""
            found.append(sign + text)
        return found or ["0"]

    def error(self, write: Write = formula) -> str:
        """Return the O(...) term."""
        return "O" + _bracketed(self._power(len(self.coefficients), write), write)

    def _term(self, coefficient: Expr, k: int, write: Write) -> str:
        """Write a*t^k/b in text, where a/b*t^k could be misread."""
        top, bottom = (coefficient, sympy.S.One) if write is latex else sympy.fraction(coefficient)
        factor = _bracketed(write(top), write) if top.is_Add else write(top)
        text = "" if top == 1 else factor + (r"\, " if write is latex else "*")
        divisor = f"({write(bottom)})" if bottom.is_Add or bottom.is_Mul else write(bottom)
        return text + self._power(k, write) + ("" if bottom == 1 else f"/{divisor}")

    def _power(self, k: int, write: Write) -> str:
        base = write(self.parameter)
        if self.about != 0:
            shift = write(sympy.Add(self.parameter, -self.about))
            base = _bracketed(shift, write)
        return base if k == 1 else f"{base}^{{{k}}}" if write is latex else f"{base}^{k}"

    def written(self, write: Write = formula) -> str:
        """Return the series with its error term, by `formula` or by `latex`."""
        return " ".join([*self.terms(write), "+", self.error(write)])

    def __repr__(self) -> str:
        return self.written()

    def _repr_latex_(self) -> str:
        return f"$${self.written(latex)}$$"


def _bracketed(text: str, write: Write) -> str:
    return rf"\left({text}\right)" if write is latex else f"({text})"


@dataclass(frozen=True)
class ThresholdSeries:
    """The value of `parameter` at which a rate changes sign.

    The invader grows above it where `slope` is positive, and below it where that is negative.
    `sign` is the sign of `slope`, if that is proved. It is a threshold where `provided` holds.
    """

    parameter: Symbol
    value: Series
    slope: Expr
    sign: int | None
    provided: Boolean = sympy.true

    def lines(self, write: Write) -> Iterator[str]:
        """Yield the threshold, and the side on which the invader grows."""
        yield f"threshold: {write(self.parameter)} = {self.value.written(write)}"
        if self.provided is not sympy.true:
            yield f"  provided that {write(self.provided)}"
        side = "below it" if self.sign == -1 else "above it"
        unless = "" if self.sign else f" if {write(self.slope)} > 0, and otherwise below"
        yield f"  the rate is positive {side}{unless}"


@dataclass(frozen=True, repr=False)
class RateSeries:
    """One invasion rate as a series, or the `reason` that it has none.

    Attributes:
        branches: the rate is the largest of these. There are several where the parameters decide
            which eigenvalue leads, as between patches that are nearly cut off.
        least: the rate is the least of the branches instead, as for essential resources.
        state: the residents' equilibrium, exactly or as a series.
        feasible: where that equilibrium exists.
        where: the polynomial of each root symbol.
        largest_roots: the symbols that are their polynomial's largest real root.
        notes: what else the row rests on or lacks.
    """

    invader: str
    residents: Community
    branches: tuple[Series, ...] = ()
    state: Mapping[str, Expr] = field(default_factory=dict)
    feasible: Boolean = sympy.true
    where: Mapping[Symbol, Expr] = field(default_factory=dict)
    largest_roots: tuple[Symbol, ...] = ()
    thresholds: tuple[ThresholdSeries, ...] = ()
    notes: tuple[str, ...] = ()
    reason: str = ""
    least: bool = False

    @property
    def rate(self) -> Expr | None:
        """The truncated series, or None if there is none."""
        sums = [each.expression for each in self.branches]
        extreme = sympy.Min if self.least else sympy.Max
        return extreme(*sums, evaluate=False) if len(sums) > 1 else next(iter(sums), None)

    @property
    def title(self) -> str:
        """Who invades whom."""
        return f"{self.invader} invading {' and '.join(self.residents) or 'an empty habitat'}"

    def written(self, write: Write = formula) -> str:
        """Return the rate by rising powers, without its error term."""
        sums = [" ".join(each.terms(write)) for each in self.branches]
        name = ("\\" if write is latex else "") + ("min" if self.least else "max")
        return sums[0] if len(sums) == 1 else name + _bracketed(", ".join(sums), write)

    def lines(self, write: Write = formula, *, with_state: bool = False) -> Iterator[str]:
        """Yield the rate and all that it rests on."""
        if with_state and self.state:
            yield "at " + ", ".join(
                f"{write(Symbol(s))} = {write(x)}" for s, x in self.state.items()
            )
        if self.reason:
            yield f"no series. {self.reason}"
            return
        yield f"{self.written(write)} + {self.branches[0].error(write)}"
        for symbol, polynomial in self.where.items():
            yield root_words(symbol, polynomial, write, largest=symbol in self.largest_roots)
        if self.feasible is not sympy.true:
            yield f"the residents are feasible if {write(self.feasible)}"
        for threshold in self.thresholds:
            yield from threshold.lines(write)
        yield from self.notes

    def to_json(self) -> dict[str, Any]:
        """Return one item of `series`."""
        row = {"invader": self.invader, "residents": list(self.residents)}
        if self.reason:
            return row | {"rate": None, "reason": self.reason}
        thresholds = [
            {
                "parameter": each.parameter.name,
                "value": " ".join(each.value.terms()),
                "order": len(each.value.coefficients) - 1,
                "slope": formula(each.slope),
                "provided": formula(each.provided),
            }
            for each in self.thresholds
        ]
        optional = {
            "where": {symbol.name: formula(each) for symbol, each in self.where.items()},
            "largest_roots": [symbol.name for symbol in self.largest_roots],
            "notes": list(self.notes),
        }
        return row | {
            "rate": self.written(),
            "state": {name: formula(value) for name, value in self.state.items()},
            "feasible": formula(self.feasible),
            "thresholds": thresholds,
            **{key: value for key, value in optional.items() if value},
        }

    def __repr__(self) -> str:
        return "\n  ".join([self.title, *self.lines()])


@dataclass(frozen=True, repr=False)
class InvasionSeries:
    """Every invasion rate of a model, to one order in one parameter."""

    parameter: Symbol
    about: Expr
    order: int
    rows: tuple[RateSeries, ...]
    assumptions: tuple[str, ...] = ()
    mutual: tuple[tuple[RateSeries, ...], ...] = ()
    """Under forcing, the rates at which the two species of each pair invade each other."""

    @property
    def conditions(self) -> dict[str, Boolean]:
        """Where each pair in `mutual` persists alone and invades the other, to this order."""
        return {
            community_name(sorted(row.invader for row in rows)): sympy.And(
                *(row.feasible & sympy.Gt(row.rate, 0, evaluate=False) for row in rows)
            )
            for rows in self.mutual
        }

    def among(self, invader: str, *residents: str) -> list[RateSeries]:
        """Return an invader's rows, one for each equilibrium of the residents."""
        key = invader, tuple(sorted(residents))
        return [row for row in self.rows if (row.invader, row.residents) == key]

    def lines(self, write: Write = formula) -> Iterator[str]:
        """Yield the listing that `sympatry derive --expand` prints."""
        point = f"{write(self.parameter)} = {write(self.about)}"
        yield f"Invasion rates near {point}, to order {self.order}"
        for row in self.rows:
            several = len(self.among(row.invader, *row.residents)) > 1
            yield f"  {row.title}"
            yield from (f"    {line}" for line in row.lines(write, with_state=several))
        for rows in self.mutual:
            pair = " and ".join(row.invader for row in rows)
            yield f"\nMutual invasion of {pair}, to order {self.order}"
            for word, row in zip(("", "and "), rows, strict=True):
                yield f"  {word}{row.written(write)} > 0    [{row.title}]"
            if (feasible := sympy.And(*(row.feasible for row in rows))) is not sympy.true:
                yield f"  and {write(feasible)}    [each persists alone]"
        if self.assumptions:
            yield "\nAssumptions"
            yield from (f"  {sentence}" for sentence in self.assumptions)

    def to_json(self) -> dict[str, Any]:
        """Return the document that `sympatry derive --expand --json` prints."""
        conditions = {name: formula(each) for name, each in self.conditions.items()}
        return {
            "parameter": self.parameter.name,
            "about": formula(self.about),
            "order": self.order,
            "series": [row.to_json() for row in self.rows],
            **({"conditions": conditions} if conditions else {}),
            "assumptions": list(self.assumptions),
        }

    def __repr__(self) -> str:
        return "\n".join(self.lines())

    def _repr_latex_(self) -> str | None:
        if any(row.reason or row.where or row.notes for row in self.rows):
            return None  # the plain listing shows what these rest on

        def words(row: RateSeries) -> str:
            residents = ", ".join(latex(Symbol(name)) for name in row.residents) or r"\emptyset"
            return rf"r({latex(Symbol(row.invader))} \mid {residents})"

        return aligned(
            f"{words(row)} &= {row.written(latex)} + {row.branches[0].error(latex)}"
            for row in self.rows
        )
