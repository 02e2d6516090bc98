from itertools import combinations

import pytest

from numerics.results.words import outcome_colour, outcome_words


@pytest.mark.parametrize(
    ("outcome", "fluctuating", "words"),
    [
        ("none", (), "no species persists"),
        ("a+b+c", (), "a, b and c coexist"),
        ("n1|n2", (), "priority effect: n1 or n2"),
        ("x+y|y", (), "depends on the start: y alone, or x and y coexist"),
        ("N+P", ("N+P",), "N and P coexist (fluctuating)"),
    ],
)
def test_words(outcome, fluctuating, words):
    assert outcome_words(outcome, fluctuating) == words


def test_every_outcome_of_two_species_has_its_own_colour():
    communities = ["a", "a+b", "b", "none"]
    outcomes = ["|".join(some) for n in range(1, 5) for some in combinations(communities, n)]
    assert len({outcome_colour(outcome, "ab") for outcome in [*outcomes, "undecided"]}) == 16
