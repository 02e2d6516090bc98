"""`spatial_mechanism`: which of Velázquez et al.'s three mechanisms acts at a point."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations, permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from numerics.analysis.lattice.contrasts import Contrasts, Key, Measured, events_at_values, harms
from numerics.analysis.lattice.experiment import Experiment
from numerics.analysis.lattice.pressure import LEVEL, disc_radii
from numerics.analysis.lattice.snapshots import record
from numerics.analysis.patterns.lattice import disc_mask, membership
from numerics.core.arrays import Floats
from numerics.core.checks import between, whole
from numerics.core.estimate import Estimate, mean_and_error
from numerics.core.random import derived_seed
from numerics.engines.well_mixed.ode import checked_times
from numerics.parallel import checked_options
from numerics.results.formats import plain_values
from numerics.results.result import Provenance, Result
from theory.errors import InputError
from theory.model import Model, ModelLike, as_model
from theory.model.events import Event
from theory.space.disc import offsets
from theory.space.equations import gain
from theory.space.symbols import Slope

_BURN_IN, _SPACING, _LAG = 500, 10, 3  # in generations


@dataclass(frozen=True, repr=False)
class SpatialMechanism(Result):
    """`found` lists each (mechanism, commoner species, rarer species) that the data show.

    `effects` is the pressure that short radii add, and `slopes` holds the dκ/dσ behind it. They
    and `densities` have standard errors. An effect's `sign` is 0 unless it is significant.
    """

    found: tuple[tuple[str, str, str], ...]
    densities: pd.DataFrame
    effects: pd.DataFrame
    slopes: pd.DataFrame
    notes: tuple[str, ...]
    level: float
    long: float
    lag: float
    seed: int
    provenance: Provenance = field(default_factory=Provenance, kw_only=True)

    @property
    def mechanisms(self) -> tuple[str, ...]:
        """The names of the mechanisms that were found."""
        return tuple(dict.fromkeys(name for name, _, _ in self.found))

    @property
    def name(self) -> str:
        """The one mechanism found, or "several", or "none"."""
        return "several" if len(self.mechanisms) > 1 else next(iter(self.mechanisms), "none")

    def to_json(self) -> dict[str, Any]:
        """Return the mechanism's name and every field, with each table as a list of rows."""
        densities = self.densities.reset_index(names="species")
        tables = {"densities": densities, "effects": self.effects, "slopes": self.slopes}
        fields = ("name", "found", "notes", "level", "long", "lag", "seed")
        rows = {name: table.to_dict("records") for name, table in tables.items()}
        return plain_values({name: getattr(self, name) for name in fields} | rows)

    def __repr__(self) -> str:
        name = self.name if self.found else "none that the data can show"
        lines = [f"Mechanism: {name} (level {self.level:g})"]
        lines += [f"  {each}: {a} is commoner than {b}" for each, a, b in self.found]
        shares = (f"{k} {mean:.4f} ± {error:.4f}" for k, mean, error in self.densities.itertuples())
        lines.append(f"Densities: {', '.join(shares)}")
        if len(self.effects):
            lines.append(f"Pressure added by radii under {self.long:g}, at lag {self.lag:g}:")
            lines.append(self.effects.to_string(float_format="%.2e", index=False))
        return "\n".join([*lines, *self.notes])


def spatial_mechanism(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    long: float = 10,
    lag: float | None = None,
    burn_in: float | None = None,
    size: int | None = None,
    replicates: int = 16,
    branches: int = 16,
    level: float = LEVEL,
    start: Mapping[str, Any] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    **named: Any,
) -> SpatialMechanism:
    """Name what short radii of competition do, against `long` ones (Velázquez et al., eqs 7-9).

    For a commoner species A and a rarer one B:

    - spatial segregation: A's short radius on itself adds pressure on A, and that on B relieves B;
    - heteromyopia: A's radius on B relieves B, and is shorter than its radius on itself;
    - triadic: B's short radius on A moves the pattern so as to relieve B, both in all and through
      B's own clustering.

    Signs come from two-sided t tests over replicates, with Bonferroni's correction.

    Args:
        model: an event model, its file, or a name in the catalog.
        values: parameter values, which may also be given as keywords.
        long: the radius to which each short event of competition is lengthened.
        lag: how long each paired run lasts, by default 3 generations.
        burn_in: the time before the first paired runs, by default 500 generations.
        branches: the sets of paired runs that each replicate starts, 10 generations apart.
        level: the most that the chance of any false sign may be.
        size: the side of the torus, 150 by default.
        replicates: the number of independent runs.
        start: densities by state, placed at random.
        seed: repeats the runs. By default one is drawn, and recorded in the result.
        threads: how many to use, by default all cores.

    Returns:
        The mechanism's `name`, with the `effects` and `slopes` that it rests on.

    >>> import sympatry
    >>> small = {"size": 50, "burn_in": 50, "branches": 2, "replicates": 8, "seed": 1}
    >>> found = sympatry.spatial_mechanism("neighbourhood", sigma_21=1, **small)
    >>> found.effects[["source", "victim", "channel", "sign"]].head(1)
      source victim channel  sign
    0     n1     n2  direct    -1
    """
    model, options = as_model(model).with_values(values, **named), checked_options(seed, threads)
    experiment = Experiment(model, {}, start, size, whole("replicates", replicates, 3), options)
    experiment.rules()  # refuses undefined rates
    generation = _generation(model)
    lag = between("lag", _LAG * generation if lag is None else lag, 0)
    burn_in = between("burn_in", _BURN_IN * generation if burn_in is None else burn_in, 0)
    level = between("level", level, 0, 1)
    contrasts = Contrasts.of(model, between("long", long, 1))
    if contrasts.short:
        disc_mask(long, (experiment.side,) * 2)  # refuses too wide a disc before the long burn-in
    times = burn_in + _SPACING * generation * np.arange(whole("branches", branches, 2))
    lattices = record(experiment, checked_times(model, times))[0]
    table = membership(model.species, model.states).astype(bool)
    shares = {
        k: row[lattices].mean(axis=(2, 3)) for k, row in zip(model.species, table, strict=True)
    }
    alive = {name: share.mean(axis=1) for name, share in shares.items() if share.all()}
    measured: Measured = {}
    if contrasts.short and len(alive) > 1:
        paired = replace(options, seed=derived_seed(options.seed, "branches"))
        measured = contrasts.measure(lattices, lag, paired)
    effects = contrasts.effects(measured) if measured else {}
    each = level / max(1, len(effects) + len(list(combinations(alive, 2))))
    signs = {key: _sign(samples, each) for key, samples in effects.items()}
    ranks = [(a, b) for a, b in permutations(alive, 2) if _sign(alive[a] - alive[b], each) > 0]
    found = [(name, a, b) for a, b in ranks for name in _named(model, signs, a, b)]
    densities = {name: mean_and_error(share.mean(axis=1)) for name, share in shares.items()}
    return SpatialMechanism(
        tuple(found),
        pd.DataFrame.from_dict(densities, "index", columns=["density", "error"]),
        _effects_table(effects, signs),
        _slopes_table(contrasts, measured),
        (*_run_notes(contrasts, shares, level), *_rule_notes(list(alive), ranks, signs)),
        level,
        contrasts.long,
        lag,
        options.seed,
        provenance=experiment.provenance,
    )


