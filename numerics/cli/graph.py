"""`sympatry graph`"""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import click

from numerics.cli.options import json_option, load, number, output_option, set_option
from numerics.cli.output import notice, say, write

if TYPE_CHECKING:
    from numerics.analysis.graphs.graph import InvasionGraph

_MAX_LINES = 64


@click.command()
@click.argument("source", metavar="[MODEL]", required=False)
@set_option
@json_option
@click.option("--matrix", metavar="FILE", help="A square matrix A, for dx/dt = x(r - Ax).")
@click.option(
    "--growth", metavar="R1,R2,...", help="The rates r, in the order of the rows. Else 1."
)
@click.option("--assume-bounded", is_flag=True, help="Assert that orbits are bounded.")
@click.option("--interactions", is_flag=True, help="Draw who does what to whom instead.")
@output_option(".json")
def graph(
    source: str | None,
    settings: dict[str, str],
    as_json: bool,
    matrix: str | None,
    growth: str | None,
    assume_bounded: bool,
    interactions: bool,
    output: str | None,
) -> None:
    """Find which communities lead to which, and whether all species persist."""
    if (source is None) == (matrix is None):
        raise click.UsageError("Give either a MODEL or --matrix FILE.")
    if (matrix and settings) or (source and growth):
        raise click.UsageError("--set goes with a MODEL, and --growth with --matrix.")
    if interactions and (output is None or output.lower().endswith(".json")):
        raise click.UsageError("--interactions chooses the picture. Add -o FILE.png.")
    from numerics.analysis.graphs.graph import invasion_graph
    from numerics.tables.matrix import read_matrix

    if matrix is not None:
        rates = None if growth is None else [number(r, "--growth") for r in growth.split(",")]
        read = read_matrix(matrix)
        for sentence in read.notices:
            notice(sentence)
        found = invasion_graph(read, growth=rates, assume_bounded=assume_bounded)
    else:
        found = invasion_graph(*load(str(source), settings), assume_bounded=assume_bounded)
    write(found, output, draw=found.plot_interactions if interactions else None)
    (_print_json if as_json else _print_words)(found)


def _print_json(found: InvasionGraph) -> None:
    """Write the edges a community at a time, as there can be millions."""
    from numerics.analysis.graphs.graph import JSON_KEYS, MAX_JSON_EDGES

    lines = (f'  "{key}": {json.dumps(getattr(found, key))},\n' for key in JSON_KEYS)
    click.echo("{\n" + "".join(lines) + '  "edges": ', nl=False)
    if found.edge_count > MAX_JSON_EDGES:
        notice(f"The edges are not listed: there are more than {MAX_JSON_EDGES:,}.")
        click.echo("null\n}")
        return
    names, separator = [json.dumps(each) for each in found.communities], ""
    click.echo("[", nl=False)
    for index, name in enumerate(names):
        if edges := ",".join(f"\n    [{name}, {names[j]}]" for j in found.successors(index)):
            click.echo(separator + edges, nl=False)
            separator = ","
    click.echo("\n  ]\n}")


def _print_words(found: InvasionGraph) -> None:
    from theory.model import community_name

    names = [community_name(each) for each in found.communities]
    shape = "no cycle" if found.acyclic else "a cycle"
    say(f"{len(names):,} communities, {found.edge_count:,} edges, {shape}")
    for index, name in enumerate(names if found.edge_count <= _MAX_LINES else []):
        if targets := [names[j] for j in found.successors(index)]:
            say(f"  {name} -> {', '.join(targets)}")
    say(f"Uninvadable: {', '.join(map(community_name, found.uninvadable)) or 'no community'}")
    if found.basis:
        say(f"From the {'; '.join(found.basis)}.")
    verdict = {True: "yes", False: "no", None: "undecided"}[found.permanent]
    say(f"Permanent: {verdict}. {found.reason}")
