import numpy as np
import pytest
from scipy.stats import binom

from numerics.verification.twins.statistics import Interval, compare, limit_interval, too_many


@pytest.mark.parametrize(
    ("bias", "small_bias"), [(0, 0), (3, 12), (3, 6)], ids=["none", "1/N", "1/sqrt(N)"]
)
def test_the_interval_covers_the_limit_as_often_as_stated(bias, small_bias):
    noise = np.random.default_rng(0).normal(size=(2000, 2, 32))
    kinked = 0 < small_bias < 4 * bias
    found = [
        limit_interval(bias + large, small_bias + 2 * small, 0.05, kinked=kinked)
        for large, small in noise
    ]
    misses = sum(not each.low <= 0 <= each.high for each in found)
    assert misses <= binom.isf(1e-3, len(found), 0.05)


def test_the_interval_is_narrow_enough_to_exclude_a_wrong_limit():
    noise = np.random.default_rng(0).normal(size=(200, 2, 32))
    found = [limit_interval(2 + large, 2 + 2 * small, 0.05, kinked=False) for large, small in noise]
    assert all(each.low > 0 for each in found)


@pytest.mark.parametrize(
    ("low", "high", "status"),
    [
        (0.95, 1.05, "passed"),
        (1.01, 1.05, "failed"),
        (0.5, 1.05, "inconclusive"),
        (np.nan, np.nan, "inconclusive"),
    ],
)
def test_only_a_narrow_interval_passes(low, high, status):
    assert compare("x", 1.0, Interval(low, high), 0.1).status == status


def test_too_many_is_the_binomial_tail():
    assert too_many(np.ones(10), 0.5, 1 / 1023)
    assert not too_many(np.ones(10), 0.5, 1 / 1025)
    assert not too_many(np.zeros(10), 0.5, 0.9)
