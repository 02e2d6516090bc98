import csv
import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from numerics import lattice_invasion, load, pair_closure, phase_diagram, simulate
from numerics.cli import main
from numerics.engines.closure.equations import PairEquations
from theory import Model
from theory.errors import InputError, LimitError
from theory.model import as_model

pytestmark = pytest.mark.filterwarnings(
    "ignore::numerics.simulation.stationarity.NotStationaryWarning"
)

with (Path(__file__).parents[2] / "reference" / "lattice.csv").open() as file:
    ROWS = [{name: float(text) for name, text in row.items()} for row in csv.DictReader(file)]
PARAMETERS = ("d2", "c21", "sigma_b", "sigma_11", "sigma_21", "sigma_22")
N1_ALONE = {"n1": 0.2, "n2": 0}

LOCAL_FACILITATION = """
events = [
  { rule = "N1 + empty -> N1 + N1", rate = "c1*(1 - f)", radius = "r" },
  { rule = "N1 + N2 -> N1 + N1", rate = "c1", radius = "r" },
  { rule = "N2 + empty -> N2 + N2", rate = "c2", radius = "r" },
  { rule = "N1 -> empty", rate = "0.2" },
  { rule = "N2 -> empty", rate = "0.2" },
]
parameters = { c1 = 0.6, c2 = 0.6, f = 0.8, r = 2 }
"""
CYCLE = """
events = [
  { rule = "A + B -> A + A", rate = "k" },
  { rule = "B + C -> B + B", rate = "k" },
  { rule = "C + A -> C + C", rate = "k" },
]
parameters = { k = 1 }
"""


def written(folder, text):
    path = folder / "model.toml"
    path.write_text(text)
    return as_model(path)


def of_events(*events):
    return Model(events=[dict(zip(("rule", "rate", "radius"), e, strict=False)) for e in events])


@pytest.mark.parametrize("row", ROWS)
def test_the_authors_densities(row):
    start = {state: row[f"start_{state}"] for state in ("n1", "n2")}
    found = pair_closure("neighbourhood", {name: row[name] for name in PARAMETERS}, start=start)
    assert found.community == ("n1+n2" if row["n2"] else "n1")
    assert found.density == pytest.approx({"n1": row["n1"], "n2": row["n2"]}, abs=0.07)


def test_no_radii_give_the_mean_field():
    # Zero growth at the catalog's rates: 0.9 N1 + 0.3 N2 = 0.1 and 0.48 N2 - 0.12 N1 = 0.08.
    found = pair_closure("facilitation", start={"N1": 0.2, "N2": 0.2})
    assert found.density == pytest.approx({"N1": 2 / 39, "N2": 7 / 39}, abs=1e-6)
    np.testing.assert_allclose(found.g, 1, atol=1e-6)


def test_no_radii_give_the_mean_fields_invasion_rate():
    residents = pair_closure("facilitation", start={"N1": 0, "N2": 0.2})
    # The invader is held at 1e-4, not at 0.
    assert residents.invasion_rate("dominant") == pytest.approx(0.08, abs=5e-4)


def test_species_cluster_and_segregate_nearby_and_are_independent_far_away():
    found = pair_closure("neighbourhood", cutoff=35)
    assert found.kappa("n1", "n1", 2) > 1.05
    assert found.kappa("n1", "n2", 2) < 0.95
    np.testing.assert_allclose(found.g.sel(r=slice(25, None)), 1, atol=0.01)
    assert found.kappa("n1", "n2", 1) == pytest.approx(found.g.sel(i="n1", j="n2", r=1).item())


def test_pairs_sum_to_densities():
    found = pair_closure("neighbourhood")
    densities = list(found.density.values())
    shares = np.array([1 - sum(densities), *densities])
    np.testing.assert_allclose(shares @ found.g.values, 1, atol=1e-6)


@pytest.mark.parametrize(("d2", "sign"), [(0.2, 1), (0.45, -1)])
def test_an_invasion_rates_sign(d2, sign):
    assert sign * pair_closure("neighbourhood", d2=d2, start=N1_ALONE).invasion_rate("n2") > 0


@pytest.mark.slow
@pytest.mark.parametrize(("d2", "sign"), [(0.2, 1), (0.45, -1)])
def test_the_lattice_gives_the_same_sign(d2, sign):
    measured = lattice_invasion("neighbourhood", d2=d2, invader="n2", replicates=48, seed=1)
    assert sign * measured["rate"] > 3 * measured["standard_error"]


