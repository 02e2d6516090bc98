"""`sympatry assemble`"""

from typing import Any

import click

from numerics.cli.options import load, model_options, number, output_option, sweep_options
from numerics.cli.output import show, write

_FORMS = "LOW:HIGH, loguniform:LOW:HIGH, normal:MEAN:SD, lognormal:MEAN:SD or gamma:MEAN:SD"


@click.command()
@model_options
@click.option(
    "--draw",
    "laws",
    multiple=True,
    metavar="NAME=LAW",
    help=f"Draw a parameter from {_FORMS}. Repeat for others. Default: the model's ranges.",
)
@click.option("--community", metavar="A+B", help="Ask only whether this community attracts.")
@click.option("--draws", metavar="N", help="How many. Default: 100000, or 10000 if rates decide.")
@click.option("--seed", type=int, metavar="N", help="Repeat an earlier run.")
@output_option(".nc", ".json")
@sweep_options
def assemble(
    source: str,
    settings: dict[str, str],
    as_json: bool,
    laws: tuple[str, ...],
    community: str | None,
    draws: Any,
    seed: int | None,
    threads: int | None,
    output: str | None,
) -> None:
    """Estimate the probability of each outcome when parameters are drawn at random."""
    from numerics.analysis.assembly.assemble import assembly
    from numerics.core.axes import default_range

    model, values = load(source, settings)
    given: dict[str, Any] = dict(values)
    for item in laws:
        name, _, text = (part.strip() for part in item.partition("="))
        if name in given:
            raise click.UsageError(f"{name} is given twice. Keep one of the two.")
        given[name] = _law(f"--draw {item}", text) if text else default_range(model, name)
    draws = None if draws is None else number(draws, "--draws")
    result = assembly(model, given, community=community, draws=draws, seed=seed, threads=threads)
    write(result, output)
    show(as_json, result.to_json(), [repr(result), f"Drawn: {', '.join(result.pool.laws)}."])


def _law(place: str, text: str) -> Any:
    """Read a distribution. A mean and a deviation are those of the parameter, not of its log."""
    parts = [part.strip() for part in text.split(":")]
    if len(parts) == 2:
        return tuple(number(part, place) for part in parts)
    if len(parts) != 3 or parts[0] not in ("loguniform", "normal", "lognormal", "gamma"):
        raise click.UsageError(f"{place}: write a distribution as {_FORMS}.")
    kind, a, b = parts[0], number(parts[1], place), number(parts[2], place)
    if b <= 0 or (a <= 0 and kind != "normal") or (kind == "loguniform" and a >= b):
        raise click.UsageError(
            f"{place}: give positive numbers, and a range's low end first. "
            "Only a normal's mean may be zero or negative."
        )

    import numpy as np
    from scipy import stats

    if kind == "loguniform":
        return stats.loguniform(a, b)
    if kind == "normal":
        return stats.norm(a, b)
    spread = np.square(b / a)
    if kind == "gamma":
        return stats.gamma(1 / spread, scale=a * spread)
    return stats.lognorm(np.sqrt(np.log1p(spread)), scale=a / np.sqrt(1 + spread))
