"""Berkley et al. 2010 beyond second order: Fig. 5's thresholds, and the storage effect."""

import numpy as np
import pytest

from numerics import invasion_rates, invasion_threshold, mechanisms, simulate
from theory import ExpansionWarning, InputError

COAST = "turbulent-coast"
EQ_18 = {
    "environment": {"A": "SA/NA", "B": "SB/NB"},
    "competition": "log(1 + b*(SA + SB)) - log(a)",
}


def threshold(fA, order):
    return invasion_threshold(COAST, "B", "A", "fB", {"fA": fA}, order=order) / fA


@pytest.mark.parametrize(
    ("fA", "second", "exact"),
    [(0.129, 0.9264, 0.9281), (0.1818, 0.8439, 0.8412), (1, 0.7143, 0.4487)],
)
def test_thresholds(fA, second, exact):
    assert threshold(fA, "exact") == pytest.approx(exact, abs=5e-5)
    assert threshold(fA, 2) == pytest.approx(second, abs=5e-5)


@pytest.mark.parametrize(("order", "expected"), [(3, 0.794), (4, 0.579), (6, 0.426), (8, 0.218)])
def test_more_terms_do_not_reach_the_exact_threshold(order, expected):
    assert threshold(1, order) == pytest.approx(expected, abs=5e-4)


def test_second_order_warns_where_it_fails():
    with pytest.warns(ExpansionWarning, match="B invades A"):
        rates = invasion_rates(COAST, fA=1, fB=0.6)
    (rate,) = (each for each in rates if each.residents == ("A",))
    assert rate.rate < 0 < rate.exact
    assert rate.to_json()["gap"] == rate.rate - rate.exact


def test_exact_threshold_is_within_a_hundredth_of_the_explicit_coast():
    def growth(fB):
        options = {"engine": "coast", "replicates": 16, "start": {"NA": 170, "NB": 1e-9}, "seed": 0}
        runs = simulate(COAST, {"fA": 1, "fB": fB}, time=1500, burn_in=1400, **options)
        return np.log(runs.to_json()["mean"]["NB"] / 1e-9)

    exact = threshold(1, "exact")
    assert growth(exact - 0.01) < 0 < growth(exact + 0.01)


def test_coexistence_is_a_storage_effect():
    found = mechanisms(COAST, "B", "A", order="exact", **EQ_18)
    assert found.terms["storage effect"] > found.rate > 0 > found.terms["mean"]
    assert found.covariance["B"] == pytest.approx(0, abs=1e-12)
    assert found.covariance["A"] > 0.01


def test_covariances_are_equal_only_when_all_packets_are_shared():
    def gap(overlap):
        values = {"overlap": overlap, "fB": 0.1818}
        found = mechanisms(COAST, "B", "A", values, order="exact", **EQ_18).covariance
        return found["A"] - found["B"]

    assert gap(0) > gap(10) > gap(20) > 1e-3
    assert gap(30) == pytest.approx(0, abs=1e-12)


def test_the_logarithm_of_no_settlers_is_refused():
    with pytest.raises(InputError, match="no settlers"):
        mechanisms(COAST, "B", "A", order="exact", environment={"A": "log(SA/NA)"})
