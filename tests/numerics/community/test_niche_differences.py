import csv
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from numerics import classifier, niche_differences
from theory import InputError, Model, NotDerivedError

FIELD_DATA = Path(__file__).parents[4] / "shared" / "field-data"


def competition(alpha12, alpha21):
    return Model.load("lotka-volterra").with_values(alpha12=alpha12, alpha21=alpha21)


@pytest.mark.parametrize("convention", ["spaak", "chesson"])
def test_both_conventions_agree_on_the_niche_of_linear_growth(convention):
    found = niche_differences(competition(0.4, 0.9), convention=convention)
    assert found.convention == convention
    assert found.niche == pytest.approx({"N1": 0.4, "N2": 0.4})
    fitness = {"spaak": [-0.5, 1 / 3], "chesson": [1.5, 2 / 3]}[convention]
    assert list(found.fitness.values()) == pytest.approx(fitness)
    assert found.invades == {"N1": True, "N2": True}


@pytest.mark.parametrize("convention", ["spaak", "chesson"])
def test_priority_effect(convention):
    found = niche_differences(competition(2, 2), convention=convention)
    assert found.niche["N1"] == pytest.approx(-1)
    assert found.invades == {"N1": False, "N2": False}


@pytest.mark.parametrize("convention", ["chesson", "spaak"])
def test_on_the_border_invasion_is_left_open(convention):
    assert niche_differences(competition(1, 0.5), convention=convention).invades["N1"] is None


def test_three_species_against_the_closed_form():
    a = np.array([[1, 0.3, -0.2], [0.5, 2, 0.4], [0.1, 0.6, 1.5]])
    flow = {
        f"x{i}": f"x{i}*(r - ({a[i, 0]})*x0 - ({a[i, 1]})*x1 - ({a[i, 2]})*x2)" for i in range(3)
    }
    found = niche_differences(Model(flow=flow, parameters={"r": 1}))
    for i in range(3):
        j = np.delete(np.arange(3), i)
        residents = np.linalg.solve(a[np.ix_(j, j)], np.ones(2))
        factors = np.sqrt(abs(a[i, j] * a[j, j] / (a[i, i] * a[j, i])))
        own = a[i, i] * factors @ residents
        assert found.niche[f"x{i}"] == pytest.approx(1 - a[i, j] @ residents / own)
        assert found.fitness[f"x{i}"] == pytest.approx(1 - 1 / own)


def test_a_map_with_nonlinear_growth_against_a_direct_calculation():
    found = niche_differences("annual-plants", s1=0, s2=0, g1=1, g2=1, alpha12=0.3, alpha21=0.8)

    def overlaps(c):
        return np.log1p(0.3 * 9) / np.log1p(9 * c), np.log1p(0.8 * 11) / np.log1p(11 / c)

    overlap = overlaps(brentq(lambda c: np.subtract(*overlaps(c)), 0.01, 100))[0]
    assert list(found.niche.values()) == pytest.approx([1 - overlap] * 2)
    assert found.rates["N1"].intrinsic == pytest.approx(np.log(12))


def test_resources_are_taken_at_their_equilibrium():
    consumers = {"x": "x*(2*R + Q - m)", "y": "y*(R + 3*Q - m)"}
    explicit = Model(
        flow=consumers | {"R": "1 - R*(1 + 2*x + y)", "Q": "1 - Q*(1 + x + 3*y)"},
        species={"x": ["x"], "y": ["y"]},
        parameters={"m": 1},
    )
    settled = {"R": "1/(1 + 2*x + y)", "Q": "1/(1 + x + 3*y)"}
    found = niche_differences(explicit)
    expected = niche_differences(Model(flow=consumers, define=settled, parameters={"m": 1}))
    assert found.niche == pytest.approx(expected.niche)
    assert found.fitness == pytest.approx(expected.fitness)


def test_cycling_residents_are_averaged_where_growth_is_linear():
    found = niche_differences("ricker", r1=2.3, alpha12=0.4, alpha21=0.9)
    assert found.niche == pytest.approx({"N1": 0.4, "N2": 0.4})


@pytest.mark.parametrize(("convention", "words"), [("spaak", "fluctuate"), ("chesson", "settles")])
def test_cycling_residents_are_refused_otherwise(convention, words):
    logistic = {"x": "x*r*(1 - x - y/10)", "y": "y*2*(1 - y - x/10)"}
    with pytest.raises(NotDerivedError, match=words):
        niche_differences(Model(map=logistic, parameters={"r": 3.2}), convention=convention)


@pytest.mark.parametrize(
    ("model", "convention", "words"),
    [
        (competition(0, 0.5), "spaak", "only one affects"),
        (competition(0, 0), "spaak", "does not interact"),
        (competition(0, 0.5), "chesson", "N2 limits N1"),
        ("may-leonard", "spaak", "do not all persist"),
        ("may-leonard", "chesson", "two species"),
        ("coral-reversal", "spaak", "one state for each species"),
    ],
)
def test_refusals_give_the_reason(model, convention, words):
    with pytest.raises(NotDerivedError, match=words):
        niche_differences(model, convention=convention)


def test_unknown_convention():
    with pytest.raises(InputError, match="Did you mean 'chesson'"):
        niche_differences("ricker", convention="Chesson")


def field_rows(name):
    with (FIELD_DATA / f"vandyke2022_{name}.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.skipif(not FIELD_DATA.is_dir(), reason="the field data are not distributed")
def test_van_dyke_drought_changes_ten_pairs_of_fifteen():
    seeds = {row["focal"]: row for row in field_rows("s_g_data")}
    fits = {
        (row["focal"], row["competitor"], row["treatment"]): row
        for row in field_rows("nls_boot_pairs_1000_full_model")
    }
    outcomes = {}
    for row in field_rows("outcomes_derived"):
        pair, rain, values = (row["sp_i"], row["sp_j"]), row["treatment"], {}
        for i, focal in enumerate(pair, 1):
            values |= {f"{key}{i}": float(seeds[focal][key]) for key in "gs"}
            values[f"lambda{i}"] = float(fits[focal, focal, rain]["lambda"])
            for j, other in enumerate(pair, 1):
                values[f"alpha{i}{j}"] = float(fits[focal, other, rain]["alpha"])
        found = niche_differences("annual-plants", values, convention="chesson")
        assert niche_differences("annual-plants", values).invades == found.invades
        outcome = "+".join(name for name, invades in found.invades.items() if invades)
        assert outcome == classifier("annual-plants").at(values).outcome
        words = {"N1": pair[0], "N2": pair[1], "N1+N2": "coexist"}
        assert words[outcome] == row["outcome_from_median_parameters"]
        outcomes[pair, rain] = outcome
    pairs = list(combinations(sorted(seeds), 2))
    assert len(pairs) == 15
    assert sum(outcomes[pair, "1"] != outcomes[pair, "2"] for pair in pairs) == 10
