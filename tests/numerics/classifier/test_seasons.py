"""Seasonal models against reference tables, exact averages and plain SciPy."""

import csv
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from numerics import classifier
from numerics.results.words import answer_words
from theory import Model
from theory.errors import InputError, UnsupportedModelError

FOLDER = Path(__file__).parents[2] / "reference" / "seasons"

COMPETITORS = """
period = "T"
constraints = ["a < 5"]
[parameters]
T = 4
a = 1.5
b = 1.3
[flow]
x = "x*(1 + 0.8*sin(2*pi*t/T) - x - a*y)"
y = "y*(1 + 0.8*cos(2*pi*t/T) - y - b*x)"
"""


def seasonal(text):
    return classifier(Model.from_toml(text))


def rates(classify, **values):
    return {(row.invader, *row.residents): row for row in classify.invasion_rates(**values)}


@pytest.mark.parametrize("table", sorted(FOLDER.glob("*.csv")), ids=lambda path: path.stem)
def test_every_row_is_right(table):
    rows = list(csv.DictReader(table.read_text().splitlines()))
    classify = classifier(table.with_suffix(".toml"))
    varied = [column for column in rows[0] if column in classify.model.parameters]
    found = classify({column: [float(row[column]) for row in rows] for column in varied})
    assert found.outcome.tolist() == [row["expected"] for row in rows]
    assert found.fluctuates.tolist() == [row["fluctuates"] == "yes" for row in rows]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("growing-season", {"opportunist": 0.0181145, "gleaner": 0.0275248}),
        ("serial-transfer", {"fast": -0.0726760, "slow": 0.1240650}),
        ("swinging-supply", {"opportunist": -0.00967449, "gleaner": 0.00599630}),
    ],
)
def test_reference_rates(name, expected):
    rows = classifier(FOLDER / f"{name}.toml").invasion_rates()
    found = {row.invader: row.rate for row in rows if row.residents}
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("period", [0.01, 4, 300])
def test_a_priority_effect_has_the_rates_of_its_averages(period):
    classify = seasonal(COMPETITORS)
    answer = classify.at(T=period)
    assert answer_words(answer) == "priority effect: x (periodic) or y (periodic)"
    assert answer.attractors[0].state == pytest.approx({"x": 1, "y": 0}, rel=1e-5)
    found = rates(classify, T=period)
    for key, exact in {("x", "y"): -0.5, ("y", "x"): -0.3, ("x",): 1}.items():
        assert abs(found[key].rate - exact) <= found[key].error < 1e-6


def test_arrays_resolve_a_boundary_whatever_the_threads():
    classify, a = seasonal(COMPETITORS), 1 + np.linspace(-1, 1, 41) ** 3 / 10
    found = classify(a=a, b=0.5, threads=2, abundances=True)
    assert found.outcome.tolist() == ["x+y"] * 20 + ["undecided"] + ["y"] * 20
    assert found.abundance[0, 0] == pytest.approx(
        np.linalg.solve([[1, 0.9], [0.5, 1]], [1, 1]), 1e-5
    )
    alone = pickle.loads(pickle.dumps(classify))(a=a, b=0.5, threads=1, abundances=True)
    np.testing.assert_array_equal(found.abundance, alone.abundance)


def test_points_outside_and_methods_without_meaning_are_refused():
    classify = seasonal(COMPETITORS)
    assert classify(a=[2, 6, 2], T=[4, 4, 0], outside="undecided").outcome.tolist() == [
        "x|y",
        "undecided",
        "undecided",
    ]
    with pytest.raises(InputError, match="a < 5"):
        classify(a=[2, 6])
    for method in (classify.equilibria, classify.field, classify.jacobian):
        with pytest.raises(UnsupportedModelError, match="has seasons"):
            method()


def test_a_pulse_that_empties_a_stage():
    classify = seasonal("""
        period = 5
        [species]
        annual = ["S", "P"]
        perennial = ["B"]
        [flow]
        S = "-0.5*S"
        P = "0.4*S - P*(0.1 + P + B/2)"
        B = "B*(0.5 - B - P/2)"
        [pulse]
        S = "S + 4*P"
        P = "0"
    """)
    year = np.array([[1, 4], [0, 0]]) @ expm(5 * np.array([[-0.5, 0], [0.4, -0.35]]))
    row = rates(classify)["annual", "perennial"]
    assert abs(row.rate - math.log(year[0, 0]) / 5) <= row.error < 1e-6

    def field(_, x):
        return [
            -x[0] / 2,
            0.4 * x[0] - x[1] * (0.1 + x[1] + x[2] / 2),
            x[2] * (0.5 - x[2] - x[1] / 2),
        ]

    (orbit,) = classify.at().attractors
    start = list(orbit.start.values())
    seeds, plants, other = solve_ivp(field, (0, 5), start, rtol=1e-10, atol=1e-12).y[:, -1]
    assert orbit.species == ("annual", "perennial")
    assert start == pytest.approx([seeds + 4 * plants, 0, other], rel=1e-6)


