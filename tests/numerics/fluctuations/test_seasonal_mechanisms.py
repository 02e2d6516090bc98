"""Mechanisms in flows, seasons and stages, against closed forms and plain SciPy."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import solve_ivp

from numerics import invasion_rates, mechanisms
from numerics.cli import main
from theory import Model, UnsupportedModelError
from theory.derived.mechanisms import mechanism_formulas

REFERENCE = Path(__file__).parents[2] / "reference"
NO_ENVIRONMENT = ("variance of E", "both variances", "storage effect")
YEAR = {"over": "time", "distribution": "lognormal", "mean": 1, "variance": 0.3}
STAGED = Model(
    period=6,
    species={"x": ["x"], "y": ["J", "A"]},
    define={"wave": "sin(2*pi*t/6)"},
    flow={
        "x": "x*(1 + 0.8*wave - x - A)",
        "J": "3*(1 - 0.9*wave)*A/(1 + x + A) - J",
        "A": "0.7*J - 0.5*A",
    },
)


def seasons(name):
    return Model.load(REFERENCE / "seasons" / f"{name}.toml")


def rate_of(model, invader, resident):
    rows = invasion_rates(model, order="exact")
    (row,) = (r for r in rows if (r.invader, r.residents) == (invader, (resident,)))
    return row


def test_a_swinging_supply_gives_relative_nonlinearity_and_no_storage_effect():
    model = seasons("swinging-supply").with_values(epsilon=0.5)
    # The gleaner's growth is linear in this C, so its mean is that of the constant chemostat.
    opportunist = mechanisms(model, "opportunist", "gleaner", competition="1/(0.2 + R)")
    gleaner = mechanisms(model, "gleaner", "opportunist")
    assert (opportunist.rate, gleaner.rate) == pytest.approx((0.01501917, 0.00060396), abs=1e-8)
    assert opportunist.terms["mean"] == pytest.approx(2.2 * 0.2 / 1.52 - 0.3, abs=1e-8)
    assert opportunist.relative_nonlinearity > 0.025
    assert gleaner.relative_nonlinearity < 0 < gleaner.terms["mean"]
    for found in (opportunist, gleaner):
        assert [found.terms[name] for name in NO_ENVIRONMENT] == pytest.approx([0] * 3, abs=1e-14)


def test_each_term_of_a_growing_season_agrees_with_scipy():
    def uptake(R):
        return np.array([2 * R / (R + 4), R / (R + 1)])

    def flow(_, x, good):
        return [x[0] * (good * uptake(x[1])[1] - 0.2), 20 - x[1] - good * uptake(x[1])[1] * x[0]]

    x, options = [50, 1], {"method": "LSODA", "rtol": 1e-10, "atol": 1e-12, "dense_output": True}
    for _ in range(25):
        summer = solve_ivp(flow, (0, 6), x, args=(1,), **options)
        winter = solve_ivp(flow, (6, 10), summer.y[:, -1], args=(0,), **options)
        x = winter.y[:, -1]
    t = (np.arange(20_000) + 0.5) / 2000
    good, R = t < 6, np.r_[summer.sol(t[t < 6])[1], winter.sol(t[t > 6])[1]]
    gap, at_mean = np.subtract(*uptake(R)), np.subtract(*uptake(R.mean()))
    expected = [0.6 * at_mean, 0, 0.6 * (gap.mean() - at_mean), 0, np.mean((good - 0.6) * gap)]
    found = mechanisms(seasons("growing-season"), "opportunist", "gleaner", T=10)
    assert [*found.terms.values()] == pytest.approx(expected, abs=2e-6)


def test_a_dilution_is_part_of_the_mean_and_the_command_states_its_method():
    words = ["mechanisms", str(REFERENCE / "seasons/serial-transfer.toml"), "--invader", "slow"]
    document = json.loads(CliRunner().invoke(main, [*words, "--json"]).stdout)
    assert document["rate"] == pytest.approx(0.1240650, abs=1e-7)
    assert sum(document["by_species"]["fast"].values()) == pytest.approx(0, abs=1e-7)
    assert document["storage_effect"] == 0
    assert document["method"] == "quadrature"
    assert document["averaging"] in CliRunner().invoke(main, words).stdout


def test_additive_growth_has_neither_mechanism():
    flow = {"x": "x*(1 + sin(t) - x - y/2)", "y": "y*(1 + cos(t) - x/2 - y)"}
    found = mechanisms(Model(period="2*pi", flow=flow), "y", "x")
    assert [*found.terms.values()] == pytest.approx([0.5, 0, 0, 0, 0], abs=1e-8)


def test_a_seasonal_map_with_a_pulse_that_depends_on_density():
    model = Model(
        period=3,
        map={
            "x": "x*if(t < 1, 4, 1.2)/(1 + x + y)",
            "y": "if(t < 2, y/2 + y/(1 + x), 3*y/(1 + y))",
        },
        pulse={"x": "x/2", "y": "y/(1 + x)"},
    )
    assert mechanisms(model, "y", "x").rate == pytest.approx(
        rate_of(model, "y", "x").rate, abs=1e-8
    )


@pytest.mark.parametrize(("invader", "resident"), ["xy", "yx"])
def test_stages_in_seasons_sum_to_the_floquet_rate(invader, resident):
    found = mechanisms(STAGED, invader, resident)
    assert found.rate == pytest.approx(rate_of(STAGED, invader, resident).rate, abs=1e-6)


def test_stages_that_grow_alike_have_the_terms_of_one_state():
    x, random = "0.8*x + X*x/(1 + X*x + Y*{})", {"X": YEAR, "Y": YEAR}
    whole = Model(map={"x": x.format("y"), "y": "0.8*y + Y*y/(1 + X*x + Y*y)"}, random=random)
    split = Model(
        map={"x": x.format("(J + A)"), "J": "Y*(J + A)/(1 + X*x + Y*(J + A))", "A": "0.8*(J + A)"},
        species={"x": ["x"], "y": ["J", "A"]},
        random=random,
    )
    one, two = (mechanisms(m, "y", "x", order="exact", samples=50_000) for m in (whole, split))
    assert two.storage_effect > 10 * two.errors["storage effect"]
    for name, term in one.terms.items():
        assert two.terms[name] == pytest.approx(term, abs=4 * (one.errors[name] + two.errors[name]))


def test_switching_climates():
    found = mechanisms(REFERENCE / "random/switching.toml", "y", "x")
    assert found.method == "simulated"
    assert found.errors["rate"] < 0.01
    assert found.rate == pytest.approx(0.3196, abs=4 * found.errors["rate"])
    assert found.relative_nonlinearity == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("model", [STAGED, REFERENCE / "random/switching.toml"])
def test_formulas_refuse_flows(model):
    with pytest.raises(UnsupportedModelError, match="Use mechanisms"):
        mechanism_formulas(model, "y", "x")
