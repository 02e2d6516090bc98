import pickle
import subprocess
import sys

import pytest
import sympy
from sympy import Rational

from theory.errors import InputError, LimitError, ModelError
from theory.model import Constraint, Model, Parameter

A, B, K, N, b, d, f, r = sympy.symbols("A B K N b d f r")


def logistic(**changes):
    parts = {"flow": {"N": "r*N*(1 - N/K)"}, "parameters": {"r": 0.1, "K": 10}}
    return Model(**parts | changes)


def contact(rate="b*(1 - f)", **changes):
    events = [{"rule": "A + empty -> A + A", "rate": rate}, {"rule": "A → empty", "rate": "d"}]
    return Model(**{"events": events, "parameters": {"b": 2, "d": 1, "f": 0.5}} | changes)


def test_sympy_input_equals_text():
    n, rate = sympy.Symbol("N", positive=True), sympy.Dummy("r")
    given = Model(flow={n: 0.1 * rate * n}, parameters={rate: 1}, constraints=[rate < 2.5])
    assert given == Model(flow={"N": "0.1*r*N"}, parameters={"r": 1}, constraints=["r < 2.5"])
    assert given.equations["N"] == r * N / 10


@pytest.mark.parametrize(
    "foreign",
    [sympy.gamma(N), sympy.EulerGamma * N, sympy.I * N, sympy.nan, sympy.Symbol("r*N"), N > 1],
)
def test_sympy_input_keeps_to_the_language(foreign):
    with pytest.raises(ModelError, match=r"flow\.N"):
        logistic(flow={"N": foreign})


def test_is_an_immutable_value():
    model = logistic()
    assert {model: 1}[pickle.loads(pickle.dumps(model))] == 1
    assert model != model.with_values(r=1)
    assert model != Model(map=model.equations, parameters=model.parameters)
    with pytest.raises(AttributeError):
        model.name = "other"
    with pytest.raises(TypeError):
        model.equations["N"] = 0


def test_definitions_come_in_any_order():
    model = logistic(flow={"N": "g*N"}, define={"g": "r*free", "free": "1 - N/K"})
    assert model.equations == logistic().equations
    assert model.written["N"] == sympy.Symbol("g") * N
    assert model.definitions["g"] == r * (1 - N / K)
    assert r"g &= \mathrm{free}\, r" in model._repr_latex_()


@pytest.mark.parametrize("step", ["{0}*(1 + {0})", "exp({0})"])
def test_definitions_that_keep_growing_are_refused(step):
    define = {"g0": "N"} | {f"g{n + 1}": step.format(f"g{n}") for n in range(200)}
    with pytest.raises(LimitError, match=r"define\.g"):
        logistic(define=define)


def test_too_many_species():
    assert len(Model(flow={f"x{n}": 0 for n in range(20)}).species) == 20
    with pytest.raises(LimitError, match="21 species"):
        Model(flow={f"x{n}": 0 for n in range(21)})


def test_species_and_environment():
    model = Model(flow=dict.fromkeys("RJAB", "0"), species={"red oak": ["J", "A"], "Z": "B"})
    assert model.environment == ("R",)
    assert model.community("red oak+Z") == model.community("Z", "red oak") == ("Z", "red oak")
    assert model.community("none") == model.community() == ()
    with pytest.raises(InputError, match="state of 'red oak'"):
        model.community("J")


def test_values():
    model = logistic(constraints=["0 < r <= 1"])
    assert model.constraints == (Constraint(r, True), Constraint(1 - r))
    assert model.values({"r": 1}) == {"r": 1, "K": 10}
    for overrides, words in [
        ({"k": 1}, "Did you mean 'K'"),
        ({"N": 1}, "is a state"),
        ({"K": float("nan")}, "K: 'nan' is not a finite"),
        ({"K": -1}, "negative"),
        ({"r": 0}, "0 < r <= 1 is broken at r = 0"),
        ({"r": 1.5}, "broken at r = 1.5"),
    ]:
        for method in (model.values, model.with_values, model.substitute):
            with pytest.raises(InputError) as caught:
                method(overrides)
            assert method == model.substitute or words in str(caught.value)


@pytest.mark.parametrize(
    ("text", "good", "bad"),
    [
        ("K/r > 1", 1, 0),
        ("r^90 < 0.5", 1 / 3, 0.9999999999999),
        ("K^r < 2", 0.3010299, 0.3010301),
        ("exp(-K*r) > 0 and log(r) < 9", 50, 0),
        ("sqrt(1 - r) >= 0", 1, 2),
    ],
)
def test_constraints_at_awkward_values(text, good, bad):
    model = logistic(constraints=[text])
    assert float(model.values({"r": good})["r"]) == good
    with pytest.raises(InputError, match="is broken"):
        model.values({"r": bad})


