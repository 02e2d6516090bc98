"""`invasion_graph(model or matrix)`: which communities lead to which, and whether all persist."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike
from sympy import Symbol

from numerics.analysis.graphs.linear import linear_signs, why_linear_bounded
from numerics.core.arrays import Floats
from numerics.results.result import Provenance, Result, with_provenance
from numerics.tables.matrix import LabelledMatrix, as_matrix, read_matrix
from theory.analysis.boundedness import why_bounded
from theory.analysis.invasion_graph import SignGraph, Signs, places
from theory.analysis.lotka_volterra import linear_growth
from theory.analysis.presence import require_closed
from theory.derived.permanence import averages_are_equilibria
from theory.errors import InputError, LimitError, NotDerivedError
from theory.fluctuations.spatial import deterministic
from theory.model import Model, ModelLike, as_model, community_name, given_values
from theory.model.communities import Community
from theory.model.structure import NAMED_LAWS, TEMPORAL_NOISE
from theory.model.tables.sheets import TABLE_SUFFIXES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_SPECIES = 16
MAX_JSON_EDGES = 5_000_000
JSON_KEYS = (
    "permanent",
    "reason",
    "acyclic",
    "cycle",
    "uninvadable",
    "edge_count",
    "basis",
    "communities",
)
_BY_RUNS = (
    "by invasion rates in one run of each community",
    "where years differ, permanent means that species are seldom rare",
)


@dataclass(frozen=True)
class _Facts:
    """What a graph and its verdict are made from.

    `effects[i, j]` has the sign of j's effect on i, and `gaps` say why states may be missing.
    """

    species: Sequence[str]
    states: Iterable[Signs]
    effects: Floats
    gaps: Sequence[str]
    why_bounded: Callable[[], str | None]
    attractors: Sequence[Community] = ()


class InvasionGraph(SignGraph, Result):
    """Which communities lead to which, and whether all species persist."""

    def __init__(self, facts: _Facts, provenance: Provenance) -> None:
        super().__init__(facts.species, facts.states)
        self._facts, self._provenance = facts, provenance

    @property
    def provenance(self) -> Provenance:
        """How the graph was made."""
        return self._provenance

    @property
    def basis(self) -> list[str]:
        """The approximations behind the graph, in words."""
        return list(self.provenance.rests_on)

    @cached_property
    def bounded(self) -> str | None:
        """Why orbits are bounded, or None if that was not shown."""
        return self._facts.why_bounded()

    @cached_property
    def _verdict(self) -> tuple[bool | None, str]:
        obstacles = [*self.obstacles(), *self._facts.gaps]
        also = f" Also, {'; '.join(obstacles)}." if obstacles else ""
        if proper := [each for each in self._facts.attractors if len(each) < len(self.species)]:
            return False, f"The community {community_name(proper[0])} attracts.{also}"
        # Even if it is unstable within its face, such a state draws in orbits from the interior.
        if closed := self.dead_ends():
            return False, f"No missing species can invade {community_name(closed[0])}.{also}"
        if not obstacles and not self.bounded:
            obstacles = ["orbits are not shown to be bounded (assert it if you know that they are)"]
        if obstacles:
            sentence = "; ".join(obstacles)
            return None, f"The theorem does not apply: {sentence}."
        return True, (
            "The graph has no cycle, every proper community can be invaded, "
            f"and orbits are bounded: {self.bounded}."
        )

    @property
    def permanent(self) -> bool | None:
        """Whether all species persist from every start that has them. None is undecided."""
        return self._verdict[0]

    @property
    def reason(self) -> str:
        """The grounds for `permanent`."""
        return self._verdict[1]

    def interactions(self) -> nx.DiGraph:
        """Return a graph of species, whose edges' `kind` is facilitates, competes or displaces."""
        graph = nx.DiGraph()
        graph.add_nodes_from(self.species)
        for target, source in np.argwhere(self._facts.effects):
            if source != target:
                kind = "facilitates" if self._facts.effects[target, source] > 0 else "competes"
                graph.add_edge(self.species[source], self.species[target], kind=kind)
        alone = {i: each[0] for i, each in enumerate(self.communities) if len(each) == 1}
        for loser, name in alone.items():
            for winner in alone.keys() & self.successors(loser):
                graph.add_edge(alone[winner], name, kind="displaces")
        return graph

    @with_provenance
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the communities in layers, by their number of species."""
        from numerics.plot.graph import plot_graph

        return plot_graph(self, ax)

    @with_provenance
    def plot_interactions(self, ax: Axes | None = None) -> Axes:
        """Draw who facilitates, displaces or competes with whom."""
        from numerics.plot.graph import plot_interactions

        return plot_interactions(self.interactions(), ax)

    def to_json(self) -> dict[str, Any]:
        """Return the verdict, the communities and the edges, which are None past 5,000,000."""
        names = self.communities
        edges = ([name, names[j]] for i, name in enumerate(names) for j in self.successors(i))
        listed = list(edges) if self.edge_count <= MAX_JSON_EDGES else None
        return {key: getattr(self, key) for key in JSON_KEYS} | {"edges": listed}

    def __repr__(self) -> str:
        return (
            f"<InvasionGraph of {len(self.communities):,} communities and {self.edge_count:,} "
            f"edges; permanent: {self.permanent}. {self.reason}>"
        )


def invasion_graph(
    source: ModelLike | ArrayLike | LabelledMatrix,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    growth: ArrayLike | Mapping[str, float] | None = None,
    assume_bounded: bool = False,
    **named: float,
) -> InvasionGraph:
    """Return the invasion graph of a model or of a matrix, and whether all species persist.

    Community S leads to T when every species of T not in S can invade S, and every species of S
    not in T cannot invade T. If orbits are bounded, the graph has no cycle and every proper
    community can be invaded, the system is permanent (Hofbauer and Schreiber 2022).

    Args:
        source: A model, a catalog name or a path. Or a matrix A, as an array, a DataFrame or a
            table's file, which means dx/dt = x(r - Ax).
        values: A model's parameters, by name. They may also be given as keywords.
        growth: A matrix's r, in order or by name. By default each is 1.
        assume_bounded: Asserts that orbits are bounded, where that is not proved.

    Returns:
        The communities and edges, with the verdict `permanent` and its `reason`.

    >>> import sympatry
    >>> sympatry.invasion_graph([[1, 0.4], [0.9, 1]]).permanent
    True
    """
    given = given_values(values, named)
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in TABLE_SUFFIXES:
        source = read_matrix(source)
        for sentence in source.notices:
            warnings.warn(sentence, stacklevel=2)
    if isinstance(source, Model | str | os.PathLike):
        if growth is not None:
            raise InputError("growth is for a matrix. Give a model's parameters in a dictionary.")
        model = as_model(source)
        by_runs = model.structure.meets(TEMPORAL_NOISE, NAMED_LAWS)
        facts = _of_model((model if by_runs else deterministic(model)).with_values(given))
        values = {name: float(value) for name, value in model.values(given).items()}
        provenance = Provenance(model, values).of_mean_map()
        if by_runs:
            provenance = replace(provenance, method="simulated", seed=0, rests_on=_BY_RUNS)
    elif given:
        raise InputError(f"A matrix has no parameter {next(iter(given))!r}. Leave it out.")
    else:
        matrix = as_matrix(source)
        facts, provenance = _of_matrix(matrix, _growth(growth, matrix.names)), Provenance()
    if assume_bounded:
        facts = replace(facts, why_bounded=lambda: "you asserted it")
    return InvasionGraph(facts, provenance)


def _check_size(count: int) -> None:
    if count > MAX_SPECIES:
        raise LimitError(
            f"There are {count} species, and so 2^{count} communities to try. "
            f"An invasion graph takes at most {MAX_SPECIES}: choose a subset."
        )


def _growth(growth: Any, names: Sequence[str]) -> Floats:
    mend = InputError(f"Give one finite growth rate for each of {', '.join(names)}.")
    if hasattr(growth, "keys"):
        by_name = {str(name): rate for name, rate in growth.items()}
        if by_name.keys() != set(names):
            raise mend
        growth = [by_name[name] for name in names]
    try:
        rates = np.broadcast_to(np.array(1 if growth is None else growth, np.float64), len(names))
    except (TypeError, ValueError):
        raise mend from None
    if not np.isfinite(rates).all():
        raise mend
    return rates


def _of_matrix(matrix: LabelledMatrix, growth: Floats) -> _Facts:
    _check_size(len(matrix.names))
    states, doubtful = linear_signs(matrix.values, growth)
    gaps = [
        f"the equilibrium of {'+'.join(matrix.names[i] for i in places(mask))} is degenerate"
        for mask in doubtful[:1]
    ]
    proof = partial(why_linear_bounded, matrix.values, growth)
    return _Facts(matrix.names, states, -matrix.values, gaps, proof)


def _of_model(model: Model) -> _Facts:
    _check_size(len(model.species))
    try:
        require_closed(model)
    except NotDerivedError:
        model = model.substitute(model.values())  # an inflow may be zero at these values
        require_closed(model)
    linear = None if model.random else linear_growth(model)
    proof = partial(why_bounded, model)
    if linear is None or model.state_constraints or not averages_are_equilibria(model):
        from numerics.analysis.graphs import (
            regimes,
        )  # here, so that a matrix does not wait for numba

        found, states, gaps = regimes.regime_signs(model)
        effects = regimes.regime_effects(model, found)
        attractors = [each.species for each in found if each.stable]
        return _Facts(list(model.species), states, effects, gaps, proof, attractors)
    values = {Symbol(name): value for name, value in model.values().items()}
    if not all(entry.xreplace(values).is_real for entry in (*linear.slopes, *linear.intercepts)):
        raise InputError("The model is undefined at these values: look for a division by zero.")
    slopes = np.array(linear.slopes.xreplace(values), dtype=np.float64)
    growth = np.array(linear.intercepts.xreplace(values), dtype=np.float64).ravel()
    owner = {states[0]: name for name, states in model.species.items()}
    facts = _of_matrix(LabelledMatrix(tuple(owner[x] for x in model.states), -slopes), growth)
    # The proof from the matrix alone holds only in continuous time.
    return replace(facts, why_bounded=proof) if model.structure.discrete else facts
