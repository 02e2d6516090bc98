"""`sympatry invade`"""

import click

from numerics.cli.options import load, model_options
from numerics.cli.output import print_json, say, state_text


@click.command()
@model_options
def invade(source: str, settings: dict[str, str], as_json: bool) -> None:
    """Print each species' growth rate when rare, in each community that lacks it.

    The rate is the leading eigenvalue of the invader's block, and for a map its logarithm.
    Where the residents fluctuate, it is the average along their attractor.
    """
    from numerics.classify import classifier
    from numerics.views.outcomes import invasion_words

    model, values = load(source, settings)
    model.values(values)
    rates = classifier(model).invasion_rates(values)
    if as_json:
        print_json([rate.to_json() for rate in rates])
        return
    if not rates:
        say("No feasible community lacks a species, so there is nothing to invade.")
    for rate in rates:
        words = invasion_words(rate.invader, rate.residents)
        place = "at" if rate.kind == "equilibrium" else f"± {rate.error:.1g}, fluctuating around"
        say(f"{words}: {rate.rate:+.6g}  ({place} {state_text(rate.state)})")
