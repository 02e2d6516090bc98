"""A column of dates as days, where all its cells allow only one reading."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import partial

from theory.errors import InputError
from theory.model.text import shorten

_DAYS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d", "%d %b %y"),
    *("%Y %m", "%m %Y", "%b %Y", "%B %Y"),
)
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_MEND = "Write dates as 2024-01-31, or times as numbers."


def days_since_earliest(cells: Sequence[str], place: Callable[[int], str]) -> list[float]:
    """Read all the cells in one format of date. `place` names a row for a message."""
    formats = ["iso", *_DAYS]
    if all(re.match(r"\d+\.\d+\.\d+", cell) for cell in cells):  # nobody puts the month first here
        formats = [form for form in formats if not form.startswith("%m")]
    attempts = {form: _leading_dates(cells, form) for form in formats}
    readings = {form: dates for form, dates in attempts.items() if len(dates) == len(cells)}
    if not readings:
        row = max(map(len, attempts.values()))
        like = " like those above it" if row else ""
        raise InputError(f"{place(row)}: {shorten(cells[row])} is not a date{like}. {_MEND}")
    (form, dates), *others = readings.items()
    if len({date.tzinfo is None for date in dates}) > 1:
        raise InputError(f"{place(0)}: only some dates have a time zone. Give all one, or none.")
    days = _elapsed(dates)
    for _, other in others:
        if _elapsed(other) != days:
            row = next(row for row, date in enumerate(dates) if date != other[row])
            raise InputError(
                f"{place(row)}: {cells[row]!r} could be {dates[row]:%d %B %Y} "
                f"or {other[row]:%d %B %Y}. {_MEND}"
            )
    if "%y" in form and max(days) > 50 * 365:
        raise InputError(f"{place(0)}: two-digit years leave the century in doubt. {_MEND}")
    return days


def are_packed_dates(cells: Sequence[str]) -> bool:
    """Say whether all the cells are like 20240131, which is a number too."""
    packed = all(re.fullmatch(r"(18|19|20)[0-9]{6}", cell) for cell in cells)
    return packed and len(_leading_dates(cells, "iso")) == len(cells)


def _elapsed(dates: list[datetime]) -> list[float]:
    earliest = min(dates)
    return [(date - earliest) / timedelta(days=1) for date in dates]


def _leading_dates(cells: Sequence[str], form: str) -> list[datetime]:
    """Return the dates up to the first cell that is not in this format."""
    parse = datetime.fromisoformat if form == "iso" else partial(_parse, form=form)
    dates = []
    try:
        for cell in cells:
            dates.append(parse(cell))
    except ValueError:
        pass
    return dates


def _parse(cell: str, form: str) -> datetime:
    words = re.sub(r"[\s/.,-]+", " ", cell).strip()
    for clock in _CLOCKS:
        try:
            return datetime.strptime(words, form + clock)
        except ValueError:
            continue
    raise ValueError(cell)
