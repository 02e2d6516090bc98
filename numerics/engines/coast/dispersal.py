"""From a model and the user's options to the arrays that the kernels read."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from scipy.special import ndtr

from numerics.core.arrays import Floats, Integers
from numerics.core.random import Stream
from numerics.engines.coast.connectivity import Connectivity
from numerics.engines.coast.kernels import CYCLED, DIFFUSIVE, PACKETS, SHUFFLED, Sea, begin
from theory.errors import InputError, LimitError
from theory.model import Model
from theory.model.coast import Coast
from theory.model.limits import MAX_PACKETS, MAX_SITES
from theory.model.names import Disperse

DEFAULT_SITES = 100
_TAIL = 9  # standard deviations, past which a normal has less than 1e-18
_GUIDE = 2048


class Dispersal:
    """How a model's larvae move: by "packets", by "diffusive" spread, or by the user's "matrices".

    `carried` names the random variables that this replaces. `sites` is None if nothing fixes it.
    """

    def __init__(
        self, model: Model, dispersal: str | None = None, connectivity: Connectivity | None = None
    ) -> None:
        self.model, self.connectivity = model, connectivity
        self.name = _checked_name(model, dispersal, connectivity)
        calls = (call for side in model.site_equations.values() for call in side.atoms(Disperse))
        used = set() if self.name == "packets" else {call.args[0].name for call in calls}
        self.carried = tuple(n for n, each in model.random.items() if each.spawning or n in used)
        self._check_variables()
        self.sites = model.coast.sites if model.coast else None
        self._matrices = np.zeros((0, 0, 0, 0))
        if connectivity is not None:
            self.sites = len(connectivity.sites)
            self._matrices = np.ascontiguousarray(connectivity.for_variables(self.carried))

    def size(self, wanted: int | None) -> int:
        """Return the number of sites. Only a model with no coast and no matrices has a choice."""
        if self.sites is not None and wanted not in (None, self.sites):
            owner = "[coast]" if self.connectivity is None else "connectivity matrix"
            raise InputError(
                f"size is {wanted}, but the {owner} has {self.sites} sites. Drop size."
            )
        if (wanted or 0) > MAX_SITES:
            raise LimitError(f"size is {wanted:,}. Give at most {MAX_SITES:,} sites.")
        return self.sites or wanted or DEFAULT_SITES

    def sea(self, values: Floats, key: Stream, replicate: int) -> Sea:
        """Return what a kernel needs for one run, at a row of parameter values."""
        coast, count = self.model.coast, len(self.carried)
        opening, packets = np.zeros(count), np.zeros(count, dtype=np.int64)
        if self.connectivity is not None:
            kind, coast = CYCLED if self.connectivity.order == "cycle" else SHUFFLED, None
        else:
            kind = PACKETS if self.name == "packets" and count else DIFFUSIVE
        if kind == PACKETS:
            opening, packets = _train(self.model, self.carried, values)
        ring, width, room, *travel = _geometry(coast)
        train = int((opening + packets).max(initial=0)) + 2
        sea = Sea._make(
            (
                *(kind, ring, width, *travel, self._matrices, opening, packets),
                *(np.zeros(length, dtype=np.int64) for length in (count, train, train)),
                *(np.zeros(room, dtype=dtype) for dtype in (np.float64, np.float64, np.int64)),
                np.zeros(4, dtype=np.uint64),
            )
        )
        begin(sea.stream, key, replicate)
        return sea

    def _check_variables(self) -> None:
        if self.name != "packets" and not self.carried:
            raise InputError(
                "The model never calls disperse, so no larvae move. Add it to the map."
            )
        for name, variable in self.model.random.items():
            if name in self.carried:
                continue
            if variable.distribution is None:
                raise InputError(
                    f"{name} has moments but no distribution, so it cannot be drawn at each site. "
                    "Name one in [random], or give connectivity matrices for what disperses."
                )
            if linked := [other for other in variable.correlation if other in self.carried]:
                raise InputError(
                    f"{name} is correlated with {linked[0]}, which {self.name} dispersal replaces. "
                    "Remove that correlation."
                )


def _checked_name(model: Model, dispersal: Any, connectivity: Any) -> str:
    if model.over != "space":
        raise InputError(
            'A coast needs a map with [random] variables that have over = "space", and this model '
            "has none. Add them, or choose another engine."
        )
    if connectivity is not None:
        if not isinstance(connectivity, Connectivity):
            raise InputError(
                "connectivity must state its orientation. Give Connectivity(matrices, "
                'rows="sources"), or rows="destinations".'
            )
        if dispersal is not None:
            raise InputError("Both dispersal and connectivity are given. Keep one.")
        return "matrices"
    if dispersal not in (None, "packets", "diffusive"):
        raise InputError(f"dispersal is {dispersal!r}. Give 'packets' or 'diffusive'.")
    if dispersal == "diffusive" and model.coast is None:
        raise InputError("Diffusive dispersal takes its drift and spread from [coast]. Add one.")
    if dispersal == "packets" and not any(each.spawning for each in model.random.values()):
        raise InputError(
            'No variable has distribution = "packets". Give it to those that disperse.'
        )
    return dispersal or "packets"


@lru_cache(maxsize=16)
def _geometry(coast: Coast | None) -> tuple[bool, int, int, Integers, Floats, Floats, Integers]:
    """Return a coast's shape, and the normal law of distance rounded to whole sites."""
    shifts, chances = (np.zeros(1, dtype=np.int64), np.ones(1)) if coast is None else _travel(coast)
    cumulative = np.append(np.cumsum(chances)[:-1], 1.0)
    guide = np.searchsorted(cumulative, np.arange(_GUIDE) / _GUIDE)
    ring, width, sites = (
        (coast.ends == "ring", coast.width, coast.sites) if coast else (False, 0, 0)
    )
    return ring, width, sites + width + 1, shifts, chances, cumulative, guide


