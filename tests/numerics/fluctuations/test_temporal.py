"""Maps in a random environment: the expansion and the classifier, against simulation."""

from dataclasses import replace

import numpy as np
import pytest

from numerics import classifier, simulate, verify
from numerics.engines.classifier.residents import Request
from numerics.engines.fluctuations.simulated import Environment, simulated_invasion_rates
from numerics.engines.fluctuations.temporal import TemporalClassifier
from numerics.solvers.sampling import draw
from numerics.verification.checks.environment import check_small_noise
from numerics.verification.findings import Subject
from theory import ExpansionWarning, Model
from theory.derived.temporal import TemporalDerivation
from theory.errors import NotDerivedError


def noisy(equations, law="lognormal", species=None, **parameters):
    variable = {"over": "time", "distribution": law, "mean": 1, "variance": "v"}
    return Model(
        map=equations,
        species=species,
        parameters={"v": 0.02, "rho": 0.3, **parameters},
        random={"E": variable | {"correlation": {"F": "rho"}}, "F": variable},
    )


BEVERTON_HOLT = noisy({"x": "3*E*x/(1 + x + a*y)", "y": "R*F*y/(1 + y + a*x)"}, a=0.7, R=2.5)
RICKER = noisy({"x": "E*x*exp(r - x - a*y)", "y": "F*y*exp(1 - y - a*x^2)"}, a=0.5, r=1.2)
PLANTS = noisy(
    {"x": "s*x + 4*E*x/(1 + x + a*y)", "y": "s*y + 3*F*y/(1 + y + a*x)"}, "gamma", s=0.4, a=0.8
)
STAGES = noisy(
    {"x": "3*E*x/(1 + x + A)", "J": "6*F*A/(1 + x + A)", "A": "J/(1 + x) + A/5"},
    species={"x": ["x"], "y": ["J", "A"]},
)


def test_lottery_rate():
    facts = TemporalDerivation(Model.load("lottery"))
    rate = facts.invasion_rate("N1", ["N2"]).subs(facts.model.values())
    assert float(rate) == pytest.approx(0.0319420, abs=5e-8)


def test_lottery_coexists_by_noise_alone():
    classify = TemporalClassifier(Model.load("lottery"))
    found = classify(mu=np.array([-0.1, 0.1])[:, None], v=[0, 0.5])
    assert found.outcome.tolist() == [["N2", "N1+N2"], ["N1", "N1+N2"]]
    (attractor,) = classifier("lottery").at().attractors
    assert attractor.kind == "fluctuating"
    assert sum(attractor.state.values()) == pytest.approx(1)
    assert classify.at(mu=0, v=0).outcome == "undecided"


@pytest.mark.parametrize(
    "model", [BEVERTON_HOLT, RICKER, PLANTS, STAGES], ids=["bh", "ricker", "plants", "stages"]
)
def test_error_falls_as_variance_squared(model):
    formula, errors = TemporalDerivation(model).invasion_rate("y", ["x"]), []
    for v in (0.2, 0.05):
        rates = simulated_invasion_rates(model, {"v": v}, steps=400_000)
        (found,) = (each for each in rates if each.residents == ("x",))
        gap = abs(float(formula.subs(model.values({"v": v}))) - found.rate)
        errors.append((gap, found.standard_error))
    (large, _), (small, noise) = errors
    # A wrong term in v would fall 4 times, and the next order falls 16 times.
    assert small < large / 9 + 3 * noise
    assert small < 0.05**2 + 3 * noise


def test_resident_mean_is_shifted():
    values = BEVERTON_HOLT.values()
    mean = float(TemporalDerivation(BEVERTON_HOLT).equilibrium("x")["x"].subs(values))
    sample = Environment(Request(BEVERTON_HOLT, values, steps=1_000_000)).sample(("x",))
    assert mean == pytest.approx(sample["x"].mean(), abs=0.003)
    assert mean < 2 - 0.01


def test_higher_orders_are_refused_where_residents_fluctuate():
    with pytest.raises(NotDerivedError, match="residents fluctuate"):
        TemporalDerivation(BEVERTON_HOLT, 4).invasion_rate("y", ["x"])


def test_outcomes_of_competition():
    classify = TemporalClassifier(BEVERTON_HOLT)
    found = classify(a=[0.3, 0.3, 2, 0.9], R=[2.5, 0.5, 3, 9])
    assert found.outcome.tolist() == ["x+y", "x", "x|y", "y"]


def test_what_invasion_cannot_settle_is_undecided():
    assert "cycles" in TemporalClassifier(RICKER, simulates=False).at(r=2.5).reason
    allee = noisy({"x": "x/2 + 3*E*x^2/(1 + x^2)", "y": "2*F*y/(1 + x + y)"})
    assert "Allee" in TemporalClassifier(allee).at().reason


