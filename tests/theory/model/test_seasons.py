"""The language's period, t, if, pi and pulses."""

import itertools
import pickle

import pytest
import sympy

from sympatry import InputError, Model, ModelError, formula

FORCED = Model(
    flow={"N": "N*(if(t < phi*T, r, -1)*(1 + sin(2*pi*t/T)) - N)"},
    pulse={"N": "N/2"},
    period="T",
    parameters={"T": 4, "phi": 0.5, "r": 3},
)


def test_it_saves_pickles_and_substitutes():
    assert Model.from_toml(FORCED.to_toml()) == FORCED == pickle.loads(pickle.dumps(FORCED))
    assert FORCED.parse(formula(FORCED.equations["N"])) == FORCED.equations["N"]
    assert FORCED.substitute(T=6).switches.times == (FORCED.parse("6*phi"),)
    assert FORCED.structure.seasonal


@pytest.mark.parametrize(
    "condition",
    ["a < b", "a <= b", "a > b", "a >= b", "a == b", "a != b", "0 < a < b", "not (a > 1 or b > 1)"],
)
def test_if_chooses_as_python_does(condition):
    model = Model(flow={"x": f"if({condition}, 2, 3)*x"}, parameters={"a": 1, "b": 1})
    for a, b in itertools.product(range(3), repeat=2):
        expected = 2 if eval(condition) else 3
        assert model.substitute(a=a, b=b).equations["x"] == expected * sympy.Symbol("x")


def test_a_models_own_t_and_pi_win():
    model = Model(flow={"N": "N*(t - pi*N)"}, parameters={"t": 1, "pi": 2}, period=1)
    assert not model.structure.seasonal
    assert {symbol.name for symbol in model.equations["N"].free_symbols} == {"N", "t", "pi"}


def test_a_total_that_the_pulse_changes_is_none():
    keys = {"flow": {"R": "-R*N", "N": "R*N"}, "start": {"R": 1, "N": 1}, "period": 1}
    assert not Model(pulse={"N": "N/2"}, **keys).totals
    assert Model(pulse={"N": "N/2", "R": "R + N/2"}, **keys).totals


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"flow": {"N": "N*sin(t)"}}, "no period"),
        ({"flow": {"N": "N"}, "pulse": {"N": "N/2"}}, "Add period"),
        ({"flow": {"N": "N"}, "pulse": {"M": "N"}, "period": 1}, "not a state"),
        ({"flow": {"N": "N"}, "pulse": {"N": -1}, "period": 1}, "Give 0 or more"),
        ({"flow": {"N": "N"}, "period": "N"}, "mentions N"),
        ({"flow": {"N": "N"}, "period": 0}, "must be positive"),
        ({"map": {"N": "N"}, "period": 2.5}, "whole number of steps"),
        ({"flow": {"N": "if(N, 1, 2)"}}, "not a condition"),
        ({"flow": {"N": "if(N > 1, 2)"}}, "three arguments"),
        ({"flow": {"N": "N"}, "period": 1, "constraints": ["N > t"]}, "cannot hold the time"),
        ({"events": [{"rule": "A -> empty", "rate": "sin(2*pi*t)"}], "period": 1}, "the rate of"),
    ],
)
def test_mistakes_name_their_cause(keys, message):
    with pytest.raises(ModelError, match=message):
        Model(**keys)


def test_a_maps_period_stays_whole():
    with pytest.raises(InputError, match="whole number"):
        Model(map={"N": "N*t"}, period="T", parameters={"T": 2}).values({"T": 2.5})


def test_stages_that_the_pulse_turns_into_one_another_are_no_traits():
    flow, species = {"x": "x*(1 - x)", "s": "x - s"}, {"plant": ["x", "s"]}
    assert not Model(flow=flow, species=species, period=1, pulse={"x": "s", "s": "0"}).traits
    selected = {"z": "z*(1 - z)", "n": "n*(1 - n/2)"}
    model = Model(flow=selected, species={"a": ["z", "n"]}, period=1, pulse={"n": "n*z"})
    assert list(model.traits) == ["z"]
