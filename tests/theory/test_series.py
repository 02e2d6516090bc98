"""A series' error falls at its stated order, against rates that mpmath finds from the equations."""

import json

import mpmath
import pytest
import sympy
from click.testing import CliRunner

from numerics.cli.derive import derive as command
from theory import InputError, Model, derive


def patches(second):
    return Model(
        flow={
            "A1": "A1*(a - A1 - B1) + m*(A2 - A1)",
            "A2": "A2*(1 - A2 - B2) + m*(A1 - A2)",
            "B1": "B1*(b - A1 - B1) + m*(B2 - B1)",
            "B2": f"B2*({second} - A2 - B2) + 2*m*(B1 - B2)",
        },
        species={"A": ["A1", "A2"], "B": ["B1", "B2"]},
        parameters={"a": 2, "b": 2.5, "m": 0.1},
    )


MODELS = {
    "no closed form": Model(
        flow={"A": "A*(a - A + m*exp(-A))", "B": "B*(b - B - A^2)"},
        parameters={"a": 1, "b": 2, "m": 0.1},
    ),
    "map": Model(
        map={"A": "a*A/(1 + A + B + m*A^3)", "B": "b*B/(1 + A + B)"},
        parameters={"a": 2, "b": 3, "m": 0.1},
    ),
    "least of two": Model(
        flow={"A": "A*(a - A - m*A^3)", "B": "B*(min(b/(1 + A), A) - 1)"},
        parameters={"a": 2, "b": 3, "m": 0.1},
    ),
    "three stages": Model(
        flow={"A": "A*(a - A - m*A^3)", "E": "b*B - E", "J": "E - A*J", "B": "J - 2*B"},
        species={"A": ["A"], "B": ["E", "J", "B"]},
        parameters={"a": 3, "b": 7, "m": 0.1},
    ),
    "patches": patches("1.2"),
    "repeated eigenvalue": patches("b - a + 1"),
    "stages": Model(
        map={"A": "A*exp(a - A - m*A^3)", "J": "b*B/(1 + A)", "B": "J/2 + B/3"},
        species={"A": ["A"], "B": ["J", "B"]},
        parameters={"a": 1, "b": 3, "m": 0.1},
    ),
    "total": Model(
        flow={
            "R": "A + B - a*R*A*(1 + m*A^2) - b*R*B",
            "A": "a*R*A*(1 + m*A^2) - A",
            "B": "b*R*B - B",
        },
        species={"A": ["A"], "B": ["B"]},
        constraints=["R + A + B == 1"],
        parameters={"a": 2.5, "b": 3, "m": 0.1},
    ),
}


def exact_rate(model, values):
    """B's rate at A's equilibrium, by Newton's method and a dense eigensolver."""
    invader = sympy.symbols(model.species["B"])
    rest = [x for x in sympy.symbols(model.states) if x not in invader]
    absent = dict.fromkeys(invader, 0)
    changes = [model.changes[x.name] for x in rest]
    if model.totals:
        changes[0] = sum(rest) - 1
    changes = [each.subs(absent).subs(values) for each in changes]
    start = [0.5 if model.totals else 2.0] * len(rest)
    state = dict(zip(rest, sympy.nsolve(changes, rest, start, prec=40), strict=True))
    assert min(state.values()) > 0.1
    block = sympy.Matrix([model.equations[x.name] for x in invader]).jacobian(invader)
    numbers = block.subs(absent).subs(values).subs(state).evalf(40)
    with mpmath.workdps(40):
        leading = max(x.real for x in mpmath.eig(mpmath.matrix(numbers.tolist()))[0])
        return sympy.Float(mpmath.log(leading) if model.structure.discrete else leading, 40)


def observed_order(error):
    coarse, fine = (error(sympy.Rational(1, n)) for n in (2000, 4000))
    return float(sympy.log(abs(coarse / fine), 2))


@pytest.mark.parametrize("name", MODELS)
def test_the_error_of_a_rate_falls_at_the_stated_order(name):
    model = MODELS[name]
    (row,) = derive(model).series("m", order=2).among("B", "A")

    def error(m):
        values = model.values({"m": m})
        roots = {x: max(sympy.real_roots(row.where[x].subs(values))) for x in row.largest_roots}
        return exact_rate(model, values) - row.rate.subs(values).evalf(40, subs=roots)

    assert observed_order(error) == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("name", ["no closed form", "map", "stages", "total"])
def test_the_rate_at_a_threshold_falls_at_the_stated_order(name):
    model = MODELS[name]
    (row,) = derive(model).series("m", order=2, threshold="b").among("B", "A")
    (threshold,) = row.thresholds

    def error(m):
        values = model.values({"m": m})
        return exact_rate(model, values | {"b": threshold.value.expression.subs(values)})

    assert observed_order(error) == pytest.approx(3, abs=0.05)
    assert threshold.slope.subs(model.values()) > 0


def test_a_series_about_another_parameter_starts_from_neutrality():
    model = Model(
        flow={"A": "A*(1 - (A + B)/a)", "B": "B*(1 - (A + B)/b)"}, parameters={"a": 1, "b": 2}
    )
    (row,) = derive(model).series("b", "a").among("B", "A")
    a = sympy.Symbol("a")
    assert row.branches[0].coefficients == (0, 1 / a, -1 / a**2)


def test_a_row_says_why_it_has_no_series():
    (row,) = derive("lotka-volterra").series("K2").among("N2", "N1")
    assert row.rate is None
    assert "pole" in row.reason
    ring = Model(
        flow={"J": "m*A - J", "A": "J - A"}, species={"B": ["J", "A"]}, parameters={"m": 1}
    )
    assert "fractional power" in derive(ring).series("m").rows[0].reason


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match="is a state"):
        derive("facilitation").series("N1")
    with pytest.raises(InputError, match="another parameter"):
        derive("facilitation").series("f", threshold="f")


def test_the_printed_formulas_read_back():
    arguments = ["facilitation", "--expand", "f=1/2", "--order", "3"]
    rows = json.loads(CliRunner().invoke(command, [*arguments, "--json"]).stdout)["series"]
    model = Model.load("facilitation")
    expected = derive(model).series("f", 0.5, order=3).rows
    assert len(rows) == 4
    for row, each in zip(rows, expected, strict=True):
        assert sympy.cancel(model.parse(row["rate"]) - each.rate) == 0
    assert "O((f - 1/2)^4)" in CliRunner().invoke(command, arguments).stdout
