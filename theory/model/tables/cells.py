"""What the text of one cell means: a number, a missing value or a name."""

import math
import re
import unicodedata
from collections.abc import Iterable

_DECIMAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+−-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(
    r"[+−-]?[1-9][0-9]{0,2}((,[0-9]{3})+\.[0-9]+|(\.[0-9]{3})+,[0-9]+|(\s[0-9]{3})+([.,][0-9]+)?)"
)
_MISSING = frozenset(("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null"))


def parse_number(text: str) -> float | None:
    """Return the finite value of a decimal or of a fraction such as 1/3, or else None."""
    parts = [part.strip() for part in text.replace("−", "-").split("/")]
    if len(parts) > 2 or not all(_DECIMAL.fullmatch(part) for part in parts):
        return None
    divisor = float(parts[1]) if len(parts) == 2 else 1.0
    value = float(parts[0]) / divisor if divisor else math.nan
    return value if math.isfinite(value) else None


def cell_number(cell: str) -> float | None:
    """Return the value of a cell such as 0.5, 0,5 or 1,250.5, or else None."""
    if _DECIMAL.fullmatch(cell):  # nearly every cell of a large table
        return value if math.isfinite(value := float(cell)) else None
    if _GROUPED.fullmatch(cell):
        cell = re.sub(r"\s|[.,](?=.*[.,])", "", cell)
    return parse_number(cell.replace(",", "."))


def is_number(cell: str) -> bool:
    """Say whether a cell is a number, with a decimal point or a decimal comma."""
    return cell_number(cell) is not None


def is_decimal(cell: str) -> bool:
    """Say whether a cell is a number that a spreadsheet, too, would take for one."""
    return bool(_DECIMAL.fullmatch(cell.replace(",", ".")))


def is_missing(cell: str) -> bool:
    """Say whether a cell is empty or a usual spelling of NA."""
    return cell.lower() in _MISSING


def is_name(cell: str) -> bool:
    """Say whether a cell is neither a number, finite or not, nor missing."""
    return not (is_missing(cell) or cell.lower().lstrip("+-") == "inf" or is_number(cell))


def may_be_thousands(cell: str) -> bool:
    """Say whether a cell is like 1,250, whose meaning depends on the writer's country."""
    return bool(_MAYBE_THOUSANDS.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that some cell uses beyond doubt as a decimal point."""
    return {
        max(".,", key=cell.rfind)
        for cell in cells
        if ("." in cell[:-1] or "," in cell) and not may_be_thousands(cell) and is_number(cell)
    }


def loose_matches(name: str, known: Iterable[str]) -> list[str]:
    """Return `name` if it is known, and otherwise the names that differ in case or spaces."""
    names = list(known)
    if name in names:
        return [name]
    return [other for other in names if _folded(other) == _folded(name)]


def _folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())
