"""Write SymPy expressions as Python source: on scalars for numba, or on NumPy arrays.

No text of a model reaches the source but its ASCII names, and those only behind a prefix.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import count
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.pycode import PythonCodePrinter

from numerics.compile.inputs import SIDE, Inputs
from numerics.core.tolerances import ROUNDING
from theory.model import Constraint, Model
from theory.model.branches import If

HEADER = "import math\n\nfrom numerics.core.jit.decorators import callback\n"

KINK_WIDTH = sympy.Rational(1, 10**9)


class Size(sympy.Function):
    """|x|, left alone by SymPy, whose Abs is slow to build."""


class Exceeds(sympy.Function):
    """1.0 if the first argument is greater than the second, else 0.0."""


@lru_cache(maxsize=4096)
def magnitude(expression: Expr, non_negative: frozenset[Symbol]) -> Expr:
    """Return the size that an expression would have if none of its terms cancelled.

    Its rounding error is a small multiple of this times the machine epsilon.
    """
    if expression.is_Number:
        return abs(expression)
    if expression in non_negative or isinstance(expression, sympy.exp | Exceeds):
        return expression
    if expression.is_Add or expression.is_Mul:
        return expression.func(*(magnitude(part, non_negative) for part in expression.args))
    if expression.is_Pow:
        base = magnitude(expression.base, non_negative)
        if base == expression.base or (expression.exp.is_Integer and expression.exp > 0):
            return base**expression.exp
    if isinstance(expression, If):
        return expression.with_branches(*(magnitude(x, non_negative) for x in expression.branches))
    if isinstance(expression, sympy.log | sympy.sin | sympy.cos):
        return Size(expression) + 1
    return Size(expression)


class _Printer(PythonCodePrinter):
    """Prints in floating point throughout, as numba's integers wrap and its x**-2 raises at 0."""

    _sqrt, _power = "math.sqrt", "math.pow"

    def __init__(self, names: Mapping[Symbol, str]) -> None:
        super().__init__({"strict": True, "order": "none"})
        self._names = names

    def _print_Symbol(self, symbol: Symbol) -> str:
        return self._names[symbol]

    _print_Dummy = _print_Symbol

    def _print_Rational(self, number: Expr) -> str:
        return repr(float(number)).replace("inf", "math.inf")

    _print_Integer = _print_Half = _print_Zero = _print_Float = _print_Rational
    _print_Exp1 = _print_Pi = _print_Rational

    def _print_ComplexInfinity(self, _: Expr) -> str:
        return "math.nan"

    _print_NaN = _print_ImaginaryUnit = _print_ComplexInfinity

    def _print_Pow(self, power: Expr) -> str:
        base, exponent = power.args
        if exponent.is_Number and exponent < 0:
            return f"(1.0/({self._print(sympy.Pow(base, -exponent))}))"
        if exponent.is_Integer:
            return f"{self.parenthesize(base, PRECEDENCE['Pow'])}**{int(exponent)}"
        if exponent == sympy.S.Half:
            return f"{self._sqrt}({self._print(base)})"
        return f"{self._power}({self._print(base)}, {self._print(exponent)})"

    def _print_Size(self, size: Expr) -> str:
        return f"abs({self._print(size.args[0])})"

    def _print_Exceeds(self, step: Expr) -> str:
        return "(1.0 if {} > {} else 0.0)".format(*map(self._print, step.args))

    def _print_And(self, both: Expr) -> str:
        return "(" + " & ".join(f"({self._print(part)})" for part in both.args) + ")"

    def _print_Or(self, either: Expr) -> str:
        return "(" + " | ".join(f"({self._print(part)})" for part in either.args) + ")"


class _ArrayPrinter(_Printer, NumPyPrinter):
    """The same, with NumPy's functions, which broadcast."""

    _sqrt, _power = "numpy.sqrt", "numpy.power"

    def _print_Exceeds(self, step: Expr) -> str:
        return "(1.0*numpy.greater({}, {}))".format(*map(self._print, step.args))


def python_function(
    symbols: Sequence[Symbol], outputs: Sequence[Expr], *, arrays: bool
) -> Callable[..., list[Any]]:
    """Return a plain function that takes a value for each symbol and gives a list of outputs.

    Without `arrays` it takes floats, is faster, and raises where an output is undefined.
    """
    names = {symbol: f"a{index}" for index, symbol in enumerate(symbols)}
    printer = _ArrayPrinter(names) if arrays else _Printer(names)
    lines = [f"def function({', '.join(names.values())}):"]
    shared, reduced = sympy.cse(outputs, symbols=(sympy.Dummy() for _ in count()), order="none")
    for index, (symbol, value) in enumerate(shared):
        names[symbol] = f"t{index}"
        lines.append(f"    t{index} = {printer._print(value)}")
    lines.append(f"    return [{', '.join(map(printer._print, reduced))}]")
    scope: dict[str, Any] = {}
    exec("\n".join(["import functools, math, numpy", *lines]), scope)
    return scope["function"]


