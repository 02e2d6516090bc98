"""`sympatry outcomes`"""

import click

from numerics.cli.options import load, model_options
from numerics.cli.output import show


@click.command()
@model_options
@click.option("--effort", default=1.0, show_default=True, help="Scale the points and the solver.")
@click.option("--seed", default=0, show_default=True, type=click.IntRange(min=0))
def outcomes(
    source: str, settings: dict[str, str], as_json: bool, effort: float, seed: int
) -> None:
    """List what can happen at any allowed values, and prove that it is all.

    Every parameter is free, whatever its range, except those given with --set.
    """
    from numerics.analysis import possible

    model, values = load(source, settings)
    result = possible.outcomes(model, values, effort=effort, seed=seed)
    show(as_json, result.to_json(), [repr(result)])
