"""`sympatry verify`"""

import click

from numerics.cli.options import load, model_options
from numerics.cli.output import notice, show

_DOES_NOT_HOLD = 1


@click.command()
@model_options
@click.option("--claim", metavar="INEQUALITIES", help="Test this condition, and nothing else.")
@click.option("--outcome", metavar="A+B", help="The community that attracts just when it holds.")
@click.option("--prove", is_flag=True, help="Decide the claim for all values in the ranges.")
@click.option("--only", multiple=True, metavar="CHECK", help="Run this check. Repeat for others.")
@click.option("--engine", type=click.Choice(["lattice"]), help="Check an event model in space.")
@click.option("--effort", default=1.0, show_default=True, help="Scale the points and the time.")
@click.option("--seed", default=0, show_default=True, type=click.IntRange(min=0))
def verify(
    source: str,
    settings: dict[str, str],
    as_json: bool,
    claim: str | None,
    outcome: str | None,
    prove: bool,
    only: tuple[str, ...],
    engine: str | None,
    effort: float,
    seed: int,
) -> None:
    """Try to refute the derived results, or a condition of your own.

    Parameters are drawn from their ranges, except those given with --set. The exit status is 1
    if something was refuted, or if nothing could be checked.
    """
    from numerics.verification import run

    _, values = load(source, settings)
    report = run.verify(
        source,
        values,
        claim=claim,
        outcome=outcome,
        prove=prove,
        only=only or None,
        engine=engine,
        effort=effort,
        seed=seed,
        progress=notice,
    )
    show(as_json, report.to_json(), [str(report)])
    if not report.holds:
        raise click.exceptions.Exit(_DOES_NOT_HOLD)
