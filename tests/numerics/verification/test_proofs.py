"""A claim is proved, refuted exactly, or left to sampling with the reason."""

import json
from fractions import Fraction

import pytest
from click.testing import CliRunner

from numerics import check_claim, verify
from numerics.cli import main
from theory import InputError, Model
from theory.derived.proofs.domain import Domain
from theory.errors import NotDerivedError

BOTH = "dominant+subordinate"
EQ_4B = "c2 > c1*((c1 + d2)*(1 - f) - d1)/d1"
RIGHT = f"c1*(1 - d2/c2*f) > d1 and {EQ_4B}"
AS_PRINTED = f"c1 > d1/(1 - d2/c2*f) and {EQ_4B}"


def ranged(**ends):
    return {name: {"value": sum(pair) / 2, "range": list(pair)} for name, pair in ends.items()}


HARVEST = Model(
    flow={"N": "N*(r*(1 - N) - h/(b + N))"}, parameters=ranged(r=(1, 4), h=(0, 3), b=(0, 1))
)
PLAIN = Model(flow={"N": "N*(a - b*N)"}, parameters=ranged(a=(0, 2), b=(0, 2)))


def test_a_proof_is_labelled_and_states_its_assumptions():
    found = verify("facilitation", claim=RIGHT, outcome=BOTH, prove=True)
    assert found.proved is True and found.holds
    for words in ("Proved", "stable equilibria", "boundaries", "0.05 < c1 < 1.5"):
        assert words in str(found)
    assert "proved" not in verify(PLAIN, claim="a + b < 5", effort=0.01).to_json()


def test_a_counterexample_fails_in_fractions():
    found = check_claim("facilitation", AS_PRINTED, BOTH, prove=True)
    assert found.proved is False and not found.holds
    c1, c2, d1, d2, f = (Fraction(str(x)) for x in found.counterexample.values())
    assert c1 > d1 / (1 - d2 / c2 * f) and c1 * (c2 - d2 * f) < c2 * d1


def test_held_values_are_kept():
    assert check_claim("facilitation", AS_PRINTED, BOTH, f=0, prove=True).proved is True
    assert (
        check_claim("facilitation", "c1 > d1", "dominant", f=1, prove=True).counterexample["f"] == 1
    )


def test_a_sliver_of_a_billionth_is_found():
    found = check_claim(PLAIN, "a < 0.7 or a > 0.700000001", prove=True)
    assert found.proved is False and 0.7 < found.counterexample["a"] < 0.700000001


def test_a_condition_at_a_root_is_decided_both_ways():
    assert check_claim(HARVEST, "4*h < r*(1 + b)^2", "N", prove=True).proved is True
    assert check_claim(HARVEST, "4.001*h < r*(1 + b)^2", "N", prove=True).proved is False
    assert check_claim(HARVEST, "h < r", where="N", prove=True).proved is True


@pytest.mark.parametrize(
    ("claim", "proved"),
    [
        ("a + b > 2*sqrt(a*b)", True),
        ("max(a - b, 0) >= 0", True),
        ("max(a - b, 0) > 0", False),
        ("sqrt((a - b)^2) > a - b", False),
        ("(a + b)^2 > a^2 + 2*a*b + b^2", False),
        ("a != b", False),
        ("sqrt(a - b) >= 0", None),
        ("1/max(a - b, 0) > 0", None),
        ("exp(a) > a", None),
        (lambda p: p["a"] < 3, None),
    ],
)
def test_only_true_boundaries_are_left_out(claim, proved):
    assert verify(PLAIN, claim=claim, prove=True, effort=0.01).proved is proved


def test_an_open_claim_is_sampled_and_labelled_so():
    found = verify(PLAIN, claim="exp(a) > a", prove=True, effort=0.01)
    assert found.holds and found.to_json()["proved"] is None
    assert "not proved" in found.verdict and "exp" in found.proof.reason


def test_nothing_is_proved_of_an_empty_region_or_from_a_series():
    assert verify(PLAIN, claim="a > 5", where="none", prove=True, effort=0.01).proved is None
    with pytest.raises(NotDerivedError, match="random variables"):
        Domain(Model.load("turbulent"), {}).stable("A")


def test_a_proof_needs_a_claim():
    with pytest.raises(InputError, match="needs a claim"):
        verify(PLAIN, prove=True)


@pytest.mark.parametrize(("claim", "proved"), [(RIGHT, True), (AS_PRINTED, False)])
def test_the_command(claim, proved):
    words = ["verify", "facilitation", "--claim", claim, "--outcome", BOTH, "--prove", "--json"]
    result = CliRunner().invoke(main, words)
    assert json.loads(result.stdout)["proved"] is proved
    assert result.exit_code == (0 if proved else 1)
