"""The rule that turns a model into a stochastic process on whole numbers of individuals.

Here a state's symbol stands for its count, which is SIZE times its density.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import sympy
from sympy import Expr, Symbol

from theory.algebra.calculus import substitute, symbols_of
from theory.model import Event, Model, positive_parameters
from theory.model.names import EMPTY
from theory.model.structure import CONTINUOUS
from theory.model.terms import assuming_positive, summands

SIZE = sympy.Dummy("size", positive=True)
"""The number of sites, or of individuals in a unit of density."""

MAX_TERMS = 2000
_TOO_MANY = (
    f"A right-hand side multiplies out to over {MAX_TERMS:,} births and deaths. "
    "Write it with fewer brackets, or as events."
)
_TINY = sympy.Rational(1, 10**300)  # keeps 0/0 out where nothing is born

Jump = tuple[dict[str, int], Expr]


@dataclass(frozen=True)
class Reaction:
    """Counts move by `change` at `rate`, while that is positive and none would go below 0."""

    change: Mapping[str, int]
    rate: Expr


def reactions(model: Model) -> tuple[Reaction, ...]:
    """Return the jumps of a Markov process whose limit for a large SIZE is the model's flow.

    An event A + B happens at rate*A*(B - [A is B])/(SIZE - 1). In a flow, each term of a
    right-hand side adds or removes one individual, by its sign, at SIZE times its absolute value.
    A term that one state loses and another gains moves one individual between them. Among states
    with a fixed sum, each other loss is replaced by one of the gains, as in Moran's model.
    Rates may hold the time and the random variables.
    """
    mend = "Its noise is given by `expected_counts`."
    model.structure.require("A list of reactions", CONTINUOUS, mend=mend)
    if model.events:
        return tuple(_event_reaction(model, event) for event in model.events)
    found = []
    for change, term in _jumps(model):
        found.append(Reaction(change, in_counts(model, term)))
        if not _never_negative(model, term):
            reverse = {state: -step for state, step in change.items()}
            found.append(Reaction(reverse, in_counts(model, -term)))
    return tuple(found)


def expected_counts(model: Model) -> dict[str, Expr]:
    """Return SIZE*f(counts/SIZE). A map's next counts are independent Poissons with these means."""
    return {state: in_counts(model, side) for state, side in model.equations.items()}


def relatives(model: Model, state: str) -> tuple[str, ...]:
    """Return the states of the same species. A state of the environment stands alone."""
    return next((tuple(each) for each in model.species.values() if state in each), (state,))


def _event_reaction(model: Model, event: Event) -> Reaction:
    counts = dict(zip(model.states, symbols_of(model.states), strict=True))
    counts[EMPTY] = SIZE - sympy.Add(*counts.values())
    actor, *picked = event.before
    rate = event.rate * counts[actor]
    for other in picked:
        rate = rate * (counts[other] - int(other == actor)) / (SIZE - 1)
    return Reaction({s: event.change(s) for s in model.states if event.change(s)}, rate)


def in_counts(model: Model, expression: Expr) -> Expr:
    """Return SIZE times an expression in densities, written in counts."""
    return SIZE * expression.xreplace({state: state / SIZE for state in symbols_of(model.states)})


def _terms(model: Model, state: str) -> list[Expr]:
    """Split a right-hand side. Terms that cancel where the species is absent stay together."""
    is_response = partial(_is_response, states=symbols_of(model.states))
    side, forced = _without_forcing(model, model.equations[state])
    parts = summands(side, keep=is_response, limit=MAX_TERMS, refusal=_TOO_MANY)
    terms = [term.xreplace(forced) for term in parts if term != 0]
    absent = dict.fromkeys(symbols_of(relatives(model, state)), sympy.S.Zero)
    lasting = [term for term in terms if substitute(term, absent) != 0]
    if len(lasting) > 1 and sympy.expand(substitute(sympy.Add(*lasting), absent)) == 0:
        return [*(term for term in terms if term not in lasting), sympy.Add(*lasting)]
    return terms