def test_signed_survives_new_values_and_saving():
    model = logistic(parameters={"r": -1, "K": 10}).with_values(r="1/3")
    assert model.parameters["r"] == Parameter(Rational(1, 3), None, True)
    assert Model.from_toml(model.to_toml()) == model


def test_ranges():
    around = logistic(parameters={"r": -1, "K": 10, "z": 0}).ranges
    assert around == {"r": (-2, Rational(-1, 2)), "K": (5, 20), "z": (0, 1)}
    assert logistic(parameters={"r": 1, "K": {"value": 9, "range": [1, 2]}}).ranges == {"K": (1, 2)}


def test_substitute():
    model = logistic(constraints=["N <= K", "r < 5"]).substitute(r=1, K="12")
    assert model.equations["N"] == N * (1 - N / 12)
    assert not model.parameters
    assert model.constraints == (Constraint(12 - N),)
    with pytest.raises(InputError, match="divides by zero"):
        logistic().substitute(K=0)


def test_substitute_keeps_the_sign_of_what_it_removes():
    model = logistic().substitute(K="1 - r")
    assert model.equations["N"] == r * N * (1 - N / (1 - r))
    assert model.parameter_constraints == (Constraint(1 - r),)


@pytest.mark.parametrize("given", [{"K": "N"}, {"K": "2*K"}, {"K": "r", "r": 1}])
def test_substitute_needs_the_other_parameters(given):
    with pytest.raises(InputError, match="stay in the model"):
        logistic().substitute(given)


def test_mean_field_and_implicit_constraints():
    model = contact()
    assert model.kind == "flow"
    assert model.equations["A"] == A * (b * (1 - f) * (1 - A) - d)
    assert model.parameter_constraints == (Constraint(b * (1 - f)),)
    assert model.state_constraints == (Constraint(1 - A),)
    assert model.substitute(f=0).events[0].rate == b
    assert contact("b/(1 + f)").parameter_constraints == ()
    signed = contact("b", parameters={"b": {"value": 1, "range": [-1, 1]}, "d": 1})
    assert signed.parameter_constraints == (Constraint(b),)


def test_mean_field_counts_both_sites():
    events = [{"rule": "A + A -> B + B", "rate": 3}, {"rule": "empty -> A", "rate": 1}]
    model = Model(events=events, species={"B": ["B"], "A": ["A"]})
    assert model.equations == {"A": -6 * A**2 + 1 - A - B, "B": 6 * A**2}
    assert Model.from_toml(model.to_toml()).states == ("B", "A")


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"rule": "A -> A + A", "rate": 1}, "as many sites"),
        ({"rule": "A ->", "rate": 1}, "not a rule"),
        ({"rule": "A -> A", "rate": 1}, "changes nothing"),
        ({"rule": "2A -> B", "rate": 1}, "cannot be a name"),
        ({"rule": "A -> B"}, "no rate"),
        ({"rule": "A -> B", "rates": 1}, "Did you mean 'rate'"),
        ({"rule": "A -> B", "rate": -1}, "can never hold"),
        ({"rule": "A -> B", "rate": "F"}, "depends on the state A"),
        ({"rule": "A -> B", "rate": 1, "radius": 2}, "Remove its radius"),
        ({"rule": "A + B -> A + A", "rate": 1, "radius": 0}, "positive"),
        ("A -> B", "is a table"),
    ],
)
def test_bad_events(event, words):
    with pytest.raises(ModelError, match=f"events #1: .*{words}"):
        Model(events=[event], define={"F": "1 - A"})


def test_start():
    assert contact().start == {}
    assert contact(start={"A": 0.1}).start == {"A": Rational(1, 10)}
    with pytest.raises(ModelError, match="A <= 1 is broken"):
        contact(start={"A": 2})


def test_import_leaves_out_networkx():
    code = "import sys, theory.model; sys.exit('networkx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_notice_points_at_the_callers_line():
    with pytest.warns(UserWarning, match="starting at 0") as caught:
        Model(flow={"x": "y - x", "y": "x - y"}, start={"x": 2})
    assert [notice.filename for notice in caught] == [__file__]


def test_a_total_is_written_with_a_positive_value():
    model = Model(flow={"x": "y - x", "y": "x - y"}, constraints=["2 - x - y == 0"])
    assert [total.text for total in model.totals] == ["x + y == 2"]


def test_a_quota_is_no_abundance():
    droop = {"flow": {"N": "N*(1 - 1/Q - N)", "Q": "3 - Q"}, "species": {"alga": ["N", "Q"]}}
    assert Model(**droop).traits == {"Q": "alga"}
    assert Model(**droop, traits=[]).species == {"alga": ("N", "Q")}
