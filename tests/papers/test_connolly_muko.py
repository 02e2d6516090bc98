"""Connolly and Muko (2003): the paper's equations and stated results against the derived ones.

The paper gives no parameter values. Those here were chosen to meet its inequalities.
"""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from numerics import classifier
from theory import Model, derive

STATES = U, J, C = sympy.symbols("U J C")
beta_U, gamma_U, mu_U, rho, delta = sympy.symbols("beta_U gamma_U mu_U rho delta")
beta_C, gamma_C, mu_C, mu_J = sympy.symbols("beta_C gamma_C mu_C mu_J")
F = 1 - U - J - C
ADULTS = J + gamma_C * C * (1 - C) - delta * mu_C * C
FLOWS = {
    "standoff": (  # eq. 3
        (rho * beta_U + gamma_U) * U * F - (delta * mu_U + gamma_C * C) * U,
        rho * beta_C * C * F - (1 + delta * mu_J + gamma_C * C) * J,
        ADULTS,
    ),
    "reversal": (  # eq. 4
        rho * beta_U * U * F + gamma_U * U * (F + J) - (delta * mu_U + gamma_C * C) * U,
        rho * beta_C * C * F - (1 + delta * mu_J + gamma_C * C + gamma_U * U) * J,
        ADULTS,
    ),
    "hierarchical": (  # eq. 5
        (rho * beta_U + gamma_U) * U * F - (delta * mu_U + gamma_C * C + rho * beta_C * C) * U,
        rho * beta_C * C * (1 - C - J) - (1 + delta * mu_J + gamma_C * C) * J,
        ADULTS,
    ),
}
NONTRANSITIVE = ("standoff", "reversal")
BOTH = "canopy+understory"

# The paper's extreme reversal: the understory spreads almost wholly by growth.
FIG_1 = {"beta_C": 1, "mu_C": 0.5, "mu_J": 0.1, "beta_U": 0.001}
FIG_1_GRID = {"gamma_U": np.linspace(0.0503, 5, 80), "mu_U": np.geomspace(0.04, 2, 60)[:, None]}
EQUALS = {"beta_U": 1, "beta_C": 1} | dict.fromkeys(
    ["gamma_U", "gamma_C", "mu_U", "mu_C", "mu_J"], 0.5
)
ADVANTAGES = {"recruitment": {"beta_U": 3}, "growth": {"gamma_U": 1.5}, "longevity": {"mu_U": 0.2}}
RECRUITMENT = np.geomspace(0.0011, 1000, 200)


def classify(kind, values, **more):
    return classifier(f"coral-{kind}")(values | more)


def sequence(outcomes):
    """Return the outcomes along a gradient, each run of them once."""
    along = outcomes.outcome
    return list(along[np.append(True, along[1:] != along[:-1])])


def at_turnover(rate, turnover):
    """Speed up the understory's births and deaths alike, which keeps its free space."""
    return rate.xreplace({name: turnover * name for name in (beta_U, gamma_U, mu_U)})


@pytest.mark.parametrize("kind", FLOWS)
def test_events_give_the_papers_flows(kind):
    ours = Model.load(f"coral-{kind}").equations
    pairs = zip(STATES, FLOWS[kind], strict=True)
    assert [sympy.expand(ours[state.name] - paper) for state, paper in pairs] == [0, 0, 0]


def test_free_space_under_the_understory_alone():
    ours = derive("coral-standoff").equilibrium("understory").evaluate(F)
    assert sympy.cancel(ours.subs({rho: 1, delta: 1}) - mu_U / (gamma_U + beta_U)) == 0


@pytest.mark.parametrize(
    ("kind", "community", "degree"),
    [("standoff", "canopy", 2), ("standoff", BOTH, 2), ("reversal", BOTH, 3)],
)
def test_degree_of_the_equilibrium(kind, community, degree):
    equilibrium = derive(f"coral-{kind}").equilibrium(*community.split("+"))
    ((root, polynomial),) = equilibrium.where.items()
    assert sympy.degree(polynomial, root) == degree


def test_a_hierarchical_canopy_ignores_the_understory():
    jacobian = derive("coral-hierarchical").jacobian()
    assert list(jacobian[1:, 0]) == [0, 0]


@pytest.mark.parametrize("kind", FLOWS)
def test_the_understory_excludes_the_canopy_only_if_mortality_exceeds_growth(kind, equivalent):
    free = delta * mu_U / (rho * beta_U + gamma_U)
    recruits = rho * beta_C * (1 if kind == "hierarchical" else free)
    juvenile_loss = 1 + delta * mu_J + (gamma_U * (1 - free) if kind == "reversal" else 0)
    # Recruits and juvenile loss are positive, so this needs gamma_C < delta*mu_C.
    canopy_fails = recruits < juvenile_loss * (delta * mu_C - gamma_C)
    assert equivalent(derive(f"coral-{kind}").condition("understory"), (free < 1) & canopy_fails)


def test_nontransitivity_promotes_coexistence_when_growth_exceeds_mortality():
    kinds = ("hierarchical", *NONTRANSITIVE)
    maps = [classify(kind, FIG_1 | FIG_1_GRID, gamma_C=0.6) for kind in kinds]
    assert all(each.attracts("canopy").any() for each in maps)
    assert all((each.attracts("canopy") | each.attracts(BOTH)).all() for each in maps)
    assert not any(each.attracts("understory").any() for each in maps)
    hierarchical, standoff, reversal = (each == BOTH for each in maps)
    assert (hierarchical <= standoff).all() and (standoff <= reversal).all()
    assert 0 < hierarchical.sum() < standoff.sum() < reversal.sum()