def _without_forcing(model: Model, side: Expr) -> tuple[Expr, dict[Symbol, Expr]]:
    """Put a symbol for each forced rate, and return what the symbols stand for.

    Multiplied out, the births b*(1 + sin(t))*N would gain deaths wherever the sine is negative.
    """
    states, drivers = symbols_of(model.states), (model.time, *symbols_of(model.random))
    forced: dict[Symbol, Expr] = {}

    def is_wave(term: Expr) -> bool:
        waves = (f for f in sympy.Mul.make_args(term) if isinstance(f, sympy.sin | sympy.cos))
        return any(wave.has(model.time) for wave in waves)

    def hide(bracket: Expr) -> Expr:
        free = [term for term in bracket.args if not term.has(*states)]
        steady = [term for term in free if not term.has(*drivers, *forced)]
        means = [term for term in steady if not term.could_extract_minus_sign()] or steady
        rate = [*means, *filter(is_wave, free)]
        if steady == [1] and not bracket.has(*states, *forced):
            rate = free
        elif len(means) != 1 or len(rate) == 1:
            return bracket
        symbol = sympy.Dummy()
        forced[symbol] = sympy.Add(*rate).xreplace(forced)
        return sympy.Add(symbol, *(term for term in bracket.args if term not in rate))

    def visit(node: Expr) -> Expr:
        if not (node.is_Add or node.is_Mul) or not node.has(*drivers):
            return node
        rebuilt = node.func(*map(visit, node.args))
        return hide(rebuilt) if rebuilt.is_Add else rebuilt

    return visit(side), forced


def _is_response(factor: Expr, states: Sequence[Symbol]) -> bool:
    """Say whether a bracket vanishes with a state only by cancellation, as 1 - exp(-a*N) does."""
    return factor.is_Add and any(
        substitute(factor, zero) == 0 and any(substitute(part, zero) != 0 for part in factor.args)
        for zero in ({state: sympy.S.Zero} for state in states if factor.has(state))
    )


def _jumps(model: Model) -> list[Jump]:
    """Return every change in counts with its rate, within each fixed sum and then outside them."""
    terms, found = {state: _terms(model, state) for state in model.states}, []
    for total in model.totals:
        if len(set(total.weights.values())) == 1 and total.weights.keys() <= terms.keys():
            jumps = _couple({state: terms.pop(state) for state in total.weights})
            found += [jump for jump in jumps if len(jump[0]) > 1]
            found += _replacements(model, [jump for jump in jumps if len(jump[0]) == 1])
    return found + _couple(terms)


def _replacements(model: Model, jumps: list[Jump]) -> list[Jump]:
    """Turn births and deaths that balance into moves: i to j at deaths_i*births_j/Σ births."""
    rates: dict[int, dict[str, Expr]] = {1: defaultdict(int), -1: defaultdict(int)}
    for change, term in jumps:
        ((state, step),) = change.items()
        if _never_negative(model, term):
            rates[step][state] += term
        else:
            rates[step][state] += sympy.Max(term, 0, evaluate=False)
            rates[-step][state] += sympy.Max(-term, 0, evaluate=False)
    births = sympy.Add(*rates[1].values(), _TINY)
    return [
        ({loser: -1, winner: 1}, loss * gain / births)
        for (loser, loss), (winner, gain) in product(rates[-1].items(), rates[1].items())
        if loser != winner
    ]


def _couple(terms: dict[str, list[Expr]]) -> list[Jump]:
    """Pair each loss with an equal gain, if just one other state has it."""
    found = []
    for state, own in terms.items():
        for loss in [term for term in own if term.could_extract_minus_sign()]:
            own.remove(loss)
            takers = [other for other in terms if other != state and -loss in terms[other]]
            change = {state: -1}
            if len(takers) == 1:
                terms[takers[0]].remove(-loss)
                change[takers[0]] = 1
            found.append((change, -loss))
    return found + [({state: 1}, gain) for state, own in terms.items() for gain in own]


def _never_negative(model: Model, term: Expr) -> bool:
    positive = [*positive_parameters(model), *symbols_of(model.states)]
    return bool(assuming_positive(term, positive).is_nonnegative)
