"""Flows, seasons and runs of years under random draws, against references and plain SciPy."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sympatry
from numerics.engines.classifier.residents import Request
from numerics.engines.dispatch import regimes
from theory import Model
from theory.errors import UnsupportedModelError

REFERENCE = Path(__file__).parents[2] / "reference" / "random"
SWITCHING, RUNS = REFERENCE / "switching.toml", REFERENCE / "runs-of-years.toml"

# A perennial and an annual with a seed bank, on one resource, in summers of random length.
MEADOW = """
period = "T"
[parameters]
T = 3
[random]
summer = { over = "time", values = [0.3, 0.5, 0.9, 0.6, 0.7] }
[species]
perennial = ["P"]
annual = ["B", "S"]
[flow]
R = "1 - R - R*(P + B)"
P = "P*(if(t < summer*T, R, 0) - 0.3)"
B = "if(t < summer*T, 2*R*B + 0.5*S, 0) - 0.2*B"
S = "-if(t < summer*T, 0.5, 0.1)*S"
[pulse]
B = "0"
S = "S + summer*B"
"""
SUMMERS = [0.3, 0.5, 0.9, 0.6, 0.7]

HARVESTED = """
period = "3"
[parameters]
v = 0.5
[random]
E = { over = "time", distribution = "normal", mean = 0.2, variance = "v" }
[map]
N = "N*exp(E*t)/(1 + N)"
[pulse]
N = "0.7*N"
"""

DILUTED = """
period = "T"
[parameters]
T = 0.7
[random]
r = { over = "time", distribution = "lognormal", mean = 2, variance = 1, autocorrelation = 0.5 }
[flow]
N = "r*N*(1 - N)"
[pulse]
N = "N/(1 + r)"
"""


def rates(model, values=None, steps=20_000):
    request = Request.of(Model.load(model) if isinstance(model, Path) else model, values, "exact")
    found = regimes(replace(request, steps=steps))
    return {(name, *at.species): rate for at in found for name, rate in at.estimates.items()}


def meadow_year(state, summer, crowding=1.0):
    """Return R, P, B and S a year later. With no crowding, the annual is an invader."""

    def flow(_, x, growing):
        R, P, B, S = x
        return [
            1 - R - R * (P + crowding * B),
            P * (growing * R - 0.3),
            growing * (2 * R * B + 0.5 * S) - 0.2 * B,
            -(0.5 if growing else 0.1) * S,
        ]

    for length, growing in ((3 * summer, 1), (3 - 3 * summer, 0)):
        run = solve_ivp(flow, (0, length), state, "DOP853", args=(growing,), rtol=1e-10, atol=1e-13)
        state = run.y[:, -1]
    return np.array([state[0], state[1], 0.0, state[3] + summer * state[2]])


@pytest.mark.parametrize(
    ("T", "y_into_x", "x_into_y", "winner"), [(0.05, 0.3196, -0.3526, "y"), (10, -2.4, 0.812, "x")]
)
def test_fast_switching_favours_the_species_that_loses_in_each_climate(
    T, y_into_x, x_into_y, winner
):
    found = rates(SWITCHING, {"T": T})
    assert found["y", "x"].value == pytest.approx(y_into_x, abs=found["y", "x"].error)
    assert found["x", "y"].value == pytest.approx(x_into_y, abs=found["x", "y"].error)
    assert max(rate.error for rate in found.values()) < 0.1
    assert (found["x",].value, found["x",].method) == (pytest.approx(3), "quadrature")
    assert sympatry.classifier(SWITCHING).at(T=T).outcome == winner


def test_good_and_bad_years_have_the_rate_of_their_sum():
    model = REFERENCE / "good-and-bad-years.toml"
    assert rates(model)["N",].value == pytest.approx(0.1247851, abs=1e-7)
    assert sympatry.classifier(model)(g=[0.5, 0.99]).outcome.tolist() == ["N", "none"]


@pytest.mark.parametrize(("rho", "rate", "outcome"), [(0.7, -0.0092, "none"), (0, 0.0099, "plant")])
def test_runs_of_years_change_a_staged_invaders_rate(rho, rate, outcome):
    found = rates(RUNS, {"rho": rho}, steps=200_000)["plant",]
    assert found.error < 1e-3
    assert found.value == pytest.approx(rate, abs=found.error + 1e-4)
    assert sympatry.classifier(RUNS).at(rho=rho).outcome == outcome


def test_errors_hold_when_years_are_alike_for_longer_than_a_batch():
    model = Model.from_toml(
        '[parameters]\na = 1\n[random]\nE = { over = "time", values = [0.5, 2], '
        'autocorrelation = 0.995 }\n[species]\nN = ["J", "A"]\n'
        '[map]\nJ = "E*A/(1 + A)"\nA = "a*E*J"'
    )
    request = replace(Request.of(model, None, "exact"), steps=4000)
    found = [regimes(replace(request, seed=k))[0].estimates["N"] for k in range(30)]
    scores = [5 * each.value / each.error for each in found]  # the true rate is 0
    assert np.sqrt(np.mean(np.square(scores))) < 2


def test_a_staged_invader_among_seasons_and_pulses_grows_as_in_scipy(tmp_path):
    (tmp_path / "years.csv").write_text("length\n" + "\n".join(map(str, SUMMERS)))
    observed = 'table = "years.csv", column = "length", order = "cycle"'
    (tmp_path / "meadow.toml").write_text(MEADOW.replace(f"values = {SUMMERS}", observed))
    state, growth = np.array([0.5, 0.5, 0.0, 1.0]), []
    for summer in SUMMERS * 12:
        state = meadow_year(state, summer, crowding=0.0)
        growth.append(math.log(state[3]))
        state[3] = 1.0
    found = rates(tmp_path / "meadow.toml", steps=2000)
    rate = found["annual", "perennial"]
    assert rate.error < 0.01
    assert rate.value == pytest.approx(np.mean(growth[-5:]) / 3, abs=rate.error)
    assert found["perennial",].value == pytest.approx(np.mean(SUMMERS) - 0.3, abs=1e-8)


def test_a_seasonal_map_draws_at_each_step_and_counts_its_pulse():
    model = Model.from_toml(HARVESTED)
    assert rates(model)["N",].value == pytest.approx((0.2 * (0 + 1 + 2) + math.log(0.7)) / 3)
    assert sympatry.classifier(model).at().outcome == "N"
    run = sympatry.simulate(model, engine="ode", time=9, replicates=1, seed=3)
    N, E = run["density"].values[0, :, 0], run["environment"].values[0, :, 0]
    t = np.arange(9) % 3
    assert len(set(E)) == 10
    assert N[1:] == pytest.approx(N[:-1] * np.exp(E[:-1] * t) / (1 + N[:-1]) * (1 - 0.3 * (t == 2)))


def test_a_run_holds_each_draw_for_a_period_and_averages_across_pulses():
    model, T, times = Model.from_toml(DILUTED), 0.7, np.arange(21) * 0.7
    run = sympatry.simulate(model, engine="ode", times=times, replicates=2, seed=5)
    N, r = run["density"].values[1, :, 0], run["environment"].values[1, :-1, 0]
    grown = 1 + N[:-1] * np.expm1(r * T)
    assert N[1:] == pytest.approx(N[:-1] * np.exp(r * T) / grown / (1 + r), rel=1e-6)
    assert run["average"].values[1, 0] == pytest.approx(np.mean(np.log(grown) / r) / T, rel=1e-6)
    alone = sympatry.trajectories(model, times=[1.0, times[-1]], seed=5)
    assert alone.values[-1] == pytest.approx(run["final"].values[0], rel=1e-6)
    with pytest.raises(UnsupportedModelError, match="Give a seed"):
        sympatry.trajectories(model, time=1)


def test_the_mean_state_is_over_all_times_and_not_only_after_the_pulse():
    model = Model.from_toml(DILUTED)
    (attractor,) = sympatry.classifier(model).at(T=2).attractors
    run = sympatry.simulate(model, engine="ode", time=8000, replicates=1, seed=1, T=2)
    assert attractor.state["N"] == pytest.approx(run["average"].item(), abs=0.02)


def test_a_flow_that_is_undefined_in_an_empty_habitat_has_a_verdict():
    model = Model.from_toml(
        'period = "1"\n[parameters]\nb = 1\n[random]\n'
        'a = { over = "time", values = [0.5, 2] }\n'
        '[flow]\nx = "a*x/(a*x + b*y) - x"\ny = "b*y/(a*x + b*y) - y"'
    )
    # x invades at E[a]/b - 1, and y at b*E[1/a] - 1.
    assert sympatry.classifier(model)(b=[0.7, 1, 1.3]).outcome.tolist() == ["x", "x+y", "y"]


def test_the_graph_follows_the_rates():
    graph = sympatry.invasion_graph(SWITCHING)
    assert (graph.permanent, graph.uninvadable) == (False, (("y",),))
    assert graph.provenance.method == "simulated"


@pytest.mark.parametrize("text", [DILUTED, HARVESTED])
def test_the_series_refuses_flows_and_seasons(text):
    model = Model.from_toml(text)
    for ask in (sympatry.classifier, sympatry.invasion_rates):
        with pytest.raises(UnsupportedModelError, match="by series needs"):
            ask(model, order=2)


@pytest.mark.slow
def test_a_meadow_of_random_summers_against_scipy():
    rng, state, growth = np.random.default_rng(0), np.array([0.5, 0.5, 0.0, 1.0]), []
    for summer in rng.choice(SUMMERS, 4100):
        state = meadow_year(state, summer, crowding=0.0)
        growth.append(math.log(state[3]) / 3)
        state[3] = 1.0
    batches = np.reshape(growth[100:], (20, -1)).mean(axis=1)
    rate = rates(Model.from_toml(MEADOW), steps=200_000)["annual", "perennial"]
    error = math.hypot(rate.error, 5 * batches.std(ddof=1) / math.sqrt(20))
    assert rate.value == pytest.approx(batches.mean(), abs=error)
