"""`sympatry derive --expand`"""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from numerics.cli.output import show

if TYPE_CHECKING:
    from theory.derived.derivation import Derivation
    from theory.derived.series.result import InvasionSeries

expand_option = click.option(
    "--expand",
    metavar="NAME[=VALUE]",
    help="Print invasion rates as Taylor series in this parameter, about 0 or VALUE, to --order.",
)
threshold_option = click.option(
    "--threshold", metavar="NAME", help="With --expand, solve each rate for this parameter."
)


def expanded(
    derivation: Derivation, expand: str, order: int, threshold: str | None
) -> InvasionSeries:
    """Return the series that --expand asks for."""
    name, equals, about = (part.strip() for part in expand.partition("="))
    if not name or (equals and not about):
        raise click.UsageError(f"--expand: write NAME or NAME=VALUE, not {expand!r}.")
    return derivation.series(name, about or 0, order=order, threshold=threshold)


def print_series(series: InvasionSeries, *, as_json: bool, as_latex: bool) -> None:
    """Print the series as text, LaTeX or JSON."""
    from theory.model import formula, latex

    document = series.to_json()
    if as_latex:
        document["latex"] = "\n".join(series.lines(latex))
    show(as_json, document, series.lines(latex if as_latex else formula))
