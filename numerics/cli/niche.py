"""`sympatry niche`"""

from typing import Literal

import click

from numerics.cli.options import load, model_options
from numerics.cli.output import notice, print_json, say


@click.command()
@model_options
@click.option(
    "--convention",
    type=click.Choice(["spaak", "chesson"]),
    default="spaak",
    show_default=True,
    help="Spaak and De Laender's, or Chesson's for two competitors.",
)
@click.option("-o", "--output", metavar="FILE", help="Draw the plot as .png, .svg or .pdf.")
def niche(
    source: str,
    settings: dict[str, str],
    as_json: bool,
    convention: Literal["spaak", "chesson"],
    output: str | None,
) -> None:
    """Print each species' niche and fitness difference."""
    from numerics.analysis.niches.differences import niche_differences
    from numerics.core.files import PICTURE_SUFFIXES, check_output, replacing
    from theory.derived.niche import chesson
    from theory.fluctuations.moments import DEFAULT_ORDER
    from theory.model import formula

    target = None if output is None else check_output(output, PICTURE_SUFFIXES)
    model, values = load(source, settings)
    result = niche_differences(model, values, convention=convention)
    if target is not None:
        from numerics.plot.style import offscreen_axes, save_picture

        with replacing(target) as scratch:
            save_picture(result.plot(offscreen_axes()), scratch)
        notice(f"Wrote {target}")
    document, text = result.to_json(), repr(result)
    if result.provenance.rests_on:
        document |= {"method": "expansion", "order": DEFAULT_ORDER}
        text += f"\nFrom the {'; '.join(result.provenance.rests_on)}."
    if convention == "chesson":
        found = chesson(model)
        document |= {"overlap": formula(found.overlap)}
        document |= {"fitness_ratio": formula(found.fitness_ratio)}
        text += f"\n{found!r}"
    if as_json:
        print_json(document)
    else:
        say(text)
