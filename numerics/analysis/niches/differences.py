"""`niche_differences(model)`: niche and fitness differences as numbers, in a named convention."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import sympy

from numerics.analysis.niches.no_niche import Growth, reference_rates
from numerics.core.tolerances import MARGIN
from numerics.results.result import Provenance, Result, with_provenance
from theory.algebra.calculus import substitute
from theory.derived.niche import chesson
from theory.errors import InputError, NotDerivedError, suggest
from theory.fluctuations.spatial import deterministic
from theory.model import Model, ModelLike, as_model, given_values
from theory.model.structure import NO_PERIODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFINITIONS = {
    "spaak": "Spaak and De Laender: niche = (r - eta)/(mu - eta), fitness = -eta/(mu - eta)",
    "chesson": "Chesson: niche = 1 - rho, fitness = own kappa over the other's",
}


@dataclass(frozen=True, repr=False)
class NicheDifferences(Result):
    """Each species' niche and fitness difference, and whether it invades the others.

    `invades` is None on the border. `rates` holds the growth rates behind Spaak and De Laender's
    measures, and is empty for Chesson's.
    """

    convention: str
    niche: Mapping[str, float]
    fitness: Mapping[str, float]
    invades: Mapping[str, bool | None]
    rates: Mapping[str, Growth]
    provenance: Provenance = field(kw_only=True, compare=False)

    @property
    def definition(self) -> str:
        """The convention, in words."""
        return DEFINITIONS[self.convention]

    def to_json(self) -> dict[str, Any]:
        """Return what `sympatry niche --json` prints."""
        species = [
            {"name": name, "niche": niche, "fitness": self.fitness[name]}
            | {"invades": self.invades[name]}
            | (self.rates[name]._asdict() if self.rates else {})
            for name, niche in self.niche.items()
        ]
        return {"convention": self.convention, "definition": self.definition, "species": species}

    @with_provenance
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the species in the plane of niche and fitness differences."""
        from numerics.plot.niche import plot_niche

        return plot_niche(self, ax=ax)

    def __repr__(self) -> str:
        words = {True: "invades", False: "cannot invade", None: "on the border of invading"}
        rows = [
            f"{name}: niche {niche:.6g}, fitness {self.fitness[name]:.6g}; "
            + words[self.invades[name]]
            for name, niche in self.niche.items()
        ]
        return "\n".join([self.definition, *rows])


def _exceeds(a: float, b: float) -> bool | None:
    return None if abs(a - b) <= MARGIN * max(abs(a), abs(b)) else a > b


def _chesson(
    model: Model, values: Mapping[str, sympy.Rational], made: Provenance
) -> NicheDifferences:
    formulas = chesson(model)
    point = {sympy.Symbol(name): value for name, value in values.items()}
    tests = [(words, substitute(e, point).is_positive) for words, e in formulas.positive.items()]
    tests += [(w, substitute(e, point).is_nonnegative) for w, e in formulas.non_negative.items()]
    for words, holds in tests:
        if not holds:
            raise NotDerivedError(
                f"Chesson's measures assume that {words}, which is not so at these values. "
                "Try Spaak and De Laender's, or use invasion rates."
            )
    measures = (formulas.overlap, formulas.niche_difference, formulas.fitness_ratio)
    overlap, niche, ratio = (float(each.xreplace(point)) for each in measures)
    fitness = dict(zip(formulas.species, (ratio, 1 / ratio), strict=True))
    invades = {name: _exceeds(own, overlap) for name, own in fitness.items()}
    niches = dict.fromkeys(fitness, niche)
    return NicheDifferences("chesson", niches, fitness, invades, {}, provenance=made)


def _spaak(
    model: Model, values: Mapping[str, sympy.Rational], made: Provenance
) -> NicheDifferences:
    rates = reference_rates(model, values)
    niche, fitness, invades = {}, {}, {}
    for name, (mu, r, eta) in rates.items():
        niche[name], fitness[name] = (r - eta) / (mu - eta), -eta / (mu - eta)
        invades[name] = _exceeds(mu, mu - r)
    return NicheDifferences("spaak", niche, fitness, invades, rates, provenance=made)


def niche_differences(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    convention: Literal["spaak", "chesson"] = "spaak",
    **named: float,
) -> NicheDifferences:
    """Return niche and fitness differences at one parameter point.

    "spaak" is the definition of Spaak and De Laender (2020), for any number of species. From a
    species' intrinsic, invasion and no-niche growth rates μ, r and η,

        niche = (r - η)/(μ - η),    fitness = -η/(μ - η).

    Where μ > η it invades if niche > fitness. "chesson" is for two competitors with straight
    isoclines (Chesson 2013): niche = 1 - ρ and fitness = κ_i/κ_j, where

        ρ = √(α12 α21/(α11 α22)),    κ1/κ2 = √(α21 α22/(α11 α12)).

    Args:
        model: A model, a catalog name or a path.
        values: Parameters, by name. They may also be given as keywords.
        convention: "spaak" or "chesson".

    Returns:
        Each species' two differences, and whether it invades the others.

    Raises:
        NotDerivedError: A measure is not defined here, for the reason given.

    >>> import sympatry
    >>> found = sympatry.niche_differences("lotka-volterra", alpha12=0.4, alpha21=0.9)
    >>> round(found.niche["N1"], 6)
    0.4
    """
    if convention not in DEFINITIONS:
        raise InputError(
            f"unknown convention {convention!r}. {suggest(str(convention), DEFINITIONS)}"
        )
    model = as_model(model)
    model.structure.require("A niche difference", NO_PERIODS, mend="Use mechanisms.")
    plain = deterministic(model)
    point = plain.values(given_values(values, named))
    made = Provenance(model, {name: float(value) for name, value in point.items()}).of_mean_map()
    return (_spaak if convention == "spaak" else _chesson)(plain, point, made)
