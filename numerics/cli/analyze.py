"""`sympatry analyze`"""

import click

from numerics.cli.options import budget_option, expansion_option, load, model_options
from numerics.cli.output import notice, print_json, say
from numerics.cli.phase import read_axes


@click.command()
@model_options
@click.option("-o", "--output", default="report.html", show_default=True, metavar="FILE.html")
@click.option("--x", metavar="NAME=LOW:HIGH", help="The diagram's horizontal axis.")
@click.option("--y", metavar="NAME=LOW:HIGH", help="Its vertical axis. Both are chosen if absent.")
@click.option(
    "--verify",
    type=float,
    metavar="EFFORT",
    help="0 skips the verification, and 1 or more runs every check. It is brief by default.",
)
@click.option("--seed", default=0, show_default=True, metavar="N", help="Seeds the verification.")
@expansion_option
@budget_option
def analyze(
    source: str,
    settings: dict[str, str],
    as_json: bool,
    output: str,
    x: str | None,
    y: str | None,
    verify: float | None,
    seed: int,
    order: int | None,
    budget: dict[str, float],
) -> None:
    """Write one offline page: equations, equilibria, conditions and a phase diagram."""
    from numerics.core.files import check_output

    target = check_output(output, (".html", ".htm"))
    model, values = load(source, settings)
    axes = read_axes(model, values, x, y)

    from numerics.report import BRIEF, write_report
    from numerics.results.words import answer_words

    effort = BRIEF if verify is None else verify
    analysis = write_report(
        model,
        target,
        {**axes, **values},
        order=order,
        verify=effort,
        seed=seed,
        progress=notice,
        **budget,
    )
    if analysis.verification is not None and analysis.verification.refuted:
        notice(f"Warning: {analysis.verification.verdict}")
    for gap in analysis.summary.gaps:
        notice(f"Not derived: {gap}")
    if as_json:
        document = {"output": output, **analysis.answer.to_json(), **analysis.summary.to_json()}
        print_json(document | ({"assumption": analysis.assumption} if analysis.assumption else {}))
    else:
        method = f"; method {analysis.answer.method}" if model.random else ""
        say(f"At the given values: {answer_words(analysis.answer)}{method}.")
        say(f"Wrote {target}")
