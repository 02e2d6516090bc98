"""Entry points take parameter values, and refuse options, in one way."""

import pytest

from numerics import check_claim, fit, invasion_rates, invasion_threshold, mechanisms, verify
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


@pytest.mark.parametrize("seed", [-1, 0.5, True, "1"])
@pytest.mark.parametrize(
    ("entry", "arguments", "options"),
    [
        (check_claim, ["K1 > 0"], {}),
        (fit, ["unread.csv"], {"time": "day", "observe": {"N1": "count"}}),
        (invasion_rates, [], {}),
        (invasion_threshold, ["N1", "N2", "alpha12"], {}),
        (mechanisms, ["N1", "N2"], {}),
        (verify, [], {}),
    ],
)
def test_a_bad_seed_gets_one_refusal(entry, arguments, options, seed):
    with pytest.raises(InputError, match=r"seed is .*Give a whole number from 0 up"):
        entry("lotka-volterra", *arguments, seed=seed, **options)
