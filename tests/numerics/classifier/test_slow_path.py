"""Search and simulation, on models built to mislead them."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from numerics import classifier
from theory import Model, NotDerivedError, catalog


def flow(parameters, **equations):
    return classifier(Model(flow=equations, parameters=parameters))


def test_only_points_that_need_it_are_simulated():
    found = classifier("predator-prey")(K=[0.2, 1, 5])
    assert found.method.tolist() == ["exact", "exact", "simulated"]


def test_fluctuation_begins_at_the_hopf_point():
    a, h, e, m = (float(classifier("predator-prey").model.values()[name]) for name in "ahem")
    hopf = 1 / (a * h) + 2 * m / (a * (e - m * h))
    offsets = np.array([-1e-2, -1e-5, 3e-3, 1e-2, 1])
    found = classifier("predator-prey")(K=hopf * (1 + offsets))
    assert (found == "N+P").all()
    assert found.fluctuates.tolist() == (offsets > 0).tolist()


def test_time_averages_agree_with_scipy():
    classify = classifier("predator-prey")
    (cycle,) = classify.at(K=4).attractors

    def field(_, z):
        return [*classify.field(z[:2], K=4), *z[:2]]

    def crossing(_, z):
        return z[0] - 1

    crossing.direction = 1
    run = solve_ivp(field, (0, 300), [1, 1, 0, 0], "DOP853", events=crossing, rtol=1e-9, atol=1e-14)
    means = np.diff(run.y_events[0][-2:, 2:], axis=0)[0] / np.diff(run.t_events[0][-2:])
    assert list(cycle.state.values()) == pytest.approx(means, rel=1e-5)


def test_a_heteroclinic_cycle_is_undecided():
    found = classifier("may-leonard").answers(alpha=[0.5, 0.8, 1.5], beta=[1.2, 1.4, 1.6])
    assert [each.outcome for each in found] == ["N1+N2+N3", "undecided", "N1|N2|N3"]
    assert "heteroclinic" in found[1].reason


def test_residents_on_a_heteroclinic_cycle_give_no_invasion_rate():
    model = classifier("may-leonard").model
    equations = {**model.equations, "z": "z*(1 - z - 2*(N1 + N2 + N3))"}
    classify = flow({**model.values(), "alpha": 0.8, "beta": 1.4}, **equations)
    with pytest.raises(NotDerivedError, match="heteroclinic"):
        classify.invasion_rates()
    assert ("N1", "N2", "N3") in [each.species for each in classify.regimes(partial=True)]


def test_unbounded_growth_is_undecided():
    assert "without bound" in flow({}, x="x*(1 - x + 2*y)", y="y*(1 - y + 2*x)").at().reason


def test_a_slow_passage_is_no_attractor():
    # For gap > 0 there is no equilibrium near x = 1, only its ghost.
    found = flow({"gap": {"value": 0, "range": [-1, 1]}}, x="-x*(gap + log(x)^2)")
    assert found(gap=[1e-7, -1e-7]).outcome.tolist() == ["none", "none|x"]


def test_harvesting_can_empty_the_habitat():
    found = flow({"h": 0.1}, x="x*(1 - x) - h")(h=[0.1, 0.3])
    assert found.outcome.tolist() == ["none|x", "none"]


def test_a_zero_eigenvalue_is_settled_by_simulation():
    assert flow({}, x="x^2*(1 - x)").at().outcome == "x"
    assert flow({}, x="x^2*(x - 1)*(2 - x)").at().outcome == "none|x"


def test_a_continuum_found_by_search_is_undecided():
    classify = flow({"c": 1}, x="x*(exp(-x - y) - x - y)", y="y*(c*exp(-x - y) - x - y)")
    assert classify(c=[0.9, 1, 1.1]).outcome.tolist() == ["x", "undecided", "y"]


def test_search_finds_every_root_in_any_units():
    classify = flow({"K": 1}, x="x*(sin(x/K) + 1/2 - x/K/10)")
    for unit in (1e-6, 1, 1e6):
        grid = np.linspace(1e-3, 20, 200_001)
        growth = np.sin(grid) + 0.5 - grid / 10
        roots = grid[:-1][growth[:-1] * growth[1:] < 0]
        found = sorted(at.state["x"] / unit for at in classify.equilibria(K=unit) if at.species)
        assert found == pytest.approx(roots, abs=1e-3)


def test_a_cycle_of_a_map_has_its_exact_mean():
    ricker = classifier(Model(map={"x": "x*exp(r - x)"}, parameters={"r": 2.3}))
    (periodic,), (chaotic,) = (each.attractors for each in ricker.answers(r=[2.3, 3.5]))
    assert (periodic.kind, chaotic.kind) == ("fluctuating", "fluctuating")
    assert periodic.state["x"] == pytest.approx(2.3, rel=1e-7)
    assert chaotic.state["x"] == pytest.approx(3.5, rel=1e-2)


def test_a_point_does_not_depend_on_its_neighbours():
    classify, capacities = classifier("predator-prey"), np.linspace(3, 6, 40)
    assert classify.answers(K=capacities)[-1] == classify.at(K=6)


def test_many_species():
    random = np.random.default_rng(3)
    model = catalog.facilitation(8)
    draws = {f"c{k}": random.uniform(0.1, 3, 20) for k in range(1, 9)}
    classify = classifier(model)
    for place, answer in enumerate(classify.answers(draws)):
        values = {name: column[place] for name, column in draws.items()}
        (attractor,) = answer.attractors
        state = list(attractor.state.values())
        assert classify.field(state, values) == pytest.approx(0, abs=1e-12)
        assert np.linalg.eigvals(classify.jacobian(state, values)).real.max() < 0


def test_a_run_stuck_on_a_jump_is_no_equilibrium():
    # With k = 0 uptake jumps at R = 0, and the integrator halts wherever it meets that.
    chemostat = Model(
        flow={
            "R": "1 - R - A*R/(k + R) - 2*B*R/(1 + R)",
            "A": "A*(R/(k + R) - 0.3)",
            "B": "B*(2*R/(1 + R) - 0.3)",
        },
        species={"A": ["A"], "B": ["B"]},
        parameters={"k": 0},
    )
    assert classifier(chemostat)(k=[0.1, 0]).outcome.tolist() == ["A", "undecided"]


def test_starts_beside_a_pole_do_not_spoil_the_answer():
    plankton = Model(
        flow={"P": "1.351*N/(0.5989 + N)*P - 0.1285*P - Z*F", "Z": "0.8401*Z*F - 0.1937*Z"},
        define={"N": "5.488 - P - Z", "F": "2.598*(1 - exp(-2.304*P))"},
    )
    assert classifier(plankton).at().outcome == "P+Z"


def test_a_tiny_density_at_rest_is_not_extinct():
    sublinear = flow({}, x="x^0.75 - 0.3*x - 0.4*x*y", y="0.8*y^0.75 - 0.3*y - 0.4*x*y")
    found = sublinear.at()
    assert found.outcome == "x+y"
    least = min(each.state["y"] for each in found.attractors)
    assert least == pytest.approx((0.8 / (0.3 + 0.4 / 0.3**4)) ** 4, rel=1e-4)
    assert not any(each.stable for each in sublinear.equilibria() if len(each.species) < 2)


def test_a_cohort_that_grows_without_bound_is_no_cycle():
    biennial = Model(map={"J": "6*A", "A": "J/(2 + A)"}, species={"x": ["J", "A"]})
    assert "without bound" in classifier(biennial).at().reason


def test_a_mutant_does_not_hide_the_outcome():
    found = flow({}, W="W*(0.6 - W - 0.7*M)", M="0.01*W + M*(0.14 - M - W)")
    assert found.at().outcome == "M+W"
    assert found.invasion_rates()[-1].rate == pytest.approx(0.6 - 0.7 * 0.14)


def test_types_that_give_rise_to_each_other_invade_together():
    rates = flow({}, x="4*y - x - x^2", y="x - y").invasion_rates()
    assert [each.rate for each in rates] == pytest.approx([1, 1])


def test_invasion_rates_under_a_theta_below_one():
    found = flow({"theta": 0.01}, x="x*(1 - (x/9)^theta - y/4)", y="y*(2 - y - x/9)")
    assert [each.rate for each in found.invasion_rates()] == pytest.approx([1, 2, 1, 0.5])


def test_an_invader_of_a_singular_origin_has_its_own_rate():
    found = flow({}, S="S*(0.7 - S - I) - 2*S*I/(S + I)", I="2*S*I/(S + I) - I*(1.1 + S + I)")
    origin = found.regimes()[0]
    assert origin.rates == pytest.approx({"I": -1.1, "S": 0.7})
    assert not origin.smooth


def test_a_conserved_total_is_named():
    assert "I + S never changes" in flow({}, S="I - 2*S*I", I="2*S*I - I").at().reason


def test_a_slow_departure_beside_a_fast_state_is_no_rest():
    found = flow({"k": 1.077}, x="0.0513*x^k - 0.3*x - 0.4*x*y", y="0.8*y^k - 0.3*y - 0.4*x*y")
    assert found.at().outcome == "none"
