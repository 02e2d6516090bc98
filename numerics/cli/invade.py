"""`sympatry invade`"""

import math
import warnings
from itertools import combinations, islice
from typing import TYPE_CHECKING, Any, Literal

import click

from numerics.cli.options import load, model_options
from numerics.cli.output import notice, show, state_text

if TYPE_CHECKING:
    from numerics.results.outcomes import InvasionRate
    from theory.model import Model

_MOST_NAMED = 12


class Order(click.ParamType):
    """A whole number, or one of some words."""

    name = "order"

    def __init__(self, *words: str) -> None:
        self.words = words

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value in self.words:
            return value
        try:
            return int(value)
        except ValueError:
            self.fail(f"{value!r} is not a whole number or {' or '.join(self.words)}.", param, ctx)


@click.command()
@model_options
@click.option(
    "--order",
    type=Order("exact"),
    metavar="K|exact",
    help="Expand in the random variables to order K, or average over their distributions. "
    "The default is 2 for a map without seasons, and otherwise exact.",
)
@click.option("--seed", default=0, show_default=True, type=click.IntRange(min=0))
def invade(
    source: str,
    settings: dict[str, str],
    as_json: bool,
    order: int | Literal["exact"] | None,
    seed: int,
) -> None:
    """Print each species' growth rate when rare, in each community that lacks it.

    The rate is the leading eigenvalue of the invader's block, and for a map its logarithm.
    Where the residents fluctuate, it is the average along their attractor. In seasons it is
    the logarithm of the leading Floquet multiplier, divided by the period.
    """
    from numerics.analysis.invasion.rates import rate_table
    from theory.errors import ExpansionWarning

    model, values = load(source, settings)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ExpansionWarning)
        rates = rate_table(model, values, order, seed)
    for warning in caught:
        notice(f"Warning: {warning.message}")
    _note_absent_residents(model, rates)
    nothing = "No feasible community lacks a species, so there is nothing to invade."
    show(as_json, [rate.to_json() for rate in rates], map(_row_text, rates) if rates else [nothing])


def _note_absent_residents(model: "Model", rows: list["InvasionRate"]) -> None:
    names, listed = sorted(model.species), {row.residents for row in rows}
    every = (some for size in range(1, len(names)) for some in combinations(names, size))
    absent = list(islice(("+".join(each) for each in every if each not in listed), _MOST_NAMED + 1))
    if absent:
        named = ", ".join(absent[:_MOST_NAMED]) + " and others" * (len(absent) > _MOST_NAMED)
        notice(f"No state to invade was found for these residents, so they have no row: {named}.")


def _row_text(row: "InvasionRate") -> str:
    from numerics.analysis.invasion.rows import ExpandedRate
    from numerics.results.words import error_words, invasion_words

    notes = []
    if not any(map(math.isnan, row.state.values())):
        error = f"± {row.error:.1g}, " if row.error else ""
        places = {"equilibrium": "at", "periodic": f"{error}on a periodic orbit with means"}
        notes.append(f"{places.get(row.kind, f'{error}around')} {state_text(row.state)}")
    if row.method != "exact" and not row.reason:
        notes.append(row.method + error_words(row.standard_error))
    if isinstance(row, ExpandedRate) and not math.isnan(row.exact):
        if row.exact_method == "simulated":
            meaning = error_words(row.exact_standard_error)
            notes.append(f"simulated {row.exact:+.6g} ± {row.exact_error:.1g}{meaning}")
        else:
            notes.append(f"exact {row.exact:+.6g}")
    number = f"no rate. {row.reason}" if row.reason else f"{row.rate:+.6g}"
    details = f"  ({'; '.join(notes)})" if notes else ""
    return f"{invasion_words(row.invader, row.residents)}: {number}{details}"
