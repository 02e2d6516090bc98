"""Generate a model's stochastic step: Gillespie's direct method, or a map's expected counts.

Gillespie runs advance side by side, in the columns ("lanes") of one table.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from types import ModuleType

import sympy
from sympy import Expr

from numerics.compile.printer import HEADER, Function
from numerics.core.jit.decorators import load
from theory.analysis.reactions import SIZE, Reaction, expected_counts, reactions, relatives
from theory.model import Model

LANES = 32
BURST = 16  # steps a call

# Rows of the table. A lane jumps only if its NEXT time is no later than its STOP, and otherwise
# keeps its random STREAM as it was, so that stopping to report cannot alter a path. After COUNTS,
# a row a state, come as many rows of time integrals, and then the parameters.
WIDTH, SITES, BURN_IN, NOW, NEXT, STOP, EVENTS, RUN, OUTPUT, CEILING, STREAM = range(11)
COUNTS = STREAM + 4

_IMPORTS = "from numerics.core.random import as_float, as_word, exponential, turn, unit\n"


@lru_cache(maxsize=256)
def compiled_step(model: Model) -> ModuleType:
    """Return a module with `step`. Equal mean fields can hide unequal events, so no key is used."""
    if model.structure.discrete:
        return load(HEADER + _map_source(model))
    return load(HEADER + _IMPORTS + _gillespie_source(model))


def _map_source(model: Model) -> str:
    f = Function(model, "step(x, p, out)", "The expected counts. The size follows the parameters.")
    f.names[SIZE] = "size"
    means = expected_counts(model)
    f.read("x", f.states, f.states)
    f.read("p", [*f.parameters, SIZE], means.values())
    f.assign({f"r{k}": mean for k, mean in enumerate(means.values())})
    for k, (state, mean) in enumerate(means.items()):
        settle_undefined(f, model, f"r{k}", mean, [state])
        f.line(f"out[{k}] = r{k}")
    return f.source()


def settle_undefined(
    f: Function, model: Model, target: str, rate: Expr, changed: Iterable[str]
) -> None:
    """Read 0/0 and 0*log(0) as 0 where a factor, or a species that would change, is absent."""
    groups = [[s] for s in f.states if s in sympy.Mul.make_args(rate)]
    groups += [list(map(sympy.Symbol, relatives(model, state))) for state in changed]
    absent = " | ".join(f"({' + '.join(f.names[s] for s in group)} == 0.0)" for group in groups)
    f.line(f"{target} = 0.0 if math.isnan({target}) & ({absent}) else {target}")


def settle_rate(f: Function, model: Model, target: str, jump: Reaction) -> str:
    """Return the code for a rate that is 0 where it is negative or would take from nothing."""
    barred = [f"({target} < 0.0)"]
    if not model.events:  # an event's rate vanishes with what it removes
        settle_undefined(f, model, target, jump.rate, jump.change)
        losers = [sympy.Symbol(state) for state, step in jump.change.items() if step < 0]
        barred += [f"({f.names[state]} == 0.0)" for state in losers]
    return f"(0.0 if {' | '.join(barred)} else {target})"


def _gillespie_source(model: Model) -> str:
    jumps, n = [each for each in reactions(model) if each.change], len(model.states)
    f = Function(model, "step(w)", "Take each lane through a burst of events.")
    f.names[SIZE] = "size"
    f.line(f"size, burn_in = w[{SITES * LANES}], w[{BURN_IN * LANES}]")
    f.line(f"width = min(int(w[{WIDTH * LANES}]), {LANES})")
    with f.block(f"for _ in range({BURST})"), f.lanes(LANES, "width"):
        f.read("w", f.states, f.states, COUNTS)
        f.read("w", f.parameters, [each.rate for each in jumps], COUNTS + 2 * n)
        _sum_rates(f, model, jumps)
        _draw(f, f"sum{len(jumps)}")
        _jump(f, jumps)
    return f.source()


def _sum_rates(f: Function, model: Model, jumps: Sequence[Reaction]) -> None:
    f.assign({f"r{k}": each.rate for k, each in enumerate(jumps)})
    f.line("sum0 = 0.0")
    for k, each in enumerate(jumps):
        f.line(f"sum{k + 1} = sum{k} + {settle_rate(f, model, f'r{k}', each)}")


def _draw(f: Function, total: str) -> None:
    """Draw the next time, which is NaN if a rate is not finite, and a point along the rates."""
    for k in range(4):
        f.line(f"old{k} = as_word({f.cell('w', STREAM + k)})")
    f.line("first, new0, new1, new2, new3 = turn(old0, old1, old2, old3)")
    f.line("second, new0, new1, new2, new3 = turn(new0, new1, new2, new3)")
    f.line(f"now = {f.cell('w', NOW)}")
    f.line(f"later = now + exponential(first) / {total} + 0.0 * {total}")
    f.line(f"go = later <= {f.cell('w', STOP)}")
    f.line(f"pick = unit(second) * {total}")
    f.line("pick = pick if go else math.inf")
    f.line("until = later if go else now")
    f.line("span = max(until, burn_in) - max(now, burn_in)")
    f.line(f"{f.cell('w', NOW)}, {f.cell('w', NEXT)} = until, later")
    f.line(f"{f.cell('w', EVENTS)} += 1.0 if go else 0.0")
    for k in range(4):
        f.line(f"{f.cell('w', STREAM + k)} = as_float(new{k} if go else old{k})")


def _jump(f: Function, jumps: Sequence[Reaction]) -> None:
    for i, state in enumerate(f.states):
        f.line(f"{f.cell('w', COUNTS + len(f.states) + i)} += span * {f.names[state]}")
        f.line("move = 0.0")
        steps = [float(each.change.get(state.name, 0)) for each in jumps] + [0.0]
        for k in reversed(range(len(jumps))):
            if steps[k] != steps[k + 1]:
                f.line(f"move = {steps[k]} if pick < sum{k + 1} else move")
        f.line(f"{f.cell('w', COUNTS + i)} = {f.names[state]} + move")
