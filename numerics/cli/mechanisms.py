"""`sympatry mechanisms`"""

from collections.abc import Callable
from typing import Any

import click

from numerics.cli.invade import Order
from numerics.cli.options import Command, load, model_options, output_option, read_settings
from numerics.cli.output import show, write


def _named(
    ctx: click.Context, option: click.Parameter, items: tuple[str, ...]
) -> str | dict[str, str]:
    if len(items) == 1 and "=" not in items[0]:
        return items[0]
    return read_settings(ctx, option, items)


def _response(name: str, letter: str) -> Callable[[Command], Command]:
    return click.option(
        name,
        multiple=True,
        metavar="[SPECIES=]EXPRESSION",
        callback=_named,
        help=f"{letter}, for every species or for one. Repeat for others.",
    )


@click.command()
@model_options
@click.option("--invader", required=True, metavar="SPECIES", help="The rare species.")
@click.option("--residents", metavar="A+B", help="By default, all the other species.")
@click.option(
    "--order",
    type=Order("exact", "simulated"),
    default="2",
    show_default=True,
    metavar="K|exact|simulated",
    help="How means are taken.",
)
@_response("--environment", "E")
@_response("--competition", "C")
@click.option("--samples", default=200_000, show_default=True, help="Sites or times to simulate.")
@click.option("--seed", default=0, show_default=True, type=click.IntRange(min=0))
@output_option(".json")
def mechanisms(
    source: str,
    settings: dict[str, str],
    as_json: bool,
    invader: str,
    residents: str | None,
    output: str | None,
    **options: Any,
) -> None:
    """Split an invasion rate into the storage effect, relative nonlinearity and the rest."""
    from numerics.analysis.mechanisms.terms import mechanisms as decompose

    model, values = load(source, settings)
    others = [name for name in model.species if name != invader]
    result = decompose(model, invader, residents or others, values, **options)
    write(result, output)
    show(as_json, result.to_json(), [repr(result)])
