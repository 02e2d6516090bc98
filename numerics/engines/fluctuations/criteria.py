"""From the signs of invasion rates to an outcome (Hofbauer and Schreiber 2022)."""

from collections.abc import Callable, Iterable
from itertools import permutations

import networkx as nx

from numerics.core.estimate import Estimate
from numerics.results.outcomes import Regime, Verdict
from theory.errors import NotDerivedError
from theory.model import Model, community_name
from theory.model.communities import Community, communities

NEAR_ZERO = "an invasion rate cannot be told from zero: the point is near a boundary, or neutral"

Settle = Callable[[Community, list[Regime], bool], Regime | None]
"""Given a community, its parts that persist and whether invasions lead to it, return its regime.

It returns None if the community is lost, and raises NotDerivedError if that is in doubt.
"""


def clear_sign(rate: Estimate) -> int:
    """Return 1 or -1, or raise NotDerivedError with the reason why the rate has no sign."""
    if sign := rate.sign:
        return sign
    raise NotDerivedError(rate.reason or NEAR_ZERO)


def parts_of(community: Community, regimes: Iterable[Regime]) -> list[Regime]:
    """Return the regimes in which some of the community's species are absent, and all others."""
    return [each for each in regimes if set(each.species) < set(community)]


def persists(community: Community, parts: list[Regime]) -> bool:
    """Tell whether each part that persists can be invaded, with no cycle of invasions."""
    grow = {
        part.species: {
            name
            for name in community
            if name not in part.species and clear_sign(part.invasion_rate(name)) > 0
        }
        for part in parts
    }
    if not all(grow.values()):
        return False
    if len(community) < 3:
        return True
    graph = nx.DiGraph(
        (a, b)
        for a, b in permutations(grow, 2)
        if set(b) - set(a) <= grow[a] and not (set(a) - set(b)) & grow[b]
    )
    if not nx.is_directed_acyclic_graph(graph):
        raise NotDerivedError("the species replace each other in a cycle")
    return True


def uninvaded(regimes: Iterable[Regime]) -> list[Regime]:
    """Return the regimes that repel every absent species, in the order of their names."""
    found = (at for at in regimes if all(clear_sign(rate) < 0 for rate in at.estimates.values()))
    return sorted(found, key=lambda each: community_name(each.species))


def attractors_by_invasion(model: Model, settle: Settle) -> list[Regime]:
    """Return the communities that persist and repel all others, going from small to large."""
    held: list[Regime] = []
    for community in communities(model):
        parts = parts_of(community, held)
        if regime := settle(community, parts, persists(community, parts)):
            held.append(regime)
    return uninvaded(held)


def verdict(attractors: list[Regime], method: str) -> Verdict:
    """Return the verdict that these attractors make."""
    names = {community_name(each.species) for each in attractors}
    moving = {community_name(each.species) for each in attractors if each.kind == "fluctuating"}
    return Verdict("|".join(sorted(names)), method, tuple(sorted(moving)))