@pytest.mark.parametrize("law", ["normal", "lognormal", "gamma"])
def test_draws_have_the_stated_moments(law):
    model = noisy({"x": "E*F*x"}, law)
    found = np.array(list(draw(model, {"v": 0.5}, 200_000, np.random.default_rng(0)).values()))
    assert found.mean(axis=1) == pytest.approx(1, abs=0.01)
    assert np.cov(found) == pytest.approx(np.array([[0.5, 0.15], [0.15, 0.5]]), abs=0.02)


def test_simulate_draws_the_environment():
    options = {"engine": "ode", "time": 3000, "replicates": 4, "seed": 1}
    runs = simulate("lottery", **options)
    assert (runs.standard_error > 0).all()
    assert runs.equals(simulate("lottery", threads=1, **options))


def test_a_random_map_takes_demographic_noise_too():
    model = Model(map={"n": "n*g"}, random={"g": {"over": "time", "values": [0.5, 2]}})
    runs = simulate(model, size=1000, time=3, start={"n": 1}, replicates=2000, seed=1)
    last = runs["density"].values[:, -1, 0]
    assert abs(last.mean() - 1.25**3) < 5 * last.std() / len(last) ** 0.5
    assert len(set(last)) > 100


def test_verify_holds_on_the_lottery():
    report = verify("lottery", effort=0.2)
    assert report.holds
    assert all(check.passed for check in report.checks)


def test_a_wrong_noise_term_is_refuted():
    class Wrong(TemporalClassifier):
        def invasion_rates(self, values):
            return [replace(r, rate=r.rate + values["v"]) for r in super().invasion_rates(values)]

    subject = Subject(BEVERTON_HOLT, TemporalDerivation(BEVERTON_HOLT), Wrong(BEVERTON_HOLT))
    found = check_small_noise(subject, {"v": 0.02}, seed=0, false_alarm=1e-3)
    assert {each.status for each in found} == {"failed"}


def test_runs_settle_residents_that_cycle():
    # On any orbit of x alone its mean is r + E[log E], so y grows at 1 - a*r less a little.
    ricker = noisy({"x": "E*x*exp(r - x - y/4)", "y": "F*y*exp(1 - y - a*x)"}, a=0.3, r=2.5)
    found = classifier(ricker).answers(a=[0.3, 0.5])
    assert [(a.outcome, a.method) for a in found] == [("x+y", "simulated"), ("x", "simulated")]
    assert found[1].attractors[0].state["x"] == pytest.approx(2.5 - np.log(1.02) / 2, abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("gaps", ["0.2", "0.2*(x + y + z)"])
def test_runs_settle_a_lottery_of_three(gaps):
    means = {"X": 1, "Y": 1.02, "Z": "b"}
    lottery = Model(
        map={s: f"0.8*{s} + {gaps}*{s.upper()}*{s}/(X*x + Y*y + Z*z)" for s in "xyz"},
        parameters={"b": 1},
        random={
            name: {"over": "time", "distribution": "lognormal", "mean": mean, "variance": 0.2}
            for name, mean in means.items()
        },
    )
    found = classifier(lottery).answers(b=[0.98, 0.7])
    assert [each.outcome for each in found] == ["x+y+z", "x+y"]


@pytest.mark.slow
def test_runs_settle_a_draw_that_is_clipped():
    clipped = noisy({"x": "3*min(E, 1)*x/(1 + x + y/2)", "y": "3*F*y/(1 + y + x/2)"})
    assert classifier(clipped).at().outcome == "x+y"


def test_an_expansion_that_runs_contradict_warns():
    classify = TemporalClassifier(Model.load("lottery"))
    # By quadrature N1 invades at -0.051 here, and to second order at +0.013.
    with pytest.warns(ExpansionWarning, match="simulated invasion rates it is N2"):
        assert classify.at(delta=0.5, mu=-1, v=2).outcome == "N1+N2"


def test_a_parasitoid_recovers_from_a_trough_in_which_its_attack_would_round_to_zero():
    model = noisy({"H": "E*H*exp(0.3*(1 - H/20) - P/10)", "P": "H*(1 - exp(-P/10))"})
    runs = simulate(model, engine="ode", time=500, start={"H": 20, "P": 1e-20}, seed=0)
    assert (runs["density"].sel(state="P").max("time") > 1).all()


def test_a_thorough_search_is_not_ignored_in_silence():
    with pytest.warns(UserWarning, match="thorough does nothing"):
        classifier("lottery", thorough=True)
