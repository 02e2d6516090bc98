"""Generate one step of a map whose random variables are drawn anew each step."""

from collections.abc import Iterable
from functools import lru_cache
from types import ModuleType

from sympy import Expr

from numerics.compile.dynamics import accurate_when_rare
from numerics.compile.printer import HEADER, SIDE, Function
from numerics.core.jit.decorators import load
from theory.algebra.calculus import jacobian, symbols_of
from theory.analysis.presence import stays_absent
from theory.model import Model


def _evaluator(model: Model, name: str, purpose: str, outputs: Iterable[Expr]) -> str:
    function, random = Function(model, f"{name}(x, p, e, out)", purpose), symbols_of(model.random)
    function.names |= {symbol: f"e{index}" for index, symbol in enumerate(random)}
    values = {f"out[{index}]": value for index, value in enumerate(outputs)}
    function.unpack("x[{}]", function.states, values.values())
    function.unpack("p[{}]", [*function.parameters, SIDE], values.values())
    function.unpack("e[{}]", random, values.values())
    function.assign(values)
    return function.source()


def noisy_source(model: Model) -> str:
    """Return `step`, and `block0`, `block1`, ...: each species' own block of the Jacobian."""
    sides, scope = dict(model.equations), Function(model, "", "")
    for name, stages in model.species.items():
        if stays_absent(model, name):
            sides |= {s: accurate_when_rare(sides[s], symbols_of(stages), scope) for s in stages}
    parts = [HEADER, _evaluator(model, "step", "The next state.", sides.values())]
    for index, stages in enumerate(model.species.values()):
        block = jacobian((model.equations[stage] for stage in stages), symbols_of(stages))
        parts.append(_evaluator(model, f"block{index}", "One species' block, by rows.", block))
    return "".join(parts)


@lru_cache(maxsize=32)
def noisy_map(model: Model) -> ModuleType:
    """Return the compiled functions of `noisy_source`."""
    return load(noisy_source(model))
