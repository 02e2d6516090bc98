import numpy as np
import pytest

from numerics import classifier
from theory import Model

QUINTIC = Model(
    flow={"x": "x*(a - b*x + c*x^2 - d*x^3 + e*x^4 - x^5)"}, parameters=dict.fromkeys("abcde", 1)
)


def test_roots_in_the_kernel_agree_with_numpy():
    random = np.random.default_rng(0)
    counts = set()
    for _ in range(100):
        coefficients = np.poly(10 ** random.uniform(-3, 3, 5)) * random.uniform(0.5, 2, 6)
        coefficients /= coefficients[0]
        roots = np.roots(coefficients)
        expected = np.sort(roots[roots.imag == 0].real)
        found = classifier(QUINTIC).equilibria(
            dict(zip("edcba", abs(coefficients[1:]), strict=True))
        )
        assert sorted(at.state["x"] for at in found if at.species) == pytest.approx(expected)
        counts.add(len(expected))
    assert counts >= {3, 5}
