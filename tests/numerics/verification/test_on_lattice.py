import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from numerics import classifier, verify
from numerics.analysis.lattice import pressure
from numerics.cli.verify import verify as command
from numerics.verification.checks import lattice
from numerics.verification.findings import Subject
from theory import InputError, Model, derive

FAST = {"c1": 0.5, "c2": 1.5, "d1": 0.3, "d2": 0.1, "f": 0.1}
QUICK = {"seed": 0, "false_alarm": 1e-4}


def contact(birth="b", radius=1):
    events = [
        {"rule": "A + empty -> A + A", "rate": birth, "radius": radius},
        {"rule": "A -> empty", "rate": 1},
    ]
    return Model(events=events, parameters={"b": 3})


def subject_of(model):
    return Subject(model, derive(model), classifier(model))


def statuses(findings):
    return {each.status for each in findings}


@pytest.mark.parametrize(("name", "values"), [("neighbourhood", {}), ("facilitation", FAST)])
def test_the_catalog_holds(name, values):
    report = verify(name, values, engine="lattice", effort=0.25)
    assert report.holds
    assert [check.name for check in report.checks] == ["well-mixed", "pressure"]
    assert all(check.passed >= 2 for check in report.checks)
    assert report.false_alarm == 1e-3


def test_the_mean_field_holds_once_the_radius_is_removed():
    found = lattice.check_well_mixed(subject_of(contact()), {}, attempts=4e7, **QUICK)
    assert statuses(found) == {"passed"}


def test_a_wrong_abundance_is_caught():
    wrong = replace(subject_of(contact()), classify=classifier(contact("1.05*b")))
    found = lattice.check_well_mixed(wrong, {}, attempts=4e7, **QUICK)
    assert any(each.status == "failed" and "abundances" in each.detail for each in found)


@pytest.mark.parametrize("simulated", [contact(radius=3), contact("1.1*b")])
def test_a_fault_in_the_simulator_is_refuted(monkeypatch, simulated):
    assert verify(contact(), engine="lattice", only="pressure").holds
    honest = pressure.Experiment
    monkeypatch.setattr(pressure, "Experiment", lambda _, *rest: honest(simulated, *rest))
    report = verify(contact(), engine="lattice", only="pressure")
    assert report.refuted and "change in A" in report.detail
    assert "--engine lattice --only pressure" in report.reproduce


def test_stages_and_conversions_hold():
    events = [
        {"rule": "empty + adult -> young + adult", "rate": 2, "radius": 1.5},
        {"rule": "young -> adult", "rate": 1},
        {"rule": "adult + young -> adult + adult", "rate": 0.5, "radius": 1},
        {"rule": "adult -> empty", "rate": "d"},
    ]
    model = Model(events=events, species={"tree": ["young", "adult"]}, parameters={"d": 0.5})
    assert statuses(lattice.check_pressure(subject_of(model), {}, **QUICK)) == {"passed"}


def test_another_outcome_in_space_is_reported_and_refutes_nothing():
    # The mean field persists above b = 1, and the contact process only above 1.6488.
    report = verify(contact(), b=1.4, engine="lattice", only="pressure")
    assert report.holds
    assert "the mean field gives A" in str(report) and "held none" in str(report)
    assert "mean field" not in str(verify(contact(), b=3, engine="lattice", only="pressure"))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("lotka-volterra", {"engine": "lattice"}, "needs events on sites"),
        ("neighbourhood", {"engine": "lattice", "sigma_b": 0.5}, "Give 1 or more"),
        ("neighbourhood", {"engine": "lattice", "sigma_b": 900}, "too wide"),
        ("neighbourhood", {"engine": "lattice", "claim": "d2 > 0"}, "Leave out the engine"),
        ("neighbourhood", {"engine": "lattice", "only": "conditions"}, "Leave out the engine"),
        ("neighbourhood", {"only": "pressure"}, "Choose the engine 'lattice'"),
        ("neighbourhood", {"engine": "coast"}, "no engine 'coast'"),
    ],
)
def test_bad_input(model, options, message):
    with pytest.raises(InputError, match=message):
        verify(model, **options)


def test_the_command():
    words = [
        "neighbourhood",
        "--engine",
        "lattice",
        "--only",
        "pressure",
        "--effort",
        "0.25",
        "--json",
    ]
    result = CliRunner().invoke(command, words)
    assert result.exit_code == 0
    assert [check["name"] for check in json.loads(result.stdout)["checks"]] == ["pressure"]
