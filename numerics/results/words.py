"""The words and the colour for each outcome, shared by plots, the report and the commands."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from numerics.core.estimate import STANDARD_ERRORS
from theory.model import community_name

if TYPE_CHECKING:
    from numerics.results.outcomes import Answer

# Okabe and Ito's palette, then colours from Paul Tol's: both are made for colour-blind readers.
PALETTE = (
    *("#E69F00", "#56B4E9", "#009E73", "#CC79A7", "#F0E442", "#0072B2", "#D55E00"),
    *("#332288", "#EEDD88", "#BBE5F5", "#882255", "#999933", "#FFCCCC", "#225555"),
)
_EXTINCT = "#F4F1EA"
_UNDECIDED = "#A6A6A6"

# An outcome is a set of communities, and a community is a bit mask of species. These are all
# the outcomes of two species, in the palette's order.
_TWO_SPECIES = (
    *({1}, {2}, {3}, {1, 2}, {1, 3}, {2, 3}, {1, 2, 3}),
    *({0, 3}, {0, 1}, {0, 2}, {0, 1, 2}, {0, 1, 3}, {0, 2, 3}, {0, 1, 2, 3}),
)
_THREE_SPECIES = (
    *({1}, {2}, {7}, {4}, {3}, {6}, {5}),
    *({1, 2}, {1, 4}, {2, 4}, {1, 6}, {2, 5}, {3, 4}, {1, 2, 4}),
)


def members(community: str) -> list[str]:
    """Return the species in a community's name."""
    return [] if community == "none" else community.split("+")


def listing(names: Iterable[str], conjunction: str = "and") -> str:
    """Join names as a sentence does: "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def community_words(community: str) -> str:
    """Say who persists in one community."""
    names = members(community)
    if not names:
        return "no species persists"
    return f"{names[0]} alone" if len(names) == 1 else f"{listing(names)} coexist"


def outcome_words(outcome: str, fluctuating: Sequence[str] = ()) -> str:
    """Say an outcome in words, marking the communities that fluctuate.

    Args:
        outcome: Communities joined by "|", each of them species joined by "+".
        fluctuating: The communities to mark.

    Returns:
        A phrase.

    Examples:
        >>> import sympatry
        >>> sympatry.outcome_words("A|B")
        'priority effect: A or B'
    """
    return _marked_words(outcome, dict.fromkeys(fluctuating, "fluctuating"))


def _marked_words(outcome: str, kinds: Mapping[str, str]) -> str:
    if outcome == "undecided":
        return outcome
    communities = sorted(outcome.split("|"), key=lambda name: len(members(name)))
    marks = {name: f" ({kinds[name]})" if kinds.get(name) else "" for name in communities}
    if len(communities) > 1 and all(len(members(name)) == 1 for name in communities):
        return "priority effect: " + listing((name + marks[name] for name in communities), "or")
    phrases = ", or ".join(community_words(name) + marks[name] for name in communities)
    return phrases if len(communities) == 1 else f"depends on the start: {phrases}"


def answer_words(answer: "Answer") -> str:
    """Say the classifier's answer at one point in words, with the reason if it is undecided."""
    found = {(community_name(each.species), each.kind) for each in answer.attractors}
    kinds = {
        name: " or ".join(kind for kind in ("periodic", "fluctuating") if (name, kind) in found)
        for name, _ in found
    }
    words = _marked_words(answer.outcome, kinds)
    return f"{words} ({answer.reason.rstrip('.')})" if answer.reason else words


def error_words(standard_error: float | None) -> str:
    """Return a clause on what ± means for a sampled rate. Other rates have no standard error."""
    return "" if standard_error is None else f", ± is {STANDARD_ERRORS:g} standard errors"


def invasion_words(invader: str, residents: Sequence[str]) -> str:
    """Say who invades whom."""
    return f"{invader} invading {listing(residents) if residents else 'an empty habitat'}"


def outcome_colour(outcome: str, species: Iterable[str]) -> str:
    """Return an outcome's colour, which depends on the model's species and on nothing else.

    With three or more species there are more outcomes than safe colours, so two can share one.
    Plots then number their regions.

    Args:
        outcome: An outcome, such as "A+B".
        species: All the model's species, in its order.

    Returns:
        The colour in hexadecimal.

    Examples:
        >>> import sympatry
        >>> sympatry.outcome_colour("A+B", ["A", "B"])
        '#009E73'
    """
    if outcome in ("none", "undecided"):
        return _EXTINCT if outcome == "none" else _UNDECIDED
    bits = {name: 1 << position for position, name in enumerate(species)}
    masks = {sum(bits[name] for name in members(community)) for community in outcome.split("|")}
    known = _TWO_SPECIES if len(bits) <= 2 else _THREE_SPECIES
    if masks in known:
        return PALETTE[known.index(masks)]
    return PALETTE[zlib.crc32(outcome.encode()) % len(PALETTE)]


def state_colour(position: int) -> str:
    """Return the colour of a state's lines. Pale colours are left out, as lines are thin.

    Args:
        position: The state's place among the model's states, from 0.

    Returns:
        The colour in hexadecimal.

    Examples:
        >>> import sympatry
        >>> sympatry.state_colour(0)
        '#E69F00'
    """
    strong = [PALETTE[index] for index in (0, 5, 2, 3, 6, 1, 7, 10, 11, 13)]
    return strong[position % len(strong)]
