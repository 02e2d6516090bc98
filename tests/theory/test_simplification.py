"""Shorter conditions say the same as the ones they came from."""

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import And, log, sqrt, symbols

from theory import Model, derive, formula
from theory.algebra.domain import Domain
from theory.algebra.fractions import has_nested_fraction, unnested
from theory.algebra.roots import SomeRoot, roots_in
from theory.algebra.simplification import simplified
from theory.analysis import conditions

a, b, c, x = symbols("a b c x")
POSITIVE = Domain({a, b, c})
VALUES = st.fractions("1/8", 6, max_denominator=8).map(sympy.Rational)
SMALL = st.integers(-2, 2)


def one_species(equation, tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(f'[parameters]\nr = 1\nK = 9\nh = 1\nb = 1\n[flow]\nN = "{equation}"\n')
    return derive(Model.load(path))


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        ("h", "4*h < K*r"),
        ("h*N/(b + N)", "4*K*h < r*(K + b)^2 and (K > b or b*r > h)"),
        ("h*N^2/(b^2 + N^2)", "true"),
    ],
)
def test_a_harvested_logistic_has_the_textbook_condition(loss, expected, tmp_path):
    condition = one_species(f"r*N*(1 - N/K) - {loss}", tmp_path).condition("N")
    assert set(formula(condition).split(" and ")) == set(expected.split(" and "))


@pytest.mark.parametrize("name", ["allee", "closed-ecosystem", "annual-plants"])
def test_coexistence_needs_no_root_and_keeps_its_truth(name):
    derivation = derive(name)
    species, parameters = derivation.model.species, symbols(list(derivation.model.parameters))
    short, long = derivation.condition(*species), derivation.unsimplified().condition(*species)
    assert not roots_in(short)
    defaults = derivation.model.values()

    @settings(max_examples=40, deadline=None, database=None)
    @given(st.lists(st.integers(1, 10), min_size=len(parameters), max_size=len(parameters)))
    def agree(tenths):
        point = {p: defaults[p.name] * k / 10 for p, k in zip(parameters, tenths, strict=True)}
        assert short.xreplace(point) == long.xreplace(point)

    agree()


@settings(max_examples=8, deadline=None)
@given(
    st.tuples(*[SMALL] * 7),
    st.sampled_from([2, 2, 3]),
    st.lists(st.tuples(VALUES, VALUES, VALUES), min_size=12, max_size=12),
)
def test_simplification_keeps_truth_at_exact_points(k, degree, points):
    polynomial = (k[0] or 1) * x**degree + (a + k[1]) * x + k[2] * b + k[3]
    condition = SomeRoot(x, polynomial, And(x > 0, k[4] * x + c > k[5] * a + k[6]))
    shorter = simplified(condition, POSITIVE)
    for values in points:
        point = dict(zip((a, b, c), values, strict=True))
        if sympy.discriminant(polynomial.xreplace(point), x) != 0:
            assert shorter.xreplace(point) == condition.xreplace(point)


def test_only_implied_inequalities_are_dropped():
    assert simplified(And(a > b, b > c, a > c), POSITIVE) == And(a > b, b > c)
    assert simplified(And(a * b > 1, a + b < 2), POSITIVE) is sympy.false
    assert simplified(sqrt(a - b) + c > 0, POSITIVE) is not sympy.true
    assert simplified(And(a > b, log(a - b) > c), POSITIVE) == And(a > b, log(a - b) > c)


def test_a_leading_coefficient_that_can_vanish_keeps_the_root():
    assert roots_in(simplified(SomeRoot(x, (a - 1) * x**2 + b * x - c, x > 1), POSITIVE))


@pytest.mark.parametrize(
    "nested",
    [a / (1 + b / c), log(a / (b + sympy.S(3) / 10) ** 2), sqrt(a / b + 1 / c**2) / 2 + a],
)
def test_fractions_leave_fractions(nested):
    flat, point = unnested(nested, {a, b, c}), {a: 2, b: 3, c: 5}
    assert has_nested_fraction(nested) and not has_nested_fraction(flat)
    assert sympy.simplify((flat - nested).xreplace(point)) == 0


def food_chain(top, tmp_path):
    path = tmp_path / "chain.toml"
    path.write_text(
        "[parameters]\na = 9\nb = 1\nc = 1\n[flow]\n"
        f'w = "w*(a - w - x)"\nx = "x*(w - b - y)"\ny = "y*(x - b - z)"\nz = "z*({top})"\n'
    )
    derivation = derive(Model.load(path))
    return conditions._met_by_dissipation(derivation.model, derivation.equilibrium(*"wxyz"))


def test_a_damped_food_chain_cannot_cycle_unless_a_level_helps_itself(tmp_path):
    assert "hopf" in {criterion.kind for criterion in food_chain("y - c", tmp_path)}
    assert food_chain("y - c + z/3", tmp_path) == []
