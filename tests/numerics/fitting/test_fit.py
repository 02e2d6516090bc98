import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from numerics import fit
from numerics.cli import main
from numerics.compile.system import lower
from numerics.results.formats import offscreen_axes
from numerics.solvers.plain import PlainSolver
from theory import Model
from theory.errors import InputError

GAUSE = Path(__file__).parents[4] / "shared/field-data/gause_1934_science_f02_03.csv"
LOGISTIC = Model(flow={"N": "r*N*(1 - N/K)"}, parameters={"r": 1, "K": 10})
TIMES = np.arange(15.0)
COLUMNS = {"time": "t", "observe": {"N": "N"}}


def logistic(start=2.0, noise=0.0, seed=0):
    exact = 50 / (1 + (50 / start - 1) * np.exp(-0.6 * TIMES))
    errors = noise * np.random.default_rng(seed).normal(size=len(TIMES))
    return pd.DataFrame({"t": TIMES, "N": exact + errors})


@pytest.mark.parametrize("kind", ["flow", "map"])
def test_sensitivities_match_differences(kind):
    equations = {"x": "a*x*(1 - x^b) - min(x, y)/9", "y": "x/(1 + y) - y/5"}
    solver = PlainSolver(lower(Model(**{kind: equations}, parameters={"a": 1, "b": 2})))

    def solve(point):
        return solver.tangents(point[:2], point[2:], np.arange(5.0))

    point = np.array([1.5, 1.7, 0.4, 0.1])
    for k, step in enumerate(1e-4 * np.eye(4)):
        slope = (solve(point + step) - solve(point - step))[:, :, 0] / 2e-4
        np.testing.assert_allclose(solve(point)[:, :, 1 + k], slope, atol=1e-4, equal_nan=False)


@pytest.mark.parametrize("method", ["least-squares", "simplex"])
def test_recovers_the_logistic(method):
    found = fit(LOGISTIC, logistic(), **COLUMNS, method=method, starts=2)
    assert found.parameters == pytest.approx({"r": 0.6, "K": 50}, rel=1e-4)
    assert found.start["N"] == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e9])
def test_errors_match_curve_fit_in_any_units(unit):
    from scipy.optimize import curve_fit

    data = logistic(noise=1)
    best, covariance = curve_fit(
        lambda t, r, K, n: K / (1 + (K / n - 1) * np.exp(-r * t)), data.t, data.N, [0.6, 50, 2]
    )
    found = fit(LOGISTIC, data.assign(N=data.N * unit), **COLUMNS, starts=3)
    np.testing.assert_allclose(list(found.parameters.values()), best[:2] * [1, unit], rtol=1e-5)
    errors = np.sqrt(np.diag(covariance))[:2] * [1, unit]
    np.testing.assert_allclose(list(found.standard_error.values()), errors, rtol=1e-3)


def test_replicates_with_gaps_have_their_own_starts():
    data = pd.concat([logistic(2).assign(jar="a"), logistic(80).assign(jar="b")], ignore_index=True)
    data.loc[[0, 20], "N"] = np.nan
    with pytest.warns(UserWarning, match="lacks 2 of 30"):
        found = fit(LOGISTIC, data.iloc[::-1], **COLUMNS, replicate="jar", starts=2)
    assert [found.starts[jar]["N"] for jar in "ab"] == pytest.approx([2, 80], rel=1e-5)
    assert found.observations == 28
    assert len(found.plot(offscreen_axes()).lines) == 4
    held = found.refit({"r": 0.3})
    assert held.parameters["r"] == 0.3
    assert held.free == ("K",)
    assert held.rss > 1


def test_a_map_with_an_unobserved_stage():
    model = Model(map={"J": "b*A/(1 + A)", "A": "J/2 + s*A"}, parameters={"b": 2, "s": 0.2})
    young, adults, rows = 0.3, 0.1, []
    for year in range(2000, 2014):
        rows.append((year, adults))
        young, adults = 3 * adults / (1 + adults), young / 2 + 0.4 * adults
    data = pd.DataFrame(rows, columns=["t", "A"]).drop([3, 4])
    found = fit(model, data, time="t", observe={"A": "A"})
    assert found.parameters == pytest.approx({"b": 3, "s": 0.4}, rel=1e-5)
    assert found.start["J"] == pytest.approx(0.3, rel=1e-5)
    with pytest.raises(InputError, match="whole steps"):
        fit(model, data.assign(t=data.t / 2), time="t", observe={"A": "A"})


