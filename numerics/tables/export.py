"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable

from theory.model.tables.cells import is_decimal

# A spreadsheet set to another delimiter starts a new cell after a semicolon, a tab or a line end.
_FORMULA_START = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@＝＋－＠])""")


def write_csv(rows: Iterable[Iterable[object]]) -> str:
    """Return rows as CSV. Text that could be taken for a formula gets an apostrophe before it."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: object) -> object:
    if not isinstance(cell, str) or is_decimal(cell):
        return cell
    return _FORMULA_START.sub("'", cell)
