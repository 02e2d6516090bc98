"""The invasion graph of Hofbauer and Schreiber (2022), from the signs of invasion rates."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import networkx as nx

from theory.errors import LimitError
from theory.model import community_name
from theory.model.communities import Community

MAX_NETWORKX_EDGES = 2_000_000


@dataclass(frozen=True, slots=True)
class Signs:
    """One invariant state, as bit masks of species: who is there, who can invade, who cannot.

    An absent species in neither mask has a rate that cannot be told from zero.
    """

    present: int
    invaders: int
    repelled: int


def places(bits: int) -> Iterator[int]:
    """Yield the positions of the bits that are set."""
    digits = bin(bits)[:1:-1]
    place = digits.find("1")
    while place >= 0:
        yield place
        place = digits.find("1", place + 1)


class SignGraph:
    """Communities, and which leads to which.

    S leads to T ≠ S when every species of T not in S can invade S, and every species of S not in
    T cannot invade T. Where the states of a community disagree, each sign counts. There can be
    3^n edges, so they are not stored: a set of vertices is one integer, with a bit for each.
    """

    def __init__(self, species: Sequence[str], states: Iterable[Signs]) -> None:
        self.species = tuple(species)
        self._everyone = (1 << len(self.species)) - 1
        self._states = sorted(states, key=lambda s: (s.present.bit_count(), [*places(s.present)]))
        merged: dict[int, Signs] = {}
        for state in self._states:
            old = merged.get(state.present, state)
            merged[state.present] = Signs(
                state.present, old.invaders | state.invaders, old.repelled | state.repelled
            )
        self._vertices = list(merged.values())
        self.communities = tuple(self._named(vertex.present) for vertex in self._vertices)
        self._lacking = self._by_species([~each.present for each in self._vertices])
        self._settled = self._by_species([each.present | each.repelled for each in self._vertices])

    def _named(self, mask: int) -> Community:
        return tuple(sorted(self.species[place] for place in places(mask)))

    def _by_species(self, masks: list[int]) -> list[int]:
        """Return, for each species, the set of vertices whose mask holds it."""
        return [
            int("0" + "".join("01"[mask >> place & 1] for mask in reversed(masks)), 2)
            for place in range(len(self.species))
        ]

    def _targets(self, index: int) -> int:
        vertex = self._vertices[index]
        targets = (1 << len(self._vertices)) - 1 - (1 << index)
        for place in places(self._everyone & ~vertex.invaders):
            targets &= (self._settled if vertex.present >> place & 1 else self._lacking)[place]
        return targets

    def successors(self, index: int) -> Iterator[int]:
        """Yield the positions in `communities` to which the one at this position leads."""
        return places(self._targets(index))

    @cached_property
    def edge_count(self) -> int:
        """The number of edges, counted without listing them."""
        return sum(self._targets(index).bit_count() for index in range(len(self._vertices)))

    @property
    def edges(self) -> list[tuple[Community, Community]]:
        """Every pair (S, T) in which S leads to T."""
        if self.edge_count > MAX_NETWORKX_EDGES:
            raise LimitError(
                f"The graph has {self.edge_count:,} edges, and at most {MAX_NETWORKX_EDGES:,} are "
                "listed. Walk them with successors(), or take fewer species."
            )
        names = self.communities
        return [(name, names[j]) for i, name in enumerate(names) for j in self.successors(i)]

    def to_networkx(self) -> nx.DiGraph:
        """Return the graph, whose nodes are sorted tuples of species."""
        graph = nx.DiGraph()
        graph.add_nodes_from(self.communities)
        graph.add_edges_from(self.edges)
        return graph

    @cached_property
    def cycle(self) -> tuple[Community, ...]:
        """The communities along one cycle, or nothing if there is none."""
        unseen, on_path = (1 << len(self._vertices)) - 1, 0
        path: list[int] = []
        while unseen or path:
            ahead = self._targets(path[-1]) if path else unseen
            if back := ahead & on_path:
                start = max(map(path.index, places(back)))
                return tuple(self.communities[index] for index in path[start:])
            if fresh := ahead & unseen:
                path.append(fresh.bit_length() - 1)
                unseen ^= 1 << path[-1]
                on_path |= 1 << path[-1]
            else:
                on_path ^= 1 << path.pop()
        return ()

    @property
    def acyclic(self) -> bool:
        """Whether no sequence of invasions returns to where it began."""
        return not self.cycle

    @cached_property
    def uninvadable(self) -> tuple[Community, ...]:
        """The communities with a state that repels every absent species. The full one is such."""
        closed = (s.present for s in self._states if s.present | s.repelled == self._everyone)
        return tuple(map(self._named, dict.fromkeys(closed)))

    def dead_ends(self) -> list[Community]:
        """Return the uninvadable proper communities of which no state can be invaded."""
        pairs = zip(self.communities, self._vertices, strict=True)
        invadable = {community for community, vertex in pairs if vertex.invaders}
        proper = (each for each in self.uninvadable if len(each) < len(self.species))
        return [each for each in proper if each not in invadable]

    def obstacles(self) -> list[str]:
        """Say which of the theorem's assumptions on the graph and its signs fail."""
        found = []
        if self.cycle:
            path = " -> ".join(map(community_name, (*self.cycle, self.cycle[0])))
            found.append(f"the graph has a cycle, {path}")
        for vertex in self._vertices:
            if both := vertex.invaders & vertex.repelled:
                found.append(f"the states disagree in sign on {self._rate(both, vertex)}")
                break
        for state in self._states:
            if unsure := self._everyone & ~(state.present | state.invaders | state.repelled):
                found.append(f"{self._rate(unsure, state)} is undefined or within error of zero")
                break
        return found

    def _rate(self, invaders: int, state: Signs) -> str:
        residents = community_name(self._named(state.present))
        return f"the invasion rate of {self._named(invaders)[0]} into {residents}"