def _named(model: Model, signs: Mapping[Key, int], commoner: str, rarer: str) -> Iterator[str]:
    if signs.get((commoner, rarer, "direct")) == -1:
        if signs.get((commoner, commoner, "direct")) == 1:
            yield "spatial segregation"
        events = [event for event in events_at_values(model) if event.rate > 0]
        # Discs are compared, as two radii can hold the same sites.
        within, across = (
            [_sites(event) for event in events if (commoner, victim) in harms(model, event)]
            for victim in (commoner, rarer)
        )
        if within and max(across) < min(within):
            yield "heteromyopia"
    if all(signs.get((rarer, commoner, part)) == -1 for part in ("pattern", "clustering")):
        yield "triadic"


def _sites(event: Event) -> float:
    return math.inf if event.radius is None else len(offsets(event.radius))


def _generation(model: Model) -> float:
    """Return the time in which an individual of the most fecund state tries once to reproduce."""
    births = dict.fromkeys(model.states, 0.0)
    for event in events_at_values(model):
        for states in model.species.values():
            if gain(event, states) > 0:
                for parent in set(event.before) & set(states):
                    births[parent] += float(event.rate)
    if not max(births.values()) > 0:
        raise InputError("No species reproduces at these values. Give one a birth rate above 0.")
    return 1 / max(births.values())


def _sign(samples: Floats, level: float) -> int:
    """Return the sign of the mean, or 0 if a two-sided t test at this level cannot tell it."""
    mean, error = mean_and_error(samples)
    bound = stats.t.isf(level / 2, len(samples) - 1) * error
    return Estimate(float(mean), float(bound), "simulated").sign


def _effects_table(effects: Mapping[Key, Floats], signs: Mapping[Key, int]) -> pd.DataFrame:
    rows = [
        (a, b, channel, b if channel == "direct" else a, *mean_and_error(x), signs[a, b, channel])
        for (a, b, channel), x in effects.items()
    ]
    columns = ["source", "victim", "channel", "on", "pressure", "error", "sign"]
    return pd.DataFrame(rows, columns=columns)


def _slopes_table(contrasts: Contrasts, measured: Measured) -> pd.DataFrame:
    rows, radii = {}, disc_radii(contrasts.space)
    for name, _, derivative in contrasts.derivatives() if measured else ():
        for moment in (term.moment for term in derivative.terms if term.moment):
            through = "disc" if isinstance(moment, Slope) else "pattern"
            key = (contrasts.short[name].rule, *moment.kappa.states, radii[moment.kappa.radius])
            rows[name, key, through] = (*key, through, *mean_and_error(measured[moment]))
    columns = ["lengthened", "i", "j", "r", "through", "slope", "error"]
    return pd.DataFrame(list(rows.values()), columns=columns)


def _run_notes(contrasts: Contrasts, shares: Mapping[str, Floats], level: float) -> Iterator[str]:
    if not contrasts.short:
        yield f"No event of competition has a radius under {contrasts.long:g}."
    for name, share in shares.items():
        if lost := int((share == 0).any(axis=1).sum()):
            yield f"{name} died out in {lost} of {len(share)} replicates, and is left out."
        elif _sign(share[:, -1] - share[:, 0], level / len(shares)):
            yield f"The density of {name} was still changing. Give a longer burn_in."


def _rule_notes(
    alive: list[str], ranks: list[tuple[str, str]], signs: Mapping[Key, int]
) -> Iterator[str]:
    for a, b in combinations(alive, 2):
        if (a, b) not in ranks and (b, a) not in ranks:
            yield f"Neither {a} nor {b} is clearly the commoner, so the rule does not apply."
    for a, b in ranks:
        if signs.get((b, a, "pattern")) == -1 and signs[b, a, "clustering"] != -1:
            yield (
                f"The short radius of {b} on {a} relieves {b} through the pattern, but not by "
                "lessening its own clustering, as the triadic mechanism would."
            )
