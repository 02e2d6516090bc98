"""Berkley et al. (2010), eqs 13 to 17, and their counterparts for Ricker recruitment."""

import numpy as np
import pytest
import sympy
from sympy import exp

from numerics import classifier
from theory import Model, derive
from theory.fluctuations.spatial import mean_model

a, b, m, fA, fB, v, rho, NA, NB, beta = sympy.symbols("a b m fA fB v rho NA NB beta_A")
TURBULENT = Model.load("turbulent")
RICKER = Model.from_toml(TURBULENT.to_toml().replace("/(1 + b*(SA + SB))", "*exp(-b*(SA + SB))"))


def same(one, other):
    return sympy.simplify(one - other) == 0


def test_eqs_13_and_14():
    means = derive(TURBULENT).expansion().means
    SA, SB = fA * NA, fB * NB
    crowding, variance, covariance = 1 + b * SA, v * SA**2, rho * v * SA * SB
    eq13 = a / crowding * (SA - b * variance / crowding**2)
    eq14 = a / crowding * (SB + b**2 * SB * variance / crowding**2 - b * covariance / crowding)
    assert same(means["NA"].subs(NB, 0), (1 - m) * NA + eq13)
    assert same(means["NB"].diff(NB).subs(NB, 0) * NB, (1 - m) * NB + eq14)


def test_eqs_15_to_17():
    found = derive(TURBULENT).expansion().inequality("B", "A")
    share = beta / (1 + beta)
    top, bottom = 1 - beta * v / (1 + beta) ** 2, 1 + share * (share - rho) * v
    assert found.where == {beta: b * fA * NA}
    assert same(found.invader_growth, 1 - m + a * fB / (1 + beta) * bottom)
    assert same(found.resident_growth, 1 - m + a * fA / (1 + beta) * top)
    assert found.threshold.gts == fB / fA
    assert same(found.threshold.lts, top / bottom)
    assert same(found.curvature["DA"], fB * beta**2 * (a / (1 + beta)).diff(beta, 2))


def test_ricker_counterparts():
    found = derive(RICKER).expansion().inequality("B", "A")
    bound = (1 + v * (beta**2 / 2 - beta)) / (1 + v * (beta**2 / 2 - rho * beta))
    assert same(found.threshold.lts, bound)
    assert same(found.curvature["DA"], a * fB * beta**2 * exp(-beta))


@pytest.mark.parametrize(("overlap", "ratio"), [(0, 0.815405), (0.5, 0.898317), (0.8, 0.956684)])
def test_the_classifier_changes_at_eq_17(overlap, ratio):
    classify = classifier(TURBULENT)
    sides = 0.1818 * (ratio + np.array([-1e-5, 1e-5]))
    assert list(classify(fB=sides, rho=overlap).outcome) == ["A", "A+B"]
    (alone,) = classify.at(fB=sides[0], rho=overlap).attractors
    assert alone.state["NA"] == pytest.approx(72.3158, abs=1e-4)


@pytest.mark.parametrize("model", [TURBULENT, pytest.param(RICKER, marks=pytest.mark.slow)])
def test_outcomes_agree_with_iteration_of_the_mean_map(model):
    rng = np.random.default_rng(0)
    values = {name: rng.uniform(*map(float, ends), 300) for name, ends in model.ranges.items()}
    means = mean_model(model).substitute(a=1, b=0.045, m=0.1)
    step = sympy.lambdify([NA, NB, *sympy.symbols(list(values))], list(means.equations.values()))
    x = np.full((2, 300), 10.0)
    for _ in range(20_000):
        before, x = x, np.maximum(step(*x, *values.values()), 1e-30)
    settled = np.all((abs(x / before - 1) < 1e-9) | (x < 1e-20), axis=0)
    reached = np.array(["none", "A", "B", "A+B"])[[1, 2] @ (x > 1e-20)]
    assert settled.mean() > 0.9
    found = classifier(model)(values).outcome
    # Near v = 1 the Ricker series adds an alternative state, which must not be reported.
    added = np.array(["|" in each for each in classifier(mean_model(model))(values).outcome])
    assert added.any() == (model is RICKER)
    assert list(found[settled]) == list(np.where(added, "undecided", reached)[settled])
