"""Routh-Hurwitz, Jury and the minors test against eigenvalues."""

import numpy as np
import pytest
import sympy

from theory import NotDerivedError
from theory.algebra.stability import (
    MAX_BLOCK,
    jury,
    routh_hurwitz,
)
from theory.analysis.time import ContinuousTime, DiscreteTime

TIME = {"flow": ContinuousTime(), "map": DiscreteTime()}


def is_stable(eigenvalues, kind):
    return eigenvalues.real.max() < 0 if kind == "flow" else abs(eigenvalues).max() < 1


def exact(array):
    return sympy.ImmutableMatrix(array.tolist()).applyfunc(sympy.Rational)


@pytest.mark.parametrize("degree", range(1, MAX_BLOCK + 1))
@pytest.mark.parametrize(("kind", "criteria"), [("flow", routh_hurwitz), ("map", jury)])
def test_criteria_agree_with_the_roots(kind, criteria, degree):
    rng = np.random.default_rng(degree)
    a = sympy.symbols(f"a1:{degree + 1}")
    values = sympy.lambdify(a, [c.expression for c in criteria([sympy.S.One, *a])])
    seen = set()
    for _ in range(1000):
        matrix = rng.normal(size=(degree, degree)) / np.sqrt(degree)
        roots = np.linalg.eigvals(matrix) * rng.uniform(0.5, 2)
        roots -= rng.uniform(0, 2) if kind == "flow" else 0
        seen.add(stable := is_stable(roots, kind))
        assert (min(values(*np.poly(roots).real[1:])) > 0) == stable
    assert seen == {True, False}


@pytest.mark.parametrize("kind", ["flow", "map"])
def test_sparse_matrices_block_by_block(kind):
    rng, seen = np.random.default_rng(0), set()
    for _ in range(30):
        matrix = rng.normal(size=(4, 4)) * (rng.random((4, 4)) < 0.5) * 0.7
        matrix -= np.eye(4) / 2 if kind == "flow" else 0
        holds = all(c.expression > 0 for c in TIME[kind].stability_criteria(exact(matrix)))
        assert holds == is_stable(np.linalg.eigvals(matrix), kind)
        seen.add(holds)
    assert seen == {True, False}


@pytest.mark.parametrize("kind", ["flow", "map"])
def test_minors_decide_for_non_negative_transfers(kind):
    rng, seen = np.random.default_rng(0), set()
    for _ in range(30):
        matrix = rng.uniform(0, 0.67, (3, 3)) - (np.eye(3) if kind == "flow" else 0)
        holds = all(minor > 0 for minor in TIME[kind].decay_criteria(exact(matrix)))
        assert holds == is_stable(np.linalg.eigvals(matrix), kind)
        seen.add(holds)
    assert seen == {True, False}


def test_too_large_a_block_is_refused():
    with pytest.raises(NotDerivedError, match="limit is 6"):
        ContinuousTime().stability_criteria(sympy.ones(7, 7))


def test_a_multiplier_that_can_be_negative_has_no_real_rate():
    a, x = sympy.symbols("a x")
    assert DiscreteTime({a}).real_rate(a * sympy.exp(-x)) == sympy.log(a) - x
    assert DiscreteTime({a}).real_rate((1 - a) * sympy.exp(-x)) is None
