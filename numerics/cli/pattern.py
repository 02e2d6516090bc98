"""`sympatry pattern`"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import click

from numerics.cli.options import json_option, number, output_option
from numerics.cli.output import notice, show

if TYPE_CHECKING:
    import xarray as xr


@click.command()
@click.argument("source", metavar="POINTS")
@click.option("--window", required=True, metavar="X0:X1,Y0:Y1", help="The surveyed rectangle.")
@click.option(
    "--radii", metavar="R1,R2", help="Distances. By default, 20 out to a quarter of a side."
)
@click.option("--marks", metavar="COLUMN", help="The column of types, such as species.")
@click.option("--x", default="x", metavar="COLUMN", help="The x column, if not named x.")
@click.option("--y", default="y", metavar="COLUMN", help="The y column, if not named y.")
@click.option(
    "--correction",
    default="translate",
    show_default=True,
    metavar="NAME",
    help="Edge correction: none, translate, periodic or isotropic.",
)
@click.option("--ring", type=float, metavar="WIDTH", help="The width of the ring that gives g.")
@click.option("--envelopes", default=0, metavar="N", help="Add the range of N random maps.")
@click.option("--seed", default=0, metavar="N", help="The seed of the random maps.")
@output_option()
@json_option
def pattern(
    source: str,
    window: str,
    radii: str | None,
    x: str,
    y: str,
    output: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Measure clustering in a map of individuals: Ripley's K, κ and g."""
    from numerics.analysis.patterns.field import point_patterns

    distances = None if radii is None else [number(r, "--radii") for r in radii.split(",")]
    found = point_patterns(source, _read_window(window), distances, columns=(x, y), **options)
    if output is not None:
        from numerics.plot.pattern import plot_point_patterns
        from numerics.results.formats import write_picture

        write_picture(output, partial(plot_point_patterns, found))
        notice(f"Wrote {output}")
    records = _records(found)
    show(as_json, records, _lines(found, records))


def _read_window(text: str) -> list[list[float]]:
    ranges = [part.split(":") for part in text.split(",")]
    if [len(ends) for ends in ranges] != [2, 2]:
        raise click.UsageError(f"--window: {text!r} is not X0:X1,Y0:Y1. Write it as in 0:50,0:20.")
    return [[number(end, "--window") for end in ends] for ends in ranges]


def _records(found: xr.Dataset) -> list[dict[str, Any]]:
    """List all with all, and then each ordered pair of marks."""
    names = found["i"].values.tolist()
    values = {str(name): v.values for name, v in found.data_vars.items() if v.ndim == 3}
    return [
        {"i": names[i], "j": names[j], "r": r} | {k: float(v[i, j, at]) for k, v in values.items()}
        for i, j in [(0, 0), *product(range(1, len(names)), repeat=2)]
        for at, r in enumerate(found["r"].values.tolist())
    ]


def _lines(found: xr.Dataset, records: list[dict[str, Any]]) -> Iterator[str]:
    rows = [list(records[0])]
    rows += [[v if isinstance(v, str) else f"{v:.6g}" for v in row.values()] for row in records]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield (
        f"{int(found['count'][0])} points; edge correction: {found.attrs['correction']}; "
        f"g in rings {found.attrs['ring']:.3g} wide"
    )
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
