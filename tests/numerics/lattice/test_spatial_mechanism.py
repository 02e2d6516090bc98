import numpy as np
import pytest

from numerics import lattice_snapshots, spatial_mechanism
from numerics.analysis.lattice.contrasts import Contrasts
from numerics.core.estimate import mean_and_error
from numerics.core.options import Options
from theory import InputError, Model

SMALL = {"size": 64, "burn_in": 60, "replicates": 8, "branches": 3, "seed": 0}
COEXISTING = {"d2": 0.37, "c21": 0.2, "sigma_21": 2}


def test_both_first_order_mechanisms_can_act():
    found = spatial_mechanism("neighbourhood", COEXISTING, sigma_11=4, **SMALL | {"burn_in": 300})
    assert found.name == "several"
    assert found.found == (("spatial segregation", "n1", "n2"), ("heteromyopia", "n1", "n2"))


def test_two_radii_with_the_same_disc_are_not_heteromyopia():
    found = spatial_mechanism(
        "neighbourhood", COEXISTING, sigma_11=2.2, **SMALL | {"burn_in": 300}, d1=0.35, c21=0.1
    )
    assert found.found == (("spatial segregation", "n1", "n2"),)


def test_stages_passive_competition_a_third_species_and_radii_that_are_numbers():
    model = Model(
        events=[
            {"rule": "herb + empty -> herb + herb", "rate": 1, "radius": 1.5},
            {"rule": "herb -> empty", "rate": 0.4},
            {"rule": "herb + A -> empty + A", "rate": 0.1, "radius": 2},
            {"rule": "herb + herb -> empty + herb", "rate": 1},
            {"rule": "A + empty -> A + J", "rate": 1, "radius": 1.5},
            {"rule": "J -> A", "rate": 2},
            {"rule": "A -> empty", "rate": 0.3},
            {"rule": "A + A -> A + empty", "rate": 0.4, "radius": 2},
            {"rule": "relict -> empty", "rate": 1},
        ],
        species={"herb": ["herb"], "tree": ["J", "A"], "relict": ["relict"]},
    )
    found = spatial_mechanism(model, **SMALL)
    assert found.found == (("spatial segregation", "tree", "herb"),)
    assert "relict died out in 8 of 8" in repr(found)


def test_effects_vanish_on_random_patterns():
    model = Model.load("neighbourhood").with_values(sigma_11=2)
    contrasts = Contrasts.of(model, 10)
    lattices = np.random.default_rng(0).integers(0, 3, (24, 2, 40, 40), dtype=np.uint8)
    effects = contrasts.effects(contrasts.measure(lattices, 1e-9, Options(0)))
    for victim in ("n1", "n2"):
        mean, error = mean_and_error(effects["n1", victim, "direct"])
        assert abs(mean) < 4 * error
    assert not effects["n1", "n2", "pattern"].any()


def test_the_direct_effect_is_the_first_change_in_density():
    model = Model.load("neighbourhood").with_values(sigma_21=1)
    lattice = lattice_snapshots(model, times=[20], size=100, seed=0).values
    contrasts, step = Contrasts.of(model, 10), 0.05
    effects = contrasts.effects(contrasts.measure(lattice, 1e-9, Options(0)))
    runs = lattice_snapshots(
        model, sigma_21=[1, 10], initial=lattice[0, 0], times=[step], replicates=400, seed=1
    )
    short, long = (runs == 2).mean(["time", "y", "x"]).values
    mean, error = mean_and_error((long - short) / step)
    assert abs(effects["n1", "n2", "direct"].item() - mean) < 4 * error < abs(mean) / 3


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (COEXISTING | {"sigma_21": 10}, "No event of competition"),
        ({"d2": 2}, "n2 died out"),
        ({"d2": 0.4, "c21": 0.1, "c12": 0.1, "sigma_12": 4}, "clearly the commoner"),
    ],
)
def test_none_comes_with_its_reason(values, words):
    found = spatial_mechanism("neighbourhood", values, start={"n1": 0.2, "n2": 0.2}, **SMALL)
    assert found.name == "none"
    assert words in repr(found)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"level": 1}, "below 1"),
        ({"lag": 0}, "above 0"),
        ({"long": 80}, "torus"),
        ({"replicates": 2}, "from 3 up"),
        ({"b1": 0, "b2": 0}, "reproduces"),
        ({"sigma_21": 0.5}, "at least 1"),
        ({"sigma21": 2}, "sigma_21"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        spatial_mechanism("neighbourhood", **options)
