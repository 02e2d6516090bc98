import pytest
import sympy

from theory import Model, NotDerivedError
from theory.derived.niche import chesson


def same(model, ours, text):
    return sympy.simplify(ours**2 - model.parse(text)) == 0


@pytest.mark.parametrize(("name", "scale"), [("lotka-volterra", "K1/K2"), ("ricker", "1")])
def test_linear_growth(name, scale):
    model = Model.load(name)
    found = chesson(model)
    assert same(model, found.overlap, "alpha12*alpha21")
    assert same(model, found.fitness_ratio, f"({scale})^2*alpha21/alpha12")


def test_annual_plants():
    model = Model.load("annual-plants")
    found = chesson(model)
    eta1, eta2 = (f"(lambda{i}*g{i}/(1 - (1 - g{i})*s{i}) - 1)" for i in (1, 2))
    assert same(model, found.overlap, "alpha12*alpha21/(alpha11*alpha22)")
    assert same(model, found.fitness_ratio, f"({eta1}/{eta2})^2*alpha21*alpha22/(alpha11*alpha12)")


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        ("x*(r - x^2 - y)", "of the form"),
        ("x*(r - x)", "y has no effect on x"),
        ("r + x*(1 - x - y)", "no per-capita"),
    ],
)
def test_refusals(equation, words):
    with pytest.raises(NotDerivedError, match=words):
        chesson(Model(flow={"x": equation, "y": "y*(1 - x - y)"}, parameters={"r": 1}))


def test_a_logistic_map_must_settle():
    equations = {"x": "x*(1 + r*(1 - x - y/2))", "y": "y*(1 + r*(1 - y - x/2))"}
    model = Model(map=equations, parameters={"r": 1})
    assert chesson(model).positive["x alone settles to an equilibrium"] == model.parse("2 - r")