def _travel(coast: Coast) -> tuple[Integers, Floats]:
    mean, spread = float(coast.drift / coast.spacing), float(coast.spread / coast.spacing)
    if abs(mean) + _TAIL * spread > 10 * MAX_SITES:
        raise LimitError("Larvae would travel past ten million sites. Lower the drift or spread.")
    shifts = np.arange(math.floor(mean - _TAIL * spread), math.ceil(mean + _TAIL * spread) + 1)
    distance, scale = np.abs(shifts - mean), max(spread, 1e-12)
    chances = ndtr((0.5 - distance) / scale) - ndtr((-0.5 - distance) / scale)
    if coast.ends == "ring":
        shifts, places = np.unique(shifts % coast.sites, return_inverse=True)
        chances = np.bincount(places, chances).astype(np.float64)
    return shifts, chances / chances.sum()


@lru_cache(maxsize=256)
def _windows(model: Model, names: tuple[str, ...]) -> tuple[Callable[..., Any], float]:
    assert model.coast is not None
    blanks = {sympy.Symbol(name): sympy.Dummy() for name in model.parameters}
    days = [[day.xreplace(blanks) for day in model.random[name].spawning or ()] for name in names]
    return sympy.lambdify(list(blanks.values()), days, "math"), float(model.coast.packet_rate())


def _train(model: Model, names: tuple[str, ...], values: Floats) -> tuple[Floats, Integers]:
    """Place the spawning windows on one train of evenly timed packets.

    Each window takes its own P (eq. 4) in a row, so windows share packets as they overlap. The
    train's phase is drawn each year, which gives a fraction of a packet its due chance.
    """
    days, rate = _windows(model, names)
    windows = days(*values.tolist())
    packets = [math.floor((end - start) * rate * (1 + 1e-12)) for start, end in windows]
    for name, count in zip(names, packets, strict=True):
        if not 1 <= count <= MAX_PACKETS:
            raise InputError(
                f"The spawning window of {name} holds {max(count, 0):,} packets. "
                f"Give one that holds from 1 to {MAX_PACKETS:,}."
            )
    pace = max(count / (end - start) for count, (start, end) in zip(packets, windows, strict=True))
    opening, unused, reach = [0.0] * len(names), pace * min(windows)[0], 0.0
    for k in sorted(range(len(names)), key=windows.__getitem__):
        unused += max(0, math.floor(pace * windows[k][0] - unused - reach))
        opening[k] = round(pace * windows[k][0] - unused, 9)
        reach = max(reach, opening[k] + packets[k])
    return np.array(opening), np.array(packets, dtype=np.int64)
