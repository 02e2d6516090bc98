"""Conditions and boundaries that rest on invasion rates alone, where the environment varies."""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import Any

import sympy
from sympy import Symbol
from sympy.logic.boolalg import Boolean

from theory.analysis.boundaries import Boundary
from theory.analysis.invasion import Invasion
from theory.errors import NotDerivedError
from theory.model import Model
from theory.model.communities import Community
from theory.model.terms import is_defined

Grows = Callable[[str, Community, int], Boolean]
"""Where an invader's rate among some residents has the given sign."""


def invasion_criterion(
    model: Model, community: Community, grows: Grows, fails_alone: Callable[[str], bool]
) -> Boolean:
    """Return where the community's members recover from rarity and no other species does.

    Its members recover if they can invade each smaller community that persists (Chesson 1994).
    """
    if len(community) > 2:
        raise NotDerivedError("invasions among three species can cycle. Use the classifier")

    def persists(members: Community) -> Boolean:
        if len(members) == 1 and fails_alone(*members):
            return sympy.false
        clauses: list[Boolean] = []
        for size in range(len(members)):
            for some in combinations(members, size):
                if (held := persists(some)) is not sympy.false:
                    invades = (grows(name, some, 1) for name in members if name not in some)
                    clauses.append(sympy.Or(held not in clauses and ~held, *invades))
        return sympy.And(*clauses)

    if (recovers := persists(community)) is sympy.false:
        return recovers
    others = (name for name in model.species if name not in community)
    return sympy.And(recovers, *(grows(name, community, -1) for name in others))


def rate_boundaries(
    invasions: Sequence[Invasion], fixed: Mapping[str, Any], gaps: list[str]
) -> list[Boundary]:
    """Return the curves on which an invasion rate is zero, with some parameters fixed."""
    if any(each.where for each in invasions):
        gaps.append("Could not derive the boundaries among residents with no closed form.")
    numbers = {Symbol(name): sympy.Float(value) for name, value in fixed.items()}
    rates = (each.rate.xreplace(numbers) for each in invasions if not each.where)
    return [Boundary("invasion", r) for r in rates if r.free_symbols and is_defined(r)]
