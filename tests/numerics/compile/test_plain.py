import numpy as np
import pytest
import sympy

from numerics.compile.plain import evaluate, is_kept
from theory.model import Constraint

x, y = sympy.Symbol("numpy"), sympy.Symbol("lambda; 1/0")


@pytest.mark.parametrize(
    "formula",
    [
        sympy.Max(x, y, 1) + sympy.Min(x, 2),
        sympy.Abs(x - y) * sympy.sign(y) + sympy.Heaviside(x - 1),
        sympy.tanh(x) ** -2 + sympy.log(y) / y**x,
        sympy.Piecewise((x, (x > 1) & (y > 0)), (y, True)),
        (10**40 + 1) * x / 3**80 + sympy.pi,
    ],
)
def test_values_broadcast_and_agree_with_sympy(formula):
    expected = [float(formula.subs({x: value, y: 2})) for value in (1, 3)]
    assert evaluate(formula, {x.name: [1, 3], y.name: 2}) == pytest.approx(expected, rel=1e-14)


def test_what_is_not_real_is_nan():
    assert np.isnan(evaluate(x ** sympy.Rational(1, 3), {x.name: -8}))


def test_only_a_constraint_that_is_not_strict_forgives_rounding():
    values = {x.name: 0.3, y.name: [0.1 + 0.2, 0.3001, 0.2]}
    assert is_kept(Constraint(x - y), values).tolist() == [True, False, True]
    assert is_kept(Constraint(x - y, strict=True), values).tolist() == [False, False, True]
