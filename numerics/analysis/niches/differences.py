"""`niche_differences(model)`: niche and fitness differences as numbers, in a named convention."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import sympy

from numerics.analysis.niches.no_niche import Growth, reference_rates
from numerics.results.basis import mean_map_basis, note_basis
from theory.algebra.calculus import substitute
from theory.derived.niche import chesson
from theory.errors import InputError, NotDerivedError, suggest
from theory.fluctuations.spatial import deterministic
from theory.model import Model, ModelLike, as_model, given_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFINITIONS = {
    "spaak": "Spaak and De Laender: niche = (r - eta)/(mu - eta), fitness = -eta/(mu - eta)",
    "chesson": "Chesson: niche = 1 - rho, fitness = own kappa over the other's",
}
_BORDER = 1e-10


@dataclass(frozen=True, repr=False)
class NicheDifferences:
    """Each species' niche and fitness difference, and whether it invades the others.

    `invades` is None on the border. `rates` holds the growth rates behind Spaak and De Laender's
    measures, and is empty for Chesson's.
    """

    convention: str
    niche: Mapping[str, float]
    fitness: Mapping[str, float]
    invades: Mapping[str, bool | None]
    rates: Mapping[str, Growth]
    basis: tuple[str, ...] = ()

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

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the species in the plane of niche and fitness differences."""
        from numerics.plot.niche import plot_niche

        return note_basis(plot_niche(self, ax=ax), list(self.basis))

    def __repr__(self) -> str:
        words = {True: "invades", False: "cannot invade", None: "on the border of invading"}
        rows = [
            f"{name}: niche {niche:.6g}, fitness {self.fitness[name]:.6g}; "
            + words[self.invades[name]]
            for name, niche in self.niche.items()
        ]
        return "\n".join([self.definition, *rows])


def _exceeds(a: float, b: float) -> bool | None:
    return None if abs(a - b) <= _BORDER * max(abs(a), abs(b)) else a > b


def _chesson(model: Model, values: Mapping[str, sympy.Rational]) -> NicheDifferences:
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
    return NicheDifferences("chesson", dict.fromkeys(fitness, niche), fitness, invades, {})


def _spaak(model: Model, values: Mapping[str, sympy.Rational]) -> NicheDifferences:
    rates = reference_rates(model, values)
    niche, fitness, invades = {}, {}, {}
    for name, (mu, r, eta) in rates.items():
        niche[name], fitness[name] = (r - eta) / (mu - eta), -eta / (mu - eta)
        invades[name] = _exceeds(mu, mu - r)
    return NicheDifferences("spaak", niche, fitness, invades, rates)


def niche_differences(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    convention: Literal["spaak", "chesson"] = "spaak",
    **named: float,
) -> NicheDifferences:
    """Return niche and fitness differences at one parameter point.

    "spaak" is Spaak and De Laender's definition, for any number of species. From a species'
    intrinsic, invasion and no-niche growth rates μ, r and η,

        niche = (r - η)/(μ - η),    fitness = -η/(μ - η).

    Where μ > η it invades if niche > fitness. "chesson" is 1 - ρ and κ_i/κ_j, for two
    competitors: see `theory.niche.chesson`. Where a measure is not defined, NotDerivedError
    says why.
    """
    if convention not in DEFINITIONS:
        raise InputError(
            f"unknown convention {convention!r}. {suggest(str(convention), DEFINITIONS)}"
        )
    basis = tuple(mean_map_basis(model := as_model(model)))
    model = deterministic(model)
    point = model.values(given_values(values, named))
    return replace((_spaak if convention == "spaak" else _chesson)(model, point), basis=basis)
