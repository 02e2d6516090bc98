"""`sympatry phase`"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from numerics.cli.options import (
    expansion_option,
    load,
    model_options,
    note_order,
    number,
    output_option,
    run_options,
    sweep_options,
    thorough_option,
)
from numerics.cli.output import notice, show, write

if TYPE_CHECKING:
    from numerics.analysis.diagrams.result import PhaseDiagram
    from theory.model import Model

_AXIS = "NAME=LOW:HIGH:POINTS"


@click.command()
@model_options
@click.option("--x", metavar=_AXIS, help="The horizontal axis. NAME alone spans its range.")
@click.option("--y", metavar=_AXIS, help="The vertical axis. With neither, both are chosen.")
@click.option(
    "--engine",
    metavar="NAME",
    default="classifier",
    help="classifier (default), closure, or an engine of `simulate`, such as gillespie.",
)
@click.option("--time", type=float, metavar="T", help="The end of each simulated run.")
@click.option("--burn-in", type=float, metavar="T0", help="Average the runs from this time on.")
@click.option("--replicates", type=int, metavar="R", help="The number of runs at each point.")
@run_options
@click.option("--least-share", type=float, metavar="P", help="A rarer species counts as excluded.")
@click.option("--share", metavar="SPECIES", help="Draw this species' simulated share in grey.")
@click.option("--abundances", is_flag=True, help="Keep each attractor's state in a .nc file.")
@expansion_option
@thorough_option
@output_option(".nc", ".json")
@sweep_options
def phase(
    source: str,
    settings: dict[str, str],
    as_json: bool,
    x: str | None,
    y: str | None,
    engine: str,
    abundances: bool,
    order: int | None,
    thorough: bool,
    output: str | None,
    start: dict[str, float],
    share: str | None,
    stop: str | None,
    **options: Any,
) -> None:
    """Map the outcome over one or two parameters."""
    suffix = Path(output or "").suffix.lower()
    if abundances and suffix != ".nc":
        raise click.UsageError("--abundances are kept only in NetCDF. Add -o FILE.nc.")
    model, values = load(source, settings)
    axes = read_axes(model, values, x, y)
    options |= {"engine": engine, "start": start or None}
    if stop is not None:
        if engine != "lattice":
            raise click.UsageError("--stop ends runs on a lattice. Add --engine lattice.")
        options["stop"] = stop
    if share is not None:
        if engine == "classifier" or suffix in ("", ".nc", ".json"):
            raise click.UsageError("--share draws a simulation. Give --engine and -o FILE.png.")
        if share not in model.species:
            raise click.UsageError(f"--share takes a species: {', '.join(model.species)}.")

    from numerics.analysis.diagrams.phase import phase_diagram

    if engine == "classifier":
        note_order(model, order)
    diagram = phase_diagram(
        model, {**axes, **values}, abundances=abundances, order=order, thorough=thorough, **options
    )
    write(diagram, output, share=share)
    document = {"output": output, **diagram.to_json()}
    show(as_json, document, _lines(diagram, document))
    if not (as_json or output):
        notice("Add -o FILE.png to draw the diagram.")


def _lines(diagram: PhaseDiagram, summary: dict[str, Any]) -> Iterator[str]:
    from numerics.results.words import outcome_words

    yield " by ".join("{name} from {low:g} to {high:g}".format(**span) for span in summary["axes"])
    if "rule" in summary:
        seed = summary["seed"]
        yield f"Outcome: {summary['rule']}." + ("" if seed is None else f" Seed: {seed}.")
    if diagram.model.random:
        yield f"Method: {'; '.join(diagram.provenance.rests_on)}."
    for outcome, part in summary["shares"].items():
        yield f"{part:8.2%}  {outcome_words(outcome)}"


def read_axes(
    model: Model, values: dict[str, float], x: str | None, y: str | None
) -> dict[str, tuple[Any, ...]]:
    """Read --x and --y into the form that `phase_diagram` takes."""
    from numerics.core.axes import default_range

    if x is None and y is not None:
        raise click.UsageError("--y needs --x. Give a single axis as --x.")
    axes: dict[str, tuple[Any, ...]] = {}
    for option, text in (("--x", x), ("--y", y)):
        if text is None:
            continue
        name, equals, span = (part.strip() for part in text.partition("="))
        if name in axes or name in values:
            other = "--x" if name in axes else "--set"
            raise click.UsageError(
                f"{name} is given to both {other} and {option}. Keep one of the two."
            )
        axes[name] = _span(f"{option} {text}", span) if equals else default_range(model, name)
    return axes


def _span(place: str, text: str) -> tuple[Any, ...]:
    parts = [number(part, place) for part in text.split(":")] if ":" in text else []
    if len(parts) not in (2, 3):
        raise click.UsageError(f"{place}: write an axis as {_AXIS}, as in c1=0:2:500.")
    return (*parts[:2], *(int(n) if n.is_integer() else n for n in parts[2:]))
