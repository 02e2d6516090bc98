"""Connolly and Muko (2003): statements that the solver proves for all positive values."""

import pytest
import sympy

from numerics import outcomes
from theory import Model, derive
from theory.derived.proofs.domain import Domain
from theory.derived.proofs.margins import clearly, clearly_not

beta_U, gamma_U, mu_U, rho, delta = sympy.symbols("beta_U gamma_U mu_U rho delta")
beta_C, gamma_C, mu_C, mu_J = sympy.symbols("beta_C gamma_C mu_C mu_J")
BOTH = "canopy+understory"
KINDS = ("hierarchical", "standoff", "reversal")
HIERARCHY = {"none", "canopy", "understory", BOTH}
STANDOFF = HIERARCHY | {"canopy|understory", f"{BOTH}|understory"}


def stable(kind, community):
    return derive(f"coral-{kind}").condition(community)


def status(*conditions):
    """Return "unsat" if no positive values meet all the conditions, and "sat" if some do."""
    solver = Domain(Model.load("coral-standoff"), {}).solver
    return solver.settle(clearly(sympy.And(*conditions))).status


@pytest.mark.parametrize("kind", KINDS)
def test_a_priority_effect_needs_mortality_above_growth(kind):
    assert status(stable(kind, "understory"), gamma_C > delta * mu_C) == "unsat"


@pytest.mark.parametrize(("weaker", "stronger"), [KINDS[:2], KINDS[1:]])
def test_nontransitivity_only_helps_the_understory(weaker, stronger):
    assert status(stable(stronger, "canopy"), clearly_not(stable(weaker, "canopy"))) == "unsat"
    keeps_out = stable(weaker, "understory"), stable(stronger, "understory")
    assert status(keeps_out[0], clearly_not(keeps_out[1])) == "unsat"
    assert status(keeps_out[1], clearly_not(keeps_out[0])) == "sat"


@pytest.mark.parametrize("kind", KINDS[1:])
def test_high_disturbance_keeps_the_canopy_out_at_any_recruitment(kind):
    # The bound has no rho, and some delta meets it whatever the other rates are.
    high = beta_U * (delta * mu_C - gamma_C) * (1 + delta * mu_J) > beta_C * delta * mu_U
    resident = rho * beta_U + gamma_U > delta * mu_U
    assert status(high, resident, clearly_not(stable(kind, "understory"))) == "unsat"
    assert status(high, resident, clearly_not(stable("hierarchical", "understory"))) == "sat"


def test_turnover_always_lowers_the_canopys_invasion_under_reversal():
    rate = derive("coral-reversal").invasion_rate("canopy", into="understory")
    # Turnover speeds up the understory's births and deaths alike.
    slope = sum(name * rate.diff(name) for name in (beta_U, gamma_U, mu_U))
    (radicand,) = {each.base for each in rate.atoms(sympy.Pow) if not each.exp.is_Integer}
    root = sympy.Symbol("root")
    slope = sympy.factor(
        slope.replace(lambda x: x.is_Pow and x.base == radicand, lambda x: root ** (2 * x.exp))
    )
    resident = rho * beta_U + gamma_U > delta * mu_U
    assert status(resident, root > 0, sympy.Eq(root**2, radicand), slope > 0) == "unsat"


@pytest.mark.parametrize("kind", KINDS[1:])
def test_low_turnover_always_hinders_the_understorys_own_invasion(kind):
    facts = derive(f"coral-{kind}")
    canopy, rate = facts.equilibrium("canopy"), facts.invasion_rate("understory", into="canopy")
    # So at turnover t the rate is t*g - gamma_C*C, which is positive only above some t.
    slope = sum(name * rate.diff(name) for name in (beta_U, gamma_U, mu_U))
    assert canopy.vanishes(slope - rate - gamma_C * canopy["C"])


def test_hierarchical_competition_never_has_alternative_stable_states():
    found = outcomes("coral-hierarchical")
    assert set(found.outcomes) == HIERARCHY
    assert found.complete and found.alternative_states is False


def test_standoff_has_just_six_outcomes():
    found = outcomes("coral-standoff")
    assert set(found.outcomes) == STANDOFF and found.complete


@pytest.mark.slow
def test_reversal_has_a_seventh_outcome():
    found = outcomes("coral-reversal")
    assert set(found.outcomes) >= STANDOFF | {f"canopy|{BOTH}"}