def test_warns_on_a_bound():
    parameters = {"r": 1, "K": {"value": 10, "range": [1, 40]}}
    model = Model(flow={"N": "r*N*(1 - N/K)"}, parameters=parameters)
    with pytest.warns(UserWarning, match="K on its bound 40.*Widen its range"):
        fit(model, logistic(), **COLUMNS, starts=2)
    found = fit(model, logistic(), **COLUMNS, ranges=False, starts=2)
    assert found.parameters["K"] == pytest.approx(50)


def test_a_wider_range_is_no_advice_where_a_constraint_binds():
    parameters = {"r": 1, "K": {"value": 10, "range": [1, 40]}}
    model = Model(flow={"N": "r*N*(1 - N/K)"}, parameters=parameters, constraints=["K <= 40"])
    with pytest.warns(UserWarning, match="K on its bound 40.*only a guide.$"):
        fit(model, logistic(), **COLUMNS, starts=2)


def test_warns_when_only_a_difference_matters():
    model = Model(flow={"N": "(b - d)*N*(1 - N/K)"}, parameters={"b": 2, "d": 1, "K": 10})
    with pytest.warns(UserWarning, match="cannot tell apart values of b, d:"):
        found = fit(model, logistic(noise=1), **COLUMNS, starts=2)
    assert found.standard_error["b"] == np.inf
    assert found.standard_error["K"] < 1
    assert found.outcome == "undecided"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": ["k"]}, "Did you mean 'K'"),
        ({"observe": {"M": "N"}}, "not a state"),
        ({"where": {"t": 99}}, "No row"),
        ({"where": {"t": 1}}, "one time only"),
        ({"start": {"N": -1}}, "0 or more"),
        ({"method": "newton"}, "no method"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        fit(LOGISTIC, logistic(), **(COLUMNS | options))


@pytest.mark.skipif(not GAUSE.exists(), reason="Gause's data are not distributed")
@pytest.mark.parametrize("ranged", [False, True])
def test_the_command_matches_gauser(ranged, tmp_path):
    values = {"r1": 1, "r2": 1} | dict.fromkeys(["a11", "a12", "a21", "a22"], 0.01)
    if ranged:
        values = {name: {"value": each, "range": [0, 5 * each]} for name, each in values.items()}
    flow = {"N1": "N1*(r1 - a11*N1 - a12*N2)", "N2": "N2*(r2 - a21*N1 - a22*N2)"}
    Model(flow=flow, parameters=values).save(tmp_path / "gause.toml")
    flags = "--time Day --observe N1=Volume_Species1 --observe N2=Volume_Species2 --json"
    words = [str(tmp_path / "gause.toml"), str(GAUSE), "--where", "Treatment=Mixture"]
    found = json.loads(CliRunner().invoke(main, ["fit", *words, *flags.split()]).stdout)
    assert found["rss"] <= 3874.231
    assert found["outcome"] == "N1+N2"
    assert found["standard_error"]["r1"] == pytest.approx(0.400458, rel=0.1)
    assert 0.5 < found["draws"]["coexistence"] < 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*is negative")
def test_intervals_cover_the_truth():
    truth, runs, covered = np.array([0.6, 50]), 400, np.zeros(2)
    for seed in range(runs):
        found = fit(LOGISTIC, logistic(noise=2, seed=seed), **COLUMNS, starts=1)
        ends = found.intervals(0.9)
        covered += ((ends.low <= truth) & (truth <= ends.high)).to_numpy()
    print("coverage of 90% intervals:", covered / runs)
    np.testing.assert_allclose(covered / runs, 0.9, atol=3 * np.sqrt(0.9 * 0.1 / runs))
