"""What commands print: results on standard output, notices on standard error."""

import io
import json
import math
import re
import sys
from collections.abc import Mapping
from typing import Any

import click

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
    click.echo(json.dumps(_finite(document), indent=2, allow_nan=False))


def state_text(state: Mapping[str, float]) -> str:
    """Write a state as "N1 = 0.4, N2 = 0.1"."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in state.items())


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
