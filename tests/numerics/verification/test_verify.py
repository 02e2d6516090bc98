import json
import shlex
from dataclasses import replace

import numpy as np
import pytest
import sympy
from click.testing import CliRunner

from numerics import classifier, verify
from numerics.cli import main
from numerics.verification.checks.table import CHECKS, Check
from numerics.verification.findings import Finding, Subject
from numerics.verification.run import Run
from numerics.verification.space import Space
from numerics.verification.twins.orbits import Orbits
from theory import Derivation, InputError, Model, derive
from theory.model.files import catalog_names

MODEL = Model.load("lotka-volterra")
DETERMINISTIC = ["conditions", "equilibria", "sensitivities", "integration"]
BOTH = ("N1", "N2")


def planted(method, fault):
    """A derivation whose `method` passes its true result through `fault`."""

    def wrong(self, *args):
        return fault(getattr(Derivation, method)(self, *args), *args)

    return Subject(
        MODEL, type("Wrong", (Derivation,), {method: wrong})(MODEL, 10), classifier(MODEL)
    )


def trial(subject, check, fixed=None):
    return Run(subject, Space(subject.model, fixed), effort=10).report([check])


def flipped(condition, *species):
    return ~condition.args[0] & sympy.And(*condition.args[1:]) if species == BOTH else condition


def dropped(condition, *species):
    return sympy.And(*condition.args[1:]) if species == BOTH else condition


def shifted(found, *species):
    return tuple(replace(e, state={k: x * 1.000001 for k, x in e.items()}) for e in found)


@pytest.mark.parametrize(
    ("method", "fault", "check", "words"),
    [
        ("condition", flipped, "conditions", "condition for N1+N2"),
        ("condition", dropped, "conditions", "condition for N1+N2 is true"),
        ("equilibria", shifted, "equilibria", "the change in"),
        ("jacobian", lambda matrix: matrix.T, "equilibria", "Jacobian"),
        ("invasion", lambda i, *_: replace(i, rate=i.rate * 1.05), "equilibria", "invades"),
        ("sensitivity", lambda s, *_: replace(s, formula=-s.formula), "sensitivities", "formula"),
        ("sensitivity", lambda s, *_: replace(s, sign=-(s.sign or 0)), "sensitivities", "sign"),
    ],
)
def test_a_planted_fault_is_caught_and_reproduces(method, fault, check, words):
    subject = planted(method, fault)
    report = trial(subject, check)
    assert report.refuted and not report.holds
    assert words in report.detail
    assert trial(subject, check, report.counterexample).detail == report.detail


def test_a_counterexample_is_shrunk():
    point = trial(planted("condition", dropped), "conditions").counterexample
    changed = [x for name, x in point.items() if x != float(MODEL.parameters[name].value)]
    assert 1 <= len(changed) <= 2
    assert all(x == round(x, 1) for x in changed)


class Altered:
    """A classifier whose answers pass through `fault`."""

    def __init__(self, model, fault):
        self.at = lambda values: fault(classifier(model).at(values), values)


def first_only(answer, values):
    return replace(answer, outcome=answer.outcome.split("|")[0], attractors=answer.attractors[:1])


def saddle_too(answer, values):
    saddle = replace(answer.attractors[0], species=(), state=dict.fromkeys(BOTH, 0.0))
    return replace(answer, attractors=(*answer.attractors, saddle))


def no_cycles(answer, values):
    kept = tuple(each for each in answer.attractors if each.kind == "equilibrium")
    return answer if kept else replace(answer, outcome="none", attractors=())


@pytest.mark.parametrize(
    ("name", "fault", "words"),
    [
        ("lotka-volterra", first_only, "settle at"),
        ("lotka-volterra", saddle_too, "orbits leave it"),
        ("predator-prey", no_cycles, "cycling"),
    ],
)
def test_integration_catches_a_wrong_outcome(name, fault, words):
    model = Model.load(name)
    run = Run(Subject(model, derive(model), Altered(model, fault)), Space(model), effort=10)
    assert words in run.report(["integration"]).detail


