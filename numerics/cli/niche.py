"""`sympatry niche`"""

from typing import Literal

import click

from numerics.cli.options import load, model_options, output_option
from numerics.cli.output import show, write


@click.command()
@model_options
@click.option(
    "--convention",
    type=click.Choice(["spaak", "chesson"]),
    default="spaak",
    show_default=True,
    help="Spaak and De Laender's, or Chesson's for two competitors.",
)
@output_option(".json")
def niche(
    source: str,
    settings: dict[str, str],
    as_json: bool,
    convention: Literal["spaak", "chesson"],
    output: str | None,
) -> None:
    """Print each species' niche and fitness difference."""
    from numerics.analysis.niches.differences import niche_differences
    from theory.derived.niche import chesson
    from theory.model import formula

    model, values = load(source, settings)
    result = niche_differences(model, values, convention=convention)
    write(result, output)
    document, lines = result.to_json(), [repr(result)]
    if result.provenance.rests_on:
        document |= result.provenance.method_fields()
        lines.append(f"From the {'; '.join(result.provenance.rests_on)}.")
    if convention == "chesson":
        found = chesson(model)
        document |= {
            "overlap": formula(found.overlap),
            "fitness_ratio": formula(found.fitness_ratio),
        }
        lines.append(repr(found))
    show(as_json, document, lines)
