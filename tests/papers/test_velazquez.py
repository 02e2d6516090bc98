"""Velázquez, Garrahan and Eichhorn (2014): the mean field against the derived results."""

import pytest
from sympy import Rational, expand, solve, symbols

from theory import Model, derive

n1, n2, b1, b2, d1, d2, c11, c12, c21, c22 = symbols("n1 n2 b1 b2 d1 d2 c11 c12 c21 c22")
FIG_1 = {"b1": 1, "b2": 1, "d1": 0.4, "c11": 0.2, "c22": 0.2, "c12": 0}


@pytest.mark.parametrize(
    ("state", "paper"),
    [
        ("n1", n1 * b1 * (1 - n1 - n2) - n1 * d1 - n1 * c12 * n2 - n1**2 * c11),
        ("n2", n2 * b2 * (1 - n1 - n2) - n2 * d2 - n2 * c21 * n1 - n2**2 * c22),
    ],
    ids=["n1", "n2"],
)
def test_eq_3(state, paper):
    assert expand(Model.load("neighbourhood").equations[state] - paper) == 0


def test_eq_4_is_necessary_for_coexistence(requires):
    ours = derive("neighbourhood").condition("n1", "n2")
    eq_4 = (b1 + c11) * (b2 + c22) > (b1 + c12) * (b2 + c21)
    assert requires(ours, eq_4)
    assert not requires(eq_4, ours)


def test_fig_1_invasion_boundaries(equivalent):
    facts = derive(Model.load("neighbourhood").substitute(FIG_1))
    first, second = facts.invasion_rate("n1", into="n2"), facts.invasion_rate("n2", into="n1")
    assert equivalent(first > 0, d2 > Rational("0.28"))
    assert equivalent(second > 0, d2 < (1 - c21) / 2)
    assert solve([first, second], [c21, d2]) == {c21: Rational("0.44"), d2: Rational("0.28")}
