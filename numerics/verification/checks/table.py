"""The table of cross-checks. To add one, write its function and give it a row."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass

from numerics.verification.checks.conditions import check_conditions
from numerics.verification.checks.derivatives import check_equilibria, check_sensitivities
from numerics.verification.checks.environment import check_small_noise, check_survivors
from numerics.verification.checks.expansion import check_coast, check_expansion
from numerics.verification.checks.integration import check_integration
from numerics.verification.checks.lattice import check_pressure, check_well_mixed, spatial_outcome
from numerics.verification.checks.seasons import check_floquet, check_periods, check_years
from numerics.verification.checks.stochastic import check_stochastic
from numerics.verification.findings import Finding
from theory.model.structure import (
    COAST,
    EVENTS,
    NO_NOISE,
    NO_PERIODS,
    NO_SEASONS,
    NO_TEMPORAL_NOISE,
    PERIODS,
    SEASONS,
    SPATIAL_NOISE,
    TEMPORAL_NOISE,
    Need,
)


@dataclass(frozen=True)
class Check:
    """A comparison at one point, with the points and the seconds it gets at an effort of 1.

    `run` takes a Subject, the values, and by keyword `seed` and `false_alarm` if it draws or
    can fail by chance. It may raise Inconclusive, and an engine's refusal counts as that too.
    `remark` takes a Subject, the values and a seed, and returns anything worth reporting that is
    no refutation. A check runs if the model meets its `needs` and its `engine` was chosen.
    """

    description: str
    run: Callable[..., list[Finding]]
    points: int
    seconds: float
    boundaries: bool = False
    shrink_trials: int = 100
    needs: tuple[Need, ...] = ()
    engine: str | None = None
    remark: Callable[..., str | None] | None = None

    def takes(self, keyword: str) -> bool:
        """Tell whether `run` has this argument."""
        return keyword in inspect.signature(self.run).parameters


CHECKS = {
    "conditions": Check(
        "the compiled classifier against the symbolic conditions, in 80 digits",
        check_conditions,
        points=300,
        seconds=4,
        boundaries=True,
        needs=(NO_PERIODS,),
    ),
    "equilibria": Check(
        "equilibria, the Jacobian and invasion rates against residuals and finite differences",
        check_equilibria,
        points=40,
        seconds=3,
        needs=(NO_TEMPORAL_NOISE, NO_SEASONS),
    ),
    "sensitivities": Check(
        "sensitivities and their signs against finite differences",
        check_sensitivities,
        points=10,
        seconds=3,
        needs=(NO_TEMPORAL_NOISE, NO_SEASONS),
    ),
    "integration": Check(
        "the outcome against orbits of the equations from several starts",
        check_integration,
        points=40,
        seconds=5,
        shrink_trials=40,
        needs=(NO_TEMPORAL_NOISE, NO_SEASONS),
    ),
    "stochastic": Check(
        "the outcome, abundances and invasion rates against stochastic simulation",
        check_stochastic,
        points=4,
        seconds=8,
        shrink_trials=10,
        needs=(NO_TEMPORAL_NOISE, NO_SEASONS),
    ),
    "expansion": Check(
        "the expanded means against means over sampled sites",
        check_expansion,
        points=40,
        seconds=3,
        needs=(SPATIAL_NOISE,),
    ),
    "small-noise": Check(
        "expanded invasion rates against simulation at small variances",
        check_small_noise,
        points=20,
        seconds=4,
        shrink_trials=10,
        needs=(TEMPORAL_NOISE, NO_PERIODS),
    ),
    "survivors": Check(
        "the outcome against who survives a long run in the random environment",
        check_survivors,
        points=20,
        seconds=4,
        shrink_trials=10,
        needs=(TEMPORAL_NOISE, NO_PERIODS),
    ),
    "floquet": Check(
        "periodic states and Floquet invasion rates against plain integration",
        check_floquet,
        points=40,
        seconds=8,
        shrink_trials=40,
        needs=(SEASONS, NO_NOISE),
    ),
    "periods": Check(
        "the outcome against runs through many periods from several starts",
        check_periods,
        points=20,
        seconds=12,
        shrink_trials=10,
        needs=(SEASONS, NO_NOISE),
    ),
    "years": Check(
        "invasion rates against plain integration through random years",
        check_years,
        points=6,
        seconds=15,
        shrink_trials=3,
        needs=(TEMPORAL_NOISE, PERIODS),
    ),
    "coast": Check(
        "exact invasion rates against a rare species' growth on the explicit coast",
        check_coast,
        points=6,
        seconds=6,
        shrink_trials=10,
        needs=(COAST,),
    ),
    "well-mixed": Check(
        "the outcome, abundances and invasion rates against a lattice without radii",
        check_well_mixed,
        points=4,
        seconds=12,
        shrink_trials=10,
        needs=(EVENTS,),
        engine="lattice",
    ),
    "pressure": Check(
        "the derived pressure, from measured κ, against the change in density on the lattice",
        check_pressure,
        points=4,
        seconds=12,
        shrink_trials=10,
        needs=(EVENTS,),
        engine="lattice",
        remark=spatial_outcome,
    ),
}
