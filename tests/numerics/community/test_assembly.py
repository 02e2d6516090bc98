import csv
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from numerics import assembly
from numerics.analysis.assembly.counting import Job
from numerics.analysis.assembly.sieve import face_module, may_persist
from theory import InputError, Model
from theory.catalog import facilitation

with (Path(__file__).parents[2] / "reference" / "assembly.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))
ALPHAS = {"alpha12": (0, 2), "alpha21": (0, 4)}


@pytest.mark.parametrize(
    ("species", "draws"),
    [
        (2, 50_000),
        (5, 300_000),
        *(pytest.param(S, 1_000_000, marks=pytest.mark.slow) for S in (2, 3, 4, 5)),
    ],
)
def test_gouhier_fig_4(species, draws):
    model = facilitation(species)
    rows = [row for row in REFERENCE if int(row["species"]) == species]
    assert len(rows) == 8
    for row in rows:
        rates = {f"c{i + 1}": (0.1, float(row["c_max"])) for i in range(species)}
        options = {"community": list(model.species), "draws": draws, "seed": 0}
        found = assembly(model, rates, f=float(row["f"]), **options).attracts()
        p = float(row["feasible_and_stable"])
        error = np.sqrt(p * (1 - p) * (1 / draws + 1 / int(row["draws"])))
        assert abs(found.probability - p) < 4 * error, row


def test_intervals_hold_the_areas_of_the_competition_plane():
    found = assembly("lotka-volterra", ALPHAS, draws=20_000, seed=0, confidence=0.9999)
    areas = {"N1+N2": 1 / 8, "N1": 3 / 8, "N2": 1 / 8, "N1|N2": 3 / 8}
    assert set(found.outcomes) == set(areas)
    for name, each in found.outcomes.items():
        assert each.low < areas[name] < each.high
        exact = stats.binomtest(each.count, 20_000).proportion_ci(0.9999)
        assert (each.low, each.high) == pytest.approx(exact)
    assert found.attracts("N1").count == found.counts["N1"] + found.counts["N1|N2"]


@pytest.mark.parametrize("community", ["N1", "N1+N2", "none"])
def test_one_community_gives_the_count_of_the_whole_outcome(community):
    options = {"draws": 3001, "seed": 1}
    whole = assembly("lotka-volterra", ALPHAS, **options)
    one = assembly("lotka-volterra", ALPHAS, community=community, **options)
    assert one.attracts() == whole.attracts(community)
    with pytest.raises(InputError, match="was tested"):
        one.attracts("N2")


def test_the_sieve_agrees_with_numpy_and_keeps_singular_draws():
    names = [f"{letter}{i}" for i in range(3) for letter in "abcr"]
    model = Model(
        flow={f"x{i}": f"x{i}*(r{i} - a{i}*x0 - b{i}*x1 - c{i}*x2)" for i in range(3)},
        parameters=dict.fromkeys(names, -1),
    )
    drawn = np.random.default_rng(0).integers(-3, 4, (12, 5000)) / 10
    module = face_module(model, ("x0", "x1", "x2"))
    kept = may_persist(module, 3, np.zeros(12), list(range(12)), drawn)
    rows = drawn.T.reshape(-1, 3, 4)
    regular = abs(np.linalg.det(rows[..., :3])) > 1e-9
    least = np.linalg.solve(rows[regular, :, :3], rows[regular, :, 3:]).min(axis=(1, 2))
    assert (kept[regular] == (least > -1e-9)).all()
    assert (~regular).sum() > 100
    assert kept[~regular].all()


def test_the_sieve_is_not_used_where_averages_are_inexact():
    assert face_module(Model(map={"x": "x*(r - x)"}, parameters={"r": 2}), ("x",)) is None
    assert face_module(Model.load("allee"), tuple(Model.load("allee").species)) is None


def test_only_the_seed_decides_the_counts():
    laws = {"alpha12": stats.gamma(2, scale=0.5), "alpha21": (0, 2)}
    first = assembly("lotka-volterra", laws, draws=5000, threads=1)
    again = assembly("lotka-volterra", laws, draws=5000, threads=3, seed=first.seed)
    other = assembly("lotka-volterra", laws, draws=5000, seed=first.seed + 1)
    assert first.counts == again.counts != other.counts
    job = Job(first.model, first.pool, ("N1",), 5)
    assert pickle.loads(pickle.dumps(job))((0, 500)) == job((0, 500)) != job((500, 1000))


@pytest.mark.parametrize("community", [None, "N1+N2"])
def test_draws_that_break_a_constraint_or_a_sign_are_reported(community):
    found = assembly(facilitation(2), f=(-1, 3), draws=8000, seed=0, community=community)
    assert found.outside == pytest.approx(6000, abs=160)
    assert found.draws == 8000
    assert sum(each.probability for each in found.outcomes.values()) == pytest.approx(1)
    assert f"{found.outside:,} broke a constraint" in repr(found)


def test_undecided_draws_widen_the_interval():
    found = assembly("lotka-volterra", alpha12=stats.bernoulli(0.5), alpha21=0.5, draws=200, seed=0)
    assert found.counts["undecided"] > 50
    assert found.attracts("N2").count == 0
    assert found.attracts("N2").high > found.counts["undecided"] / 200


def test_the_models_ranges_are_the_default():
    found = assembly("lotka-volterra", K1=1, draws=10)
    assert found.pool.laws == {"K2": (0.5, 2), "alpha12": (0, 2), "alpha21": (0, 2)}


def test_memory_does_not_grow_with_the_draws():
    def peak(draws):
        model, rates = facilitation(5), {f"c{i + 1}": (0.1, 10) for i in range(5)}
        tracemalloc.start()
        assembly(model, rates, community=list(model.species), draws=draws, threads=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assembly(facilitation(5), community="N1+N2+N3+N4+N5", draws=10_000)
    assert peak(8_000_000) < 1.2 * peak(2_000_000)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"c11": (0, 1)}, "Did you mean"),
        ({"c1": (2, 1)}, "must rise"),
        ({"c1": "uniform"}, "Cannot draw c1"),
        ({"c1": float("nan")}, "Cannot draw c1"),
        ({"c1": stats.gamma}, "Cannot draw c1"),
        ({"c1": stats.norm(0, -1)}, "Cannot draw c1"),
        ({"f": (2, 3)}, "All 100 draws break a constraint"),
        ({"draws": 0}, "whole number"),
        ({"draws": 2.5}, "whole number"),
        ({"seed": -1}, "whole number"),
        ({"confidence": 95}, "such as 0.95"),
        ({"community": "N3"}, "unknown species"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        assembly(facilitation(2), **{"draws": 100} | options)
