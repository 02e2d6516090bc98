import numpy as np
import pytest
from scipy import special, stats

from numerics.solvers.laws import nodes
from numerics.solvers.sampling import Copula, draw, moments_at
from theory.fluctuations.moments import central_moment
from theory.model import Model

BETA = {"distribution": "beta", "mean": 0.25, "variance": "3/80"}
UNIFORM = {"distribution": "uniform", "mean": 2, "variance": 3}
LISTED = {"values": [0, 1, 5, 9], "weights": ["p", "1 - p", 1, 0]}
LAWS = [
    (BETA, stats.beta(1, 3)),
    (UNIFORM, stats.uniform(-1, 6)),
    (LISTED, stats.rv_discrete(values=([0, 1, 5], [0.2, 0.3, 0.5]))),
]


def model_with(**random):
    laws = {name: {"over": "time"} | law for name, law in random.items()}
    return Model(map={"N": "N*E"}, parameters={"p": 0.4}, random=laws)


def draws(model, size=200_000):
    return draw(model, None, size, np.random.default_rng(0))


def lagged(later, earlier, lag=1):
    return np.corrcoef(later[lag:], earlier[: len(earlier) - lag])[0, 1]


@pytest.mark.parametrize(("law", "reference"), LAWS)
def test_series_nodes_and_draws_have_the_moments_of_the_law(law, reference):
    model = model_with(E=law)
    columns, weights = nodes(model)
    for order in range(2, 7):
        expected = reference.expect(lambda x, k=order: (x - reference.mean()) ** k)
        moment = central_moment(model, ("E",) * order).subs("p", 0.4)
        assert float(moment) == pytest.approx(expected, abs=1e-9)
        summed = weights @ (columns["E"] - reference.mean()) ** order
        assert summed == pytest.approx(expected, abs=1e-7)
    sample = draws(model, 40_000)["E"]
    for x in reference.ppf([0.1, 0.4, 0.9]):
        assert np.mean(sample <= x) == pytest.approx(reference.cdf(x), abs=0.01)


def test_the_spline_gives_the_quantiles_of_a_beta_law():
    model, z = model_with(E=BETA), np.linspace(-5, 5, 37)
    copula = Copula.of(model, moments_at(model, None), ("E",))
    (found,) = copula.transform(z[:, None], interpolate=True)
    assert found == pytest.approx(stats.beta.ppf(special.ndtr(z), 1, 3), rel=1e-6)


def test_variables_of_one_table_take_one_row():
    first, second = {"values": [1, 2, 6], "table": "t"}, {"values": [10, 30, 20], "table": "t"}
    model = model_with(E=first | {"autocorrelation": 0.5}, G={"values": [0, 1]}, F=second)
    found = draws(model, 1000)
    assert set(zip(found["E"], found["F"], strict=True)) == {(1, 10), (2, 30), (6, 20)}
    assert len(nodes(model)[1]) == 6
    assert central_moment(model, ("E", "E", "F")) == -10
    assert central_moment(model, ("E", "E", "G")) == 0
    in_turn = draws(model_with(E=first, F=second | {"order": "cycle"}), 5)
    assert in_turn["E"].tolist() == [1, 2, 6, 1, 2]


def test_a_discrete_law_keeps_its_value_with_the_stated_chance():
    x = draws(model_with(E=LISTED | {"autocorrelation": 0.7}))["E"]
    assert [lagged(x, x, k) for k in (1, 2, 3)] == pytest.approx([0.7, 0.49, 0.343], abs=0.015)
    assert [np.mean(x == k) for k in (0, 1, 5)] == pytest.approx([0.2, 0.3, 0.5], abs=0.015)


def test_autocorrelation_is_that_of_the_variable_and_keeps_the_other_moments():
    skewed = {"distribution": "lognormal", "mean": 1, "variance": 0.6, "autocorrelation": 0.5}
    found = draws(
        model_with(E=skewed, F=UNIFORM | {"autocorrelation": -0.3, "correlation": {"E": 0.4}})
    )
    e, f = found["E"], found["F"]
    correlations = [lagged(e, e), lagged(f, f), lagged(e, f, 0)]
    assert correlations == pytest.approx([0.5, -0.3, 0.4], abs=0.015)
    assert [e.mean(), e.var(), f.mean(), f.var()] == pytest.approx([1, 0.6, 2, 3], rel=0.04)
