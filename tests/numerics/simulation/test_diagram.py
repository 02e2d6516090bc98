"""Simulated phase diagrams, against the classifier and against known probabilities."""

import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from numerics import load, phase_diagram
from numerics.cli.phase import phase
from numerics.engines.simulators import ENGINES
from numerics.results.formats import offscreen_axes
from theory import Model
from theory.errors import InputError

DEATH = Model(flow={"x": "-d*x", "y": "-k*y"}, parameters={"d": 1, "k": 0})
PLANE = {"c1": [0.1, 0.6, 1.9], "f": [0.1, 0.8]}


def deaths(**options):
    usual = {"engine": "gillespie", "time": 1, "size": 1, "start": {"x": 1, "y": 1}, "seed": 1}
    return phase_diagram(DEATH, **{"d": [0.1, 2.0], **usual, **options})


def test_long_runs_without_noise_agree_with_the_classifier():
    run = phase_diagram("facilitation", PLANE, engine="ode", time=5000)
    exact = phase_diagram("facilitation", PLANE, abundances=True)
    assert len(exact.shares()) == 3
    assert (run.outcome == exact.outcome).all()
    assert {verdict.method for verdict in run.verdicts} == {"simulated"}
    np.testing.assert_allclose(run["final"], exact["abundance"].isel(attractor=0), atol=1e-6)
    assert "seed" not in run.attrs


def test_survival_and_means_follow_the_law_of_one_death():
    diagram, rates = deaths(replicates=400), np.array([0.1, 2.0])
    alive = np.exp(-rates)
    error = 4 * np.sqrt(alive * (1 - alive) / 400)
    assert (abs(diagram["survival"].sel(species="x") - alive) < error).all()
    assert (abs(diagram["share"].sel(species="x") - alive / 2) < error / 2).all()
    assert (abs(diagram["average"].sel(state="x") - (1 - alive) / rates) < error).all()
    assert diagram.outcome.values.tolist() == ["x+y", "y"]


def test_replicates_that_split_are_undecided_and_never_coexistence():
    duel = Model(
        events=[{"rule": "A + B -> A + A", "rate": "r"}, {"rule": "B + A -> B + B", "rate": "r"}],
        parameters={"r": 1},
    )
    options = {"time": 500, "size": 4, "start": {"A": 0.5, "B": 0.5}, "replicates": 2, "seed": 1}
    diagram = phase_diagram(duel, r=(1, 2, 60), engine="gillespie", **options)
    assert set(diagram.shares()) == {"A", "B", "undecided"}
    assert ((diagram.outcome == "undecided") == (diagram["agreement"] == 0.5)).all()


def test_a_least_share_is_applied_and_recorded():
    options = {"engine": "ode", "size": 10**9, "d": [4.5, 4.7]}  # 1% is crossed at log(99)
    assert deaths(**options).outcome.values.tolist() == ["x+y", "x+y"]
    diagram = deaths(least_share=0.01, **options)
    assert diagram.outcome.values.tolist() == ["x+y", "y"]
    assert "1%" in diagram.attrs["rule"]


def test_a_recorded_seed_repeats_on_any_threads():
    first = deaths(d=(0.1, 2, 30), seed=None, threads=1)
    assert first.identical(deaths(d=(0.1, 2, 30), seed=first.attrs["seed"], threads=3))
    assert not first.equals(deaths(d=(0.1, 2, 30)))


def test_an_engine_gets_each_replicates_points_in_order(monkeypatch):
    seen, real = [], ENGINES["gillespie"]

    def run(batch):
        seen.append((batch.seed, batch.first, batch.values[:, 0].tolist()))
        return real.run(batch)

    monkeypatch.setitem(ENGINES, "gillespie", replace(real, run=run, largest_chunk=2))
    deaths(d=[1, 2, 3], replicates=2, threads=1)
    assert [each[1:] for each in seen] == [(0, [1, 2]), (2, [3])] * 2
    assert seen[0][0] == seen[1][0] != seen[2][0]


def test_broken_constraints_and_stopped_runs_are_undecided():
    model = Model(flow={"x": "r*x^2"}, parameters={"r": 1, "c": 1}, constraints=["r <= c"])
    diagram = phase_diagram(model, r=[0.1, 3], c=[1, 4], engine="ode", time=1, start={"x": 1})
    assert diagram.outcome.values.tolist() == [["x", "undecided"]] * 2
    assert len({verdict.reason for verdict in diagram.verdicts}) == 3
    assert diagram["survival"].sel(r=3).isnull().all()


def test_a_saved_diagram_keeps_everything_and_plots(tmp_path):
    diagram = phase_diagram("facilitation", PLANE, engine="ode", time=50, least_share=0.01)
    diagram.save(tmp_path / "phase.nc")
    loaded = load(tmp_path / "phase.nc")
    assert loaded.identical(diagram)
    ax = loaded.plot(offscreen_axes(), share="dominant")
    np.testing.assert_allclose(ax.collections[0].get_array(), diagram["share"][..., 0])
    assert len(ax.lines) == len(loaded.plot(offscreen_axes()).lines) > 0
    with pytest.raises(InputError, match="dominant"):
        loaded.plot(offscreen_axes(), share="dominat")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time": None}, "needs time"),
        ({"least_share": 1}, "least_share"),
        ({"replicates": 0}, "replicates"),
        ({"burn_in": 2}, "burn_in"),
        ({"engine": "gilespie"}, "gillespie"),
        ({"engine": "classifier"}, "simulating engine"),
        ({"thorough": True}, "classifier"),
        ({"start": {"x": [1, 2]}}, "one number"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(InputError, match=words):
        deaths(**options)


def test_the_command_reports_its_rule_and_seed(tmp_path):
    line = "facilitation --x c1=0.1:1:3 --engine ode --time 20 --least-share 0.05 --start N1=0.2"
    picture = ["--share", "dominant", "-o", str(tmp_path / "share.png")]
    result = CliRunner().invoke(phase, [*line.split(), *picture, "--json"])
    summary = json.loads(result.stdout)
    assert "5%" in summary["rule"]
    assert summary["seed"] is None
    assert (tmp_path / "share.png").stat().st_size


def test_the_coast_keeps_the_weaker_species_only_with_packets_and_little_overlap():
    options = {"overlap": [0, 30], "engine": "coast", "time": 1500, "least_share": 0.01}
    options |= {"replicates": 3, "seed": 1, "start": {"NA": 50, "NB": 50}}
    assert phase_diagram("turbulent-coast", **options).outcome.values.tolist() == ["A+B", "A"]
    assert phase_diagram("turbulent-coast", dispersal="diffusive", **options).shares() == {"A": 1}