def test_a_biennial_has_a_rate_though_its_stages_alternate():
    classify = seasonal("""
        period = 1
        [species]
        plant = ["J", "A"]
        [flow]
        J = "-J*(0.2 + J)"
        A = "-A*(0.1 + A)"
        [pulse]
        J = "6*A"
        A = "J/2"
    """)
    assert rates(classify)["plant",].rate == pytest.approx((math.log(3) - 0.3) / 2, abs=1e-8)


def test_a_chaotic_seasonal_map_is_invaded_at_the_rate_of_its_mean():
    classify = seasonal("""
        period = 3
        [map]
        x = "x*exp(if(t < 1, 3.3, 2.7) - x - y)"
        y = "y*exp(if(t < 1, 0.5, 1.25) - y - x/2)"
    """)
    (attractor,) = classify.at().attractors
    assert (attractor.species, attractor.kind) == (("x",), "fluctuating")
    row = rates(classify)["y", "x"]
    assert abs(row.rate - (1 - 2.9 / 2)) <= row.error < 1e-3


@pytest.mark.parametrize(("amplitude", "kind"), [(0.03, "periodic"), (0.08, "fluctuating")])
def test_stronger_forcing_triples_the_period_of_an_epidemic(amplitude, kind):
    classify = seasonal("""
        period = 1
        [species]
        infection = ["I"]
        [parameters]
        e = 0.1
        [flow]
        S = "0.02*(1 - S) - 1800*(1 + e*cos(2*pi*t))*S*I"
        I = "1800*(1 + e*cos(2*pi*t))*S*I - 100*I"
    """)

    def field(t, x):
        contact = 1800 * (1 + amplitude * math.cos(2 * math.pi * t)) * x[0]
        return [0.02 * (1 - x[0]) - contact * math.exp(x[1]), contact - 100]

    ends = solve_ivp(field, (0, 80), [0.056, -8.5], "LSODA", [77, 79, 80], rtol=1e-8, atol=1e-10)
    first, second, third = ends.y[1]
    assert abs(third - first) < 0.01
    assert (abs(third - second) < 0.01) == (kind == "periodic")
    assert kind in {each.kind for each in classify.at(e=amplitude).attractors}


def test_an_allee_effect_far_from_the_default_scale():
    classify = seasonal("""
        period = 2
        [parameters]
        kept = 0.8
        [flow]
        x = "x*(x/20000 - 1)*(1 - x/100000)"
        [pulse]
        x = "kept*x"
    """)
    assert classify(kept=[0.8, 0.1]).outcome.tolist() == ["none|x", "none"]
    assert [each.holds for each in classify.regimes()] == [True, False, True]


def test_a_living_resource_is_there_for_invaders():
    classify = seasonal("""
        period = 6
        [species]
        grazer = ["A"]
        [flow]
        R = "R*(if(t < 3, 1.5, -0.3) - R - A)"
        A = "A*(R - 0.2)"
    """)
    (row,) = classify.invasion_rates()
    assert (row.kind, row.rate) == ("periodic", pytest.approx(0.6 - 0.2, abs=1e-8))


def test_a_total_leaves_no_empty_habitat():
    classify = seasonal("""
        period = 2
        constraints = ["x + y == 1"]
        [define]
        b = "if(t < 1, 3, 0.4)"
        [map]
        x = "0.8*x + 0.2*b*x/(b*x + y)"
        y = "0.8*y + 0.2*y/(b*x + y)"
    """)
    assert classify.at().outcome == "x+y"
    found = {key: row.rate for key, row in rates(classify).items()}
    exact = {("x", "y"): 1.4 * 0.88, ("y", "x"): (0.8 + 0.2 / 3) * 1.3}
    assert found == pytest.approx({key: math.log(each) / 2 for key, each in exact.items()})


def test_a_resource_that_piles_up_without_its_consumer_is_passed_over():
    classify = seasonal("""
        period = 3
        [species]
        consumer = ["n"]
        [flow]
        R = "if(t < 1, 1, 0) - n*R"
        n = "n*(R - 1)"
    """)
    (orbit,) = classify.at().attractors
    assert orbit.state == pytest.approx({"R": 1, "n": 1 / 3}, rel=1e-5)
