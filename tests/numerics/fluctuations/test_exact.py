import json
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import integrate, stats

from numerics import invasion_rates, invasion_threshold
from numerics.cli import main
from numerics.solvers.laws import nodes
from theory import InputError, Model, NotDerivedError

HOLT = {"x": "X*x/(1 + x + y)", "y": "Y*y/(1 + x + y)"}


def pair(first, second, equations=HOLT, over="space", rho=0.4, mean=3, variance=1):
    shared = {"over": over, "mean": mean, "variance": variance}
    random = {
        "X": {"distribution": first, **shared},
        "Y": {"distribution": second, "correlation": {"X": rho}, **shared},
    }
    return Model(map=equations, random=random)


def among(rates, *residents):
    return [each for each in rates if each.residents == residents]


@pytest.mark.parametrize(
    "laws",
    [("normal", "normal"), ("lognormal", "lognormal"), ("gamma", "gamma"), ("gamma", "normal")],
)
def test_nodes_have_the_stated_moments(laws):
    columns, weights = nodes(pair(*laws))
    table = np.array([columns["X"], columns["Y"]])
    assert table @ weights == pytest.approx([3, 3], abs=1e-8)
    assert np.cov(table, aweights=weights, ddof=0).ravel() == pytest.approx([1, 0.4, 0.4, 1])


@pytest.mark.parametrize(("overlap", "shared"), [(0, 0), (10, 7), (11, 8), (30, 21)])
def test_shared_packets_give_the_correlation(overlap, shared):
    columns, weights = nodes(Model.load("turbulent-coast"), {"overlap": overlap})
    found = np.cov([columns["DA"], columns["DB"]], aweights=weights, ddof=0)
    assert found[0] == pytest.approx([9 / 21, 9 / 21 * shared / 21], abs=1e-12)


def test_an_impossible_correlation_is_refused():
    with pytest.raises(InputError, match="allow only"):
        invasion_rates(pair("lognormal", "lognormal", rho=-0.9, variance=20), order="exact")


def test_moments_alone_are_refused():
    with pytest.raises(InputError, match="gives only moments for DA, DB"):
        invasion_rates("turbulent", order="exact")


def test_a_mean_that_does_not_exist_is_refused():
    equations = {"x": "x*exp(X - x)", "y": "y*exp(Y - x - y)"}
    with pytest.raises(NotDerivedError, match="converge"):
        invasion_rates(pair("lognormal", "lognormal", equations), order="exact")


def test_lottery():
    (rate,) = among(invasion_rates("lottery", order="exact"), "N2")
    assert rate.rate == pytest.approx(0.0360044, abs=5e-8)


def test_a_kink_agrees_with_adaptive_quadrature():
    equations = {"x": "X*x/(1 + x)", "y": "min(Y, 3.3)*y/(1 + x)"}
    (rate,) = among(invasion_rates(pair("gamma", "gamma", equations), order="exact"), "x")
    capped = integrate.quad(stats.gamma(9, scale=1 / 3).sf, 0, 3.3)[0]
    assert rate.state["x"] == pytest.approx(2)
    assert rate.rate == pytest.approx(np.log(capped / 3), abs=1e-6)


def test_both_equilibria_of_an_allee_effect_are_found():
    equations = {"x": "X*x^2/(1 + x^2)", "y": "Y*y/(1 + x + y)"}
    rates = among(invasion_rates(pair("gamma", "gamma", equations), order="exact"), "x")
    assert [each.state["x"] for each in rates] == pytest.approx(sorted(np.roots([1, -3, 1])))


def test_spatial_means_that_cycle():
    equations = {"x": "x*exp(X - x)", "y": "y*exp(Y - x/2 - y)"}
    model = pair("normal", "normal", equations, mean=2.2, variance=0.2)
    (rate,) = among(invasion_rates(model, order="exact"), "x")
    assert rate.kind == "fluctuating"
    assert rate.rate == pytest.approx(2.3 / 2)


def test_residents_that_fluctuate_over_time_are_simulated():
    equations = {"x": "x*exp(X - x)", "y": "y*exp(Y - x/2 - y)"}
    model = pair("normal", "normal", equations, over="time", mean=1, variance=0.1)
    (rate,) = among(invasion_rates(model, order="exact"), "x")
    assert rate.kind == "fluctuating"
    assert rate.rate == pytest.approx(0.5, abs=2e-3)


def test_a_threshold_outside_the_bracket_is_refused():
    with pytest.raises(NotDerivedError, match="between"):
        invasion_threshold("turbulent-coast", "B", "A", "fB", order="exact", between=(0.5, 1))


def test_command():
    result = CliRunner().invoke(main, ["invade", "lottery", "--order", "exact", "--json"])
    rates = {each["invader"]: each["rate"] for each in json.loads(result.stdout)}
    assert rates["N1"] == pytest.approx(0.0360044, abs=5e-8)
    for order in ("best", "0"):
        assert CliRunner().invoke(main, ["invade", "lottery", "--order", order]).exit_code == 2


def reef(recruits):
    document = tomllib.loads(Model.load("turbulent-coast").to_toml())
    sides = {f"N{s}": f"0.9*N{s} + S{s}/(SA + SB)*{recruits}" for s in "AB"}
    return Model(**document | {"map": sides})


def test_a_share_takes_its_limit_at_sites_with_no_settlers():
    rates = invasion_rates(reef("(1 - exp(-SA - SB))"), order="exact")
    (found,) = (each for each in rates if each.invader == "B")
    # With no overlap DB is independent of DA, which is a binomial count of 21 packets over 2.1.
    count = np.arange(22)
    settlers = np.maximum(count / 2.1 * 0.1818 * found.state["NA"], 1e-300)
    mean = stats.binom.pmf(count, 21, 0.1) @ (-np.expm1(-settlers) / settlers)
    assert found.rate == pytest.approx(np.log(0.9 + 0.1727 * mean), abs=1e-9)


def test_an_infinite_mean_is_refused():
    with pytest.raises(NotDerivedError, match="infinite or undefined at some sites"):
        invasion_rates(reef("1"), order="exact")
