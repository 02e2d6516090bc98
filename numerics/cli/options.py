"""The arguments and options that commands share."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from numerics.cli.output import notice

if TYPE_CHECKING:
    from theory.model import Model

Command = Callable[..., Any]


def read_settings(_: click.Context, __: click.Parameter, items: tuple[str, ...]) -> dict[str, str]:
    settings: dict[str, str] = {}
    for item in items:
        name, _equals, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise click.BadParameter(f"{item!r} is not NAME=VALUE. Write it as in c1=0.5.")
        if name in settings:
            raise click.BadParameter(f"{name} is set twice. Keep one of the two.")
        settings[name] = value
    return settings


def _densities(
    context: click.Context, option: click.Parameter, items: tuple[str, ...]
) -> dict[str, float]:
    typed = read_settings(context, option, items)
    return {state: number(text, f"--start {state}") for state, text in typed.items()}


def _seconds(_: click.Context, __: click.Parameter, seconds: float | None) -> dict[str, float]:
    if seconds is not None and not 0 < seconds < math.inf:
        raise click.BadParameter("give a positive number of seconds.")
    return {} if seconds is None else {"budget": seconds}


json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document and nothing else."
)
thorough_option = click.option(
    "--thorough", is_flag=True, help="Also look for cycles beside stable equilibria. Slower."
)
expansion_option = click.option(
    "--order",
    type=int,
    metavar="K",
    help="Decide by the series to this order in the random variables' moments. By default, by "
    "exact or simulated rates if their distributions are named, and otherwise to order 2.",
)
series_option = click.option(
    "--order",
    type=int,
    default=2,
    show_default=True,
    metavar="K",
    help="Expand random variables to this order in their moments.",
)
budget_option = click.option(
    "--budget",
    type=float,
    metavar="SECONDS",
    callback=_seconds,
    help="Time allowed for each step of the derivation.",
)
set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    callback=read_settings,
    help="Give a parameter this value. Repeat for others.",
)
size_option = click.option(
    "--size",
    type=int,
    metavar="N",
    help="Sites, a lattice's side, or individuals per unit of density.",
)
start_option = click.option(
    "--start",
    multiple=True,
    metavar="STATE=VALUE",
    callback=_densities,
    help="A state's initial density. Repeat for others.",
)
seed_option = click.option(
    "--seed", type=int, metavar="N", help="Repeat the runs that had this seed."
)
stop_option = click.option("--stop", metavar="RULE", help="On a lattice: time (default), or paper.")


def output_option(*data: str) -> Command:
    """Add -o, for a picture or a file with one of the `data` suffixes. It is checked at once."""
    suffixes = (".png", ".svg", ".pdf", *data)

    def checked(_: click.Context, __: click.Parameter, path: str | None) -> str | None:
        if path is not None:
            from numerics.core.files import check_output

            check_output(path, suffixes)
        return path

    purpose = f"Write a file: {', '.join(suffixes)}."
    return click.option("-o", "--output", metavar="FILE", callback=checked, help=purpose)


def run_options(command: Command) -> Command:
    """Add --size, --start, --seed and --stop."""
    return size_option(start_option(seed_option(stop_option(command))))


def model_options(command: Command) -> Command:
    """Add MODEL, --set and --json."""
    return click.argument("source", metavar="MODEL")(set_option(json_option(command)))


def note_order(model: Model, order: int | None) -> None:
    """Say so if results about a random model are those of a series."""
    from theory.fluctuations.moments import series_order

    if order := series_order(model, order):
        names = ", ".join(model.random)
        notice(f"Variation in {names} over {model.over} is expanded to order {order}.")


def number(text: str, place: str) -> float:
    """Read a number that was typed at `place` on the command line."""
    from theory.model.tables.cells import parse_number

    value = parse_number(text)
    if value is None:
        raise click.UsageError(
            f"{place}: {text!r} is not a finite number. Write one such as 0.25, 1e-3 or 1/3."
        )
    return value


def load(source: str, settings: dict[str, str]) -> tuple[Model, dict[str, float]]:
    """Return the model, and the values that --set gives to its parameters."""
    from theory.errors import suggest
    from theory.fluctuations.staying import warn_of_site_means
    from theory.model import Model

    model = Model.load(source)
    warn_of_site_means(model)
    for name in settings:
        if name not in model.parameters:
            raise click.UsageError(
                f"--set: {name!r} is not a parameter. {suggest(name, model.parameters)}"
            )
    return model, {name: number(text, f"--set {name}") for name, text in settings.items()}


def sweep_options(command: Command) -> Command:
    """Add --threads and --scheduler, and keep a checkpoint beside the command's -o file."""

    @click.option("--threads", type=int, metavar="N", help="By default, all cores.")
    @click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    @wraps(command)
    def swept(scheduler: str | None, **arguments: Any) -> None:
        from numerics.parallel import sweeping

        folder = arguments["output"] and f"{arguments['output']}.checkpoint"
        if folder and os.path.isdir(folder):
            notice(f"Resuming from {folder}.")
        with sweeping(scheduler, checkpoint=folder or None):
            command(**arguments)

    return swept
