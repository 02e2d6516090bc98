import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from sympy import Symbol

from numerics import invasion_graph
from numerics.cli import main
from theory import LimitError, Model, derive

FIELD = Path(__file__).parents[4] / "shared" / "field-data"


def run(*words):
    return CliRunner().invoke(main, ["graph", *map(str, words)], catch_exceptions=False)


def test_random_matrices_follow_the_definition():
    draw = np.random.default_rng(1)
    for _ in range(20):
        A, r, rates = np.eye(5) + draw.normal(0.3, 0.6, (5, 5)), draw.normal(1, 0.7, 5), {}
        for s in (list(s) for k in range(6) for s in combinations(range(5), k)):
            x = np.linalg.solve(A[np.ix_(s, s)], r[s])
            if (x > 0).all():
                rates[tuple(s)] = r - A[:, s] @ x
        expected = {
            tuple(tuple(str(i + 1) for i in each) for each in (s, t))
            for s in rates
            for t in rates.keys() - {s}
            if all(rates[s][i] > 0 for i in t if i not in s)
            and all(rates[t][i] < 0 for i in s if i not in t)
        }
        assert set(invasion_graph(A, growth=r).edges) == expected


@pytest.mark.skipif(not FIELD.is_dir(), reason="the field data are not distributed")
def test_geijzendorffer():
    published = json.loads((FIELD / "Geijzendorffer_2011_graph.json").read_text())
    found = json.loads(run("--matrix", FIELD / "Geijzendorffer_2011.csv", "--json").stdout)

    def key(community):
        return ",".join(str(int(name.split()[1]) + 1) for name in community)

    assert list(map(key, found["communities"])) == published["communities"]
    assert sorted([key(s), key(t)] for s, t in found["edges"]) == sorted(published["edges"])
    assert list(map(key, found["uninvadable"])) == published["uninvadable"]
    assert (found["acyclic"], found["permanent"]) == (True, False)


@pytest.mark.parametrize(
    ("source", "permanent", "words"),
    [
        ([[1, 0.4], [0.9, 1]], True, "bounded"),
        ([[1, 2], [2, 1]], False, "No missing species"),
        ([[1, -2], [-2, 1]], None, "not shown to be bounded"),
        ([[1, 1], [1, 1]], None, "within error of zero"),
        ([[1, 1], [0.5, 1]], None, "within error of zero"),
        ([[1, -30], [0.5, 1]], True, "bounded"),
        ("may-leonard", None, "cycle"),
        ("ricker", True, "bounded"),
    ],
)
def test_linear_verdicts(source, permanent, words):
    graph = invasion_graph(source)
    assert graph.permanent is permanent
    assert words in graph.reason


def test_boundedness_can_be_asserted():
    model = Model(flow={"x": "x*(1 - x + 2*y)", "y": "y*(1 - y + 2*x)"})
    assert invasion_graph(model).permanent is None
    assert "asserted" in invasion_graph(model, assume_bounded=True).reason


def test_diagonal_stability_needs_weights():
    definite = np.array([[1, -0.72, -0.72], [-0.72, 1, 0.9], [-0.72, 0.9, 1]])
    graph = invasion_graph(definite * [300, 1, 0.1])
    assert "diagonally stable" in graph.bounded


def test_units_do_not_matter():
    A = np.array([[1, 0.4, 0.2], [0.9, 1, 1.3], [0.3, 0.5, 1]])
    assert invasion_graph(A * [1e-12, 1, 1e9]).edges == invasion_graph(A).edges


def test_weak_competitors_have_every_upward_edge():
    graph = invasion_graph(0.99 * np.eye(11) + 0.01)
    assert (graph.edge_count, graph.permanent) == (3**11 - 2**11, True)
    with pytest.raises(LimitError, match="at most 16"):
        invasion_graph(np.eye(17))


@pytest.mark.parametrize("name", ["may-leonard", "lotka-volterra", "ricker"])
def test_the_formula_agrees_with_the_graph(name):
    facts, draw, seen = derive(name), np.random.default_rng(2), set()
    for _ in range(25):
        values = {key: draw.uniform(*map(float, span)) for key, span in facts.model.ranges.items()}
        point = {Symbol(key): value for key, value in facts.model.values(values).items()}
        holds = bool(facts.permanence_condition().xreplace(point))
        assert holds == bool(invasion_graph(name, values).permanent)
        seen.add(holds)
    assert seen == {True, False}


def test_pictures_and_words(tmp_path):
    for extra in ([], ["--interactions"]):
        result = run("may-leonard", "-o", tmp_path / "graph.svg", *extra)
        assert "Permanent: undecided" in result.stdout
        assert ("displaces" if extra else "on a cycle") in (tmp_path / "graph.svg").read_text()
    assert run().exit_code == run("ricker", "--growth", "1,1").exit_code == 2


def test_facilitation():
    graph = invasion_graph("facilitation")
    assert graph.communities == ((), ("subordinate",), ("dominant", "subordinate"))
    assert graph.permanent
    assert set(graph.interactions().edges(data="kind")) == {
        ("subordinate", "dominant", "facilitates"),
        ("dominant", "subordinate", "competes"),
    }


def test_allee_states_disagree():
    graph = invasion_graph("allee", a21=2)
    assert graph.permanent is False
    assert "disagree in sign on the invasion rate of y into x" in graph.reason


def test_an_invader_that_needs_its_residents_to_cycle():
    # At the residents' equilibrium x = 0.5, where z has the rate 0.5 - d.
    flow = {
        "x": "x*(1 - x/3) - x*y/(1 + x)",
        "y": "0.6*x*y/(1 + x) - 0.2*y",
        "z": "z*(x - d - z)",
    }
    graph = invasion_graph(Model(flow=flow, parameters={"d": 0.6}))
    assert (("x", "y"), ("x", "y", "z")) in graph.edges
    assert "disagree in sign on the invasion rate of z into x+y" in graph.reason
    assert graph.permanent is None


def test_a_pulse_decides_permanence():
    assert invasion_graph("serial-transfer", dilution=1e6).permanent is False
    flow = {"x": "x*(1 + sin(2*pi*t) - x - y/2)", "y": "y*(1 - y - x/2)"}
    model = Model(flow=flow, period=1, parameters={"kept": 0.9}, pulse={"y": "kept*y"})
    assert invasion_graph(model).permanent is True
    assert invasion_graph(model, kept=0.5).permanent is False
