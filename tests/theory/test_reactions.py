import pytest
import sympy

from theory import LimitError, Model
from theory.analysis.reactions import SIZE, reactions


def listed(model):
    found = [(sorted(r.change.items()), r.rate.subs(SIZE, 1)) for r in reactions(model)]
    return sorted(found, key=str)


@pytest.mark.parametrize("name", ["predator-prey", "essential-resources", "allee", "may-leonard"])
def test_the_drift_of_a_flow_is_the_flow(name):
    model = Model.load(name)
    density = {state: sympy.Rational(3 + k, 7) for k, state in enumerate(model.states)}
    counts = {state: 70 * x for state, x in density.items()}
    rates = [
        (r.change, max(0, r.rate.subs(SIZE, 70).subs(model.values()).subs(counts)))
        for r in reactions(model)
    ]
    for state, side in model.equations.items():
        drift = sum(change.get(state, 0) * rate for change, rate in rates)
        assert drift == 70 * side.subs(model.values()).subs(density)


def test_transfers_stay_coupled():
    model = Model(flow={"S": "-b*S*I", "I": "I*(b*S - g)", "R": "g*I"}, parameters={"b": 2, "g": 1})
    assert listed(model) == [
        ([("I", -1), ("R", 1)], model.parse("g*I")),
        ([("I", 1), ("S", -1)], model.parse("b*S*I")),
    ]


def test_a_signed_term_acts_both_ways():
    model = Model(flow={"N": "r*N"}, parameters={"r": {"value": 1, "range": [-1, 1]}})
    assert listed(model) == [([("N", -1)], model.parse("-r*N")), ([("N", 1)], model.parse("r*N"))]


@pytest.mark.parametrize("eaten", ["P*(1 - exp(-N))", "P - P*exp(-N)"])
def test_an_absent_species_is_not_born(eaten):
    model = Model(flow={"N": f"N - ({eaten})", "P": f"({eaten})/2 - P/5"})
    assert {r.rate.subs(sympy.Symbol("N"), 0) for r in reactions(model) if "N" in r.change} == {0}


def test_a_site_does_not_pick_itself():
    (fight,) = reactions(Model(events=[{"rule": "A + A -> A + empty", "rate": 3}]))
    assert fight.rate.subs({SIZE: 11, "A": 5}) == 3 * 5 * sympy.Rational(4, 10)


def test_a_response_that_vanishes_by_cancellation_is_one_rate():
    model = Model(flow={"N": "N - P*(1 - exp(-N))*(2 + N)", "P": "-P"})
    losses = {rate for change, rate in listed(model) if change == [("N", -1)]}
    assert losses == {model.parse(f"{k}*P*(1 - exp(-N))") for k in ("2", "N")}


def test_too_many_terms_are_refused():
    brackets = "*".join(f"(N + {k})" for k in range(1, 12))
    with pytest.raises(LimitError, match="2,000 births"):
        reactions(Model(flow={"N": brackets}))


def test_replacements_keep_a_fixed_sum_and_the_drift():
    equations = {"x": "x*(3 - 3*x - 2*y)", "y": "y*(2 - 3*x - 2*y)"}
    found = reactions(Model(flow=equations, constraints=["x + y == 1"]))
    assert {sum(each.change.values()) for each in found} == {0}
    drift = sum(each.change["x"] * each.rate.subs({SIZE: 10, "x": 4, "y": 6}) for each in found)
    assert float(drift) == pytest.approx(10 * 0.4 * 0.6)
