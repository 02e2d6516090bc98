"""Entry points take parameter values, and refuse options, in one way."""

import pytest

from numerics import invasion_threshold, mechanisms
from theory import InputError


def test_mechanisms_takes_values_as_keywords():
    case = ("turbulent-coast", "B", "A")
    by_keyword = mechanisms(*case, overlap=10).terms
    assert by_keyword == mechanisms(*case, {"overlap": 10}).terms != mechanisms(*case).terms
    with pytest.raises(InputError, match="overlap"):
        mechanisms(*case, overlaps=10)


def test_a_threshold_takes_values_as_keywords():
    case = ("lotka-volterra", "N1", "N2", "alpha12")
    found = invasion_threshold(*case, between=(0, 3), K1=1.5, K2=1)
    assert found == pytest.approx(1.5)  # K1/K2
