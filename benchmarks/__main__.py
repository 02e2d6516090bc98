"""`python -m benchmarks [--json] [NAME ...]`"""

import json
import os
from importlib import import_module

import click

NAMES = (
    "assembly",
    "coast",
    "gillespie",
    "grid",
    "lattice",
    "pattern",
    "roots",
    "seasons",
    "threads",
    "trajectories",
)


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--json", "as_json", is_flag=True, help="Print a list of {name, ratio, target}.")
def main(names: tuple[str, ...], as_json: bool) -> None:
    """Time each job against its baseline, after checking that they agree."""
    for pool in ("OMP", "OPENBLAS", "MKL"):  # read when NumPy is first imported
        os.environ[f"{pool}_NUM_THREADS"] = "1"
    results = []
    for name in names or NAMES:
        found = import_module(f"benchmarks.{name}").measure()
        click.echo(
            f"{name}: {found.ratio:,.2f} times (target {found.target:g}); {found.ours:.3g} s "
            f"against {found.baseline:.3g} s a {found.unit} {found.details or ''}",
            err=as_json,
        )
        results.append(
            {"name": name, "ratio": found.ratio, "target": found.target, **found.details}
        )
    if as_json:
        click.echo(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()
