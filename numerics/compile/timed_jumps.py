"""Generate the functions of a stochastic run whose rates vary in time.

Each has the signature (x, p, out), where x holds counts. After the `Inputs`, p holds the size and
the end of a window of time.
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from types import ModuleType

import sympy
from sympy import Expr, Symbol

from numerics.compile.jumps import settle_rate, settle_undefined
from numerics.compile.printer import HEADER, Function
from numerics.core.jit.decorators import load
from numerics.core.tolerances import ROUNDING
from theory.analysis.pulses import pulse_shares
from theory.analysis.reactions import SIZE, Reaction, expected_counts, in_counts, reactions
from theory.model import Model
from theory.model.branches import If

_UNTIL = sympy.Dummy("until")
_ENCLOSURES = {
    sympy.Add: "add",
    sympy.Mul: "multiply",
    sympy.Pow: "power",
    sympy.Abs: "absolute",
    sympy.Min: "minimum",
    sympy.Max: "maximum",
    sympy.exp: "exp",
    sympy.log: "log",
    sympy.tanh: "tanh",
    sympy.sin: "sin",
    sympy.cos: "cos",
    If: "choose",
}


@lru_cache(maxsize=64)
def compiled_jumps(model: Model) -> tuple[ModuleType, tuple[Reaction, ...]]:
    """Return a module with `rates`, and the reactions that they belong to.

    A map has none, and its `rates` are its expected counts. In continuous time the module also has
    `bound` and `switches`. It has `pulse` if the model does.
    """
    if model.structure.discrete:
        jumps: tuple[Reaction, ...] = ()
        parts = [_values(model, "rates", "The expected counts.", expected_counts(model)).source()]
    else:
        jumps = tuple(each for each in reactions(model) if each.change)
        parts = [_rates(model, jumps), _bound(model, jumps), _switches(model)]
    pulse = [_pulse(model)] if model.pulse else []
    imports = "from numerics.core import intervals\n"
    return load("".join([HEADER, imports, *parts, *pulse])), jumps


def _function(model: Model, name: str, purpose: str) -> Function:
    f = Function(model, f"{name}(x, p, out)", purpose)
    f.names |= {SIZE: "size", _UNTIL: "until"}
    inputs = [*f.inputs.symbols, SIZE, _UNTIL]
    f.read("x", f.states, f.states)
    f.read("p", inputs, inputs)
    return f


def _values(model: Model, name: str, purpose: str, counts: dict[str, Expr]) -> Function:
    f = _function(model, name, purpose)
    f.assign({f"r{k}": count for k, count in enumerate(counts.values())})
    for k, (state, count) in enumerate(counts.items()):
        settle_undefined(f, model, f"r{k}", count, [state])
        f.line(f"out[{k}] = r{k}")
    return f


def _pulse(model: Model) -> str:
    after = {
        state: in_counts(model, model.pulse.get(state, Symbol(state))) for state in model.states
    }
    f = _values(model, "pulse", "The expected counts, and then the shares by rows.", after)
    f.write("out", pulse_shares(model), len(after))
    return f.source()


def _switches(model: Model) -> str:
    f = _function(model, "switches", "The times in a period at which rates are known to switch.")
    f.write("out", model.switches.times)
    return f.source()


def _rates(model: Model, jumps: Sequence[Reaction]) -> str:
    f = _function(model, "rates", "Each reaction's rate. Only an event's can be negative.")
    f.assign({f"r{k}": each.rate for k, each in enumerate(jumps)})
    for k, each in enumerate(jumps):
        f.line(f"out[{k}] = {settle_rate(f, model, f'r{k}', each)}")
        if model.events:
            with f.block(f"if r{k} < 0.0"):
                f.assign({"terms": f.magnitude(each.rate)})
                f.line(f"out[{k}] = r{k} if r{k} < -{ROUNDING} * terms else 0.0")
    return f.source()


def _bound(model: Model, jumps: Sequence[Reaction]) -> str:
    f = _function(model, "bound", "A bound on the sum of the rates, from `time` to `until`.")
    known: dict[Expr, str] = {model.time: "(time, until)"}
    f.line("out[0] = 0.0")
    for k, each in enumerate(jumps):
        # An event's negative rate is an error, which only a candidate can meet.
        rate = _enclose(f, each.rate, model.time, known)
        f.line(f"r{k} = {f'intervals.absolute({rate})' if model.events else rate}[1]")
        f.line(f"out[0] += {settle_rate(f, model, f'r{k}', each)}")
    return f.source()


def _enclose(f: Function, expression: Expr, time: Symbol, known: dict[Expr, str]) -> str:
    """Write the interval that holds an expression over the window, and return its code."""
    if expression in known:
        return known[expression]
    if not expression.has(time):
        name = f"v{len(known)}"
        f.assign({name: expression})
        return known.setdefault(expression, f"({name}, {name})")
    operation, parts = f"intervals.{_ENCLOSURES[expression.func]}", expression.args
    if expression.is_Add or expression.is_Mul:
        varying, steady = sympy.sift(parts, lambda part: part.has(time), binary=True)
        parts = [expression.func(*steady), *varying] if steady else varying
    codes = [_enclose(f, part, time, known) for part in parts]
    if len(codes) > 2 and not isinstance(expression, If):
        codes = [reduce(lambda a, b: f"{operation}({a}, {b})", codes[:-1]), codes[-1]]
    name = f"v{len(known)}"
    f.line(f"{name} = {operation}({', '.join(codes)})")
    return known.setdefault(expression, name)
