"""Every entry either expands a random variable and says so, or refuses."""

from dataclasses import replace

import pytest
from numerics.views.report import analyze

import numerics
from numerics.report import render_report
from numerics.verification.checks.expansion import check_expansion
from numerics.verification.findings import Subject
from theory import InputError, Model, derive
from theory.fluctuations.spatial import MeanMapWarning

TURBULENT = Model.load("turbulent")


def test_alternative_states_of_the_series_alone_are_undecided():
    classify = numerics.classifier(TURBULENT)
    values = {"fA": 0.922, "fB": 0.158, "rho": 0.004, "v": [0.5, 2.89]}
    plain = numerics.classifier(classify.model)(values)
    assert plain[1] == "A|A+B"
    assert list(classify(values).outcome) == [plain[0], "undecided"]
    assert "spurious" in classify.answers(values)[1].reason


def test_a_saved_diagram_keeps_the_model_and_the_order(tmp_path):
    numerics.phase_diagram(TURBULENT, fB=(0.11, 0.17, 5), order=1).save(tmp_path / "d.nc")
    diagram = numerics.load(tmp_path / "d.nc")
    assert (diagram.model, diagram.order, diagram.shares()) == (TURBULENT, 1, {"A": 1})


def test_deterministic_methods_say_that_they_use_the_means():
    with pytest.warns(MeanMapWarning, match="order 2"):
        path = numerics.trajectories(TURBULENT, time=500, start={"NA": 50, "NB": 0})
    with pytest.warns(MeanMapWarning):
        run = numerics.simulate(TURBULENT, engine="ode", time=500, start={"NA": 50, "NB": 0})
    assert float(path[-1, 0]) == pytest.approx(72.3158, abs=1e-4)
    assert float(run["final"][0, 0]) == pytest.approx(72.3158, abs=1e-4)


@pytest.mark.parametrize("entry", ["niche_differences", "plot_phase_plane"])
def test_deterministic_methods_refuse_variation_over_time(entry):
    with pytest.raises(InputError, match="over time"):
        getattr(numerics, entry)("lottery")


def test_the_check_of_the_expansion_catches_a_dropped_variance():
    subject = Subject.of(TURBULENT, derive(TURBULENT), numerics.classifier(TURBULENT), 2)
    wrong = replace(subject, classify=numerics.classifier(TURBULENT, order=1))
    values = {name: float(value) for name, value in TURBULENT.values({"rho": 0.3}).items()}
    assert {each.status for each in check_expansion(subject, values, seed=0)} == {"passed"}
    assert {each.status for each in check_expansion(wrong, values, seed=0)} == {"failed"}


@pytest.mark.slow
def test_the_report_compares_the_expansion_with_exact_rates():
    page = render_report(analyze("turbulent-coast", {"fB": (0.11, 0.2, 9)}, order=2, verify=0))
    assert "<th>Exact</th><th>Order 2</th>" in page
    assert "--order 2" in page
