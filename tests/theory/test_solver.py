"""The solver's answers on questions whose answers are known."""

import pytest
from sympy import Abs, And, Eq, Max, Min, Not, Rational, exp, log, sqrt, symbols

from theory.algebra.roots import SomeRoot
from theory.algebra.solver import decide, implies

a, b, x = symbols("a b x")
POSITIVE_ROOT = SomeRoot(x, a * x**2 + b * x - 1, x > 0)


@pytest.mark.parametrize(
    ("premises", "claim"),
    [
        ([a > 0, b > 0], a / b + b / a >= 2),
        ([1 / a < -1], a > -1),
        ([a > 0, b > 0], sqrt(a * b) <= (a + b) / 2),
        ([a > 1], a ** Rational(-2, 3) < 1),
        ([], Max(a, b) - Min(a, b) >= Abs(a - b)),
        ([a > 0], exp(-a) < 1),
        ([log(a) > 0], a > 1),
        ([a > 1, b > 0], a**b > 1),
        ([a > 0], POSITIVE_ROOT),
        ([a > 0], SomeRoot(x, x**3 - a, x > 0)),
        ([SomeRoot(x, x**2 - a, x > 1)], a > 1),
    ],
)
def test_true_claims_are_proved(premises, claim):
    assert implies(premises, claim)


@pytest.mark.parametrize(
    "condition",
    [
        And(a / b > 1, a < b),
        (a < -1) | (sqrt(a) < -1),
        And(Not(POSITIVE_ROOT), b > 0),
        And(Not(SomeRoot(x, x**2 - a, x > 1)), a > 0),
        And(Eq(a**2, 2), a > 0),
        exp(a) > 0,
    ],
)
def test_a_witness_meets_the_condition(condition):
    decision = decide(condition)
    assert decision.status == "sat"
    if not condition.has(sqrt(a)):
        assert condition.xreplace(decision.witness)


def test_no_point_is_invented():
    assert decide(Eq(a / b, 1), [Eq(b, 0)]).status == "unsat"
    assert decide(exp(a) < 1 + a + a**2 / 2, [a > 0]).status == "unknown"
    assert decide(a**3 * b + b**3 > a * b + 5, [a * b < 1], steps=1).status == "unknown"
