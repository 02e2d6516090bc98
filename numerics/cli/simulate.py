"""`sympatry simulate`"""

from typing import Any

import click

from numerics.cli.options import load, model_options, number, read_settings
from numerics.cli.output import notice, print_json, say


@click.command()
@model_options
@click.option("--engine", default="gillespie", metavar="NAME", help="gillespie (default) or ode.")
@click.option("--time", type=float, required=True, metavar="T", help="The end of each run.")
@click.option("--burn-in", type=float, default=0.0, metavar="T0", help="Average from this time on.")
@click.option("--size", type=int, metavar="N", help="Sites, or individuals per unit of density.")
@click.option("--replicates", type=int, metavar="R", help="The number of runs.")
@click.option(
    "--start",
    multiple=True,
    metavar="STATE=VALUE",
    callback=read_settings,
    help="A state's initial density. Repeat for others.",
)
@click.option("--seed", type=int, metavar="N", help="Repeat the runs that had this seed.")
@click.option("--threads", type=int, metavar="N", help="By default, all cores.")
@click.option("-o", "--output", metavar="FILE", help="A picture (.png, .svg, .pdf) or data (.nc).")
def simulate(
    source: str,
    settings: dict[str, str],
    as_json: bool,
    start: dict[str, str],
    output: str | None,
    **options: Any,
) -> None:
    """Run a model, with or without demographic noise, and average it over time."""
    from numerics.data.files import check_output
    from numerics.simulation import ensemble
    from numerics.simulation.result import SUFFIXES

    model, values = load(source, settings)
    densities = {state: number(text, f"--start {state}") for state, text in start.items()}
    if output is not None:
        check_output(output, SUFFIXES)
    runs = ensemble.simulate(model, values, start=densities, **options)
    if output is not None:
        runs.save(output)
        notice(f"Wrote {output}.")
    if as_json:
        print_json(runs.to_json())
    else:
        _describe(runs.to_json())


def _describe(summary: dict[str, Any]) -> None:
    noisy = summary["seed"] is not None
    if noisy:
        say("Replicates: {replicates:,}. Size: {size:,}. Seed: {seed}.".format(**summary))
    say("Mean density from time {burn_in:g} to {time:g}:".format(**summary))
    for state, mean in summary["mean"].items():
        error = summary["standard_error"][state]
        say(f"  {state} = {mean:.6g}" + (f" (standard error {error:.2g})" if error else ""))
    if noisy:
        say("Survival to the end:")
        for species, share in summary["survival"].items():
            say(f"  {species}: {100 * share:.6g}%")
