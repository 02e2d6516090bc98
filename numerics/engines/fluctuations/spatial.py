"""A map whose random variables vary over space, by a series for the map of the means."""

from dataclasses import replace
from functools import lru_cache
from itertools import permutations
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray

from numerics.core.points import Points
from numerics.engines.classifier.compiled import Classifier, Values
from numerics.engines.classifier.residents import Request, listed_regimes
from numerics.results.outcomes import Answer, Outcomes, Regime, Verdict
from numerics.results.provenance import Provenance
from theory.algebra.calculus import substitute, symbols_of
from theory.analysis.presence import absence, stays_absent
from theory.fluctuations.moments import expectation
from theory.fluctuations.spatial import mean_model
from theory.model import Model, given_values
from theory.model.communities import Community
from theory.model.terms import is_defined

_SPURIOUS = Verdict(
    "undecided",
    "expansion",
    reason="the truncated series has alternative states that the model lacks without noise, and "
    "they may be spurious. Lower the variance, or name a distribution and give no order",
)


def regimes(request: Request) -> list[Regime]:
    """Return the regimes of the map of the means, expanded to the order asked for."""
    assert request.order is not None
    model, order = request.model, request.order
    if order <= 2:
        means = mean_model(model, order)
        return _as_series(listed_regimes(replace(request, model=means, order=None)))
    from numerics.engines.fluctuations import over_space  # slow to load

    means = _means_near(model, request.residents, order)
    # A search, as formulas would take minutes.
    return _as_series(over_space.regimes(replace(request, model=means, order=None)))


@lru_cache(maxsize=32)
def _means_near(model: Model, residents: Community | None, order: int) -> Model:
    """Return a map of the means that is right among the residents, and for rare invaders.

    It drops the effects of the absent species, which make up most terms of the whole map.
    """
    absent = [name for name in model.species if name not in (residents or ())]
    if not residents or model.totals or not all(stays_absent(model, name) for name in absent):
        return mean_model(model, order)
    zeros = absence(model, residents)
    sides = {state: substitute(side, zeros) for state, side in model.equations.items()}
    for name in absent:
        stages = symbols_of(model.species[name])
        for state in model.species[name]:
            slopes = (substitute(model.equations[state].diff(x), zeros) for x in stages)
            sides[state] = sympy.Add(*(x * slope for x, slope in zip(stages, slopes, strict=True)))
    if not all(map(is_defined, sides.values())):
        return mean_model(model, order)
    return model.without_noise({k: expectation(model, side, order) for k, side in sides.items()})


def _as_series(found: list[Regime]) -> list[Regime]:
    return [
        replace(at, estimates={k: replace(r, method="expansion") for k, r in at.estimates.items()})
        for at in found
    ]


def _depends_on_threshold(outcome: str) -> bool:
    """Tell whether one attracting community lies within another, as in "A|A+B".

    That takes several equilibria on one face, which a polynomial correction readily adds.
    """
    communities = [set(each.split("+")) - {"none"} for each in outcome.split("|")]
    return any(small < large for small, large in permutations(communities, 2))


class SpatialClassifier(Classifier):
    """Classifies `model`, the map of the means of `original`, expanded to `order`."""

    order: int

    def __init__(self, original: Model, order: int, thorough: bool = False) -> None:
        super().__init__(mean_model(original, order), thorough)
        self.original, self.order = original, order

    def __call__(self, /, values: Values | None = None, **options: Any) -> Outcomes:
        found = super().__call__(values, **options)
        own = ("abundances", "outside", "threads")
        values = given_values(values, {k: v for k, v in options.items() if k not in own})
        suspect = np.array([_depends_on_threshold(v.outcome) for v in found.verdicts], bool)
        spurious = self._spurious(np.array(suspect[found.codes]), values)
        verdicts = [replace(each, method="expansion") for each in found.verdicts]
        found = replace(found, verdicts=tuple(verdicts), provenance=self._provenance(values))
        if not spurious.any() and len(set(verdicts)) == len(verdicts):
            return found
        if found.abundance is not None:
            found.abundance[spurious] = np.nan
        first = np.array([verdicts.index(each) for each in verdicts])
        used, codes = np.unique(np.where(spurious, -1, first[found.codes]), return_inverse=True)
        return replace(
            found,
            codes=codes.reshape(found.shape).astype(np.min_scalar_type(len(used))),
            verdicts=tuple(verdicts[code] if code >= 0 else _SPURIOUS for code in used),
        )

    def answers(self, /, values: Values | None = None, **named: ArrayLike) -> list[Answer]:
        given = given_values(values, named)
        found, made = super().answers(given), self._provenance(given)
        shape = np.broadcast_shapes(*map(np.shape, given.values()))
        suspect = np.array([_depends_on_threshold(each.outcome) for each in found], bool)
        spurious = self._spurious(suspect.reshape(shape), given).ravel()
        undecided = Answer("undecided", "expansion", (), _SPURIOUS.reason)
        return [
            replace(undecided if doubt else each, method="expansion", provenance=made)
            for each, doubt in zip(found, spurious, strict=True)
        ]

    def regimes(self, /, values: Values | None = None, **options: Any) -> list[Regime]:
        return _as_series(super().regimes(values, **options))

    def _provenance(self, values: Values) -> Provenance:
        held = Points(self.model, values).fixed
        return Provenance(self.original, held).of_verdicts(self.order, ["expansion"])

    def _spurious(self, suspect: NDArray[np.bool_], values: Values) -> NDArray[np.bool_]:
        """Clear the suspect points at which the model has such states without noise too."""
        if suspect.any():
            some = {k: np.broadcast_to(v, suspect.shape)[suspect] for k, v in values.items()}
            plain = Classifier(self.original.without_noise())(some, outside="undecided")
            real = np.array([_depends_on_threshold(each.outcome) for each in plain.verdicts])
            suspect[suspect.copy()] = ~real[plain.codes]
        return suspect

    def __reduce__(self) -> tuple[Any, ...]:
        return SpatialClassifier, (self.original, self.order, self.thorough)

    def __repr__(self) -> str:
        return f"<Classifier of {self.original!r}, to order {self.order}>"
