import pytest

from theory import Model
from theory.analysis.boundedness import why_bounded

CHAIN = {
    "x": "x*(1 - x) - 5*x*y/(1 + 3*x)",
    "y": "5*x*y/(1 + 3*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
    "z": "0.1*y*z/(1 + 2*y) - 0.01*z",
}
CATALOG = "allee annual-plants essential-resources facilitation may-leonard predator-prey ricker"


@pytest.mark.parametrize("name", CATALOG.split())
def test_classic_models_are_bounded(name):
    assert why_bounded(Model.load(name))


def test_a_food_chain_is_bounded():
    assert why_bounded(Model(flow=CHAIN))


def test_ivlev_predation_and_overcompensating_competition_are_bounded():
    assert why_bounded(Model(flow={"x": "x*(1 - x) - y*(1 - exp(-x))", "y": "y*(0.3 - exp(-x))"}))
    assert why_bounded(Model(map={"x": "3*x/(1 + (x + y/2)^3)", "y": "2*y/(1 + y + x/2)^1.5"}))


def test_a_constraint_counts_only_if_the_flow_keeps_it():
    space = {"x": "2*x*(1 - x - y) - x + 9*x*y", "y": "3*y*(1 - x - y) - y - 9*x*y"}
    assert "constraint" in why_bounded(Model(flow=space, constraints=["x + y <= 1"]))
    assert why_bounded(Model(flow={"x": "x"}, constraints=["x <= 1"])) is None


@pytest.mark.parametrize(
    "equations",
    [
        {"flow": {"x": "x*(1 - x + 2*y)", "y": "y*(1 - y + 2*x)"}},
        {"flow": {"x": "x*(1 - x + y)", "y": "y*(1 - y + x)"}},
        {"flow": {"x": "x*(1 - y)", "y": "y*(x - 1)"}},
        {"flow": {"x": "x*(2*x/(1 + x) - 1)"}},
        {"flow": {"x": "x*(1 - x)", "y": "y*(2*x - 1)"}},
        {"flow": {"x": "x*(1 - x) - y*(1 - exp(-x))", "y": "y*(2 - exp(-x))"}},
        {"flow": {"j": "3*a - 2*j", "a": "j - a"}},
        {"flow": {"x": "1/(1 - x)^2 - x"}},
        {"map": {"x": "x*(1 + 1/(1 + x))"}},
        {"map": {"x": "2*x^2/(1 + x)^0.5"}},
        {"map": {"x": "5*x*(1 - x)"}},
        {"map": {"x": "x*exp(1 - x + 2*y)", "y": "y*exp(1 - y + 2*x)"}},
        {"map": {"h": "2*h*exp(-p)", "p": "h*(1 - exp(-p))"}},
    ],
)
def test_nothing_is_proved_of_models_without_a_bounded_attractor(equations):
    assert why_bounded(Model(**equations)) is None


@pytest.mark.parametrize(
    ("growth", "pulse", "bounded"),
    [
        ("n/10", "n/2", True),
        ("n", "n/2", False),
        ("-n/10", "2*n", False),
        ("-n", "3*n/2 + 1", True),
        ("n*(if(t < 1/2, 2, 0) - n)", "5*n", True),
        ("-n", "n^2", False),
    ],
)
def test_a_pulse_counts_with_the_flow(growth, pulse, bounded):
    model = Model(flow={"n": growth}, period=1, pulse={"n": pulse})
    assert bool(why_bounded(model)) == bounded
