"""The stochastic engine under seasons, pulses and random years, against exact laws."""

import numpy as np
import pytest
from scipy import integrate, stats

from numerics import simulate
from numerics.core import intervals
from theory import Model
from theory.analysis.reactions import reactions
from theory.errors import InputError

ALARM = 1e-4  # the chance that each statistical check fails for a correct engine
COIN = {"E": {"over": "time", "values": [0, 1]}}


def counts(model, start, times, size=1, replicates=1000):
    """Return counts over (time, state, replicate)."""
    start = {state: count / size for state, count in start.items()}
    runs = simulate(model, times=times, start=start, size=size, replicates=replicates, seed=1)
    return np.rint(runs["density"].values * size).transpose(1, 2, 0)


def assert_law(sample, law):
    """Test whole numbers against a law, by spreading each over its step of the distribution."""
    spread = np.random.default_rng(0).random(len(sample))
    assert stats.kstest(law.cdf(sample - 1) + spread * law.pmf(sample), "uniform").pvalue > ALARM


@pytest.mark.parametrize(
    ("rate", "by_half_a_period", "a_period"),
    [
        ("9*(1 + sin(2*pi*t))", 4.5 + 9 / np.pi, 9),
        ("1e6*exp(-((t - 0.3)/1e-5)^2)", 10 * np.pi**0.5, 10 * np.pi**0.5),
        ("if(cos(2*pi*(t - 0.7)) > cos(pi/1e4), 1e5, 0) + if(t < 0.25, 8, 0)", 2, 12),
    ],
)
def test_arrivals_are_poisson_however_sharp_the_forcing(rate, by_half_a_period, a_period):
    early, late = counts(Model(period=1, flow={"N": rate}), {"N": 0}, [0.5, 2])[:, 0]
    assert_law(early, stats.poisson(by_half_a_period))
    assert_law(late - early, stats.poisson(2 * a_period - by_half_a_period))


def test_births_and_deaths_follow_kendalls_law():
    model = Model(period=2, flow={"N": "b*(1 + sin(pi*t))*N - N"}, parameters={"b": 1.5})

    def mean(t):
        return np.exp(0.5 * t + 1.5 * (1 - np.cos(np.pi * t)) / np.pi)

    w = mean(2.7) * (1 + integrate.quad(lambda t: 1 / mean(t), 0, 2.7)[0])
    sample = counts(model, {"N": 1}, [2.7], replicates=4000)[0, 0]
    assert stats.binomtest(int((sample > 0).sum()), 4000, mean(2.7) / w).pvalue > ALARM
    assert_law(sample[sample > 0], stats.geom(1 / w))


@pytest.mark.parametrize(
    ("side", "terms"),
    [("N*(1 + a*sin(t) - N)", 2), ("N*(1 - a*(1 + cos(t)))", 2), ("(1 - E)*N*(1 - N)", 2)],
)
def test_a_forced_rate_is_one_term(side, terms):
    model = Model(period=1, flow={"N": side}, parameters={"a": 1}, random=COIN)
    assert len({abs(each.rate) for each in reactions(model)}) == terms


def test_a_draw_is_held_for_a_period_of_events():
    model = Model(period=1, events=[{"rule": "A -> empty", "rate": "4*E*t"}], random=COIN)
    half, first, second = counts(model, {"A": 200}, [0.5, 1, 2], size=200, replicates=600)[:, 0]
    bad = half < 200
    assert (first[~bad] == 200).all()
    assert_law(first[bad], stats.binom(200, np.exp(-2)))
    assert stats.binomtest(int((bad & (second < first)).sum()), 600, 0.25).pvalue > ALARM


@pytest.mark.parametrize("n", [12, 60, 10**12])
def test_a_pulse_thins_moves_and_rounds(n):
    pulse = {"J": "0.2*J", "A": "A + 0.7*J", "R": "2.5*R + 0.2"}
    model = Model(period=0.1, flow=dict.fromkeys(pulse, "0"), pulse=pulse)
    before, (young, old, rest) = counts(model, {"J": n, "A": 0, "R": 1}, [0.09, 0.3 - 0.2])
    assert (before[0] == n).all()
    assert_law(young, stats.binom(n, 0.2))
    assert_law(old, stats.binom(n, 0.7))
    assert_law(young + old, stats.binom(n, 0.9))
    assert_law(rest - 2, stats.bernoulli(0.7))


def test_a_pulse_never_fills_more_sites_than_there_are():
    events = [{"rule": "A -> B", "rate": 1}]
    model = Model(period=1, events=events, pulse={"A": "1 - B/3", "B": "B/3"})
    assert (counts(model, {"A": 10, "B": 0}, [1, 5], 10, 100).sum(axis=1) == 10).all()


def test_a_map_takes_its_seasons_and_its_pulse():
    model = Model(period=2, map={"N": "if(t < 1, 3, 40)"}, pulse={"N": "N/4"})
    first, second, third = counts(model, {"N": 0}, [1, 2, 3])[:, 0]
    for sample, mean in (first, 3), (second, 10), (third, 3):
        assert_law(sample, stats.poisson(mean))
    runs = simulate(model, time=4, burn_in=1, seed=1)
    np.testing.assert_allclose(runs["average"], runs["density"][:, 2:].mean("time"))


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ({"flow": {"N": "0"}, "pulse": {"N": "N - 0.06"}}, "time 2 it met a pulse that turns a"),
        ({"flow": {"N": "sqrt(0.5 - t)"}}, "time 0.5.* undefined"),
        ({"events": [{"rule": "N -> empty", "rate": "E - 0.5"}], "random": COIN}, "is negative"),
        ({"events": [{"rule": "N -> empty", "rate": 1}], "pulse": {"N": "N + 1"}}, "more sites"),
    ],
)
def test_a_run_that_stops_names_the_cause(written, cause):
    with pytest.raises(InputError, match=cause):
        simulate(Model(period=1, **written), time=9, seed=1)


def test_a_path_depends_on_its_seed_and_index_alone():
    flow = {"N": "N*(E + 1 + sin(2*pi*t) - N)"}
    model = Model(period=1, flow=flow, pulse={"N": "N/2"}, random=COIN)
    few = simulate(model, times=[3], size=50, replicates=3, seed=2, threads=1)
    many = simulate(model, times=np.arange(4001) / 1000, size=50, replicates=40, seed=2, threads=2)
    assert (few["final"] == many["density"].sel(time=3)[:3]).all()
    np.testing.assert_allclose(many["average"], many["density"].mean("time"), atol=2e-3)


@pytest.mark.parametrize(
    "name", ["add", "multiply", "power", "minimum", "maximum", "absolute", "tanh", "sin", "cos"]
)
def test_an_interval_holds_every_value(name):
    rng, exact = np.random.default_rng(0), getattr(np, name)
    for _ in range(300):
        ends = np.sort(rng.uniform(-5, 5, (exact.nin, 2)))
        if name == "power" and rng.random() < 0.6:
            ends[1] = rng.integers(-3, 4)
        elif name == "power":
            ends[0] = np.sort(np.abs(ends[0]))
        low, high = getattr(intervals, name)(*map(tuple, ends))
        values = exact(*np.meshgrid(*(np.linspace(*each, 20) for each in ends)))
        assert low - 1e-12 * abs(low) - 1e-15 <= values.min()
        assert values.max() <= high + 1e-12 * abs(high) + 1e-15
