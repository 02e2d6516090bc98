"""Whether conditions on real numbers can hold together, decided by z3.

The method is that of Jovanović and de Moura (2012). Its work is bounded by a count of steps, so
the answer does not depend on the machine's load.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.budget import interruptible
from theory.algebra.encoding import Encoding
from theory.errors import NotDerivedError

DEFAULT_STEPS = 300_000


@dataclass(frozen=True)
class Decision:
    """The solver's answer. With `sat`, `witness` has an exact value for every free symbol."""

    status: Literal["sat", "unsat", "unknown"]
    witness: Mapping[Symbol, Expr] = field(default_factory=dict)


def decide(
    condition: Boolean, premises: Iterable[Boolean] = (), *, steps: int = DEFAULT_STEPS
) -> Decision:
    """Decide whether some real values meet the condition and all premises.

    Symbols are any real numbers: state their signs as premises. A comparison with an undefined
    side is false, and so is its opposite. Of exp, log and symbolic powers only signs and tangent
    bounds are known, so a point found with them is checked before it is returned.
    """
    import z3  # slow to load, and most commands do without

    conditions = [sympy.S(each) for each in (*premises, condition)]
    try:
        encoding = Encoding(conditions)
    except NotDerivedError:
        return Decision("unknown")
    context = z3.Context()  # one context cannot serve two threads
    solver = z3.Tactic("qfnra-nlsat", context).solver()
    solver.set(rlimit=steps, ctrl_c=False)
    solver.from_string(encoding.script())
    with interruptible(context.interrupt):
        answer = solver.check()
    if answer != z3.sat:
        return Decision("unsat" if answer == z3.unsat else "unknown")
    model = solver.model()
    symbols = sorted(set().union(*(each.free_symbols for each in conditions)), key=str)
    values = {
        symbol: model.eval(z3.Real(encoding.names.get(symbol, "unused"), context), True)
        for symbol in symbols
    }
    point = {symbol: _exact(value) for symbol, value in values.items()}
    if not all(value.is_Rational for value in point.values()):
        near = {s: v if v.is_Rational else sympy.Rational(str(v.n(12))) for s, v in point.items()}
        if _all_hold(conditions, near):
            return Decision("sat", near)
    if encoding.exact or _all_hold(conditions, point):
        return Decision("sat", point)
    return Decision("unknown")


def implies(premises: Iterable[Boolean], claim: Boolean, *, steps: int = DEFAULT_STEPS) -> bool:
    """Tell whether the claim is proved to hold wherever it is defined and the premises hold."""
    return decide(sympy.Not(claim), premises, steps=steps).status == "unsat"


def _exact(value: Any) -> Expr:
    """Return one of z3's rational or algebraic numbers as SymPy's."""
    if not hasattr(value, "poly"):
        return sympy.Rational(value.as_string())
    parts = [sympy.Rational(part.as_string()) for part in reversed(value.poly())]
    return sympy.Poly(parts, Symbol("x")).real_roots(multiple=False)[value.index() - 1][0]


def _all_hold(conditions: Iterable[Boolean], point: Mapping[Symbol, Expr]) -> bool:
    try:
        return all(sympy.S(each.xreplace(point)) is sympy.true for each in conditions)
    except (TypeError, ValueError):  # a side is not a real number there
        return False
