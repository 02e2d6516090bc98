"""What the shortness of each radius of competition does to pressure, measured by paired runs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Expr

from numerics.analysis.lattice.experiment import Experiment
from numerics.analysis.lattice.pressure import Census, disc_radii, measured_symbols
from numerics.analysis.lattice.snapshots import record
from numerics.core.arrays import Floats
from numerics.core.options import Options
from numerics.engines.lattice.rules import Codes
from theory.model import Model
from theory.model.events import Event
from theory.space.equations import gain
from theory.space.pressure import Derivative
from theory.space.results import Space
from theory.space.symbols import Response, Slope

# An effect's key: (source, victim, channel).
Key = tuple[str, str, str]
Measured = dict[Expr, Floats]


def harms(model: Model, event: Event) -> set[tuple[str, str]]:
    """Return the species (source, victim) where two individuals meet and the victim loses sites."""
    owners = [name for site in event.before for name, own in model.species.items() if site in own]
    if len(owners) < 2:
        return set()
    return {(a, b) for a, b in (owners, owners[::-1]) if gain(event, model.species[b]) < 0}


def events_at_values(model: Model) -> list[Event]:
    """Return the events with numbers for their rates and radii."""
    point = {model.parse(name): value for name, value in model.values().items()}
    return [
        Event(e.before, e.after, e.rate.xreplace(point), e.radius and e.radius.xreplace(point))
        for e in model.events
    ]


def reach(event: Event) -> float:
    """Return the numerical radius of an event, which is infinite if it has none."""
    return math.inf if event.radius is None else float(event.radius)


@dataclass(frozen=True)
class Contrasts:
    """A model in which each `short` event of competition has a radius parameter of its own.

    An event can then be lengthened alone, even if its radius was a number or was shared.
    """

    space: Space
    short: Mapping[str, Event]
    long: float

    @classmethod
    def of(cls, model: Model, long: float) -> "Contrasts":
        short, records = {}, []
        stem = "sigma" + "x" * max(
            map(len, [*model.states, *model.species])
        )  # longer than any name
        for k, event in enumerate(events_at_values(model)):
            radius: Any = event.radius
            if event.rate > 0 and reach(event) < long and harms(model, event):
                radius = f"{stem}{k}"
                short[radius] = event
            records.append({"rule": event.rule, "rate": event.rate, "radius": radius})
        parameters = {name: reach(event) for name, event in short.items()}
        separate = Model(events=records, species=dict(model.species), parameters=parameters)
        return cls(Space(separate), short, long)

    def measure(self, lattices: Codes, lag: float, options: Options) -> Measured:
        """Return densities, κ and derivatives of κ by symbol, over replicates.

        From each of `lattices`, over (replicate, branch, y, x), one run goes on unchanged and one
        for each short event goes on with that event long. They share their random numbers.
        """
        lengthened = np.eye(len(self.short) + 1, dtype=bool)[1:]
        points = {
            name: np.where(where, self.long, reach(event))
            for where, (name, event) in zip(lengthened, self.short.items(), strict=True)
        }
        flat, model = lattices.reshape(-1, *lattices.shape[2:]), self.space.model
        experiment = Experiment(model, points, None, flat.shape[-1], len(flat), options)
        codes = record(experiment, np.array([lag]), flat).reshape(-1, *lattices.shape)
        radii = disc_radii(self.space)
        census = Census(model, codes, [*radii.values(), self.long])
        found = {symbol: array[0] for symbol, array in measured_symbols(self.space, census).items()}
        for kappa in self.space.kappas:
            own = census.kappa(kappa.states, radii[kappa.radius])
            for point, (name, event) in enumerate(self.short.items(), 1):
                step = self.long - reach(event)
                response = np.where(np.isnan(own[0]), 0, own[point] - own[0])
                found[Response(kappa, name)] = response / step
                if str(kappa.radius) == name:
                    wide = census.kappa(kappa.states, self.long)[0]
                    found[Slope(kappa)] = np.nan_to_num(wide - own[0]) / step
        return found

    def effects(self, measured: Measured) -> dict[Key, Floats]:
        """Return the pressure that short radii add, by replicate: Σ over events of -δσ dP/dσ."""
        found: dict[Key, Floats] = {}
        zero = np.zeros_like(next(iter(measured.values())))  # a formula may have no terms
        for name, key, derivative in self.derivatives():
            step = self.long - reach(self.short[name])
            found[key] = found.get(key, zero) - step * derivative.evaluate(measured)
        return found

    def derivatives(self) -> Iterator[tuple[str, Key, Derivative]]:
        """Yield each short event's radius parameter with the derivatives that the rule reads.

        `direct` is on the victim, on a fixed pattern (eqs 7 and 8). `pattern` is on the source, as
        the pattern moves (eq. 9), and `clustering` is the part of it from the source's own κ.
        """
        model = self.space.model
        for name, event in self.short.items():
            for source, victim in sorted(harms(model, event)):
                direct = self.space.derivative(model.species[victim], name)
                yield name, (source, victim, "direct"), direct
                if source != victim:
                    feedback = self.space.feedback(model.species[source], name)
                    own = set(model.species[source])
                    terms = (
                        t for t in feedback.terms if t.moment and own >= {*t.moment.kappa.states}
                    )
                    yield name, (source, victim, "pattern"), feedback
                    yield name, (source, victim, "clustering"), Derivative.of(model, "", "", terms)
