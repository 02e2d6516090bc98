"""What commands print: results on standard output, notices on standard error."""

from __future__ import annotations

import io
import re
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from numerics.results.result import Result

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def tolerate_any_character() -> None:
    """Let a terminal with a legacy encoding print β as an escape, and not fail on it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def say(text: str = "") -> None:
    """Print part of a result. Control characters from a user's file never reach the terminal."""
    click.echo(_CONTROL.sub("\ufffd", text))


def notice(text: str) -> None:
    """Print progress, a warning or an error."""
    click.echo(_CONTROL.sub("\ufffd", text), err=True)


def print_json(document: Any) -> None:
    """Print one strict JSON document, in which a number that is not finite is null."""
    from numerics.results.formats import json_text

    click.echo(json_text(document))


def show(as_json: bool, document: Any, lines: Iterable[str]) -> None:
    """Print a command's result, as the JSON document or as the lines."""
    if as_json:
        print_json(document)
    else:
        for line in lines:
            say(line)


def write(result: Result, output: str | None, **options: Any) -> None:
    """Save a result if -o was given. The small jobs that draw its picture stay out of any sweep."""
    if output is None:
        return
    from numerics.parallel import sweeping

    with sweeping():
        result.save(output, **options)
    notice(f"Wrote {output}")


def state_text(state: Mapping[str, float]) -> str:
    """Write a state as "N1 = 0.4, N2 = 0.1"."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in state.items())
