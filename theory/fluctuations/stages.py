"""A species' equations as a matrix times its stages, with the matrix written in E and C."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from theory.algebra.calculus import per_capita, symbols_of
from theory.errors import NotDerivedError
from theory.fluctuations.responses import Named, Responses, named_for, split_growth
from theory.model import Model
from theory.model.branches import If


class Growth(NamedTuple):
    """The matrix of the flow or map, and that of the pulse if the species has one, row by row."""

    step: Responses
    pulse: Responses | None


def _coefficients(side: Expr, stages: Sequence[Symbol]) -> dict[Symbol, Expr] | None:
    """Write side as the sum of each stage times a coefficient. Earlier stages are tried first."""
    none = dict.fromkeys(stages, sympy.S.Zero)
    for stage in stages:
        if (rate := per_capita(side, stage)) is not None:
            return none | {stage: rate}
    parts = side.branches if isinstance(side, If) else side.args
    found = [_coefficients(part, stages) for part in parts]
    rows = [row for row in found if row is not None]
    if side.is_Mul and rows:
        place = found.index(rows[0])
        rest = sympy.Mul(*parts[:place], *parts[place + 1 :])
        return {stage: rest * each for stage, each in rows[0].items()}
    if len(rows) == len(parts) and (side.is_Add or isinstance(side, If)):
        join = side.with_branches if isinstance(side, If) else sympy.Add
        return {stage: join(*(row[stage] for row in rows)) for stage in stages}
    return None


def _matrix(model: Model, species: str, sides: Mapping[str, Expr]) -> list[Expr]:
    """Return the entries. A term in two stages is a per-capita effect on the one that changes."""
    stages, entries = symbols_of(model.species[species]), []
    for stage in stages:
        row = _coefficients(sides.get(stage.name, stage), sorted(stages, key=lambda s: s != stage))
        if row is None:
            raise NotDerivedError(
                f"Mechanisms need per-capita growth, and {species} has none. Every term that "
                f"changes {stage} must have one of its states as a factor."
            )
        entries += [row[each] for each in stages]
    return entries


def growth_of(
    model: Model, species: str, residents: Sequence[str], environment: Named, competition: Named
) -> Growth:
    """Split a species' growth among these residents. A pulse has its own E and C, by default."""
    given = (named_for(model, each, species) for each in (environment, competition))
    step = split_growth(model, _matrix(model, species, model.equations), residents, *given)
    if model.pulse.keys().isdisjoint(model.species[species]):
        return Growth(step, None)
    return Growth(step, split_growth(model, _matrix(model, species, model.pulse), residents))
