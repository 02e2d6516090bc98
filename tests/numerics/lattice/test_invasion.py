import pytest

from numerics import lattice_invasion
from theory import Model
from theory.errors import InputError

LONG = {f"sigma_{name}": 30 for name in ("b", "11", "22", "12", "21")}


@pytest.mark.parametrize("d2", [0.2, 0.45])
def test_long_radii_give_the_mean_field_rate(d2):
    options = {"invader": "n2", "burn_in": 40, "replicates": 64, "seed": 1}
    found = lattice_invasion("neighbourhood", LONG, d2=d2, **options)
    assert found["stationary"]
    assert found["resident_density"].values == pytest.approx([0.5, 0], abs=0.002)
    assert found["standard_error"] < 0.02
    # The invader's own density, below 0.01, costs it up to 0.01 more.
    assert abs(found["rate"] - (0.3 - d2)) < 3 * found["standard_error"] + 0.01


def test_the_standard_error_is_the_spread_of_the_rate():
    model = Model(events=[{"rule": "A -> empty", "rate": 1}])
    options = {"invader": "A", "size": 50, "inoculum": 0.05, "time": 1, "replicates": 16}
    runs = [lattice_invasion(model, seed=seed, threads=1, **options) for seed in range(12)]
    scores = [float((run["rate"] + 1) / run["standard_error"]) for run in runs]
    assert 0.25 < sum(z * z for z in scores) / 12 < 2.9


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"invader": "n3"}, "no species"),
        ({"invader": "n2", "residents": ["n2"]}, "is the invader"),
        ({"invader": "n2", "inoculum": 0.5}, "inoculum"),
        ({"invader": "n2", "d1": 3, "size": 21, "replicates": 8}, "died out"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        lattice_invasion("neighbourhood", **options)


def test_an_immigrant_has_no_invasion_rate():
    with pytest.raises(InputError, match="without a parent"):
        lattice_invasion(Model(events=[{"rule": "empty -> A", "rate": 1}]), invader="A")
