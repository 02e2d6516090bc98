"""The catalog's models that change in time, against rates found by SciPy or by hand."""

import math

import pytest

from numerics import invasion_rates


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("gleaner-opportunist", {"opportunist": 0.0181145, "gleaner": 0.0275248}),
        ("serial-transfer", {"fast": -0.0726760, "slow": 0.1240650}),
    ],
)
def test_mutual_invasion(name, expected):
    rates = {row.invader: row.rate for row in invasion_rates(name) if row.residents}
    assert rates == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("g", [0.5, 0.95])
def test_bet_hedging_has_cohens_rate(g):
    (row,) = invasion_rates("bet-hedging", g=g, order="exact")
    dormant = 0.8 * (1 - g)
    assert row.rate == pytest.approx(0.6 * math.log(dormant) + 0.4 * math.log(dormant + 10 * g))
