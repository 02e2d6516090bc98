"""Short forms equal the long ones, and read as a paper's would."""

import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from theory import Model, derive, formula, latex
from theory.algebra.roots import root_words
from theory.model.communities import communities


def flow(equations, parameters, species=None, **more):
    species = species and {name: [name] for name in species.split()}
    values = dict.fromkeys(parameters.split(), 1)
    return Model(flow=equations, parameters=values, species=species, **more)


MODELS = {
    "harvest": flow({"N": "r*N*(1 - N/K) - h"}, "r K h"),
    "chemostat": flow(
        {
            "R": "D*(S - R) - u*A*R/(k + R) - v*B*R/(l + R)",
            "A": "A*(u*R/(k + R) - D)",
            "B": "B*(v*R/(l + R) - D)",
        },
        "D S u v k l",
        "A B",
    ),
    "epidemic": flow(
        {"S": "b - beta*S*I - mu*S", "I": "beta*S*I - loss*I"},
        "b beta mu gamma R0_I",
        "I",
        define={"loss": "mu + gamma"},
    ),
    "consumers": flow(
        {
            "R1": "R1*(r1*(1 - R1/K1) - c11*A - c21*B)",
            "R2": "R2*(r2*(1 - R2/K2) - c12*A - c22*B)",
            "A": "A*(c11*R1 + c12*R2 - m1)",
            "B": "B*(c21*R1 + c22*R2 - m2)",
        },
        "c11 c12 c21 c22 m1 m2 r1 r2 K1 K2",
        "A B",
    ),
}
QUICK = ["harvest", "chemostat", "epidemic", "predator-prey", "annual-plants"]
SLOW = ["consumers", "coral-hierarchical", "essential-resources", "facilitation", "two-strains"]
CASES = [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)]


def derivation(name):
    return derive(MODELS.get(name, name))


def length(short):
    definitions = (f"{group.symbol} = {formula(group.formula)}" for group in short.groups)
    return len(formula(short.condition)) + sum(map(len, definitions))


def meanings(short):
    return [clause.meaning for way in short.alternatives for clause in way]


def holds(condition, values):
    """Evaluate a condition. A comparison with a side that is not real is false."""
    if isinstance(condition, sympy.And | sympy.Or):
        join = all if isinstance(condition, sympy.And) else any
        return join(holds(part, values) for part in condition.args)
    try:
        return bool(condition.xreplace(values))
    except TypeError:
        return False


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=40, deadline=None, derandomize=True)
@given(random=st.randoms(use_true_random=True))
def test_each_short_form_equals_its_long_form(name, random):
    exact = derivation(name)
    model = exact.model
    values = {
        symbol: sympy.Rational(f"{random.lognormvariate(-0.4, 1):.6g}")
        for symbol in sympy.symbols(list(model.parameters))
    }
    for constraint in model.parameter_constraints:
        if constraint.expression.xreplace(values) <= 0:
            values |= {s: 1 / (1 + values[s]) for s in constraint.expression.free_symbols}
    assume(all(c.expression.xreplace(values) > 0 for c in model.parameter_constraints))
    for community in communities(model):
        long, short = exact.condition(*community), exact.short(*community)
        assert holds(short.expanded(), values) == holds(long, values), community


@pytest.mark.parametrize("name", ["chemostat", "epidemic", "predator-prey"])
def test_equilibria_and_rates_keep_their_values(name):
    summary = derivation(name).summary()

    def expanded(expression):
        for group in reversed(summary.short.groups):
            expression = expression.xreplace({group.symbol: group.formula})
        return expression

    pairs = [
        (a.rate, b.rate) for a, b in zip(summary.invasions, summary.short.invasions, strict=True)
    ]
    for long, short in zip(summary.equilibria, summary.short.equilibria, strict=True):
        pairs += zip(long.values(), short.values(), strict=True)
    assert any(long != short for long, short in pairs)
    assert all(sympy.cancel(long - expanded(short)) == 0 for long, short in pairs)


def test_harvest_has_the_textbook_condition():
    assert formula(derivation("harvest").short("N").condition) == "K*r > 4*h"


def test_annual_plants_coexist_by_mutual_invasion():
    short = derivation("annual-plants").short("N1", "N2")
    assert length(short) <= 240
    assert {"N1 invades N2", "N2 invades N1"} <= set(meanings(short))
    assert r"\text{N1 invades N2}" in short._repr_latex_()


def test_the_models_names_come_first_and_are_not_taken():
    document = derivation("epidemic").summary().to_json()
    assert list(document["groups"])[:2] == ["loss", "R0_I_2"]
    assert document["short"]["I"] == "R0_I_2 > 1"
    assert "R0" not in document["conditions"]["I"]


@pytest.mark.slow
def test_macarthurs_consumers_are_lotka_volterra_while_both_resources_persist():
    short = derivation("consumers").short("A", "B")
    assert length(short) <= 400
    assert {"R1 persists", "R2 persists"} <= set(meanings(short))


@pytest.mark.slow
def test_the_canopy_persists_and_the_understory_invades_it():
    short = derivation("coral-hierarchical").short("canopy", "understory")
    assert meanings(short) == ["canopy persists alone", "understory invades canopy"]


def test_equal_factors_in_different_forms_cancel():
    points = derive("annual-plants").summary().short.equilibria
    (both,) = (point for point in points if len(point.species) == 2)
    assert not both["N1"].has(*sympy.symbols("s1 s2"))


def test_a_linear_polynomial_is_written_as_its_root():
    x, a = sympy.symbols("x a")
    assert root_words(x, a * x - 2, formula) == "where x = 2/a"
    assert root_words(x, x**2 - a, formula) == "where x is a real root of x^2 - a"


def test_r_star_is_typeset_with_a_star():
    assert latex(sympy.Symbol("R_star_A")) == "{R_{A}^{*}}"
