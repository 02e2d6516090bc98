"""The exact equations of the pairs of sites on an unbounded lattice. They hold triples."""

from collections.abc import Iterator

import sympy
from sympy import Expr

from theory.model import Model
from theory.model.events import Event
from theory.space.equations import density
from theory.space.symbols import Pair, Triple, Weight

States = tuple[str, str]


def pair_growth(model: Model, pair: States) -> Expr:
    """Return d/dt of the chance that site 0 holds pair[0] and site r holds pair[1], for r ≠ 0.

    A pair changes when one of its sites changes alone, acts on a third site or is acted on by
    one, and when its two sites act on each other. The pattern is taken to be homogeneous.
    """
    terms: list[Expr] = []
    for event in model.events:
        for end in (0, 1):
            terms += (event.rate * term for term in _one_end(model, event, pair, end))
            if event.radius is not None:
                terms.append(event.rate * Weight(event.radius) * _each_other(event, pair, end))
    return sympy.Add(*terms)


def _one_end(model: Model, event: Event, pair: States, end: int) -> Iterator[Expr]:
    """Yield the gains and losses where one end takes a role in the event and the other has none."""
    for role, (before, after) in enumerate(zip(event.before, event.after, strict=True)):
        change = (after == pair[end]) - (before == pair[end])
        held = (pair[0], before) if end else (before, pair[1])
        if len(event.before) == 1:
            yield change * Pair(*held)
        elif event.radius is None:
            yield change * Pair(*held) * density(model, event.before[1 - role])
        else:
            yield change * Triple((*held, event.before[1 - role]), end, event.radius)


def _each_other(event: Event, pair: States, actor: int) -> Expr:
    """Return the gain or loss where the site at one end picks the site at the other."""
    step = -1 if actor else 1
    before, after = event.before[::step], event.after[::step]
    return ((after == pair) - (before == pair)) * Pair(*before)
