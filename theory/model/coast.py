"""The packet model of dispersal along a coast (Berkley et al. 2010, eqs 4 and 5)."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

import sympy
from sympy import Expr, Rational

from theory.errors import ModelError
from theory.model import limits
from theory.model.places import Origin
from theory.model.rationals import exact, plain
from theory.model.shapes import check_key
from theory.model.text import shorten


@dataclass(frozen=True)
class Coast:
    """Evenly spaced sites. A packet carries larvae between two stretches of `eddy_size`.

    It travels a normal distance, with mean `drift` and standard deviation `spread`.
    """

    length: Rational
    spacing: Rational
    eddy_size: Rational
    eddy_time: Rational
    drift: Rational
    spread: Rational
    ends: Literal["ring", "open"]

    @property
    def sites(self) -> int:
        """The number of sites."""
        return int(self.length / self.spacing)

    @property
    def width(self) -> int:
        """The number of sites that a packet covers."""
        return int(self.eddy_size / self.spacing)

    def packet_rate(self) -> Rational:
        """Return the packets in a unit of time, C/(r*T_L)."""
        return self.length / (self.eddy_size * self.eddy_time)

    def packets(self, duration: Any) -> int:
        """Return P = (T_sp/T_L)*(C/r), rounded down (eq. 4)."""
        # The margin keeps a float such as 27.999999999999996 from losing a packet.
        return int(float(duration) * float(self.packet_rate()) * (1 + 1e-12))

    def variance(self, packets: Expr) -> Expr:
        """Return var(D) = (C/r - 1)/P. On a ring, a site's packets are Binomial(P, r/C)."""
        return (self.length / self.eddy_size - 1) / packets

    def table(self) -> dict[str, Any]:
        """Return the table of a model file."""
        return {k: v if k == "ends" else plain(v) for k, v in vars(self).items()}


def read_coast(table: Mapping[str, Any], origin: Origin) -> Coast:
    """Check the table [coast]."""
    keys = [each.name for each in fields(Coast)]
    given: dict[str, Any] = {"ends": "ring", "drift": sympy.S.Zero}
    for key, entry in table.items():
        with origin.at("coast", key):
            check_key(key, keys)
            given[key] = _entry(key, entry)
    with origin.at("coast"):
        if missing := [key for key in keys if key not in given]:
            raise ModelError(f"this lacks {', '.join(missing)}. Give a number for each.")
    spacing = given["spacing"]
    for key in ("length", "eddy_size"):
        with origin.at("coast", key):
            if not (given[key] / spacing).is_Integer:
                raise ModelError(
                    f"{key} is {plain(given[key])}, which does not fit the site spacing of "
                    f"{plain(spacing)}. Make it a whole multiple of the spacing."
                )
            limits.check_count(int(given[key] / spacing), limits.MAX_SITES, "sites")
            if given[key] > given["length"]:
                raise ModelError("eddy_size is more than the coast's length. Make it smaller.")
    return Coast(**given)


def _entry(key: str, entry: Any) -> Any:
    if key == "ends":
        if entry not in ("ring", "open"):
            raise ModelError(f"the ends are {shorten(entry)}. Give 'ring' or 'open'.")
        return entry
    value = exact(entry)
    if key != "drift" and (value < 0 or (value == 0 and key != "spread")):
        raise ModelError(f"{key} is {plain(value)}. Give a positive number.")
    return value
