import pickle
from pathlib import Path

import pytest
import sympy

from theory import InputError, Model
from theory.model.noise import covariance

FOLDER = Path(__file__).parents[2] / "reference/random"


def changed(name, old, new):
    text = (FOLDER / f"{name}.toml").read_text()
    assert old in text
    return Model.from_toml(text.replace(old, new))


@pytest.mark.parametrize("name", ["turbulent", "turbulent-coast", "lottery"])
def test_the_catalog_holds_the_reference_models(name):
    model, reference = Model.load(name), Model.load(FOLDER / f"{name}.toml")
    for part in ("site_equations", "random", "coast", "parameters", "species"):
        assert getattr(model, part) == getattr(reference, part)
    assert pickle.loads(pickle.dumps(model)) == model


def test_the_ring_gives_the_moments():
    model = Model.load("turbulent-coast")
    assert (model.coast.sites, model.coast.width, model.coast.packets(30)) == (100, 10, 21)
    for overlap, shared in [(0, 0), (10, 7), (30, 21), (50, 7), (70, 0)]:
        matrix = covariance(model.substitute(overlap=overlap).random, ["DA", "DB"])
        assert matrix == sympy.Matrix([[21, shared], [shared, 21]]) * 9 / 21**2


def test_without_noise_keeps_what_the_noise_implied():
    model = Model.load("turbulent").without_noise()
    assert not model.random
    assert model.equations["NA"] == model.parse("(1 - m)*NA + a*fA*NA/(1 + b*(fA*NA + fB*NB))")
    with pytest.raises(InputError, match="rho = 2"):
        model.values({"rho": 2})


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("turbulent", 'variance = "v" }', "variance = -1 }", "variance of DA"),
        ("turbulent", 'DA = "rho"', "DA = 1.2", "correlation of DA and DB"),
        ("turbulent", 'DA = "rho"', 'DC = "rho"', "correlation with 'DC'"),
        ("turbulent", 'variance = "v" }', 'variance = "NA" }', "mentions NA"),
        ("turbulent", ', variance = "v" }', " }", "no variance"),
        ("turbulent", 'DA = { over = "space"', 'DA = { over = "time"', "cannot mix"),
        ("turbulent", "disperse(DA,", "disperse(a,", "first argument of disperse"),
        ("turbulent", "fA*NA)", "DB*fA*NA)", "may not be random"),
        ("lottery", '"normal", mean = 0', '"normel", mean = 0', "'normal'"),
        ("lottery", '"normal", mean = 0', '"gamma", mean = 0', "mean of a gamma E2"),
        ("turbulent-coast", "eddy_size = 50", "eddy_size = 52", "does not fit the site spacing"),
        ("turbulent-coast", "spread = 81", "", "lacks spread"),
        ("turbulent-coast", "[0, 30]", "[0, 1]", "long enough for one packet"),
        ("turbulent-coast", "spawning = [0,", "mean = 2, spawning = [0,", "follows from"),
    ],
)
def test_bad_noise_is_named(name, old, new, words):
    with pytest.raises(InputError, match=words):
        changed(name, old, new)


def test_three_correlations_that_no_distribution_has():
    base = {"over": "time", "mean": 0, "variance": 1}
    model = Model(
        map={"x": "x*exp(A + B + C - x)"},
        parameters={"r": {"value": 0, "range": [-1, 1]}},
        random={
            "A": base,
            "B": base | {"correlation": {"A": "r"}},
            "C": base | {"correlation": {"A": "r", "B": "r"}},
        },
    )
    model.values({"r": -0.5})
    with pytest.raises(InputError, match="correlations of A, B and C"):
        model.values({"r": -0.6})


def test_a_negative_variance_is_called_one():
    with pytest.raises(InputError, match="variance of DA"):
        Model.load("turbulent").values({"v": -0.1})
