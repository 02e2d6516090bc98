"""`sympatry fit`"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from numerics.cli.options import Command, load, model_options, number, output_option, read_settings
from numerics.cli.output import notice, show, state_text, write

if TYPE_CHECKING:
    from numerics.analysis.fitting.draws import OutcomeShares
    from numerics.analysis.fitting.result import Fit

_DRAWS = 2000


def _pairs(flag: str, metavar: str, purpose: str, required: bool = False) -> Command:
    return click.option(
        flag,
        multiple=True,
        required=required,
        metavar=metavar,
        callback=read_settings,
        help=f"{purpose} Repeat for others.",
    )


@click.command()
@model_options
@click.argument("data", metavar="DATA.csv")
@click.option("--time", required=True, metavar="COL", help="The column of times or dates.")
@_pairs("--observe", "STATE=COL", "The column that measures a state.", required=True)
@_pairs("--where", "COL=VALUE", "Keep only these rows.")
@click.option("--free", metavar="a,b", help="Parameters to fit. By default, all but those --set.")
@click.option("--replicate", metavar="COL", help="Give each group of rows its own start.")
@_pairs("--start", "STATE=VALUE", "Hold a state at the first time, and do not fit it.")
@click.option("--method", default="least-squares", help="least-squares (default) or simplex.")
@click.option("--ranges/--ignore-ranges", default=True, help="Whether ranges bound the fit.")
@click.option("--starts", default=8, show_default=True, metavar="N", help="Searches to run.")
@click.option("--seed", default=0, show_default=True, metavar="N", help="Seed of all draws.")
@output_option(".json")
def fit(
    source: str,
    settings: dict[str, str],
    as_json: bool,
    data: str,
    start: dict[str, str],
    output: str | None,
    **options: Any,
) -> None:
    """Fit parameters and the start to time series, and say which outcome follows."""
    from numerics.analysis.fitting import solve

    model, values = load(source, settings)
    held = {state: number(text, f"--start {state}") for state, text in start.items()}
    result = solve.fit(model, data, values=values, start=held, **options)
    write(result, output)
    shares = _shares(result, options["seed"])
    drawn = None if shares is None else shares.to_json() | {"coexistence": shares.coexistence}
    show(as_json, result.to_json() | {"draws": drawn}, _lines(result, shares))


def _shares(result: Fit, seed: int) -> OutcomeShares | None:
    """A fit is worth printing even if nothing can be drawn from it."""
    from numerics.analysis.fitting.draws import outcome_shares
    from theory.errors import InputError

    try:
        return outcome_shares(result, draws=_DRAWS, seed=seed)
    except InputError as error:
        notice(f"No draws were classified. {error}")
        return None


def _lines(result: Fit, shares: OutcomeShares | None) -> Iterator[str]:
    from numerics.results.words import answer_words

    yield f"RSS {result.rss:.7g} from {result.observations} observations."
    for name, value in result.parameters.items():
        error = result.standard_error.get(name)
        note = "held" if error is None else f"standard error {error:.3g}"
        yield f"  {name} = {value:.6g} ({note})"
    for label, start in result.starts.items():
        yield f"Start{f' of {label}' if label else ''}: {state_text(start)}"
    if result.clock:
        yield result.clock
    yield f"Outcome {result.outcome}: {answer_words(result.answer)}"
    if shares is not None:
        if len(result.model.species) > 1:
            share = 100 * shares.coexistence
            yield f"Allowing for the errors, coexistence in {share:.4g}% of draws:"
        yield repr(shares)
