"""The values that symbols may take."""

from collections.abc import Set
from dataclasses import dataclass

from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean


@dataclass(frozen=True)
class Domain:
    """Where the symbols in `positive` are positive, and so are the expressions in `limits`."""

    positive: Set[Symbol]
    limits: tuple[Expr, ...] = ()

    def premises(self, symbols: Set[Symbol]) -> list[Boolean]:
        """Return the inequalities that bear on these symbols, directly or through a limit."""
        linked = set(symbols)
        for _ in self.limits:
            linked = linked.union(*(e.free_symbols for e in self.limits if e.free_symbols & linked))
        limits = [limit for limit in self.limits if limit.free_symbols & linked]
        return [each > 0 for each in (*sorted(linked & self.positive, key=str), *limits)]
