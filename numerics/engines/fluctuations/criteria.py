"""From the signs of invasion rates to an outcome (Hofbauer and Schreiber 2022)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import permutations

import networkx as nx

from numerics.engines.fluctuations.spurious import METHOD
from numerics.results.outcomes import Verdict
from theory.errors import NotDerivedError
from theory.model import community_name
from theory.model.communities import Community

# What a community does without noise and without invaders.
ABSENT, SADDLE, STEADY, WILD, CYCLING, SEVERAL, UNKNOWN = range(7)
_WHY_NO_RATES = {
    ABSENT: "has no equilibrium without noise to expand about",
    SADDLE: "has no stable equilibrium without noise to expand about",
    WILD: "fluctuates too widely for the expansion",
    CYCLING: "cycles even without noise",
    SEVERAL: "has several states",
    UNKNOWN: "has no formula for its equilibria",
}
NO_SIGN = 2


@dataclass(frozen=True)
class Residents:
    """A community's status, and the sign of each species' rate there, with noise and without."""

    status: int
    signs: Mapping[str, int]
    calm_signs: Mapping[str, int]


def _sign(faces: Mapping[Community, Residents], invader: str, into: Community) -> int:
    face, name = faces[into], community_name(into)
    if face.status != STEADY:
        who = f"the community {name}" if into else "the empty community"
        raise NotDerivedError(f"{who} {_WHY_NO_RATES[face.status]}")
    if face.signs[invader] == NO_SIGN:
        raise NotDerivedError(f"the rate of {invader} among {name} has no formula at this order")
    if face.signs[invader] == 0:
        raise NotDerivedError("an invasion rate is zero: the point is on a boundary, or neutral")
    return face.signs[invader]


def persists(
    community: Community, held: list[Community], sign: Callable[[str, Community], int]
) -> bool:
    """Tell whether every part that persists can be invaded, with no cycle of invasions.

    `held` lists smaller communities that persist, and `sign(invader, part)` is that of a rate.
    """
    parts = [part for part in held if set(part) < set(community)]
    grow = {p: {s for s in community if s not in p and sign(s, p) > 0} for p in parts}
    if not all(grow.values()):
        return False
    if len(community) < 3:
        return True
    graph = nx.DiGraph(
        (a, b)
        for a, b in permutations(parts, 2)
        if set(b) - set(a) <= grow[a] and not (set(a) - set(b)) & grow[b]
    )
    if not nx.is_directed_acyclic_graph(graph):
        raise NotDerivedError("the species replace each other in a cycle")
    return True


def _persists_calmly(faces: Mapping[Community, Residents], community: Community) -> bool:
    return all(
        any(face.calm_signs[name] == 1 for name in community if name not in part)
        for part, face in faces.items()
        if set(part) < set(community) and face.status not in (ABSENT, SADDLE)
    )


def _needs_a_large_start(faces: Mapping[Community, Residents], community: Community) -> bool:
    """Tell whether the community may have a state, without noise, that no invasion leads to."""
    status = faces[community].status
    calmly = _persists_calmly(faces, community)
    return status == SEVERAL or (status in (STEADY, WILD, CYCLING) and not calmly)


def _persistent(faces: Mapping[Community, Residents]) -> list[Community]:
    held: list[Community] = []
    for community, face in faces.items():
        name, calmly = community_name(community), _persists_calmly(faces, community)
        if persists(community, held, partial(_sign, faces)):
            if community and calmly and face.status in (ABSENT, SADDLE):
                raise NotDerivedError(f"the community {name} may grow without bound")
            held.append(community)
        elif face.status == UNKNOWN:
            raise NotDerivedError(f"the community {name} {_WHY_NO_RATES[UNKNOWN]}")
        elif _needs_a_large_start(faces, community):
            raise NotDerivedError(
                f"the community {name} may last from a large start, as with an Allee effect"
            )
    return held


def verdict(faces: Mapping[Community, Residents]) -> Verdict:
    """Return the communities that persist and repel all others. `faces` go from small to large."""
    species = list(faces)[-1]
    try:
        names = sorted(
            community_name(community)
            for community in _persistent(faces)
            if all(_sign(faces, name, community) < 0 for name in species if name not in community)
        )
    except NotDerivedError as error:
        return Verdict("undecided", METHOD, reason=str(error))
    return Verdict("|".join(names), METHOD, tuple(name for name in names if name != "none"))
