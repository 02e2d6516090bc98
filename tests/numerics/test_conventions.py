"""Entry points take parameter values, and refuse options, in one way."""

import inspect

import pytest
import sympy

import numerics
from numerics import (
    check_claim,
    fit,
    invasion_rates,
    invasion_threshold,
    mechanisms,
    strategies,
    verify,
)
from theory import InputError

ENTRIES = [getattr(numerics, name) for name in numerics.__all__ if name != "classifier"]
ENTRIES += [strategies.anywhere, strategies.inside, strategies.near_boundary]
ENTRIES = [f for f in ENTRIES if inspect.isfunction(f) and f is not numerics.read_table]
ON_MODELS = [f for f in ENTRIES if {"model", "source"} & set(inspect.signature(f).parameters)]


@pytest.mark.parametrize("entry", ON_MODELS, ids=lambda entry: entry.__name__)
def test_values_follow_the_positional_arguments_or_come_as_keywords(entry):
    taken = list(inspect.signature(entry).parameters.values())
    last = [each for each in taken if each.kind <= each.POSITIONAL_OR_KEYWORD][-1]
    assert (last.name, last.kind) == ("values", last.POSITIONAL_OR_KEYWORD)
    assert taken[-1].kind == last.VAR_KEYWORD


def test_a_mapping_takes_symbols_and_a_keyword_overrides_it():
    classify = numerics.classifier("lotka-volterra")
    strong = {sympy.Symbol("alpha12"): 5, "alpha21": 5}
    assert classify.at(strong).outcome == "N1|N2"
    assert classify.at(values=strong, alpha12=0.1).outcome == "N1"
    with pytest.raises(InputError, match="Give parameters as keywords, or in a mapping"):
        classify([0.5, 0.5])


def test_no_seed_draws_a_fresh_one():
    runs = [verify("lotka-volterra", only=["conditions"], effort=0.02, seed=None) for _ in "ab"]
    assert runs[0].seed != runs[1].seed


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
