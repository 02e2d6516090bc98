"""Recognise species that differ in name alone.

On the lattice their shares drift until one is lost. The closed equations have no drift, and the
error of the closure can make any mixture of the two look stable, so the rules are compared.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import permutations, product

from numerics.engines.closure.equations import Rule
from theory.space.disc import offsets

States = tuple[str, ...]
Rates = dict[tuple[States, States, int | None], float]
"""The total rate of each change, by its states before and after and the sites in its reach."""


def are_neutral(rules: Sequence[Rule], states: Sequence[str], a: States, b: States) -> bool:
    """Tell whether two species, with the states `a` and `b`, are alike among the `states` present.

    They are if, with their stages paired in some way, no event tells the two apart, makes one of
    them from nothing or from the other, or favours one when they meet.
    """
    a, b = (tuple(state for state in own if state in states) for own in (a, b))
    active = [rule for rule in rules if set(rule.before) <= set(states)]
    made = (
        set(own) & set(r.after) and not set(own) & set(r.before) for r in active for own in (a, b)
    )
    if len(a) != len(b) or any(made):
        return False
    rates = _rates(active)
    return any(_alike(rates, dict(zip(a, stages, strict=True))) for stages in permutations(b))


def _rates(rules: Sequence[Rule]) -> Rates:
    """A disc is symmetric, so a rule for two sites is counted from both of them."""
    rates: Rates = defaultdict(float)
    for rule in rules:
        reach = None if rule.radius is None else len(offsets(rule.radius))
        for step in (1, -1):
            rates[rule.before[::step], rule.after[::step], reach] += rule.rate
    return {change: rate for change, rate in rates.items() if change[0] != change[1]}


def _alike(rates: Rates, partner: Mapping[str, str]) -> bool:
    swap = {**partner, **{second: first for first, second in partner.items()}}

    def renamed(states: States, names: Mapping[str, str]) -> States:
        return tuple(names.get(state, state) for state in states)

    def unlabelled(start: States) -> Rates:
        found: Rates = defaultdict(float)
        for (before, after, reach), rate in rates.items():
            if before == start and renamed(before, partner) != renamed(after, partner):
                found[renamed(before, partner), renamed(after, partner), reach] += rate
        return found

    swapped = {(renamed(x, swap), renamed(y, swap), r): rate for (x, y, r), rate in rates.items()}
    return _same(rates, swapped) and all(
        _same(unlabelled(before), unlabelled(other))
        for before, _, _ in rates
        for other in product(*({state, swap.get(state, state)} for state in before))
    )


def _same(a: Rates, b: Rates) -> bool:
    return a.keys() == b.keys() and all(math.isclose(a[key], b[key]) for key in a)