def _identifier(prefix: str, name: str, index: int) -> str:
    return f"{prefix}_{name}" if re.fullmatch(r"[A-Za-z0-9_]+", name) else f"{prefix}{index}"


class Function:
    """The source of one compiled function. States are x_*, parameters p_* and noise e_*."""

    def __init__(self, model: Model, signature: str = "", purpose: str = "") -> None:
        self.states = [Symbol(name) for name in model.states]
        self.parameters = [Symbol(name) for name in model.parameters]
        self.inputs = Inputs(model)
        self.names = {self.inputs.symbols[self.inputs.time]: "time", SIDE: "side"}
        for prefix, names in ("x", model.states), ("p", model.parameters), ("e", model.random):
            self.names |= {Symbol(s): _identifier(prefix, s, i) for i, s in enumerate(names)}
        unsigned = [s for s in self.parameters if not model.parameters[s.name].signed]
        self._non_negative = frozenset([*self.states, *unsigned])
        self._printer = _Printer(self.names)
        self._temporaries = count()
        self._lines = ["", "", "@callback", f"def {signature}:", f'    """{purpose}"""']
        self._depth, self._stride = 1, 0

    def magnitude(self, expression: Expr) -> Expr:
        """Return the expression's size without cancellation."""
        return magnitude(self._with_steps(expression), self._non_negative)

    def holds(self, constraints: Iterable[Constraint]) -> Expr:
        """Return 1 where the constraints hold to within rounding, else 0."""
        result = sympy.S.One
        for each in constraints:
            slack = sympy.Rational(str(ROUNDING)) * self.magnitude(each.expression)
            tiny = sympy.Rational(1, 10**300)
            result *= Exceeds(each.expression, 0 if each.strict else -slack - tiny)
        return result

    def _with_steps(self, expression: Expr) -> Expr:
        def step(value: Expr, *_: Expr) -> Expr:
            width = KINK_WIDTH * magnitude(value, self._non_negative) + sympy.Rational(1, 10**300)
            return Exceeds(value, SIDE * width)

        if not expression.has(sympy.Heaviside, sympy.sign):
            return expression
        return expression.replace(sympy.sign, lambda z: 2 * step(z) - 1).replace(
            sympy.Heaviside, step
        )

    def line(self, text: str) -> None:
        """Add one statement."""
        self._lines.append("    " * self._depth + text)

    def cell(self, array: str, row: int) -> str:
        """Return the code for an element of an array. Among lanes, it is this lane's in a row."""
        return f"{array}[{row * self._stride} + lane]" if self._stride else f"{array}[{row}]"

    def read(
        self, array: str, symbols: Iterable[Symbol], used: Iterable[sympy.Basic], first: int = 0
    ) -> None:
        """Read those symbols that some expression uses. They lie in order from row `first`."""
        needed = set().union(*(self._with_steps(each).free_symbols for each in used))
        for row, symbol in enumerate(symbols, first):
            if symbol in needed:
                name = self.names.setdefault(symbol, f"{array}_{row}")
                self.line(f"{name} = {self.cell(array, row)}")

    def write(self, array: str, values: Iterable[sympy.Basic], first: int = 0) -> None:
        """Write expressions to an array, in order from row `first`."""
        self.assign({self.cell(array, row): value for row, value in enumerate(values, first)})

    def assign(self, values: Mapping[str, sympy.Basic]) -> None:
        """Assign expressions to targets, sharing their common subexpressions."""
        fresh = (sympy.Dummy() for _ in count())
        expressions = [self._with_steps(sympy.S(value)) for value in values.values()]
        shared, reduced = sympy.cse(expressions, symbols=fresh, order="none")
        for symbol, value in shared:
            self.names[symbol] = f"t{next(self._temporaries)}"
            self.line(f"{self.names[symbol]} = {self._printer._print(value)}")
        for target, value in zip(values, reduced, strict=True):
            self.line(f"{target} = {self._printer._print(value)}")

    @contextmanager
    def block(self, opening: str) -> Iterator[None]:
        """Indent what is written inside a `for` or an `if`."""
        self.line(f"{opening}:")
        self._depth += 1
        yield
        self._depth -= 1

    @contextmanager
    def lanes(self, stride: int, count: str | None = None) -> Iterator[None]:
        """Repeat what is written inside for cases side by side, in rows `stride` long.

        LLVM vectorises the loop if it has no branch, as fixed offsets show that rows do not
        overlap. `count` is the code for the number of lanes in use, if not all are.
        """
        self._stride = stride
        with self.block(f"for lane in range({count or stride})"):
            yield
        self._stride = 0

    def source(self) -> str:
        """Return the function's text."""
        return "\n".join(self._lines) + "\n"


def state_function(model: Model, name: str, purpose: str, outputs: Iterable[Expr]) -> str:
    """Return the source of `name(x, p, out)`, which evaluates expressions at a state."""
    function, values = Function(model, f"{name}(x, p, out)", purpose), list(map(sympy.S, outputs))
    function.read("x", function.states, values)
    function.read("p", function.inputs.symbols, values)
    function.write("out", values)
    return function.source()
