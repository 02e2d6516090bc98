import json
import pickle

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.mathtext import MathTextParser
from sympy import Symbol, expand, sqrt

from numerics.cli.derive import derive as command
from theory import InputError, Model, derive
from theory.space.disc import offsets
from theory.space.symbols import Kappa, Slope

FACILITATION = Model(
    events=[
        {"rule": "N1 + empty -> N1 + N1", "rate": "c1*(1 - f)", "radius": "s1"},
        {"rule": "N1 + N2 -> N1 + N1", "rate": "c1", "radius": "s1"},
        {"rule": "N2 + empty -> N2 + N2", "rate": "c2", "radius": "s2"},
        {"rule": "N1 -> empty", "rate": "d"},
        {"rule": "N2 -> empty", "rate": "d"},
    ],
    parameters={"c1": 0.6, "c2": 0.3, "d": 0.2, "f": 0.8, "s1": 2, "s2": 3},
)
STAGES = Model(
    events=[
        {"rule": "C + empty -> C + J", "rate": "b", "radius": "8/s"},
        {"rule": "J -> C", "rate": "1"},
        {"rule": "C + R -> C + empty", "rate": "abs(k)", "radius": "q"},
        {"rule": "U + J -> U + U", "rate": "b"},
    ],
    species={"canopy": ["J", "C"], "understory": ["U"]},
    parameters={"b": 1, "s": 2, "q": 2, "k": -3},
)


@pytest.mark.parametrize(("radius", "sites"), [(1, 4), (2, 12), (4, 48), (10, 316), (sqrt(13), 44)])
def test_the_sites_in_a_disc(radius, sites):
    assert len(offsets(radius)) == sites


@pytest.mark.parametrize("name", ["facilitation", "coral-standoff", "coral-reversal"])
def test_without_radii_the_equations_are_the_mean_field(name):
    space = derive(name).space()
    assert space.kappas == ()
    for state, row in space.equations().items():
        assert expand(row.formula - space.model.equations[state]) == 0


def test_signs_in_facilitation():
    space = derive(FACILITATION).space()
    own = space.derivative("N1", "s1")
    # Near a facilitator the dominant recruits better, so segregation harms it.
    assert own.part("between").sign(between=1) == -1
    assert own.sign(within=-1, between=1) == -1
    assert own.sign(within=-1, between=-1) is None
    assert own.sign(within=-1) is None
    assert own.sign({"kappa'[N1,N2](s1)": 0}, within=1, between=1) == 1
    assert space.derivative("N2", "s2").sign(within=-1, between=1) is None
    assert [space.derivative("N1", p).sign() for p in ("c1", "f", "d", "c2")] == [-1, 1, 1, 0]


def test_channels_follow_species_and_the_chain_rule():
    space = derive(STAGES).space()
    slope = space.derivative("canopy", "s")
    channels = {term.moment.kappa.states: term.channel for term in slope.terms}
    assert channels == {
        ("C", "C"): "within",
        ("C", "J"): "within",
        ("C", "U"): "between",
        ("C", "R"): "environment",
    }
    assert slope.part("within").sign(within=-1) == 1
    assert slope.sign(within=-1, between=-1) is None
    assert slope.part("between").evaluate(lambda _: 0.5) == pytest.approx(-8 / 2**2 * 0.5**3)
    assert space.derivative("R", "k").evaluate(lambda _: 0.5) == pytest.approx(-(0.5**3))


def test_evaluation_takes_names_symbols_arrays_and_values():
    slope = derive("neighbourhood").space().derivative("n2", "sigma_21")
    symbol = Slope(Kappa(("n2", "n1"), Symbol("sigma_21")))
    assert slope.unknowns == (Symbol("n1"), Symbol("n2"), symbol)
    measured = {"n1": 0.2, "n2": np.array([0.1, 0.3]), symbol: 0.05}
    assert slope.evaluate(measured, {"c21": 0.5}) == pytest.approx([0.0005, 0.0015])
    assert pickle.loads(pickle.dumps(symbol)).kappa == symbol.kappa


def test_results_typeset():
    space = derive(STAGES).space()
    second = space.derivative("canopy", "s", order=2)
    for row in (space.expansion("R"), second, space.feedback("J", "s"), space.pair("J", "empty")):
        MathTextParser("path").parse(f"${row.latex()}$")
    assert space._repr_latex_().count("&=") == 4


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: s.pressure("N3"), "no state named 'N3'"),
        (lambda s: s.pressure([]), "at least one state"),
        (lambda s: s.pair("N1", "emty"), "Did you mean 'empty'"),
        (lambda s: s.derivative("N1", "s"), "no parameter named 's'"),
        (lambda s: s.derivative("N1", "s1", order=3), "Give 1 or 2"),
        (lambda s: s.derivative("N1", "s1").part("triad"), "Did you mean 'triadic'"),
        (lambda s: s.derivative("N1", "s1").sign(within=0.3), "not a sign"),
        (lambda s: s.derivative("N1", "s1").sign({"N1": 1}), "no derivative of κ"),
        (lambda s: s.pressure("N1").evaluate({"N1": 0.1}), "No value is given for N2"),
        (lambda s: derive(s.model.substitute(s1=0.5)).space(), "at least 1"),
        (lambda _: derive("turbulent").space(), "needs events on sites"),
        (lambda _: offsets(0.9), "at least 1"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(InputError, match=words):
        call(derive(FACILITATION).space())


def test_the_command():
    def run(*options):
        return CliRunner().invoke(command, ["neighbourhood", "--space", *options]).stdout

    assert "dP[n2]/dsigma_21 = c21*n1*n2*kappa'[n1,n2](sigma_21) > 0" in run()
    document = json.loads(run("--json", "--latex"))
    signs = {row["quantity"]: row["sign"] for row in document["first_order"]}
    assert (signs["dP[n1]/dsigma_11"], signs["dP[n1]/dsigma_b"]) == (-1, None)
    assert r"\kappa_{n_{1},n_{2}}(\sigma_{21})" in document["latex"]
