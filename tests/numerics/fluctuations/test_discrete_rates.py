"""Discrete laws in the engines, against sums done by hand."""

import math

import pytest

import sympatry
from numerics.verification.checks.environment import _with_scaled_variances
from sympatry import Model


def exact_rates(model, values=None):
    found = sympatry.invasion_rates(model, values, order="exact")
    return {(each.invader, each.residents): each.rate for each in found}


@pytest.mark.parametrize("p", [0.4, 1])
def test_a_rate_over_good_and_bad_years_is_a_sum(p):
    law = {"over": "time", "values": [0, 10], "weights": ["1 - p", "p"]}
    model = Model(map={"N": "0.4*N + Y*N/(2 + N)"}, parameters={"p": 0.5}, random={"Y": law})
    expected = (1 - p) * math.log(0.4) + p * math.log(5.4)
    assert exact_rates(model, {"p": p})["N", ()] == pytest.approx(expected, abs=1e-10)


def test_verify_narrows_a_discrete_law_about_its_mean():
    model = Model(map={"N": "Y*N/(1 + N)"}, random={"Y": {"over": "time", "values": [0, 10]}})
    assert _with_scaled_variances(model, 0.01).random["Y"].discrete.values == (
        model.parse("4.5"),
        model.parse("5.5"),
    )


def test_good_and_bad_sites():
    model = Model(
        map={"A": "0.8*A + X*A/(1 + X*A + Y*B)", "B": "0.8*B + Y*B/(1 + X*A + Y*B)"},
        random={
            "X": {"over": "space", "values": [0, 2], "weights": [3, 7]},
            "Y": {"over": "space", "distribution": "uniform", "mean": 0.9, "variance": 0.1},
        },
    )
    # Alone, A = 3, so B meets no competition at 3 sites in 10, and 1 + 2*3 at the rest.
    expected = math.log(0.8 + 0.9 * (0.3 + 0.7 / 7))
    assert exact_rates(model)["B", ("A",)] == pytest.approx(expected, abs=1e-8)
