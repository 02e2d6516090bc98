"""A condition as a paper would print it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import sympy
from sympy import Basic
from sympy.logic.boolalg import Boolean

from theory.algebra.roots import root_words, roots_in
from theory.derived.short.groups import Group
from theory.model import formula, latex
from theory.model.printing import aligned


@dataclass(frozen=True)
class Clause:
    """One part of a condition, and what it means. The meaning is empty if none was found."""

    statement: Boolean
    meaning: str = ""


@dataclass(frozen=True, repr=False)
class ShortCondition:
    """A condition in named groups. It holds when all clauses of one alternative do.

    Attributes:
        alternatives: the clauses of each equilibrium that can be feasible and stable.
        groups: the groups that they use, each with its `symbol`, `formula` and `meaning`.
    """

    alternatives: tuple[tuple[Clause, ...], ...]
    groups: tuple[Group, ...] = ()

    @classmethod
    def unchanged(cls, condition: Boolean) -> Self:
        """Return a condition as it stands, in no groups."""
        return cls(((Clause(condition),),))

    @property
    def condition(self) -> Boolean:
        """The whole condition, in the groups."""
        return sympy.Or(*(sympy.And(*(c.statement for c in way)) for way in self.alternatives))

    def expanded(self) -> Boolean:
        """Return the condition with each group replaced by its definition."""
        condition = self.condition
        for group in reversed(self.groups):
            condition = condition.xreplace({group.symbol: group.formula})
        return condition

    def rows(self) -> Iterator[tuple[str, Clause]]:
        """Yield each clause after the word that joins it. `and` binds more tightly than `or`."""
        if not self.alternatives or not all(self.alternatives):
            yield "", Clause(self.condition)
            return
        for count, way in enumerate(self.alternatives):
            for place, clause in enumerate(way):
                yield "and" if place else "or" if count else "", clause

    def lines(self, write: Callable[[Basic], str] = formula) -> Iterator[str]:
        """Yield a line for each clause, with its meaning."""
        rows = list(self.rows())
        for word, clause in rows:
            text = write(clause.statement)
            text = f"({text})" if len(rows) > 1 and isinstance(clause.statement, sympy.Or) else text
            yield f"{word} {text}".lstrip() + (f"    [{clause.meaning}]" if clause.meaning else "")

    def to_json(self) -> dict[str, Any]:
        """Return the condition, its clauses and the groups that it uses, as text."""
        return {
            "short": formula(self.condition),
            "clauses": [
                [{"clause": formula(c.statement), "meaning": c.meaning} for c in way]
                for way in self.alternatives
            ],
            "groups": {group.symbol.name: formula(group.formula) for group in self.groups},
        }

    def __repr__(self) -> str:
        where = [f"where {g.symbol} = {formula(g.formula)}    [{g.meaning}]" for g in self.groups]
        roots = roots_in(self.condition).items()
        where += [root_words(root, p, formula) for root, p in roots]
        return "\n".join([*self.lines(), *where])

    def _repr_latex_(self) -> str:
        rows = [(word, latex(c.statement), c.meaning) for word, c in self.rows()]
        rows += [
            ("where", f"{latex(g.symbol)} = {latex(g.formula)}", g.meaning) for g in self.groups
        ]
        return aligned(rf"{_words(a)}\quad & {b} && {_words(c)}" for a, b, c in rows)


def _words(text: str) -> str:
    """Typeset words, without the characters that LaTeX would act on."""
    plain = "".join(" " if character in "\\{}$&#%^~_" else character for character in text)
    return rf"\text{{{plain}}}"
