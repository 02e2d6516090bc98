"""The stochastic engine against a plain twin, and against exact laws."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import linalg, stats

from numerics import simulate
from numerics.engines.runs.batch import Batch
from numerics.engines.simulators import ENGINES
from theory import Model
from theory.errors import InputError

ALARM = 1e-4  # the chance that each statistical check fails for a correct engine
BIRTH_DEATH = Model(flow={"N": "b*N - d*N"}, parameters={"b": 1.5, "d": 1})
OPEN = Model(
    events=[
        {"rule": "empty -> A", "rate": 0.3},
        {"rule": "A + empty -> A + B", "rate": 2},
        {"rule": "A + A -> B + empty", "rate": 1.5},
        {"rule": "B + A -> B + B", "rate": 0.7},
        {"rule": "B -> empty", "rate": 1},
    ]
)


def event_rates(model, counts, size):
    sites = dict(zip(model.states, counts, strict=True)) | {"empty": size - sum(counts)}
    for event in model.events:
        actor, *picked = event.before
        chance = math.prod((sites[other] - (other == actor)) / (size - 1) for other in picked)
        yield float(event.rate) * sites[actor] * chance


def moves(model):
    return np.array([[event.change(state) for state in model.states] for event in model.events])


def uniforms(seed, replicate):
    generator = np.random.SFC64()
    key = np.random.SeedSequence(seed).generate_state(2, np.uint64).tolist()
    words = np.array([*key, replicate, 1], dtype=np.uint64)
    generator.state = generator.state | {"state": {"state": words}}
    generator.random_raw(20)
    while True:
        yield ((generator.random_raw() >> 12) + 0.5) / 2**52


def twin(model, counts, size, end, draws):
    """Return the times of the events, from 0, and the counts after each."""
    times, path = [0.0], [np.array(counts)]
    while True:
        sums = np.cumsum(list(event_rates(model, path[-1], size)))
        later = times[-1] - math.log(next(draws)) / sums[-1]
        if later > end:
            return np.array(times), np.array(path)
        times.append(later)
        path.append(path[-1] + moves(model)[np.searchsorted(sums, next(draws) * sums[-1])])


def test_paths_are_those_of_the_plain_twin():
    start = {"A": 0.2, "B": 0.1}
    runs = simulate(OPEN, time=8, burn_in=3, size=30, replicates=70, start=start, seed=5, threads=1)
    for replicate in (0, 31, 32, 69):
        times, path = twin(OPEN, [6, 3], 30, 8, uniforms(5, replicate))
        run = runs.sel(replicate=replicate)
        assert run.events == len(times) - 1 > 50
        assert (run.density == path[np.searchsorted(times, run.time, "right") - 1] / 30).all()
        spans = np.diff(np.append(times, 8).clip(3))
        np.testing.assert_allclose(run.average, spans @ path / 5 / 30, rtol=1e-12)


def test_stationary_law_of_the_master_equation():
    size, count = 5, 40_000
    states = [s for s in itertools.product(range(size + 1), repeat=2) if sum(s) <= size]
    generator = np.zeros((len(states), len(states)))
    for i, state in enumerate(states):
        for move, rate in zip(moves(OPEN), event_rates(OPEN, state, size), strict=True):
            if rate:
                generator[i, states.index(tuple(state + move))] += rate
                generator[i, i] -= rate
    law = linalg.null_space(generator.T)[:, 0]
    law /= law.sum()
    runs = simulate(OPEN, times=[40], burn_in=20, size=size, replicates=count, seed=1)
    finals = np.rint(runs.final.values * size)
    seen = [(finals == state).all(axis=1).sum() for state in states]
    assert stats.chisquare(seen, count * law).pvalue > ALARM
    assert (abs(runs.ensemble_mean - law @ states / size) < 4 * runs.standard_error).all()


def test_extinction_probability_of_a_birth_death_process():
    count, growth = 40_000, math.exp(0.5 * 6)
    runs = simulate(BIRTH_DEATH, times=[6], size=1, start={"N": 2}, replicates=count, seed=1)
    extinct = ((growth - 1) / (1.5 * growth - 1)) ** 2
    assert stats.binomtest(int(runs.survived.sum()), count, 1 - extinct).pvalue > ALARM


def test_a_map_is_a_poisson_branching_process():
    model, count, extinct = Model(map={"N": "1.2*N"}), 40_000, 0.0
    for _ in range(8):
        extinct = math.exp(1.2 * (extinct - 1))
    runs = simulate(model, time=8, burn_in=5, size=10, start={"N": 0.1}, replicates=count, seed=1)
    assert stats.binomtest(int(runs.survived.sum()), count, 1 - extinct).pvalue > ALARM
    np.testing.assert_allclose(runs.average, runs.density.sel(time=[6, 7, 8]).mean("time"))


@pytest.mark.parametrize("model", [OPEN, "predator-prey", "ricker"])
def test_paths_ignore_threads_grid_and_ensemble_size(model):
    options = {"time": 20, "burn_in": 4, "size": 100, "seed": 3}
    many = simulate(model, replicates=75, threads=1, **options)
    few = simulate(model, replicates=7, threads=3, times=[5, 10], **options)
    assert (few.density.values == many.density.sel(time=[5, 10]).values[:7]).all()
    assert (few.average.values == many.average.values[:7]).all()
    assert len(np.unique(many.average.values, axis=0)) == 75


@pytest.mark.parametrize("kind", ["flow", "map"])
def test_constant_harvest_stops_at_zero(kind):
    runs = simulate(Model(**{kind: {"N": "N*(1 - N) - 0.5"}}), time=20, size=50, seed=1)
    assert runs.density.min() == 0
    assert runs.survival.item() == 0


def test_an_undefined_rate_is_zero_only_after_extinction():
    gompertz = Model(flow={"N": "-N*log(N) - 3*N"})
    assert simulate(gompertz, time=50, size=10, seed=1).survival.item() == 0
    with pytest.raises(InputError, match="undefined"):
        simulate(Model(flow={"N": "1 + sqrt(1 - N)"}), time=50, size=10, seed=1)


@pytest.mark.parametrize("model", [Model(flow={"N": "N^2"}), Model(map={"N": "2*N"})])
def test_runaway_growth_is_an_error(model):
    with pytest.raises(InputError, match="nothing limits"):
        simulate(model, time=1000, replicates=1, seed=1)


@pytest.mark.parametrize("engine", ["ode", "gillespie"])
def test_a_pickled_batch_takes_a_row_of_values_a_run(engine):
    rows = np.array([[0, 1.0], [1, 0], [0, 0]])
    batch = Batch(BIRTH_DEATH, rows, np.ones((3, 1)), np.array([1.0]), 1.0, 0.0, 100_000, 1)
    run, batch = pickle.loads(pickle.dumps((ENGINES[engine].run, batch)))
    np.testing.assert_allclose(run(batch).final[:, 0], [1 / math.e, math.e, 1], rtol=0.02)


def test_events_with_one_mean_field_keep_their_own_noise():
    def final(rule, rate):
        model = Model(events=[{"rule": rule, "rate": rate}])
        return simulate(model, times=[1e4], size=9, start={"A": 8 / 9}, seed=1).final.max() * 9

    assert final("A + A -> A + empty", 2) == 1
    assert final("A + A -> empty + empty", 1) == 0
