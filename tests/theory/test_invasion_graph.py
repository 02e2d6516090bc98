import random
from itertools import permutations

import networkx as nx
import pytest
from sympy import Rational, Symbol

from theory import Model, NotDerivedError, derive
from theory.analysis.invasion_graph import SignGraph, Signs


def test_edges_and_cycles_follow_the_definition():
    draw, names, seen = random.Random(1), "abcd", set()
    for _ in range(200):
        states, sign = [], {}
        for mask in draw.sample(range(16), draw.randint(1, 16)):
            here = tuple(name for i, name in enumerate(names) if mask >> i & 1)
            sign[here] = {
                name: draw.choice([1, 1, -1, -1, 0]) for name in names if name not in here
            }
            up, down = (
                sum(1 << names.index(name) for name, s in sign[here].items() if s == wanted)
                for wanted in (1, -1)
            )
            states.append(Signs(mask, up, down))
        expected = {
            (s, t)
            for s, t in permutations(sign, 2)
            if all(sign[s][i] > 0 for i in t if i not in s)
            and all(sign[t][i] < 0 for i in s if i not in t)
        }
        graph = SignGraph(names, states)
        assert set(graph.edges) == expected
        assert graph.edge_count == len(expected)
        assert graph.acyclic == nx.is_directed_acyclic_graph(nx.DiGraph(list(expected)))
        assert set(zip(graph.cycle, graph.cycle[1:] + graph.cycle[:1], strict=True)) <= expected
        assert set(graph.uninvadable) == {s for s in sign if set(sign[s].values()) <= {-1}}
        seen.add(graph.acyclic)
    assert seen == {True, False}


def holds(name, **values):
    derivation = derive(name)
    point = {Symbol(k): Rational(v) for k, v in derivation.model.values(values).items()}
    return bool(derivation.permanence_condition().xreplace(point))


def test_two_competitors_are_permanent_when_each_invades():
    assert holds("lotka-volterra", alpha12=0.6, alpha21=0.7)
    assert not holds("lotka-volterra", alpha12=1.2, alpha21=0.7)
    assert not holds("lotka-volterra", alpha12=1.2, alpha21=1.3)


def test_the_formula_leaves_out_cycles():
    assert holds("may-leonard", alpha=0.5, beta=0.8)
    assert not holds("may-leonard", alpha=0.5, beta=1.2)
    assert not holds("may-leonard", alpha=1.9, beta=0.5)
    assert not holds("may-leonard", alpha=1.5, beta=1.2)


def test_a_cycle_of_all_species_does_not_spoil_permanence():
    assert holds("predator-prey", K=6)
    assert not holds("predator-prey", K=0.3)


def test_immigration_is_refused():
    with pytest.raises(NotDerivedError, match="immigration"):
        derive(Model(flow={"x": "m - x"}, parameters={"m": 1})).permanence_condition()
