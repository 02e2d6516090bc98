"""Formulas for seasonal models and random flows, against plain SciPy."""

import json
import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from scipy.integrate import quad, solve_ivp
from scipy.optimize import fsolve

from numerics.cli import main
from theory import Model, NotDerivedError, UnsupportedModelError, chesson, derive
from theory.seasons.means import mean

REFERENCE = Path(__file__).parents[1] / "reference"
SWINGING = REFERENCE / "seasons" / "swinging-supply.toml"
TRANSFER = REFERENCE / "seasons" / "serial-transfer.toml"


def number(model, expression, **values):
    given = {sympy.Symbol(name): x for name, x in model.values(values).items()}
    return expression.xreplace(given) if expression.is_Boolean else float(expression.subs(given))


def floquet_rate(model, invader, start, switches=(), **values):
    """Find the residents' periodic orbit by shooting, and integrate the invader's stages on it."""
    given = {sympy.Symbol(name): x for name, x in model.values(values).items()}
    stages, residents = sympy.symbols(model.species[invader]), sympy.symbols(tuple(start))
    absent = {x: 0 for x in sympy.symbols(model.states) if x not in residents}
    tangent = sympy.Matrix(len(stages), len(stages), lambda *_: sympy.Dummy())

    def compiled(sides):
        block = sympy.Matrix([sides.get(x.name, x) for x in stages]).jacobian(stages)
        rows = [*(sides.get(x.name, x) for x in residents), *(block * tangent)]
        rows = [row.xreplace(absent).xreplace(given) for row in rows]
        return sympy.lambdify([model.time, [*residents, *tangent]], rows, "math")

    flow, pulse = compiled(model.equations), compiled(model.pulse)
    period, size = number(model, model.period, **values), len(residents)

    def year(x):
        y = [*x, *np.eye(len(stages)).flat]
        for a, b in pairwise(period * np.array([0, *switches, 1])):

            def inside(t, y, a=a, b=b):
                return flow(min(max(t, a + 1e-13), b - 1e-13), y)

            y = solve_ivp(inside, (a, b), y, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
        return np.array(pulse(period, y))

    x = fsolve(lambda x: year(x)[:size] - x, list(start.values()), xtol=1e-11)
    multipliers = np.linalg.eigvals(year(x)[size:].reshape(len(stages), -1))
    return math.log(max(abs(multipliers))) / period


def forced(flow, parameters, **tables):
    return Model(flow=flow, period="T", parameters={"T": 3, "e": 0.1, **parameters}, **tables)


def chemostat(supply, **tables):
    flow = {
        "x": "x*(R/(1 + R) - 1/2)",
        "y": "y*(3*R/(3 + R) - 1/2)",
        "R": f"({supply} - R)/2 - x*R/(1 + R) - 3*y*R/(3 + R)",
    }
    return forced(flow, {}, species={"x": ["x"], "y": ["y"]}, **tables)


def staged(wave, **tables):
    flow = {
        "x": f"x*(1 + {wave} - x - A)",
        "J": f"f*(1 + {wave})^2*A - J - x*J",
        "A": "J - A - A^2",
    }
    return forced(flow, {"f": 6}, species={"x": ["x"], "y": ["J", "A"]}, **tables)


def predator_and_prey():
    flow = {
        "x": "x*(1 - x/(2 + e*sin(2*pi*t/T)) - P - y)",
        "P": "P*(x - 1/2)",
        "y": "y*(c*x^2*exp(e*cos(2*pi*t/T)) - P)",
    }
    return forced(flow, {"c": 2})


def short_season():
    flow = {"x": "x*(1 + e*if(t < phi*T, 1, -1) - x - y)", "y": "y*(x^2 - y - 1/2)"}
    return forced(flow, {"phi": 0.3})


def free_nutrient():
    flow = {
        "x": "x*((1 + e*sin(2*pi*t/T))*R - 1)",
        "y": "y*(R^2 - 1/2)",
        "R": "-x*((1 + e*sin(2*pi*t/T))*R - 1) - y*(R^2 - 1/2)",
    }
    return forced(flow, {}, species={"x": ["x"], "y": ["y"]}, constraints=["x + y + R == 3"])


FED = {"x": 4, "R": 1}
WAVES = "5 + e*(2*sin(2*pi*t/T) + cos(4*pi*t/T + 1) + 1/2)"
HARVEST = {"x": "x*(1 - e)", "y": "y/(1 + e*x)", "R": "R + e*x"}
# The model, the residents' start, the switches and the order.
WEAK = {
    "harmonics": (lambda: chemostat(WAVES), FED, (), 2),
    "third order": (lambda: chemostat("5 + e*sin(2*pi*t/T)^2"), FED, (), 3),
    "square wave": (lambda: chemostat("5 + e*if(t < T/3, 2, -1/2)"), FED, (1 / 3,), 2),
    "any share": (short_season, {"x": 1}, (0.3,), 2),
    "half wave": (lambda: chemostat("5 + e*max(0, sin(2*pi*t/T))"), FED, (1 / 2,), 1),
    "ramp": (lambda: chemostat("5 + e*t"), FED, (), 2),
    "pulse": (lambda: chemostat("5", pulse=HARVEST), FED, (), 2),
    "stages": (lambda: staged("e*cos(2*pi*t/T)"), {"x": 1}, (), 2),
    "pulsed stages": (
        lambda: staged("0", pulse={"x": "x*(1 - e)", "J": "J + e*A"}),
        {"x": 1},
        (),
        2,
    ),
    "spiral": (predator_and_prey, {"x": 0.5, "P": 0.75}, (), 2),
}


@pytest.mark.parametrize("name", WEAK)
def test_the_error_of_a_series_falls_at_its_order(name):
    build, start, switches, order = WEAK[name]
    model = build()
    residents = [each for each in start if each in model.species]
    (row,) = derive(model).series("e", order=order, threshold="T").among("y", *residents)
    large, small = (
        abs(number(model, row.rate, e=e) - floquet_rate(model, "y", start, switches, e=e))
        for e in (0.04, 0.02)
    )
    assert math.log2(large / small) > order + 0.8


def test_a_total_ties_the_response():
    model = free_nutrient()
    (row,) = derive(model).series("e").among("y", "x")
    flow = {"x": "x*((1 + e*sin(2*pi*t/T))*(3 - x) - 1)", "y": "y*((3 - x)^2 - 1/2)"}
    exact = floquet_rate(forced(flow, {}), "y", {"x": 2}, e=0.02)
    assert number(model, row.rate, e=0.02) == pytest.approx(exact, abs=1e-6)
    assert abs(exact - 0.5) > 1e-4


def test_swinging_supply_has_the_reference_coefficients_and_a_window_of_coexistence():
    model = Model.load(SWINGING)
    series = derive(model).series("epsilon", threshold="k")
    (up,), (down,) = series.among("opportunist", "gleaner"), series.among("gleaner", "opportunist")
    for row, known in ((up, [-0.0105263, 0, 0.08454]), (down, [0.0061856, 0, -0.01880])):
        found = [number(model, each) for each in row.branches[0].coefficients]
        assert found == pytest.approx(known, rel=3e-4)
    both = series.conditions["gleaner+opportunist"]
    assert [bool(number(model, both, epsilon=e)) for e in (0.1, 0.5)] == [False, True]
    k = number(model, up.thresholds[0].value.expression)
    assert floquet_rate(model, "opportunist", {"n1": 0.8, "R": 0.2}, k=k) == pytest.approx(
        0, abs=2e-5
    )


def test_a_series_in_a_parameter_that_leaves_the_forcing_gives_only_exact_rates():
    series = derive(TRANSFER).series("mu2", 1, order=1)
    (empty,), (among,) = series.among("fast"), series.among("fast", "slow")
    assert empty.branches[0].coefficients[1] == Model.load(TRANSFER).parse("S/(S + 3)")
    assert among.rate is None
    assert "forcing does not vanish" in among.reason


@pytest.mark.parametrize(
    "text",
    [
        "sin(2*pi*t/T)^2*cos(4*pi*t/T + a) + t*exp(-a*t)*sin(t)",
        "if(t > a*T and t < b*T, t, 1)",
        "abs(cos(2*pi*t/T)) + min(t, b, a)",
        "1/(2 + a*cos(2*pi*t/T))",
    ],
)
def test_means_hold_in_any_order_of_the_switches(text):
    model = forced({"x": f"x*({text})"}, {"a": 0.2, "b": 0.7})
    found = mean(model, model.parse(text))
    for a, b in ((0.2, 0.7), (0.7, 0.2), (0.5, 1.5), (1.2, 4)):
        given = {sympy.Symbol(name): x for name, x in {"T": 3, "a": a, "b": b}.items()}
        plain = sympy.lambdify(model.time, model.parse(text).xreplace(given), "math")
        breaks = [x for x in (a, b, 3 * a, 3 * b, 0.75, 2.25) if x < 3]
        assert number(model, found, a=a, b=b) == pytest.approx(
            quad(plain, 0, 3, points=breaks)[0] / 3
        )


COMPETITION = {
    "growth varies": (
        {"x": "x*(1 + 2*sin(2*pi*t/T) - x - y/2)", "y": "y*(r*t - y - a*x)"},
        {"x": "x/2", "y": "y/3"},
    ),
    "winter": (
        {"x": "x*if(t < 2*T/3, 1 - x - y/2, -1/2)", "y": "y*if(t < 2*T/3, r*(1 - y - a*x), -1)"},
        {},
    ),
    "residents at rest": (
        {"x": "x*(1 + sin(2*pi*t/T))*(1 - x^2 - y)", "y": "y*(r*t/(1 + x) - a)"},
        {"y": "y/(1 + x)"},
    ),
}


@pytest.mark.parametrize("name", COMPETITION)
def test_exact_rates_hold_at_a_long_period(name):
    flow, pulse = COMPETITION[name]
    model = forced(flow, {"r": 1.5, "a": 0.4}, pulse=pulse)
    rate = derive(model).invasion_rate("y", into="x")
    exact = floquet_rate(model, "y", {"x": 0.8}, (2 / 3,))
    assert number(model, rate) == pytest.approx(exact, abs=1e-9)


def test_seasonal_competition_has_exact_means_conditions_and_boundaries():
    flow = {"x": "x*(1 + e*sin(2*pi*t/T) - x - b*y)", "y": "y*(2*r*t/T - y - a*x)"}
    model = forced(flow, {"r": 1, "a": 0.4, "b": 0.5})
    facts = derive(model)
    assert sympy.cancel(facts.equilibrium("x", "y")["x"] - model.parse("(1 - b*r)/(1 - a*b)")) == 0
    both = facts.condition("x", "y")
    assert [bool(number(model, both, r=r)) for r in (0.3, 1, 2.1)] == [False, True, False]
    assert len(facts.boundaries("a", "b")) == 2
    assert "y invades x" in str(facts.short("x", "y"))


def test_weighted_means_are_not_shown_as_means():
    summary = derive(forced(COMPETITION["winter"][0], {"r": 1.5, "a": 0.4})).summary()
    assert [point.species for point in summary.equilibria] == [()]
    assert "x+y" in summary.conditions
    assert any("weighted" in gap for gap in summary.gaps)


def test_a_pulsed_living_resource_is_not_taken_to_be_absent():
    flow = {"R": "R*(3/10 - R^2 - y)", "y": "y*(R - 1/10)"}
    model = Model(flow=flow, period=10, pulse={"R": "R/2"}, species={"y": ["y"]})
    with pytest.raises(NotDerivedError):
        derive(model).invasion_rate("y")


def test_a_seasonal_map_has_the_mean_log_multiplier():
    model = Model(map={"x": "x*(2 + t)/(1 + x)"}, period=3, pulse={"x": "x/5"})
    assert float(derive(model).invasion_rate("x")) == pytest.approx(math.log(24 / 5) / 3)


def test_random_flows_have_only_the_rates_that_a_mean_fixes():
    model = Model.load(REFERENCE / "random" / "switching.toml")
    facts = derive(model)
    assert facts.invasion_rate("x") == model.parse("1 + 4*p")
    with pytest.raises(NotDerivedError, match="means do not fix"):
        facts.invasion_rate("y", into="x")
    assert number(model, derive(facts.averaged()).invasion_rate("y", into="x")) == 3 - 7 * 3 / 8


def test_a_discrete_law_is_summed_and_another_is_not_expanded():
    def rate(**law):
        model = Model(flow={"x": "x*(exp(E) - x)"}, period=1, random={"E": {"over": "time", **law}})
        return derive(model).invasion_rate("x")

    assert float(rate(values=[0, 2], weights=[3, 1])) == pytest.approx((3 + math.e**2) / 4)
    with pytest.raises(NotDerivedError, match="no formula"):
        rate(mean=0, variance=1)


def test_the_averaged_model_is_the_limit_of_a_short_period():
    model = Model.load(TRANSFER)
    rate = derive(derive(model).averaged()).invasion_rate("fast", into="slow")

    def error(period):
        values = {"T": period, "dilution": math.exp(period / 2)}
        exact = floquet_rate(model, "fast", {"N1": 2.5, "R": 0.5}, **values)
        return abs(number(model, rate, **values) - exact)

    assert error(0.1) < error(0.2) / 1.9 < 1e-2


def test_events_average_to_a_flow():
    events = [
        {"rule": "A + empty -> A + A", "rate": "b*(1 + sin(2*pi*t))"},
        {"rule": "A -> empty", "rate": "1"},
    ]
    model = Model(events=events, period=1, parameters={"b": 2})
    assert derive(model).invasion_rate("A") == model.parse("b - 1")
    assert number(model, derive(derive(model).averaged()).equilibrium("A")["A"]) == 0.5
    with pytest.raises(UnsupportedModelError, match="has seasons"):
        derive(model).space()


@pytest.mark.parametrize(
    "ask",
    [
        lambda facts: facts.jacobian(),
        lambda facts: facts.stability([]),
        lambda facts: facts.face("x"),
        lambda facts: facts.sensitivity("x", "r", at="x"),
        lambda facts: facts.oscillation_condition("x"),
        lambda facts: facts.permanence_condition(),
        lambda facts: facts.stable_condition(facts.equilibrium()),
        lambda facts: chesson(facts.model),
    ],
)
def test_what_needs_a_fixed_point_is_refused(ask):
    flow = {"x": "x*(r - x - y/2)", "y": "y*(1 - y - x/2)"}
    with pytest.raises(UnsupportedModelError, match="has seasons"):
        ask(derive(forced(flow, {"r": 1}, pulse={"x": "x/2"})))


def test_the_command_keeps_the_approximation_apart():
    output = CliRunner().invoke(main, ["derive", str(TRANSFER), "--json", "--latex"]).stdout
    document = json.loads(output)
    assert list(document["conditions"]) == ["none"]
    assert {row["rate"] for row in document["invasion"]} == {
        "S*mu2/(S + 3) - log(dilution)/T",
        "2*S/(2*S + 1) - log(dilution)/T",
    }
    assert document["averaged"]["conditions"]["fast+slow"] == "false"
    assert "short period" in document["averaged"]["approximation"]
    assert document["averaged"]["approximation"] in document["latex"]
