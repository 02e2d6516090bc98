"""`sympatry derive`"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from textwrap import indent
from typing import TYPE_CHECKING

import click

from numerics.cli.options import budget_option, load, model_options, series_option
from numerics.cli.output import notice, show
from numerics.cli.series import expand_option, expanded, print_series, threshold_option
from numerics.cli.space import print_space

if TYPE_CHECKING:
    from sympy import Basic, Expr

    from theory.derived.summary import Summary


@click.command()
@model_options
@click.option("--latex", "as_latex", is_flag=True, help="Print the formulas as LaTeX.")
@click.option("--space", is_flag=True, help="Print the equations on a lattice, for an event model.")
@expand_option
@threshold_option
@series_option
@budget_option
def derive(
    source: str,
    settings: dict[str, str],
    as_json: bool,
    as_latex: bool,
    space: bool,
    expand: str | None,
    threshold: str | None,
    order: int,
    budget: dict[str, float],
) -> None:
    """Print equilibria, invasion rates and conditions as formulas."""
    import theory
    from theory.fluctuations.moments import DEFAULT_ORDER
    from theory.model import formula, latex

    model, values = load(source, settings)
    model.values(values)
    if values:
        notice("The formulas hold for all parameter values, so --set does not change them.")
    if expand is not None and not space:
        series = expanded(
            theory.derive(model, order=DEFAULT_ORDER, **budget), expand, order, threshold
        )
        print_series(series, as_json=as_json, as_latex=as_latex)
        return
    if expand is not None or threshold is not None:
        raise click.UsageError("--threshold needs --expand, and neither goes with --space.")
    if space:
        print_space(theory.derive(model).space(), as_json=as_json, as_latex=as_latex)
        return
    summary = theory.derive(model, order=order, **budget).summary()
    for gap in summary.gaps:
        notice(f"Not derived: {gap}")
    for gap in summary.averaged.summary.gaps if summary.averaged else ():
        notice(f"Not derived for the averaged model: {gap}")
    document = summary.to_json() if as_json else {}
    if as_json and as_latex:
        document["latex"] = "\n".join(_lines(summary, latex))
    show(as_json, document, _lines(summary, latex if as_latex else formula))


def _lines(summary: Summary, write: Callable[[Basic], str]) -> Iterator[str]:
    from sympy import Symbol

    from numerics.results.words import community_words, invasion_words
    from theory.algebra.roots import root_words, roots_in
    from theory.model import community_name

    def roots(where: Mapping[Symbol, Expr], largest: Symbol | None = None) -> Iterator[str]:
        for symbol, polynomial in where.items():
            yield f"    {root_words(symbol, polynomial, write, largest=symbol == largest)}"

    if (expansion := summary.expansion) is not None:
        yield f"Means over space one step later, to order {expansion.order}"
        yield from (f"  {write(Symbol(k))}: {write(v)}" for k, v in expansion.means.items())
        for each in expansion.inequalities:
            yield f"\n  {invasion_words(each.invader, (each.resident,))}"
            yield from (f"    {words} {write(statement)}" for words, statement in each.rows)
        yield ""
    short = summary.short
    if short.groups:
        yield "Groups"
        yield from (
            f"  {write(g.symbol)} = {write(g.formula)}    [{g.meaning}]" for g in short.groups
        )
        yield ""
    yield summary.states_are
    for point in short.equilibria:
        yield f"  {community_words(community_name(point.species))}"
        yield from (f"    {write(Symbol(name))} = {write(value)}" for name, value in point.items())
        yield from roots(point.where)
        yield f"    feasible: {write(point.feasible)}"
    yield "\nInvasion rates"
    for invasion in short.invasions:
        yield f"  {invasion_words(invasion.invader, invasion.residents)}{invasion.setting}"
        yield f"    {write(invasion.rate)}"
        yield from roots(invasion.where, invasion.largest_root)
    yield f"\nConditions for {summary.conditions_for}"
    for community, condition in short.conditions.items():
        yield f"  {community_words(community)}"
        yield from (f"    {line}" for line in condition.lines(write))
        yield from roots(roots_in(condition.condition))
    if summary.assumptions:
        yield "\nAssumptions"
        yield from (f"  {sentence}" for sentence in summary.assumptions)
    if (averaged := summary.averaged) is not None:
        yield f"\nThe averaged model\n  {averaged.caveat}\n\n  Rates of change"
        equations = averaged.model.equations.items()
        yield from (f"    {write(Symbol(name))}: {write(side)}" for name, side in equations)
        yield ""
        yield from (indent(line, "  ") for line in _lines(averaged.summary, write))
