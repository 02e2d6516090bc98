"""Gouhier, Menge and Hacker (2011): the paper's formulas against the derived ones."""

import pytest
from sympy import cancel, symbols

from numerics import classifier
from theory import Model, derive

N1, N2, c1, c2, d1, d2, f = symbols("N1 N2 c1 c2 d1 d2 f")
BOTH = ("dominant", "subordinate")
FIG_5B = {"c1": 0.0382, "c2": 0.0207, "d1": 0.0075, "d2": 0.0074, "f": 0.8687}


@pytest.fixture
def facts():
    return derive("facilitation")


def test_eq_1(facts):
    paper = {
        "N1": c1 * N1 * (N2 + (1 - f) * (1 - N1 - N2)) - d1 * N1,
        "N2": c2 * N2 * (1 - N1 - N2) - c1 * N1 * N2 - d2 * N2,
    }
    assert [cancel(facts.model.equations[state] - paper[state]) for state in paper] == [0, 0]


def test_eq_3(facts):
    ours = facts.equilibrium(*BOTH)
    eq_3a = (1 - d1 / c1 - d2 / c2 * f) / (1 + c1 / c2 * f)
    eq_3b = (d1 / c1 - ((c1 + d2) * (1 - f) - d1) / c2) / (1 + c1 * f / c2)
    assert cancel(ours["N1"] - eq_3a) == 0
    assert cancel(ours["N2"] - eq_3b) == 0


def test_eq_4(facts, equivalent):
    eq_4a_multiplied_out = c1 * (1 - d2 / c2 * f) > d1
    eq_4b = c2 > c1 * ((c1 + d2) * (1 - f) - d1) / d1
    assert equivalent(facts.condition(*BOTH), eq_4a_multiplied_out & eq_4b)


def test_eq_4a_needs_an_assumption_that_the_paper_omits(facts, equivalent):
    threshold = facts.solve_for("c1", facts.condition(*BOTH))
    (lower,), (assumption,) = threshold.lower, threshold.assumptions
    assert cancel(lower - d1 / (1 - d2 / c2 * f)) == 0
    assert equivalent(assumption, c2 > d2 * f)


def test_eq_4_as_printed_holds_where_both_species_die_out(facts):
    point = {"f": 1, "c1": 0.6, "c2": 0.1, "d1": 0.2, "d2": 0.2}
    printed = (c1 > d1 / (1 - d2 / c2 * f)) & (c2 > c1 * ((c1 + d2) * (1 - f) - d1) / d1)
    assert printed.subs(point)
    assert not facts.condition(*BOTH).subs(point)
    assert classifier(facts.model).at(point).outcome == "none"


def test_eq_5(equivalent):
    ours = derive(Model.load("facilitation").substitute(f=0)).condition(*BOTH)
    assert equivalent(ours, (c1 > d1) & (c2 > c1 * (c1 + d2 - d1) / d1))


def test_eq_6(equivalent):
    ours = derive(Model.load("facilitation").substitute(c2="c1", d2="d1")).condition(*BOTH)
    assert equivalent(ours, (1 + f < c1 / d1) & ((1 - f) * c1 / d1 < 1 + f))


@pytest.mark.parametrize(
    ("state", "parameter", "paper", "sign"),
    [
        ("N1", "f", -c2 * (c1 - d1 + d2) / (c2 + c1 * f) ** 2, -1),
        ("N2", "f", (c1 + c2) * (c1 - d1 + d2) / (c2 + c1 * f) ** 2, 1),
        ("N1", "c1", d1 / c1**2 - f * (c2 + f * (d1 - d2)) / (c2 + c1 * f) ** 2, None),
        ("N2", "c2", (1 - f) * (c1 - d1 + d2) / (c2 + c1 * f) ** 2, 1),
    ],
    ids=["7", "8", "9", "10"],
)
def test_eqs_7_to_10(facts, state, parameter, paper, sign):
    ours = facts.sensitivity(state, parameter, at=BOTH)
    assert cancel(ours.formula - paper) == 0
    assert ours.sign == sign


def test_the_dominant_declines_under_a_bound_with_c1_squared(facts):
    slope = facts.sensitivity("N1", "c1", at=BOTH).formula
    (ours,) = facts.solve_for("d1", slope < 0).upper
    printed = c1 * f * (c2 - d2 * f) / (c2 * (c2 + 2 * c1 * f))
    assert cancel(ours / printed) == c1


def test_the_printed_bound_predicts_a_decline_where_the_dominant_rises():
    point = {"c1": 0.5, "c2": 0.6, "d1": 0.2, "d2": 0.1, "f": 0.8}
    assert (d1 < c1 * f * (c2 - d2 * f) / (c2 * (c2 + 2 * c1 * f))).subs(point)
    before, after = classifier("facilitation").answers(point | {"c1": [0.499, 0.501]})
    assert before.outcome == after.outcome == "dominant+subordinate"
    assert after.attractors[0].state["N1"] > before.attractors[0].state["N1"]


def test_fig_5b_equilibrium(facts):
    expected = pytest.approx({"N1": 0.189433, "N2": 0.103497}, abs=5e-7)
    derived = facts.equilibrium(*BOTH)
    assert {state: float(value.subs(FIG_5B)) for state, value in derived.items()} == expected
    (attractor,) = classifier(facts.model).at(FIG_5B).attractors
    assert dict(attractor.state) == expected


def test_fig_5b_rates_keep_the_subordinate_above_a_threshold(facts):
    (lower,) = facts.solve_for("f", facts.condition(*BOTH)).lower
    assert float(lower.subs(FIG_5B)) == pytest.approx(0.746401, abs=5e-7)
    outcomes = classifier(facts.model)(FIG_5B | {"f": [0.7464, 0.7465]})
    assert list(outcomes.outcome) == ["dominant", "dominant+subordinate"]
