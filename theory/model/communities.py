"""Sets of species, by name and as bits."""

from collections.abc import Iterator
from itertools import combinations

from theory.model.model import Model

Community = tuple[str, ...]


def communities(model: Model) -> Iterator[Community]:
    """Yield every set of species, the smallest first."""
    names = sorted(model.species)
    for size in range(len(names) + 1):
        yield from combinations(names, size)


def community_mask(model: Model, community: Community) -> int:
    """Return the community as bits, the model's first species being the lowest."""
    return sum(1 << place for place, name in enumerate(model.species) if name in community)


def masked_community(model: Model, mask: int) -> Community:
    """Return the community that these bits stand for."""
    return tuple(sorted(name for place, name in enumerate(model.species) if mask >> place & 1))
