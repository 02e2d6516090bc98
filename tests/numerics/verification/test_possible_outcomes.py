"""Every outcome has a witness, and a list is complete only if that is proved."""

import pytest

from numerics import classifier, outcomes
from theory import InputError, Model


def test_facilitation_never_has_alternative_stable_states():
    found = outcomes("facilitation")
    assert found.outcomes == ("none", "dominant", "subordinate", "dominant+subordinate")
    assert found.complete and found.alternative_states is False
    for item in found.to_json()["outcomes"]:
        assert classifier("facilitation").at(item["witness"]).outcome == item["outcome"]


def test_held_values_narrow_the_list():
    found = outcomes("lotka-volterra", alpha12=0)
    assert found.outcomes == ("N1", "N1+N2") and found.complete
    assert all(witness["alpha12"] == 0 for witness in found.witnesses.values())


def test_the_solver_finds_what_sampling_misses():
    model = Model(flow={"N": "N*(1 - (a - 1234)^2 - N)"}, parameters={"a": 1})
    found = outcomes(model)
    assert found.complete and abs(found.witnesses["N"]["a"] - 1234) < 1


def test_two_stable_states_of_one_community_are_not_denied():
    budworm = Model(flow={"N": "N*(r*(1 - N/K) - N/(1 + N^2))"}, parameters={"r": 0.5, "K": 10})
    found = outcomes(budworm)
    assert found.outcomes == ("N",) and found.alternative_states is None


def test_no_list_is_complete_without_every_condition():
    model = Model(flow={"N": "N*(a*exp(-N) - N - b)"}, parameters={"a": 2, "b": 1})
    found = outcomes(model, effort=0.05)
    assert found.outcomes == ("none", "N")
    assert not found.complete and "could not derive" in found.verdict


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="is broken"):
        outcomes("facilitation", c1=1, f=2)
    with pytest.raises(InputError, match="effort"):
        outcomes("facilitation", effort=0)
