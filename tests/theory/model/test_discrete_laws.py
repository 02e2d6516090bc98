import pickle

import pytest
import sympy

from theory.errors import InputError, ModelError
from theory.model import Model
from theory.model.noise import covariance

OBSERVED = """
[parameters]
a = 1
[random]
R = { over = "time", table = "a.csv", column = "rain", order = "cycle" }
H = { over = "time", table = "./a.csv", column = "Heat" }
[map]
N = "a*N*R/(1 + H*N)"
"""


def model_with(**random):
    laws = {name: {"over": "time"} | law for name, law in random.items()}
    return Model(map={"N": "N*E"}, parameters={"p": 0.4, "q": 1}, random=laws)


def test_observed_years_outlive_their_file(tmp_path):
    (tmp_path / "model.toml").write_text(OBSERVED)
    (tmp_path / "a.csv").write_text("year;rain;heat\n2001;1,5;3\n2002;0,5;1\n2003;4;2\n")
    model = Model.load(tmp_path / "model.toml")
    (tmp_path / "a.csv").write_text("rain,heat\n1,2\n3,4\n")
    assert Model.load(tmp_path / "model.toml") != model
    (tmp_path / "a.csv").unlink()
    assert Model.from_toml(model.to_toml()) == model == pickle.loads(pickle.dumps(model))
    assert model.substitute(a=2).random == model.random
    assert model.random["H"].cycles and model.structure.autocorrelated
    assert 6 * covariance(model.random, ["R", "H"]) == sympy.Matrix([[13, 2], [2, 4]])
    with pytest.raises(ModelError, match=r"line 5, random\.R: .*a\.csv: cannot be read"):
        Model.load(tmp_path / "model.toml")


def test_weights_are_expressions_and_need_not_sum_to_one():
    model = model_with(E={"values": [0, "10*q"], "weights": ["2 - 2*p", "2*p"]})
    assert model.random["E"].mean == model.parse("10*p*q")
    assert model.substitute(p=0.5, q=1).random["E"].variance == 25
    assert Model.from_toml(model.to_toml()) == model
    assert not model.structure.autocorrelated
    with pytest.raises(InputError, match=r"weight 2 - 2\*p of E is not negative"):
        model.values({"p": 1.5})
    with pytest.raises(InputError, match="weights of E do not sum to zero"):
        model_with(E={"values": [1, 2], "weights": ["p", "q"]}).values({"p": 0, "q": 0})


TWO, NORMAL = {"values": [1, 2]}, {"distribution": "normal", "mean": 0, "variance": 1}


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (TWO | {"weights": [0, 0]}, "weights sum to zero"),
        (TWO | {"weights": [2, -0.5]}, "weight -0.5 is negative"),
        (TWO | {"weights": [1]}, "2 values and 1 weights"),
        (TWO | {"mean": 1}, "takes no mean"),
        (TWO | {"order": "turn"}, '"random" or "cycle"'),
        (TWO | {"order": "cycle", "weights": [1, 2]}, "each row in turn"),
        (TWO | {"autocorrelation": -0.1}, "chance of keeping a value"),
        (TWO | {"over": "space", "autocorrelation": 0.5}, "successive draws"),
        ({"values": []}, "empty"),
        ({"values": ["N"]}, "mentions N"),
        ({"table": "a.csv"}, "column"),
        (NORMAL | {"autocorrelation": "q"}, "autocorrelation of E is below 1"),
        (NORMAL | {"autocorrelation": -1}, "above -1"),
        ({"distribution": "beta", "mean": "p", "variance": 0.24}, r"below mean\*\(1 - mean\)"),
        ({"distribution": "beta", "mean": 2, "variance": 0.1}, "mean of a beta E is below 1"),
    ],
)
def test_impossible_laws_are_refused(law, words):
    with pytest.raises(ModelError, match=words):
        model_with(E=law)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (TWO, NORMAL | {"correlation": {"E": 0.5}}, "same table"),
        (TWO | {"table": "t"}, {"values": [1], "table": "t"}, "another number of values"),
        (NORMAL | {"autocorrelation": 0.9}, NORMAL | {"correlation": {"E": 0.9}}, "suit their"),
    ],
)
def test_impossible_pairs_are_refused(first, second, words):
    with pytest.raises(ModelError, match=words):
        model_with(E=first, F=second)
