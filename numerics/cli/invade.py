"""`sympatry invade`"""

import math
import warnings
from typing import Any

import click

from numerics.cli.options import load, model_options
from numerics.cli.output import notice, print_json, say, state_text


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
    default="2",
    show_default=True,
    metavar="K|exact",
    help="Expand in the random variables to order K, or average over their distributions.",
)
@click.option("--seed", default=0, show_default=True, type=click.IntRange(min=0))
def invade(source: str, settings: dict[str, str], as_json: bool, order: Any, seed: int) -> None:
    """Print each species' growth rate when rare, in each community that lacks it.

    The rate is the leading eigenvalue of the invader's block, and for a map its logarithm.
    Where the residents fluctuate, it is the average along their attractor.
    """
    from numerics.fluctuations.invasion import ExpandedRate, invasion_rates
    from numerics.views.outcomes import invasion_words
    from theory.errors import ExpansionWarning

    model, values = load(source, settings)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ExpansionWarning)
        rates = invasion_rates(model, values, order=order, seed=seed)
    for warning in caught:
        notice(f"Warning: {warning.message}")
    if as_json:
        print_json([rate.to_json() for rate in rates])
        return
    if not rates:
        say("No feasible community lacks a species, so there is nothing to invade.")
    for rate in rates:
        words = invasion_words(rate.invader, rate.residents)
        error = f"± {rate.error:.1g}, " if rate.error else ""
        place = "at" if rate.kind == "equilibrium" else f"{error}around"
        exact = f"; exact {rate.exact:+.6g}" if isinstance(rate, ExpandedRate) else ""
        number = "undefined" if math.isnan(rate.rate) else f"{rate.rate:+.6g}"
        say(f"{words}: {number}  ({place} {state_text(rate.state)}{exact})")