def test_nontransitivity_inhibits_coexistence_when_mortality_exceeds_growth():
    kinds = ("hierarchical", *NONTRANSITIVE)
    maps = [classify(kind, FIG_1 | FIG_1_GRID, gamma_C=0.3) for kind in kinds]
    hierarchical, standoff, reversal = (set(each.outcome.flat) for each in maps)
    assert hierarchical == {"canopy", BOTH}
    assert standoff & reversal >= {"canopy", "understory", BOTH, "canopy|understory"}
    areas = [(each == BOTH).sum() for each in maps]
    assert areas[0] > areas[1] > areas[2]


@pytest.mark.parametrize("advantage", ADVANTAGES)
@pytest.mark.parametrize("kind", FLOWS)
def test_low_disturbance_excludes_the_understory_at_any_recruitment(kind, advantage):
    outcomes = classify(kind, EQUALS | ADVANTAGES[advantage], delta=0.2, rho=RECRUITMENT)
    assert sequence(outcomes) == ["canopy"]


@pytest.mark.parametrize("advantage", ADVANTAGES)
@pytest.mark.parametrize("kind", NONTRANSITIVE)
def test_high_disturbance_excludes_the_canopy_at_any_recruitment(kind, advantage):
    outcomes = classify(kind, EQUALS | ADVANTAGES[advantage], delta=2.4, rho=RECRUITMENT)
    assert sequence(outcomes)[-1] == "understory"
    assert set(outcomes.outcome) <= {"none", "understory"}


@pytest.mark.parametrize("disturbance", [2.4, 4, 8])
def test_hierarchical_competition_coexists_at_intermediate_recruitment(disturbance):
    values = EQUALS | ADVANTAGES["longevity"]
    outcomes = classify("hierarchical", values, delta=disturbance, rho=RECRUITMENT)
    assert sequence(outcomes)[-3:] == ["understory", BOTH, "canopy"]


@pytest.mark.parametrize("kind", FLOWS)
def test_coexistence_at_intermediate_disturbance(kind):
    disturbance = np.linspace(0.1, 2.9, 200)
    outcomes = classify(kind, EQUALS | ADVANTAGES["recruitment"], delta=disturbance, rho=1)
    assert sequence(outcomes) == ["canopy", BOTH, "understory"]


@pytest.mark.parametrize(("disturbance", "favoured_over"), [(0.5, "canopy"), (1.15, "understory")])
def test_whom_recruitment_favours_depends_on_disturbance(disturbance, favoured_over):
    values = EQUALS | ADVANTAGES["recruitment"]
    outcomes = classify("standoff", values, delta=disturbance, rho=RECRUITMENT)
    assert sequence(outcomes)[-2:] == [favoured_over, BOTH]


def test_turnover_leaves_the_canopys_invasion_alone_under_standoff():
    rate = derive("coral-standoff").invasion_rate("canopy", into="understory")
    turnover = sympy.Symbol("turnover", positive=True)
    assert sympy.simplify(at_turnover(rate, turnover).diff(turnover)) == 0


def band_width(kind, values):
    """Return the length of the range of understory growth in which only coexistence attracts."""
    growth, step = np.linspace(0.01, 10, 6000, retstep=True)
    inside = classify(kind, values, gamma_U=growth) == BOTH
    assert inside.any() and not inside[0] and not inside[-1]
    return inside.sum() * step


def test_the_band_can_narrow_from_standoff_to_reversal():
    values = FIG_1 | {"gamma_C": 0.3, "mu_U": 0.5}
    assert band_width("reversal", values) < band_width("standoff", values)


def test_the_band_can_also_widen():
    values = FIG_1 | {"beta_C": 10, "gamma_C": 0.6, "mu_C": 1.6, "mu_J": 0.15, "mu_U": 0.8}
    assert band_width("reversal", values) > band_width("standoff", values)


@pytest.mark.parametrize(
    ("kind", "rates", "outcome"),
    [
        ("standoff", (1.675, 0.054, 0.06, 2.542, 0.841, 0.945, 0.026), f"{BOTH}|understory"),
        ("reversal", (0.06, 0.662, 0.016, 19.777, 0.333, 0.666, 0.019), f"{BOTH}|understory"),
        ("reversal", (1.165, 5.884, 1.963, 0.541, 0.17, 0.154, 0.08), f"canopy|{BOTH}"),
    ],
)
def test_outcomes_that_the_paper_does_not_list(kind, rates, outcome):
    names = ("beta_U", "gamma_U", "mu_U", "beta_C", "gamma_C", "mu_C", "mu_J")
    values = dict(zip(names, rates, strict=True)) | {"rho": 1, "delta": 1}
    answer = classifier(f"coral-{kind}").at(values)
    assert answer.outcome == outcome
    field = sympy.lambdify([STATES], [flow.subs(values) for flow in FLOWS[kind]])
    for attractor in answer.attractors:
        state = np.array([attractor.state[each.name] for each in STATES])
        start = 0.99 * state + 0.001
        run = solve_ivp(lambda _, x: field(x), (0, 1e5), start, "LSODA", rtol=1e-9, atol=1e-12)
        assert run.y[:, -1] == pytest.approx(state, abs=1e-6)
