"""From a model and the user's options to the arrays that the kernels read."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from numerics.compile.plain import Values, evaluator
from numerics.core.arrays import Floats, Integers
from numerics.core.checks import one_of
from numerics.core.random import Stream, new_stream
from numerics.core.tolerances import ROUNDING
from numerics.engines.coast.connectivity import Connectivity
from numerics.engines.coast.kernels import (
    CYCLED,
    DIFFUSIVE,
    PACKETS,
    SHUFFLED,
    Transport,
    Travel,
    begin,
)
from theory.errors import InputError, LimitError
from theory.model import Model
from theory.model.coast import Coast
from theory.model.limits import MAX_PACKETS, MAX_SITES
from theory.model.names import Disperse
from theory.model.noise import drawn_together
from theory.model.structure import NAMED_LAWS, SPATIAL_NOISE

DEFAULT_SITES = 100
_TAIL = 9  # standard deviations, past which a normal has less than 1e-18
_GUIDE = 2048
_packet_rate = lru_cache(maxsize=16)(Coast.packet_rate)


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

    def transport(self, values: Values, key: Stream, replicate: int) -> Transport:
        """Return what a kernel needs for one run, at one point of parameter values."""
        coast, count = self.model.coast, len(self.carried)
        opening, packets = np.zeros(count), np.zeros(count, dtype=np.int64)
        if self.connectivity is not None:
            kind, coast = CYCLED if self.connectivity.order == "cycle" else SHUFFLED, None
        elif self.name == "packets" and count:
            kind, (opening, packets) = PACKETS, _spawning(self.model, self.carried, values)
        else:
            kind = DIFFUSIVE
        most = int((opening + packets).max(initial=0)) + 2
        room = coast.sites + coast.width + 1 if coast else 1
        year = (np.zeros(length, dtype=np.int64) for length in (count, most, most))
        scratch = (np.zeros(room, dtype=dtype) for dtype in (np.float64, np.float64, np.int64))
        begin(stream := new_stream(), key, replicate)
        fields = (kind, _travel(coast), self._matrices, opening, packets, *year, *scratch, stream)
        return Transport._make(fields)

    def _check_variables(self) -> None:
        if self.name != "packets" and not self.carried:
            raise InputError(
                "The model never calls disperse, so no larvae move. Add it to the map."
            )
        for name, variable in self.model.random.items():
            if name in self.carried:
                continue
            if variable.distribution is None:
                mend = "Name one in [random], or give connectivity matrices for what disperses."
                self.model.structure.require("Drawing at each site", NAMED_LAWS, mend=mend)
            tied = (*variable.correlation, *drawn_together(self.model.random, name))
            if linked := [other for other in tied if other in self.carried]:
                raise InputError(
                    f"{name} is correlated with {linked[0]}, which {self.name} dispersal replaces. "
                    "Remove that correlation."
                )


def _checked_name(model: Model, dispersal: str | None, connectivity: Connectivity | None) -> str:
    model.structure.require("A coast", SPATIAL_NOISE)
    if connectivity is not None:
        if not isinstance(connectivity, Connectivity):
            raise InputError(
                "connectivity must state its orientation. Give Connectivity(matrices, "
                'rows="sources"), or rows="destinations".'
            )
        if dispersal is not None:
            raise InputError("Both dispersal and connectivity are given. Keep one.")
        return "matrices"
    if dispersal == "diffusive" and model.coast is None:
        raise InputError("Diffusive dispersal takes its drift and spread from [coast]. Add one.")
    if dispersal == "packets" and not any(each.spawning for each in model.random.values()):
        raise InputError(
            'No variable has distribution = "packets". Give it to those that disperse.'
        )
    return (
        "packets" if dispersal is None else one_of("dispersal", dispersal, "packets", "diffusive")
    )


@lru_cache(maxsize=16)
def _travel(coast: Coast | None) -> Travel:
    """Return a coast's shape, and the normal law of distance rounded to whole sites."""
    if coast is None:
        none = np.zeros(0, dtype=np.int64)
        return Travel(False, 0, none, np.zeros(0), np.zeros(0), none)
    mean, spread = float(coast.drift / coast.spacing), float(coast.spread / coast.spacing)
    if abs(mean) + _TAIL * spread > 10 * MAX_SITES:
        raise LimitError("Larvae would travel past ten million sites. Lower the drift or spread.")
    shifts = np.arange(math.floor(mean - _TAIL * spread), math.ceil(mean + _TAIL * spread) + 1)
    distance, scale = np.abs(shifts - mean), max(spread, 1e-12)
    chances = ndtr((0.5 - distance) / scale) - ndtr((-0.5 - distance) / scale)
    if coast.ends == "ring":
        shifts, places = np.unique(shifts % coast.sites, return_inverse=True)
        chances = np.bincount(places, chances).astype(np.float64)
    chances /= chances.sum()
    cumulative = np.append(np.cumsum(chances)[:-1], 1.0)
    guide = np.searchsorted(cumulative, np.arange(_GUIDE) / _GUIDE)
    return Travel(coast.ends == "ring", coast.width, shifts, chances, cumulative, guide)


def _spawning(model: Model, names: tuple[str, ...], values: Values) -> tuple[Floats, Integers]:
    """Return where each spawning window opens in one even sequence of packets, and its packets.

    Each window takes its own P (eq. 4) in a row, so windows share packets as they overlap. The
    sequence's phase is drawn each year, so a fraction of a packet is shared with that chance.
    """
    assert model.coast is not None
    rate = float(_packet_rate(model.coast))
    windows = [evaluator(*model.random[name].spawning or ())(values) for name in names]
    packets = [math.floor((end - start) * rate * (1 + ROUNDING)) for start, end in windows]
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
