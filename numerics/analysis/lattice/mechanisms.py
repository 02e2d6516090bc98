"""`spatial_mechanism`: which of Velázquez et al.'s three mechanisms acts at a point."""

import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from numerics.analysis.lattice.contrasts import Contrasts, Key, events_at_values, harms
from numerics.analysis.lattice.pressure import LEVEL, disc_radii, lattice_side
from numerics.analysis.lattice.snapshots import lattice_snapshots
from numerics.analysis.patterns.lattice import disc_mask, membership
from numerics.core.arrays import Floats
from numerics.core.checks import whole
from numerics.parallel import checked_seed
from theory.errors import InputError
from theory.model import Model, ModelLike, as_model
from theory.model.events import Event
from theory.space.disc import offsets
from theory.space.equations import gain
from theory.space.symbols import Slope

_BURN_IN, _SPACING, _LAG = 500, 10, 3  # in generations


@dataclass(frozen=True, repr=False)
class SpatialMechanism:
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

    @property
    def mechanisms(self) -> tuple[str, ...]:
        """The names of the mechanisms that were found."""
        return tuple(dict.fromkeys(name for name, _, _ in self.found))

    @property
    def name(self) -> str:
        """The one mechanism found, or "several", or "none"."""
        return "several" if len(self.mechanisms) > 1 else next(iter(self.mechanisms), "none")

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

    After `burn_in` (500 generations), each replicate starts `branches` sets of paired runs that
    last `lag` (3 generations). Signs come from two-sided t tests over replicates, with
    Bonferroni's correction, so the chance of any false one is at most `level`.
    """
    model = as_model(model).with_values(values, **named)
    side, seed = lattice_side(model, size), checked_seed(seed)
    replicates, branches = whole("replicates", replicates, 3), whole("branches", branches, 2)
    generation = _generation(model)
    lag = _between("lag", _LAG * generation if lag is None else lag, 0, math.inf)
    burn_in = _between(
        "burn_in", _BURN_IN * generation if burn_in is None else burn_in, 0, math.inf
    )
    level = _between("level", level, 0, 1)
    contrasts = Contrasts.of(model, _between("long", long, 1, math.inf))
    if contrasts.short:
        disc_mask(long, (side, side))  # refuses a disc that is too wide, before the long burn-in
    times = burn_in + _SPACING * generation * np.arange(branches)
    lattices = lattice_snapshots(
        model,
        times=times,
        size=side,
        replicates=replicates,
        start=start,
        seed=seed,
        threads=threads,
    ).values
    table = membership(model.species, model.states).astype(bool)
    shares = {
        k: row[lattices].mean(axis=(2, 3)) for k, row in zip(model.species, table, strict=True)
    }
    alive = {name: share.mean(axis=1) for name, share in shares.items() if share.all()}
    measured = {}
    if contrasts.short and len(alive) > 1:
        branch_seed = int(np.random.default_rng([seed, 1]).integers(2**48))
        measured = contrasts.measure(lattices, lag, branch_seed, threads)
    effects = contrasts.effects(measured) if measured else {}
    each = level / max(1, len(effects) + len(list(combinations(alive, 2))))
    signs = {key: _sign(samples, each) for key, samples in effects.items()}
    ranks = [(a, b) for a, b in permutations(alive, 2) if _sign(alive[a] - alive[b], each) > 0]
    found = [(name, a, b) for a, b in ranks for name in _named(model, signs, a, b)]
    densities = {name: _estimate(share.mean(axis=1)) for name, share in shares.items()}
    return SpatialMechanism(
        tuple(found),
        pd.DataFrame.from_dict(densities, "index", columns=["density", "error"]),
        _effects_table(effects, signs),
        _slopes_table(contrasts, measured),
        (*_run_notes(contrasts, shares, level), *_rule_notes(list(alive), ranks, signs)),
        level,
        contrasts.long,
        lag,
        seed,
    )


def _named(model: Model, signs: Mapping[Key, int], commoner: str, rarer: str) -> Iterator[str]:
    if signs.get((commoner, rarer, "direct")) == -1:
        if signs.get((commoner, commoner, "direct")) == 1:
            yield "spatial segregation"
        events = [event for event in events_at_values(model) if event.rate > 0]
        # Discs are compared, as two radii can hold the same sites.
        within, between = (
            [_sites(event) for event in events if (commoner, victim) in harms(model, event)]
            for victim in (commoner, rarer)
        )
        if within and max(between) < min(within):
            yield "heteromyopia"
    if all(signs.get((rarer, commoner, part)) == -1 for part in ("pattern", "clustering")):
        yield "triadic"


def _sites(event: Event) -> float:
    return math.inf if event.radius is None else len(offsets(event.radius))


def _generation(model: Model) -> float:
    """Return the time in which an individual of the most fecund state tries once to reproduce."""
    births = dict.fromkeys(model.states, 0.0)
    events = events_at_values(model)
    if not all(event.rate.is_real for event in events):
        raise InputError("A rate is undefined at these parameter values. Choose others.")
    for event in events:
        for states in model.species.values():
            if gain(event, states) > 0:
                for parent in set(event.before) & set(states):
                    births[parent] += float(event.rate)
    if not max(births.values()) > 0:
        raise InputError("No species reproduces at these values. Give one a birth rate above 0.")
    return 1 / max(births.values())


def _between(name: str, value: Any, low: float, high: float) -> float:
    if not isinstance(value, numbers.Real) or not low < float(value) < high:
        limit = f" and below {high:g}" if high < math.inf else ""
        raise InputError(f"{name} is {value!r}. Give a number above {low:g}{limit}.")
    return float(value)


def _estimate(samples: Floats) -> tuple[float, float]:
    """Return the mean and its standard error. A formula with no terms gives one exact number."""
    error = np.std(samples, ddof=1) / np.sqrt(np.size(samples)) if np.ndim(samples) else 0
    return float(np.mean(samples)), float(error)


def _sign(samples: Floats, level: float) -> int:
    mean, error = _estimate(samples)
    bar = stats.t.isf(level / 2, np.size(samples) - 1) * error
    return int(np.sign(mean)) if abs(mean) > bar else 0


def _effects_table(effects: Mapping[Key, Floats], signs: Mapping[Key, int]) -> pd.DataFrame:
    rows = [
        (a, b, channel, b if channel == "direct" else a, *_estimate(x), signs[a, b, channel])
        for (a, b, channel), x in effects.items()
    ]
    columns = ["source", "victim", "channel", "on", "pressure", "error", "sign"]
    return pd.DataFrame(rows, columns=columns)


def _slopes_table(contrasts: Contrasts, measured: Mapping[Any, Floats]) -> pd.DataFrame:
    rows, radii = {}, disc_radii(contrasts.space)
    for name, _, derivative in contrasts.derivatives() if measured else ():
        for moment in (term.moment for term in derivative.terms if term.moment):
            through = "disc" if isinstance(moment, Slope) else "pattern"
            key = (contrasts.short[name].rule, *moment.kappa.states, radii[moment.kappa.radius])
            rows[name, key, through] = (*key, through, *_estimate(measured[moment]))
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
