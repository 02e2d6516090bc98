"""The checks of seasons and varying years pass on right results, and fail on planted faults."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from numerics.verification.checks import seasons
from numerics.verification.findings import Subject
from numerics.verification.twins.periods import Periods
from sympatry import Model, classifier, derive, verify

REFERENCE = Path(__file__).parents[2] / "reference"
TRANSFER = Model.load(REFERENCE / "seasons" / "serial-transfer.toml")
SWITCHING = Model.load(REFERENCE / "random" / "switching.toml")


def at_defaults(model):
    values = {name: float(value) for name, value in model.values().items()}
    return Subject.of(model, derive(model), classifier(model), 2), values


def statuses(findings):
    return {each.status for each in findings}


def shift_rates(monkeypatch, shift):
    def shifted(request, find=seasons.regimes):
        for regime in find(request):
            wrong = {k: replace(x, value=x.value + shift) for k, x in regime.estimates.items()}
            yield replace(regime, estimates=wrong)

    monkeypatch.setattr(seasons, "regimes", shifted)


def test_the_plain_integration_stops_at_switches_and_applies_the_pulse():
    growth = "if(sin(2*pi*t/3) > 1/2, 2, 0) - if(t < 0.4, 1, 0)"
    model = Model(flow={"n": f"n*({growth})"}, period=3, pulse={"n": "n/5"})
    (rate,) = Periods(model, {}, 1e-11).growth(np.zeros(1), "n", [None], repeats=True)
    assert rate == pytest.approx((2 - 0.4 - math.log(5)) / 3, abs=1e-9)


@pytest.mark.parametrize("name", ["serial-transfer", "growing-season"])
def test_right_results_pass(name):
    report = verify(REFERENCE / "seasons" / f"{name}.toml", effort=0.04)
    assert report.holds
    assert [each.name for each in report.checks] == ["floquet", "periods"]


def test_a_floquet_rate_that_is_slightly_wrong_fails(monkeypatch):
    assert statuses(seasons.check_floquet(*at_defaults(TRANSFER))) == {"passed"}
    shift_rates(monkeypatch, 1e-5)
    assert "failed" in statuses(seasons.check_floquet(*at_defaults(TRANSFER)))


def test_results_of_a_model_with_another_pulse_fail():
    subject, values = at_defaults(TRANSFER)
    other = Model.from_toml(TRANSFER.to_toml().replace("N1/dilution", "N1/dilution/1000"))
    subject = replace(subject, model=other)
    assert "failed" in statuses(seasons.check_floquet(subject, values))
    assert "failed" in statuses(seasons.check_periods(subject, values, seed=0))


@pytest.mark.slow
def test_rates_in_random_years_pass_and_wrong_ones_fail(monkeypatch):
    subject, values = at_defaults(SWITCHING.with_values({"T": 1}))
    found = statuses(seasons.check_years(subject, values, seed=0, false_alarm=1e-4))
    assert "passed" in found
    assert "failed" not in found
    shift_rates(monkeypatch, 1.0)
    assert "failed" in statuses(seasons.check_years(subject, values, seed=0, false_alarm=1e-4))
