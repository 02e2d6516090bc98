import pytest
import sympy
from scipy import stats

from theory import InputError, Model
from theory.fluctuations.moments import central_moment, expectation

X, Y, N = sympy.symbols("X Y N")


def pair(first, second=None, rho=0):
    def variable(law, **more):
        named = {"distribution": law} if law else {}
        return {"over": "space", "mean": 2, "variance": 0.5, **named, **more}

    random = {"X": variable(first), "Y": variable(second or first, correlation={"X": rho})}
    return Model(map={"N": "X*N/(1 + Y*N)"}, random=random)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("normal", stats.norm(2, 0.5**0.5)),
        ("gamma", stats.gamma(8, scale=0.25)),
        ("lognormal", stats.lognorm(float(sympy.log(1.125)) ** 0.5, scale=2 / 1.125**0.5)),
    ],
)
def test_the_mean_of_a_polynomial_is_exact(name, law):
    found = expectation(pair(name), X**4 * Y**2, 6)
    assert float(found) == pytest.approx(law.moment(4) * law.moment(2))


def test_correlated_moments():
    c = sympy.Rational(1, 4)
    assert central_moment(pair("normal", rho=0.5), ("X", "X", "Y", "Y")) == c + 2 * c**2
    both = expectation(pair("lognormal", rho=0.5), X**2 * Y, 3)
    assert both == 8 * sympy.Rational(9, 8) * (1 + c / 4) ** 2
    mixed = expectation(pair("normal", "lognormal", 0.5), X**2 * Y, 3)
    assert mixed == 2 * ((2 + c / 2) ** 2 + sympy.S.Half)


def test_packets_are_binomial_and_share_their_overlap():
    model = Model.load("turbulent-coast")
    expected = stats.binom(21, 0.1).expect(lambda k: (k / 2.1 - 1) ** 5)
    assert float(central_moment(model, ("DA",) * 5)) == pytest.approx(expected)
    joint = central_moment(model, ("DA", "DA", "DB")).subs("overlap", 10)
    assert float(joint) == pytest.approx(7 * 0.1 * 0.9 * 0.8 / 2.1**3)


@pytest.mark.parametrize(
    ("model", "expression", "order", "words"),
    [
        (pair(None), X**3, 3, "order 2 at most"),
        (pair("gamma", rho=0.5), X**2 * Y, 3, "order 2 at most"),
        (pair(None), sympy.Min(X, N), 2, "corner"),
        (pair(None), 1 / (X - 2), 2, "no Taylor series"),
        (pair(None), X, 0, "whole number"),
    ],
)
def test_refusals(model, expression, order, words):
    with pytest.raises(InputError, match=words):
        expectation(model, expression, order)