def test_facilitation_with_radii_is_nearer_the_lattice_than_the_mean_field_is(tmp_path):
    model, start = written(tmp_path, LOCAL_FACILITATION), {"N1": 0.2, "N2": 0.2}
    runs = simulate(
        model, engine="lattice", start=start, size=100, time=600, burn_in=300, replicates=6, seed=1
    )
    lattice = runs.ensemble_mean.values
    closure = list(pair_closure(model, start=start).density.values())
    mean_field = list(pair_closure("facilitation", c2=0.6, start=start).density.values())
    assert np.abs(closure - lattice).max() < np.abs(mean_field - lattice).max() / 2


def test_a_neutral_cycle_is_undecided(tmp_path):
    with pytest.warns(UserWarning, match="did not converge"):
        found = pair_closure(written(tmp_path, CYCLE), start={"A": 0.5, "B": 0.3, "C": 0.2})
    assert not found.converged
    assert found.community == "undecided"


def test_a_slow_exclusion_takes_few_evaluations(monkeypatch):
    calls, evaluate = [], PairEquations.__call__
    monkeypatch.setattr(PairEquations, "__call__", lambda *a: calls.append(1) or evaluate(*a))
    radii = {"sigma_b": 1, "sigma_11": 4, "sigma_22": 4}
    assert pair_closure("neighbourhood", radii, d2=0.36).community == "n1"
    assert len(calls) < 1000  # steps of fixed length take over 5,000


def test_the_start_decides_a_priority_effect_even_near_the_divide():
    births = [(f"{k} + empty -> {k} + {k}", 1, 2) for k in "AB"]
    kills = [(f"{a} + {b} -> {a} + empty", 0.1, 2) for a, b in ("AB", "BA")]
    model = of_events(*births, *kills, ("A -> empty", 0.2), ("B -> empty", 0.2))
    assert pair_closure(model, start={"A": 0.0101, "B": 0.01}, cutoff=5).community == "A"
    assert pair_closure(model, start={"A": 0.01, "B": 0.0101}, cutoff=5).community == "B"


def test_a_fixed_habitat_keeps_its_amount_and_its_pattern():
    model = of_events(
        ("A + empty -> A + A", 1, 2), ("A -> empty", 0.2), ("A + D -> empty + D", 0.3, 1)
    )
    start = {"A": 0.2, "D": 0.3}
    found = pair_closure(model, start=start)
    assert found.density["D"] == pytest.approx(0.3)
    np.testing.assert_allclose(found.g.sel(i="D", j="D"), 1, atol=1e-6)
    runs = simulate(model, engine="lattice", start=start, size=64, time=150, burn_in=50, seed=1)
    assert found.density["A"] == pytest.approx(runs.ensemble_mean.values[0], abs=0.02)


@pytest.mark.parametrize("radius", [None, 1.5])
def test_a_species_that_never_dies_fills_the_lattice(radius):
    model = of_events(
        ("A + empty -> A + A", 0.4, radius), ("B + empty -> B + B", 0.3, 1), ("B -> empty", 0.2)
    )
    found = pair_closure(model, cutoff=4)
    assert found.community == "A"
    assert found.density == pytest.approx({"A": 1, "B": 0})


@pytest.mark.parametrize("spread", [2, 5])
def test_the_floor_of_an_extinct_pathogen_does_not_use_up_its_hosts(spread):
    # The epidemic leaves some hosts, and any number of them is then a steady state.
    model = of_events(("I + S -> I + I", spread), ("I -> R", 1))
    with pytest.warns(UserWarning, match="did not converge"):
        found = pair_closure(model, start={"S": 0.99, "I": 0.01, "R": 0}, cutoff=2)
    assert found.community == "undecided"


def latent_pathogen(spread, radius):
    """E and I are one pathogen, but each counts as a species."""
    host = [("S + empty -> S + S", 1, radius), ("S -> empty", 0.2)]
    return of_events(*host, ("I + S -> I + E", spread, radius), ("E -> I", 1), ("I -> empty", 0.3))


def test_species_that_give_rise_to_each_other_die_out_together():
    assert pair_closure(latent_pathogen(0.2, 2), cutoff=4).community == "S"


