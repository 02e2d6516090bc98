from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

import theory.catalog
from numerics.engines.classifier.compiled import Classifier
from numerics.engines.dispatch import classifier
from numerics.verification.checks.stochastic import EVENTS, check_stochastic
from numerics.verification.findings import Subject
from theory import Model, derive
from theory.errors import InputError
from theory.model.structure import NO_SEASONS, NO_TEMPORAL_NOISE

CATALOG = sorted(path.stem for path in Path(theory.catalog.__file__).parent.glob("*.toml"))
QUICK = EVENTS / 5


class Miscalibrated(Classifier):
    """Predicts for the model in which one parameter is multiplied by a factor."""

    def __init__(self, model, name, factor):
        super().__init__(model)
        self.honest, self.name, self.factor = classifier(model), name, factor

    def _altered(self, values):
        return {**values, self.name: values[self.name] * self.factor}

    def at(self, values):
        return self.honest.at(self._altered(values))

    def regimes(self, values, **options):
        return self.honest.regimes(self._altered(values), **options)

    def jacobian(self, states, values):
        return self.honest.jacobian(states, self._altered(values))


class WrongRates(Classifier):
    def invasion_rates(self, values):
        return [replace(each, rate=1.2 * each.rate) for each in super().invasion_rates(values)]


class FirstAttractorOnly(Classifier):
    def at(self, values):
        answer = super().at(values)
        first = answer.attractors[0]
        return replace(answer, outcome="+".join(first.species), attractors=(first,))


def check(model, values=None, classify=classifier, *, seed=0, false_alarm=1e-4, events=QUICK):
    model = Model.load(model) if isinstance(model, str) else model
    subject = Subject.of(model, derive(model), classify(model), order=2)
    return check_stochastic(
        subject, values or {}, seed=seed, false_alarm=false_alarm, events=events
    )


def statuses(findings, topic=""):
    return {each.status for each in findings if each.detail.startswith(topic)}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("facilitation", {"c1": 0.5, "c2": 1.5, "d1": 0.3, "d2": 0.1, "f": 0.1}),
        ("lotka-volterra", {"alpha12": 0.3, "alpha21": 0.4}),
        (
            "lotka-volterra",
            {"K1": 1e-6, "K2": 1e9, "alpha12": 3e-16, "alpha21": 4e14, "r1": 1e4, "r2": 1e4},
        ),
        ("annual-plants", {}),
    ],
)
def test_a_correct_model_passes(name, values):
    findings = check(name, values, events=EVENTS)
    assert {each.detail.split()[0] for each in findings} == {"outcome", "abundances", "invasion"}
    assert statuses(findings) == {"passed"}, findings


def test_a_rate_that_is_five_percent_off_in_the_model_text_is_caught():
    def altered(model):
        return classifier(Model.from_toml(model.to_toml().replace('"d1"', '"1.05*d1"')))

    assert "failed" in statuses(check("facilitation", {}, altered, events=EVENTS), "abundances")


@pytest.mark.parametrize(("name", "rate"), [("lotka-volterra", "r1"), ("annual-plants", "lambda1")])
def test_a_rate_that_is_five_percent_off_is_caught(name, rate):
    findings = check(name, {}, lambda model: Miscalibrated(model, rate, 1.05))
    assert "failed" in statuses(findings, "invasion")


def test_wrong_invasion_rates_fail_alone():
    findings = check("lotka-volterra", {}, WrongRates)
    assert statuses(findings, "invasion") == {"failed"}
    assert "failed" not in statuses(findings, "abundances") | statuses(findings, "outcome")


def test_an_exclusion_that_is_really_coexistence_is_caught():
    outcome, *_ = check("lotka-volterra", {}, lambda model: Miscalibrated(model, "alpha21", 2))
    assert (outcome.status, outcome.detail) == ("failed", "outcome N1: N1 is invaded")


def test_a_missing_attractor_is_caught():
    outcome, *_ = check("lotka-volterra", {"alpha12": 2, "alpha21": 2}, FirstAttractorOnly)
    assert outcome.status == "failed"
    assert "also holds" in outcome.detail


def test_a_saddle_that_is_called_an_attractor_is_caught():
    class Saddle(Classifier):
        def at(self, values):
            answer = super().at(values | {"alpha12": 0.5, "alpha21": 0.5})
            saddle = replace(answer.attractors[0], state={"N1": 1 / 3, "N2": 1 / 3})
            return replace(answer, attractors=(saddle,))

    findings = check("lotka-volterra", {"alpha12": 2, "alpha21": 2}, Saddle)
    assert statuses(findings, "abundances") == {"failed"}


@pytest.mark.parametrize("alpha21", [1, 0.9999, 1.0001])
def test_a_point_at_a_boundary_is_inconclusive(alpha21):
    findings = check("lotka-volterra", {"alpha21": alpha21})
    assert findings[0].status == "inconclusive"
    assert "failed" not in statuses(findings)


def test_an_invader_that_leaves_almost_nobody_is_inconclusive():
    findings = check("ricker", {"alpha21": 20})
    assert statuses(findings, "invasion of N1 by N2: too few") == {"inconclusive"}


def test_stages_and_a_resource_in_very_different_units_pass():
    flow = {"R": "1e6 - R - 1e3*R*A", "J": "e*R*A/1e6 - 1.1*J", "A": "J - A/2"}
    model = Model(flow=flow, species={"consumer": ["J", "A"]}, parameters={"e": 2})
    findings = check(model, events=EVENTS)
    assert len(findings) == 3
    assert statuses(findings) == {"passed"}


def test_too_few_events_pass_nothing():
    assert statuses(check("facilitation", events=1e4)) == {"inconclusive"}


def test_a_fluctuating_attractor_is_judged_by_its_time_averages():
    findings = check(
        "ricker", {"r1": 2.3, "r2": 2.4, "alpha12": 0.2, "alpha21": 0.2}, events=EVENTS
    )
    assert statuses(findings, "abundances") == {"passed"}
    assert statuses(findings, "invasion of N1") == {"inconclusive"}
    assert findings[0].status == "inconclusive"


def test_one_seed_gives_one_answer():
    first, again, other = (check("facilitation", seed=seed, events=2e6) for seed in (1, 1, 2))
    assert first == again != other


def test_a_false_alarm_rate_must_be_a_chance():
    with pytest.raises(InputError, match="between 0 and 1"):
        check("facilitation", false_alarm=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["facilitation", "coral-standoff", "lotka-volterra", "ricker"])
def test_false_alarms_are_no_more_frequent_than_stated(name):
    runs = [statuses(check(name, seed=seed, false_alarm=0.1, events=4e6)) for seed in range(100)]
    assert sum("failed" in each for each in runs) <= binom.isf(1e-3, len(runs), 0.1)
    assert sum("passed" in each for each in runs) >= 90


@pytest.mark.slow
# Seasons and variation over time leave no equilibria to simulate around. They have other checks.
@pytest.mark.parametrize(
    "name", [n for n in CATALOG if Model.load(n).structure.meets(NO_SEASONS, NO_TEMPORAL_NOISE)]
)
def test_no_catalog_model_fails(name):
    model, generator, seen = Model.load(name), np.random.default_rng(0), set()
    for seed in range(4):
        values = {key: generator.uniform(*map(float, ends)) for key, ends in model.ranges.items()}
        findings = check(model, values, seed=seed)
        assert "failed" not in statuses(findings), (values, findings)
        seen |= statuses(findings)
    assert "passed" in seen
