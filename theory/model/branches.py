"""The language's `if`, as a function of expressions alone, which SymPy leaves as it is."""

from typing import Any

import sympy
from sympy import Expr, Symbol


class If(sympy.Function):
    """If(a, b, yes, no) is `yes` where a > b, and otherwise `no`."""

    nargs = 4

    @classmethod
    def eval(cls, larger: Expr, smaller: Expr, yes: Expr, no: Expr) -> Expr | None:
        gap = larger - smaller
        if gap.is_number and gap.is_extended_positive is not None:
            return yes if gap.is_extended_positive else no
        return yes if yes == no else None

    @property
    def gap(self) -> Expr:
        """What is positive where the first branch is taken."""
        return self.args[0] - self.args[1]

    @property
    def branches(self) -> tuple[Expr, Expr]:
        """The values where the condition holds, and where it does not."""
        return self.args[2], self.args[3]

    def with_branches(self, yes: Expr, no: Expr) -> Expr:
        """Return the same choice between other values."""
        return If(*self.args[:2], yes, no)

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        return self.with_branches(*(branch.diff(symbol) for branch in self.branches))

    def _eval_is_extended_nonnegative(self) -> bool | None:
        return all(branch.is_extended_nonnegative for branch in self.branches) or None

    def _eval_evalf(self, precision: int) -> None:
        return None  # `eval` has chosen already, wherever the condition is in numbers

    def _condition(self) -> sympy.Rel:
        larger, smaller = self.args[:2]
        if smaller.is_Symbol and (smaller.name == "t" or not larger.is_Symbol):
            return sympy.Lt(smaller, larger, evaluate=False)
        return sympy.Gt(larger, smaller, evaluate=False)

    def _formula(self, printer: Any) -> str:
        return f"if({', '.join(map(printer._print, (self._condition(), *self.branches)))})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        yes, no, condition = map(printer._print, (*self.branches, self._condition()))
        rows = rf"{yes} & \text{{if }} {condition} \\ {no} & \text{{otherwise}}"
        text = rf"\left(\begin{{cases}} {rows} \end{{cases}}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"

    def _pythoncode(self, printer: Any) -> str:
        return "({2} if {0} > {1} else {3})".format(*map(printer._print, self.args))

    _mpmathcode = _pythoncode

    def _numpycode(self, printer: Any) -> str:
        where = printer._module_format("numpy.where")
        return where + "({} > {}, {}, {})".format(*map(printer._print, self.args))
