"""Models with min, max and abs, against results worked by hand."""

import pytest
import sympy

from theory import Model, derive
from theory.errors import NotDerivedError

LOGISTIC = "r*N*(1 - N/K)"


def flow(species=None, **equations):
    names = set().union(
        *(sympy.sympify(f, {"N": sympy.Symbol("N")}).free_symbols for f in equations.values())
    )
    parameters = {name: 1 for name in sorted(map(str, names)) if name not in equations}
    return derive(Model(flow=equations, species=species, parameters=parameters))


def existing(derivation, species, **values):
    found = derivation.equilibria(*species)
    return [[x.subs(values) for x in at.values()] for at in found if at.feasible.subs(values)]


def test_tilmans_rate_is_the_minimum_over_resources():
    derivation = derive("essential-resources")
    expected = derivation.model.parse("min(S1/(S1 + 1), 10*S2/(10*S2 + 3)) - D")
    assert derivation.invasion_rate("first") == expected
    summary = derivation.summary()
    assert not summary.gaps and len(summary.conditions) == 4
    assert [len(derivation.equilibria(name)) for name in ("first", "second")] == [2, 2]


def test_an_equilibrium_has_the_jacobian_of_its_case():
    derivation = flow(N="a - min(b*N, c) - N")
    slopes = {at["N"]: derivation.jacobian(at)[0] for at in derivation.equilibria("N")}
    a, b, c = sympy.symbols("a b c")
    assert slopes == {a / (b + 1): -b - 1, a - c: -1}


def test_a_harvest_above_a_threshold_leaves_the_rare_alone():
    derivation = flow(N=f"{LOGISTIC} - h*max(0, N - T)")
    assert derivation.invasion_rate("N") == sympy.Symbol("r")
    assert existing(derivation, "N", r=1, K=4, h=1, T=1) == [[2]]
    assert existing(derivation, "N", r=1, K=4, h=1, T=5) == [[4]]
    assert derivation.permanence_condition() == sympy.true


@pytest.mark.parametrize(("a", "expected"), [(1, 1), (6, 4), (13, 8)])
def test_nested_kinks(a, expected):
    derivation = flow(N="N*(a - N - min(max(0, N - b), c))")
    assert existing(derivation, "N", a=a, b=2, c=5) == [[expected]]


def test_abs_gives_an_equilibrium_on_each_side():
    derivation = flow(N="N*(a - abs(N - b))")
    assert sorted(existing(derivation, "N", a=1, b=3)) == [[2], [4]]


def test_a_map_that_is_cut_off_at_zero_has_an_invasion_rate():
    derivation = derive(Model(map={"x": "max(0, r*x*(1 - x))"}, parameters={"r": 2}))
    assert derivation.invasion_rate("x") == sympy.log(sympy.Symbol("r"))
    holds = [bool(derivation.condition("x").subs("r", r)) for r in (0.9, 1.1, 2.9, 3.1)]
    assert holds == [False, True, True, False]


def test_an_equilibrium_that_always_lies_on_a_kink_is_listed_once_and_not_judged():
    sexes = {x: f"b*min(F, M) - {x}*(d + F + M)" for x in "FM"}
    derivation = flow({"pair": ["F", "M"]}, **sexes)
    assert existing(derivation, ["pair"], b=3, d=1) == [[1, 1]]
    with pytest.raises(NotDerivedError, match="on a kink"):
        derivation.condition("pair")


def test_a_sensitivity_across_cases_is_implicit():
    assert derive("essential-resources").sensitivity("N1", "S1", at="first").implicit


def test_a_fold_at_a_kink_is_a_boundary():
    boundaries = flow(N="N*(a - b - abs(N - c))").boundaries("a", "b")
    assert [each.expression for each in boundaries if each.kind == "kink"] == [
        sympy.sympify("a - b")
    ]


def test_too_many_cases_are_refused():
    harvests = " - ".join(f"max(0, N - T{k})" for k in range(7))
    with pytest.raises(NotDerivedError, match="more than 64 cases"):
        flow(N=f"{LOGISTIC} - {harvests}").equilibria("N")