# The mean fitness is negative, so the total repels, and a plain orbit would leave it.
REPLICATOR = Model(
    flow={"x": "x*(a*y - 3 - mean)", "y": "y*(x - 3 - mean)"},
    define={"mean": "x*(a*y - 3) + y*(x - 3)"},
    parameters={"a": {"value": 2, "range": [0.5, 3]}},
    constraints=["x + y == 1"],
)


def test_orbits_stay_on_a_total_that_repels():
    orbits = Orbits(REPLICATOR, {"a": 2.0})
    path = next(orbits.stretches(orbits.on_totals(np.array([0.05, 7.0]))))
    assert path.sum(axis=1) == pytest.approx(1, abs=1e-9)
    assert orbits.final_equilibrium(path) == pytest.approx([2 / 3, 1 / 3])
    assert orbits.rate_at(np.array([2 / 3, 1 / 3])) == pytest.approx(-2 / 3)
    assert orbits.rate_at(np.array([1.0, 0.0])) == pytest.approx(1)
    assert orbits.rate_at(np.zeros(2)) == np.inf


@pytest.mark.parametrize("seed", range(10))
def test_a_correct_model_holds(seed):
    report = verify(MODEL, only=DETERMINISTIC, effort=0.2, seed=seed)
    assert report.holds and report.counterexample is None
    assert all(check.passed for check in report.checks)


@pytest.mark.parametrize(("model", "held"), [(MODEL, {"alpha12": 0}), ("facilitation", {"f": 1})])
def test_formulas_are_derived_anew_for_a_value_held_at_an_edge(model, held):
    report = verify(model, held, only=DETERMINISTIC, effort=0.3)
    assert report.holds
    assert all(check.passed > check.inconclusive for check in report.checks[:2])


def test_a_run_that_checked_nothing_does_not_hold():
    neutral = {"K1": 1, "K2": 1, "alpha12": 1, "alpha21": 1}
    report = verify(MODEL, neutral, only=["conditions", "integration"])
    assert not report.holds and not report.refuted
    with pytest.raises(InputError, match="None of the checks"):
        verify(MODEL, only=[])


def test_the_false_alarm_rate_covers_every_call(monkeypatch):
    spent = []

    def run(subject, values, *, false_alarm):
        spent.append(false_alarm)
        return [Finding("failed" if len(spent) >= 4 else "passed")]

    monkeypatch.setitem(CHECKS, "coin", Check("", run, 4, 60, shrink_trials=3))
    assert verify(MODEL, only="coin", false_alarm=0.01).false_alarm == 0.01
    assert len(spent) == 7
    assert sum(spent) == pytest.approx(0.01)


@pytest.mark.parametrize(
    "options",
    [{"only": "condition"}, {"effort": 0}, {"seed": -1}, {"outcome": "N1"}, {"K3": 1}, {"K1": -1}],
)
def test_bad_input_is_refused(options):
    with pytest.raises(InputError):
        verify(MODEL, **options)


def command(*words):
    result = CliRunner().invoke(main, [*words, "--json"])
    return result.exit_code, json.loads(result.stdout)


def test_the_command_holds():
    status, document = command("verify", "lotka-volterra", "--only", "equilibria", "--effort", ".1")
    assert (status, document["holds"], document["counterexample"]) == (0, True, None)


def test_a_refuted_claim_exits_1_and_its_line_reproduces():
    claim = ["--claim", "alpha12*K2 < K1", "--outcome", "N1+N2"]
    status, document = command("verify", "lotka-volterra", *claim, "--set", "K1=1.5")
    assert (status, document["holds"], document["counterexample"]["K1"]) == (1, False, 1.5)
    status, again = command(*shlex.split(document["reproduce"])[1:])
    assert (status, again["counterexample"]) == (1, document["counterexample"])


@pytest.mark.slow
@pytest.mark.parametrize("name", catalog_names())
def test_every_catalog_model_verifies(name):
    report = verify(name)
    assert report.holds, report


def test_an_inconclusive_note_does_not_read_as_a_failure():
    (check,) = verify("lottery", mu=0, v=0, delta=0.1, only=["survivors"]).checks
    assert check.note.startswith("1 could not be judged, which refutes nothing (the classifier")