def test_a_seed_bank_does_not_keep_a_declining_species_alive():
    events = of_events(("A + empty -> A + K", 0.1), ("K -> A", 0.1), ("A -> empty", 0.4)).events
    records = [{"rule": each.rule, "rate": each.rate} for each in events]
    found = pair_closure(Model(events=records, species={"plant": ["A"]}), cutoff=2)
    assert found.community == "none"


@pytest.mark.parametrize("invader", ["E", "I"])
def test_species_that_give_rise_to_each_other_invade_together(invader):
    residents = pair_closure(latent_pathogen(1, None), start={"S": 0.3, "E": 0, "I": 0}, cutoff=2)
    leading = np.linalg.eigvals([[-1, 0.8], [1, -0.3]]).max()
    assert residents.invasion_rate(invader) == pytest.approx(leading, abs=5e-4)


def test_a_pattern_that_coarsens_up_to_the_cut_off_is_undecided():
    # The closed equations settle at C = 0.85 here, and the lattice at 0.26.
    model = of_events(
        ("C + B -> empty + empty", 1, 1),
        ("empty + B -> B + empty", 0.5, 2.3),
        ("A + A -> B + B", 0.5),
        ("C + A -> A + B", 1.3, 1.5),
        ("empty + empty -> C + C", 1, 1),
        ("B + B -> empty + A", 0.5, 1.5),
        ("B + B -> A + A", 0.5, 1),
    )
    with pytest.warns(UserWarning, match="reach the cut-off"):
        assert pair_closure(model).community == "undecided"


def test_an_invader_that_spreads_as_a_front_comes_with_a_warning():
    bare = pair_closure(
        of_events(("A + empty -> A + A", 1, 1.5), ("A -> empty", 0.1)), start={"A": 0}
    )
    with pytest.warns(UserWarning, match="only the sign"):
        assert bare.invasion_rate("A") > 0


def test_a_diagram_agrees_with_its_points_solved_alone():
    radii = {"sigma_11": 3, "sigma_22": 3, "sigma_21": 2}
    diagram = phase_diagram("neighbourhood", d2=(0.15, 0.5, 8), engine="closure", **radii)
    alone = [pair_closure("neighbourhood", radii, d2=d2) for d2 in diagram["d2"].values]
    assert {each.community for each in alone} == {"n1", "n2", "n1+n2"}
    assert list(diagram.outcome.values) == [each.community for each in alone]
    densities = [list(each.density.values()) for each in alone]
    np.testing.assert_allclose(diagram["final"], densities, atol=1e-5)


def test_the_command_takes_the_engine(tmp_path):
    words = "phase neighbourhood --engine closure --x d2=0.15:0.5:2 --y sigma_b=2:3:2 --json"
    words += " --set sigma_11=3 --set sigma_22=3 -o"
    found = CliRunner().invoke(main, [*words.split(), str(tmp_path / "a.nc")])
    assert json.loads(found.stdout)["engine"] == "closure"
    assert load(tmp_path / "a.nc").outcome.values.tolist() == [["n2", "n1"]] * 2


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"cutoff": 5}, InputError, "longest radius"),
        ({"cutoff": "far"}, InputError, "cutoff"),
        ({"cutoff": np.nan}, InputError, "cutoff"),
        ({"sigma_b": 0.5}, InputError, "reaches no site"),
        ({"sigma_b": 90}, LimitError, "too long"),
        ({"sigma": 2}, InputError, "sigma"),
        ({"start": {"n1": 0.8, "n2": 0.8}}, InputError, r"n1 \+ n2 <= 1"),
        ({"start": {"n3": 0.1}}, InputError, "n3"),
    ],
)
def test_bad_input_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        pair_closure("neighbourhood", **options)


def test_a_model_without_events_and_a_simulations_option_are_refused():
    with pytest.raises(InputError, match="needs events on sites"):
        pair_closure("turbulent")
    with pytest.raises(InputError, match="seed is an option of a simulating engine"):
        phase_diagram("neighbourhood", d2=(0.2, 0.4, 2), engine="closure", seed=1)


def test_bad_questions_of_a_result_are_refused():
    found = pair_closure("neighbourhood", start=N1_ALONE)
    with pytest.raises(InputError, match="not a state"):
        found.kappa("n1", "n3", 2)
    with pytest.raises(InputError, match="radius"):
        found.kappa("n1", "n1", 0)
    with pytest.raises(InputError, match="not one absent species"):
        found.invasion_rate("n1")
