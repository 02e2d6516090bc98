"""Profiles and outcome shares, against closed forms and an independent optimiser."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import numerics
from numerics.results.formats import offscreen_axes
from theory import Model
from theory.errors import InputError

BOTH = "dominant+subordinate"
TIMES = np.linspace(0, 40, 21)
START = {"N1": 0.05, "N2": 0.2}
C2, D1, D2 = 0.3, 0.2, 0.2


def series(c1, f):
    def field(_, state):
        n1, n2 = state
        empty = 1 - n1 - n2
        return [c1 * n1 * ((1 - f) * empty + n2) - D1 * n1, n2 * (C2 * empty - c1 * n1 - D2)]

    start = list(START.values())
    return integrate.solve_ivp(field, (0, 40), start, t_eval=TIMES, rtol=1e-10, atol=1e-12).y


def margin(c1, f):
    """The subordinate's growth rate when rare, beside the dominant alone."""
    n1 = np.maximum(0, 1 - D1 / (c1 * np.maximum(1 - f, 1e-12)))
    return C2 * (1 - n1) - c1 * n1 - D2


def fitted(c1, f, free):
    observed = series(c1, f) + np.random.default_rng(0).normal(0, 0.005, (2, len(TIMES)))
    data = pd.DataFrame({"t": TIMES, "N1": observed[0], "N2": observed[1]})
    observe = {"N1": "N1", "N2": "N2"}
    options = {"time": "t", "observe": observe, "free": free, "start": START, "values": {"f": f}}
    return numerics.fit("facilitation", data, **options), observed


@pytest.fixture(scope="module")
def inside():
    return fitted(0.6, 0.8, ["c1", "f"])


@pytest.fixture(scope="module")
def on_the_edge():
    edge = optimize.brentq(lambda f: margin(0.6, f), 0.1, 0.66)
    return fitted(0.6, edge, ["c1", "f"])[0]


def test_shares_of_a_fit_match_the_normal_mass_past_the_invasion_boundary(on_the_edge):
    names = ["c1", "f"]
    mean = [on_the_edge.parameters[name] for name in names]
    law = stats.multivariate_normal(mean, on_the_edge.covariance.loc[names, names])
    expected = np.mean(margin(*law.rvs(400_000, random_state=1).T) > 0)
    shares = numerics.outcome_shares(on_the_edge)
    assert 0.01 < expected < 0.99
    assert shares.coexistence == pytest.approx(expected, abs=4 * 0.5 / np.sqrt(shares.draws))


def test_the_seed_fixes_the_draws(on_the_edge):
    first, again, other = (numerics.outcome_shares(on_the_edge, seed=seed) for seed in (1, 1, 2))
    assert first.counts == again.counts
    assert (first.pool.laws["f"] != other.pool.laws["f"]).all()


def test_each_row_of_a_table_is_a_draw_and_those_outside_are_counted():
    table = pd.DataFrame({"F": [0.8, 0.8, 0.9, 0.1, 1.2, -0.1], "lp__": range(6)})
    with pytest.warns(UserWarning, match="not used: lp__"):
        shares = numerics.outcome_shares("facilitation", table)
    assert (shares.counts, shares.outside) == ({BOTH: 3, "dominant": 1}, 2)
    assert "dominant and subordinate coexist in 75.0% of draws" in repr(shares)
    assert "2 broke a constraint" in shares.plot(offscreen_axes()).get_title()
    assert shares.to_json()["seed"] is None


def test_values_set_what_the_table_leaves_out():
    table = pd.DataFrame({"f": [0.1], "d1": [0.2]})
    shares = numerics.outcome_shares(Model.load("facilitation"), table, values={"c1": 0.1})
    assert shares.counts == {"subordinate": 1}


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (None, {}, "Give a fit"),
        ({"x": [1.0]}, {}, "no column named as a parameter"),
        ({"f": [0.5], "F": [0.6]}, {}, "one column"),
        ({"f": [-1.0, 2.0]}, {}, "All 2 draws"),
        ({"f": [0.5, np.nan], "c1": [0.5, 0.5]}, {}, "column 'f'"),
        ({"f": [0.5]}, {"draws": 10}, "Leave out"),
        ({"f": [0.5]}, {"values": {"f": 1}}, "f is drawn"),
        ({"f": [0.5]}, {"values": {"c3": 1}}, "c3"),
    ],
)
def test_bad_draws_are_refused(columns, options, message):
    with pytest.raises(InputError, match=message):
        numerics.outcome_shares("facilitation", columns and pd.DataFrame(columns), **options)


def test_a_profile_matches_a_separate_minimisation(inside):
    fit, observed = inside
    found = numerics.profile(fit, "f", [0.8, 0.1, 0.5])
    assert found.values.tolist() == [0.1, 0.5, 0.8]
    for f in found.values:
        best = optimize.minimize_scalar(
            lambda c1, f=f: ((series(c1, f) - observed) ** 2).sum(), bounds=(0.05, 1.5)
        )
        assert found.rss[f] == pytest.approx(best.fun, rel=1e-4)
        assert found.parameters["c1"][f] == pytest.approx(best.x, rel=1e-3)
        assert (found.outcome[f] == BOTH) == (margin(best.x, f) > 0)
        n1, n2 = found.abundance.loc[f]
        assert best.x * ((1 - f) * (1 - n1 - n2) + n2) == pytest.approx(D1, rel=1e-3)
    assert found.rss.min() >= fit.rss
    lines = [line for line in found.plot(offscreen_axes()).lines if line.get_gid() == "N2"]
    assert np.concatenate([line.get_ydata() for line in lines]).tolist() == list(found.abundance.N2)
    assert found.plot_rss(offscreen_axes()).lines[0].get_ydata().tolist() == list(found.rss)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [("F", [0.5], "Did you mean 'f'"), ("f", [], "list of finite"), ("f", [np.nan], "finite")],
)
def test_bad_profiles_are_refused(inside, name, values, message):
    with pytest.raises(InputError, match=message):
        numerics.profile(inside[0], name, values)


def test_parameters_that_the_data_cannot_determine_give_no_shares_and_a_doubtful_profile():
    # With no subordinate the series says nothing of its rates.
    data = pd.DataFrame({"t": TIMES, "N1": series(0.6, 0.1)[0]})
    with pytest.warns(UserWarning, match="cannot tell"):
        fit = numerics.fit(
            "facilitation",
            data,
            time="t",
            observe={"N1": "N1"},
            free=["c1", "c2"],
            start={"N2": 0},
            values={"f": 0.1},
            starts=1,
        )
    with pytest.raises(InputError, match="no finite covariance"):
        numerics.outcome_shares(fit)
    with pytest.warns(UserWarning, match="the outcome is arbitrary"):
        numerics.profile(fit, "c1", [0.5])
