"""Random maps with named distributions are decided by their true rates, by every entry."""

from pathlib import Path

import numpy as np
import pytest
from scipy import special

from numerics import assembly, classifier, verify
from theory import ExpansionWarning, Model
from theory.errors import LimitError

MODELS = Path(__file__).parent / "models"


def load(name):
    return Model.load(MODELS / f"{name}.toml")


def random_map(over, equations, variables="E", law="lognormal", **parameters):
    variable = {"over": over, "distribution": law, "mean": 1, "variance": "v"}
    return Model(map=equations, parameters=parameters, random=dict.fromkeys(variables, variable))


@pytest.mark.parametrize(
    ("name", "values", "outcome", "method", "rates"),
    [
        ("threshold", {"lam": 1.2, "v": 0.4}, "N", "quadrature", {("N", ()): 0.0141}),
        ("patchy", {"v": 1, "f2": 0.7}, "N1", "quadrature", {("N2", ("N1",)): -0.04865}),
        ("stages", {}, "plant", "simulated", {("plant", ()): 0.1561}),
        ("stages", {"f": 3.5}, "none", "simulated", {("plant", ()): -0.0372}),
        ("per-head", {}, "N1", "simulated", {("N1", ("N2",)): 0.0515, ("N2", ("N1",)): -0.049}),
        ("lottery-of-three", {}, "N1+N2+N3", "simulated", {}),
    ],
)
def test_points_and_arrays_get_the_right_outcome(name, values, outcome, method, rates):
    classify = classifier(load(name))
    answer, array = classify.at(values), classify(values)
    assert (answer.outcome, answer.method) == (outcome, method) == (array.outcome, array.method)
    found = {
        (x.invader, x.residents): x for x in (classify.invasion_rates(values) if rates else [])
    }
    for key, rate in rates.items():
        noise = found[key].standard_error or found[key].error
        assert found[key].rate == pytest.approx(rate, abs=1e-4 + 4 * noise)


def test_an_order_gives_the_verdict_of_the_series_and_says_so():
    with pytest.warns(ExpansionWarning, match="it is N"):
        answer = classifier(load("threshold"), order=2).at(lam=1.2, v=0.4)
    assert (answer.outcome, answer.method) == ("none", "expansion")
    series = classifier(load("patchy"), order=2)
    for found in (series.at(v=1, f2=0.7), series(v=1, f2=0.7)):
        assert (found.outcome, found.method) == ("N1+N2", "expansion")
    assert classifier("turbulent").at().method == "expansion"


def test_a_claim_is_judged_by_the_true_rate():
    model = load("threshold")
    assert verify(model, claim="lam^2 > 1 + v", outcome="N", effort=0.1).holds
    assert verify(model, claim="log(lam) > v/2", outcome="N", effort=0.1).refuted


def test_assembly_counts_by_the_true_rate():
    found = assembly(load("threshold"), lam=(1, 2), v=1, draws=1000, seed=0, confidence=0.999)
    assert found.attracts().low < 2 - 2**0.5 < found.attracts().high
    assert found.attracts().low > 2 - np.exp(0.5)  # the share at order 2


def test_too_many_draws_are_refused():
    with pytest.raises(LimitError, match="the limit is"):
        assembly("facilitation", draws=1e18)


def test_a_verdict_does_not_depend_on_its_neighbours():
    classify, f = classifier(load("stages")), np.linspace(4, 4.2, 40)
    found = classify(f=f, threads=2).outcome
    assert {"none", "plant"} <= set(found)
    assert found.tolist() == classify(f=f[::-1], threads=1).outcome[::-1].tolist()
    assert found.tolist() == [each.outcome for each in classify.answers(f=f)]


def test_an_allee_effect_gives_two_states_over_space_and_no_verdict_over_time():
    equations = {"x": "x/2 + 3*E*x^2/(1 + x^2)"}
    answer = classifier(random_map("space", equations, v=0.1)).at()
    assert answer.outcome == "none|x"
    assert answer.attractors[1].state["x"] == pytest.approx(3 + 8**0.5)
    assert "Allee" in classifier(random_map("time", equations, v=0.1)).at().reason


@pytest.mark.parametrize("over", ["time", "space"])
def test_growth_without_bound_is_no_persistence(over):
    found = classifier(random_map(over, {"x": "R*E*x"}, R=1, v=0.01)).answers(R=[0.9, 1.02])
    assert found[0].outcome == "none"
    assert "without bound" in found[1].reason


@pytest.mark.parametrize(("over", "least"), [("time", 0.25 * 1.5**0.5), ("space", 0.25)])
def test_a_conserved_total_keeps_its_value_in_every_community(over, least):
    # When rare, P is multiplied by 4*E*T, and E[log E] = -log(1 + v)/2.
    uptake = "R*4*E*P/(1 + 4*E*P)"
    model = Model(
        map={"R": f"R + P - {uptake}", "P": uptake},
        species={"P": ["P"]},
        parameters={"T": 1},
        constraints=["R + P == T"],
        random={"E": {"over": over, "distribution": "lognormal", "mean": 1, "variance": 0.5}},
    )
    absent, present = classifier(model).answers(T=[0.98 * least, 1.02 * least])
    assert (absent.outcome, present.outcome) == ("none", "P")
    assert sum(present.attractors[0].state.values()) == pytest.approx(1.02 * least)


@pytest.mark.slow
def test_means_over_space_that_cycle_are_invaded_along_the_cycle():
    # x averages r on any orbit, so y grows at 1 - a*r.
    equations = {"x": "E*x*exp(r - x - y/4)", "y": "E*y*exp(1 - y - a*x)"}
    found = classifier(random_map("space", equations, r=2.5, a=0.3, v=0.2)).answers(a=[0.3, 0.5])
    assert [each.outcome for each in found] == ["x+y", "x"]
    assert found[1].attractors[0].kind == "fluctuating"


@pytest.mark.slow
def test_residents_with_two_states_are_decided_if_both_give_one_sign():
    # Alone, x rests near 0.68 or 7.3.
    equations = {
        "x": "E*x*exp(0.5*(1 - x/10) - x/(1 + x^2))",
        "y": "y*exp(g - y - 0.1*x)",
    }
    found = classifier(random_map("time", equations, g=1, v=1e-4)).answers(g=[1, 0.02, 0.4])
    assert [each.outcome for each in found] == ["x+y", "x", "undecided"]
    assert "several states" in found[2].reason


@pytest.mark.slow
def test_many_variables_over_space_are_sampled():
    equations = {"x": "R*A*B*C*D*x/(1 + x)"}
    found = classifier(random_map("space", equations, "ABCD", R=2, v=0.1)).answers(R=[0.9, 2])
    assert [(x.outcome, x.method) for x in found] == [("none", "simulated"), ("x", "simulated")]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "low", "high"), [("delta", 0.01, 1), ("v", 0, 2)])
def test_no_cell_of_the_lottery_is_wrong(name, low, high):
    point = {"delta": 0.1, "v": 0.5, "mu": np.linspace(-1, 1, 100)[:, None]}
    point[name] = np.linspace(low, high, 100)
    z, weights = special.roots_hermitenorm(120)
    delta, v, mu = (np.asarray(x)[..., None] for x in point.values())
    first, second = (
        np.log(1 - delta + delta * np.exp(sign * mu + np.sqrt(2 * v) * z)) @ weights > 0
        for sign in (1, -1)
    )
    expected = np.where(first & second, "N1+N2", np.where(first, "N1", "N2"))
    found = classifier("lottery")(point).outcome
    assert np.mean(found == "undecided") < 0.02
    assert ((found == expected) | (found == "undecided")).all()
