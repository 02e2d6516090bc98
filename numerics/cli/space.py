"""`sympatry derive --space`"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from numerics.cli.output import show

if TYPE_CHECKING:
    from theory.space.equations import Equation
    from theory.space.results import Space

_TITLES = {
    "equations": "Densities in space",
    "mean_field": "Mean field",
    "pressure": "Ecological pressure",
    "first_order": (
        "Pressure as a radius grows, signed where kappa' < 0 within species and > 0 between them"
    ),
    "second_order": "Its rate of change as a radius grows, from a stationary state",
    "pairs": "Pairs of sites at 0 and r",
}
_KEY = """Key
  kappa[a,b](s)    the density of b within s of an a, over its mean
  kappa'           its slope in s; kappa_dot is its rate of change in time
  d(x, y)          the derivative of x with respect to y
  p[a,b]           the chance of a at 0 and b at r
  w(s)             the chance that a site's pick within s is the site at r
  T0[a,b;c](s)     the chance of that pair, with c on a third site picked from 0; Tr, from r"""


def print_space(space: Space, *, as_json: bool, as_latex: bool) -> None:
    """Print the spatial equations, pressure and its derivatives in every radius."""
    sections = _sections(space)
    document: dict[str, Any] = {key: list(map(_record, rows)) for key, rows in sections.items()}
    if as_latex:
        document["latex"] = "\n".join(_lines(sections, as_latex))
    show(as_json, document, _lines(sections, as_latex))


def _sections(space: Space) -> dict[str, list[Equation]]:
    states = space.model.states
    cases = [(state, radius) for radius in space.radii for state in states]
    return {
        "equations": list(space.equations().values()),
        "mean_field": list(space.mean_field().values()),
        "pressure": [space.pressure(state) for state in states],
        "first_order": [space.derivative(*case) for case in cases],
        "second_order": [space.derivative(*case, order=2) for case in cases],
        "pairs": list(space.pairs().values()),
    }


def _sign(row: Equation) -> int | None:
    from theory.space.pressure import Derivative

    return row.sign(within=-1, between=1) if isinstance(row, Derivative) else None


def _record(row: Equation) -> dict[str, Any]:
    from theory.model import formula
    from theory.space.pressure import Derivative

    record = {"quantity": row.label, "formula": formula(row.formula)}
    return {**record, "sign": _sign(row)} if isinstance(row, Derivative) else record


def _lines(sections: dict[str, list[Equation]], as_latex: bool) -> Iterator[str]:
    for key, rows in sections.items():
        if rows:
            yield _TITLES[key]
            for row in rows:
                verdict = {1: " > 0", -1: " < 0"}.get(_sign(row) or 0, "")
                yield f"  {row.latex() if as_latex else row.text()}{verdict}"
            yield ""
    yield _KEY
