"""`sympatry simulate`"""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any

import click

from numerics.cli.options import (
    load,
    model_options,
    output_option,
    run_options,
    sweep_options,
)
from numerics.cli.output import show, write

if TYPE_CHECKING:
    from numerics.engines.coast.connectivity import Connectivity


@click.command()
@model_options
@click.option(
    "--engine",
    default="gillespie",
    metavar="NAME",
    help="gillespie (default), ode, lattice or coast.",
)
@click.option("--time", type=float, required=True, metavar="T", help="The end of each run.")
@click.option("--burn-in", type=float, default=0.0, metavar="T0", help="Average from this time on.")
@click.option("--replicates", type=int, metavar="R", help="The number of runs.")
@run_options
@click.option("--dispersal", metavar="KIND", help="On a coast: packets (default) or diffusive.")
@click.option(
    "--connectivity",
    multiple=True,
    metavar="[VARIABLE=]FILE",
    help="On a coast: a year's matrix, for one variable or for all. Repeat for others.",
)
@click.option("--rows", metavar="ROLE", help="The matrices' rows: sources or destinations.")
@click.option("--cycle", is_flag=True, help="Take the matrices in turn, not at random.")
@click.option("--normalise", metavar="RULE", help="mean (default), year, source or none.")
@output_option(".nc", ".json")
@sweep_options
def simulate(
    source: str,
    settings: dict[str, str],
    as_json: bool,
    start: dict[str, float],
    output: str | None,
    **options: Any,
) -> None:
    """Run a model, with or without demographic noise, and average it over time."""
    from numerics.analysis.simulation import ensemble

    model, values = load(source, settings)
    matrices = {name: options.pop(name) for name in ("connectivity", "rows", "cycle", "normalise")}
    if any(matrices.values()):
        options["connectivity"] = _connectivity(model.random, **matrices)
    options = {name: value for name, value in options.items() if value is not None}
    runs = ensemble.simulate(model, values, start=start, **options)
    write(runs, output)
    summary = runs.to_json()
    show(as_json, summary, _lines(summary))


def _connectivity(
    variables: Collection[str],
    connectivity: tuple[str, ...],
    rows: str | None,
    cycle: bool,
    normalise: str | None,
) -> "Connectivity":
    from numerics.engines.coast.connectivity import Connectivity

    if not connectivity:
        raise click.UsageError("--rows, --cycle and --normalise describe --connectivity. Add it.")
    if rows is None:
        raise click.UsageError(
            "--connectivity needs its orientation. Add --rows sources or --rows destinations."
        )
    seasons: dict[str, list[str]] = {}
    for item in connectivity:
        name, _, path = item.partition("=")
        name, path = (name, path) if path and name in variables else ("", item)
        seasons.setdefault(name, []).append(path)
    if "" in seasons and len(seasons) > 1:
        raise click.UsageError("Name a variable in every --connectivity, or in none.")
    order = "cycle" if cycle else "random"
    return Connectivity(
        seasons.get("", seasons), rows=rows, order=order, normalise=normalise or "mean"
    )


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    noisy = summary["seed"] is not None
    if noisy:
        yield "Replicates: {replicates:,}. Size: {size:,}. Seed: {seed}.".format(**summary)
    if "order" in summary:
        yield "These are runs of the map of the means, expanded to order {order}.".format(**summary)
    if stops := summary.get("stopped"):
        yield f"Mean density when the runs stopped, at times {min(stops):g} to {max(stops):g}:"
    else:
        yield "Mean density from time {burn_in:g} to {time:g}:".format(**summary)
    for state, mean in summary["mean"].items():
        error = summary["standard_error"][state]
        yield f"  {state} = {mean:.6g}" + (f" (standard error {error:.2g})" if error else "")
    if "stationary" in summary:
        yield f"Stationarity: {'met' if summary['stationary'] else 'not met'}."
    if noisy:
        yield "Survival to the end:"
        for species, share in summary["survival"].items():
            yield f"  {species}: {100 * share:.6g}%"
