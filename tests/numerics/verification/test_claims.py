import pytest
import sympy
from sympy import Eq, Equivalent, symbols

from numerics import check_claim, classifier, verify
from numerics.verification.space import Space
from theory import Model, derive
from theory.algebra.roots import SomeRoot
from theory.errors import InputError

c1, c2, d1, d2, f = symbols("c1 c2 d1 d2 f")
MODEL = Model.load("facilitation")
BOTH = "dominant+subordinate"
EQ_4B = "c2 > c1*((c1 + d2)*(1 - f) - d1)/d1"
PRINTED = f"c1 > d1/(1 - d2/c2*f) and {EQ_4B}"
CORRECTED = f"c1*(1 - d2/c2*f) > d1 and {EQ_4B}"
BOX = " and ".join(
    f"{low} < {name} < {low} + 0.0001"
    for name, low in {"c1": 0.613, "c2": 0.734, "d1": 0.211, "d2": 0.157, "f": 0.823}.items()
)


def is_true(text, values):
    return bool(MODEL.parse_condition(text).subs(MODEL.values(values)))


def test_eq_4_as_printed_is_refuted_at_a_simple_point():
    result = check_claim(MODEL, PRINTED, BOTH)
    point = result.counterexample
    assert result.failed and not result.holds
    assert is_true(PRINTED, point) and point["c2"] < point["d2"] * point["f"]
    assert classifier(MODEL).at(point).outcome != BOTH
    assert all(round(value, 2) == value for value in point.values())
    assert "confirms" in result.detail
    assert check_claim(MODEL, PRINTED, BOTH) == result


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_the_corrected_pair_holds(seed):
    result = check_claim(MODEL, CORRECTED, BOTH, seed=seed)
    assert result.holds and result.counterexample is None
    assert result.inconclusive < result.passed / 20


SLIVERS = {
    "a coefficient 0.1% off": CORRECTED.replace("> d1 and", "> 1.001*d1 and"),
    "a coefficient 1e-6 off": CORRECTED.replace("c2 > c1", "c2 > 0.999999*c1"),
    "a box of 1e-19": f"{CORRECTED} and not ({BOX})",
    "a ball": f"{CORRECTED} and (c1 - 0.61)^2 + (c2 - 0.73)^2 + (f - 0.82)^2 > 1e-8",
    "a slanted slab": f"({CORRECTED}) or (abs(c1 + c2 - 0.7) < 1e-6 and abs(f - 2*d1) < 1e-6)",
    "a corner": f"{CORRECTED} and c1 + c2 + f - d1 - d2 < 3.899",
}


@pytest.mark.parametrize("name", SLIVERS)
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 3))]
)
def test_an_error_in_a_sliver_is_found(name, seed):
    point = check_claim(MODEL, SLIVERS[name], BOTH, seed=seed).counterexample
    assert is_true(SLIVERS[name], point) != is_true(CORRECTED, point)


def test_the_condition_for_the_dominant_to_decline():
    declines = derive(MODEL).sensitivity("N1", "c1", at=BOTH).formula < 0
    bound = f * (c2 - d2 * f) / (c2 * (c2 + 2 * c1 * f))
    assert check_claim(MODEL, Equivalent(declines, d1 < c1**2 * bound), where=BOTH).holds
    point = check_claim(MODEL, Equivalent(declines, d1 < c1 * bound), where=BOTH).counterexample
    assert classifier(MODEL).at(point).outcome == BOTH
    assert declines.subs(point) != (d1 < c1 * bound).subs(point)


def test_where_restricts_a_claim_and_a_function_is_one():
    def outbreeds(values):
        return values["c1"] > values["d1"]

    assert check_claim(MODEL, outbreeds, where=BOTH).holds
    assert not outbreeds(check_claim(MODEL, outbreeds).counterexample)


def test_an_identity_between_formulas():
    ours = derive(MODEL).equilibrium(BOTH)["N1"]
    eq_3a = (1 - d1 / c1 - d2 / c2 * f) / (1 + c1 / c2 * f)
    assert check_claim(MODEL, Eq(ours, eq_3a)).holds
    assert check_claim(MODEL, Eq(ours, eq_3a * 1.000001)).failed


def test_fixed_values_narrow_a_claim():
    assert check_claim(MODEL, PRINTED, BOTH, f=0).holds
    point = {"f": 1, "c1": 0.6, "c2": 0.1, "d1": 0.2, "d2": 0.2}
    assert check_claim(MODEL, PRINTED, BOTH, point).counterexample == point


def test_a_claim_that_was_never_tested_does_not_hold():
    undefined = check_claim(MODEL, "sqrt(c1 - 2) > 0", BOTH)
    assert (undefined.holds, undefined.passed, undefined.failed) == (False, 0, 0)
    nowhere = check_claim(MODEL, "c2 > 0", where=BOTH, c1=0.01)
    assert not nowhere.holds and "Nothing was checked" in nowhere.detail


@pytest.mark.parametrize(
    ("claim", "outcome", "message"),
    [
        ("N1 > 0", BOTH, "the state N1"),
        (sympy.Symbol("c3") > 0, BOTH, "no parameter"),
        (c1 - d1, BOTH, "A claim is text"),
        (lambda values: values["c1"], BOTH, "Return True"),
        ("c1 > d1", "dominant|subordinate", "one community"),
        ("c1 > d1", "dominent", "unknown species"),
    ],
)
def test_bad_claims_are_refused(claim, outcome, message):
    with pytest.raises(InputError, match=message):
        check_claim(MODEL, claim, outcome)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "community"),
    [("coral-standoff", "canopy+understory"), ("neighbourhood", "none"), ("allee", "none")],
)
def test_derived_conditions_hold_as_claims(name, community):
    assert check_claim(name, derive(name).condition(community), community).holds


def test_a_claim_on_a_polynomials_roots_is_searched_widely():
    x = symbols("x")
    cubic = x**3 - c1 * x - f / 4
    has_negative_root = SomeRoot(x, cubic, x < 0)
    right = check_claim(MODEL, Equivalent(has_negative_root, 64 * c1**3 > 27 * f**2), f=0.5)
    assert right.holds and right.passed > 30_000
    assert not check_claim(MODEL, Equivalent(has_negative_root, 64 * c1**3 > 27.001 * f**2)).holds


def test_a_sliver_beside_a_condition_on_roots_is_found():
    x = symbols("x")
    has_positive_root = SomeRoot(x, x**3 - c1 * x - c2, x > 0)
    point = check_claim(MODEL, has_positive_root & ~MODEL.parse_condition(BOX)).counterexample
    assert is_true(BOX, point)


def test_effort_scales_the_points_of_a_claim():
    few, more = (verify(MODEL, claim="c1 + f >= 0", effort=x).checks[0] for x in (0.01, 0.1))
    assert 5 * few.passed < more.passed < 30_000


@pytest.mark.slow
def test_a_claim_that_needs_simulation_is_quick_and_still_sharp(monkeypatch):
    outcomes, simulated = Space.outcomes, []

    def counted(space, points):
        found = outcomes(space, points)
        simulated.append((found.method == "simulated").sum())
        return found

    monkeypatch.setattr(Space, "outcomes", counted)
    assert check_claim("predator-prey", "e*a*K/(1 + a*h*K) > m", "N+P").holds
    assert sum(simulated) < 700
    assert not check_claim("predator-prey", "e*a*K/(1 + a*h*K) > 1.0005*m", "N+P").holds
