"""`sympatry classify`"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from numerics.cli.options import expansion_option, load, model_options, note_order, thorough_option
from numerics.cli.output import notice, print_json, say, show, state_text

if TYPE_CHECKING:
    from numerics.results.outcomes import Answer
    from numerics.tables.points import Points

_RESULT_KEYS = ("outcome", "method", "reason", "attractors", "parameters")


@click.command()
@model_options
@click.option("--table", metavar="POINTS.csv", help="Classify each row; columns are parameters.")
@expansion_option
@thorough_option
def classify(
    source: str,
    settings: dict[str, str],
    as_json: bool,
    table: str | None,
    order: int | None,
    thorough: bool,
) -> None:
    """Say which communities attract, at one point or at each row of a table."""
    from numerics.engines.dispatch import classifier
    from numerics.tables.points import read_points

    model, values = load(source, settings)
    note_order(model, order)
    if table is None:
        model.values(values)
        answer = classifier(model, order=order, thorough=thorough).at(values)
        show(as_json, [answer.to_json()], _lines(answer))
        return
    points = read_points(table, model, values, reserved=_RESULT_KEYS)
    for sentence in points.notices:
        notice(sentence)
    answers = points.apply(classifier(model, order=order, thorough=thorough).answers)
    if as_json:
        print_json([_item(points, row, answer) for row, answer in enumerate(answers)])
    else:
        _print_csv(points, answers)


def _lines(answer: Answer) -> Iterator[str]:
    from numerics.results.words import answer_words
    from theory.model import community_name

    yield f"{answer.outcome}: {answer.reason or answer_words(answer)}"
    yield f"method: {answer.method}"
    for attractor in answer.attractors:
        state = state_text(attractor.state) if attractor.state else "the series gives no mean"
        note = "  (sampled: the mean of a simulated run)" if attractor.sampled else ""
        if attractor.start:
            note = f"  (means over a period, which starts at {state_text(attractor.start)})"
        yield f"{community_name(attractor.species)}, {attractor.kind}: {state}{note}"


def _item(points: Points, row: int, answer: Answer) -> dict[str, object]:
    return {
        **answer.to_json(),
        "parameters": {name: column[row] for name, column in points.varied.items()},
        **{name: column[row] for name, column in points.extra.items()},
    }


def _print_csv(points: Points, answers: list[Answer]) -> None:
    from numerics.tables.export import write_csv

    columns: dict[str, list] = {**points.extra, **points.varied}
    rows = (
        [*cells, answer.outcome, answer.method, answer.reason]
        for answer, *cells in zip(answers, *columns.values(), strict=True)
    )
    say(write_csv([[*columns, "outcome", "method", "reason"], *rows]).removesuffix("\n"))
