"""`invasion_graph(model or matrix)`: which communities lead to which, and whether all persist."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike
from sympy import Symbol

from numerics.analysis.graphs.linear import Floats, linear_signs, why_linear_bounded
from numerics.analysis.graphs.regimes import regime_effects, regime_signs
from numerics.results.basis import mean_map_basis, note_basis
from numerics.tables.matrix import LabelledMatrix, as_matrix, read_matrix
from numerics.tables.sheets import TABLE_SUFFIXES
from theory.analysis.boundedness import why_bounded
from theory.analysis.invasion_graph import SignGraph, Signs, places
from theory.analysis.lotka_volterra import linear_growth
from theory.analysis.presence import require_closed
from theory.derived.permanence import averages_are_equilibria
from theory.errors import InputError, LimitError, NotDerivedError
from theory.fluctuations.spatial import deterministic
from theory.model import Model, ModelLike, as_model, community_name, given_values
from theory.model.communities import Community

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_SPECIES = 16

Proof = Callable[[], str | None]


class InvasionGraph(SignGraph):
    """An invasion graph with its verdict. `effects[i, j]` has the sign of j's effect on i."""

    def __init__(
        self,
        species: Sequence[str],
        states: Iterable[Signs],
        effects: Floats,
        gaps: Sequence[str],
        proof: Proof,
        attractors: Sequence[Community] = (),
    ) -> None:
        super().__init__(species, states)
        self.basis: list[str] = []
        self._effects, self._gaps, self._proof = effects, gaps, proof
        self._attractors = [each for each in attractors if len(each) < len(self.species)]

    @cached_property
    def bounded(self) -> str | None:
        """Why orbits are bounded, or None if that was not shown."""
        return self._proof()

    @cached_property
    def _verdict(self) -> tuple[bool | None, str]:
        obstacles = [*self.obstacles(), *self._gaps]
        also = f" Also, {'; '.join(obstacles)}." if obstacles else ""
        if self._attractors:
            return False, f"The community {community_name(self._attractors[0])} attracts.{also}"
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
        for target, source in np.argwhere(self._effects):
            if source != target:
                kind = "facilitates" if self._effects[target, source] > 0 else "competes"
                graph.add_edge(self.species[source], self.species[target], kind=kind)
        alone = {i: each[0] for i, each in enumerate(self.communities) if len(each) == 1}
        for loser, name in alone.items():
            for winner in alone.keys() & self.successors(loser):
                graph.add_edge(alone[winner], name, kind="displaces")
        return graph

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the communities in layers, by their number of species."""
        from numerics.plot.graph import plot_graph

        return note_basis(plot_graph(self, ax), self.basis)

    def plot_interactions(self, ax: Axes | None = None) -> Axes:
        """Draw who facilitates, displaces or competes with whom."""
        from numerics.plot.graph import plot_interactions

        return note_basis(plot_interactions(self.interactions(), ax), self.basis)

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
    """Return the invasion graph (Hofbauer and Schreiber 2022) of a model or of a matrix.

    A matrix A, as an array, a DataFrame or a table's file, means dx/dt = x(r - Ax), where r is
    `growth`, or 1. `assume_bounded` asserts that orbits are bounded where that is not proved.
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
        graph = _of_model(deterministic(model).with_values(given), assume_bounded)
        graph.basis = mean_map_basis(model)
        return graph
    if given:
        raise InputError(f"A matrix has no parameter {next(iter(given))!r}. Leave it out.")
    matrix = as_matrix(source)
    rates = _growth(growth, matrix.names)
    proof = _or_asserted(lambda: why_linear_bounded(matrix.values, rates), assume_bounded)
    return _of_matrix(matrix, rates, proof)


def _or_asserted(proof: Proof, asserted: bool) -> Proof:
    return (lambda: "you asserted it") if asserted else proof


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


def _of_matrix(matrix: LabelledMatrix, growth: Floats, proof: Proof) -> InvasionGraph:
    _check_size(len(matrix.names))
    states, doubtful = linear_signs(matrix.values, growth)
    gaps = [
        f"the equilibrium of {'+'.join(matrix.names[i] for i in places(mask))} is degenerate"
        for mask in doubtful[:1]
    ]
    return InvasionGraph(matrix.names, states, -matrix.values, gaps, proof)


def _of_model(model: Model, asserted: bool) -> InvasionGraph:
    _check_size(len(model.species))
    try:
        require_closed(model)
    except NotDerivedError:
        model = model.substitute(model.values())  # an inflow may be zero at these values
        require_closed(model)
    linear = linear_growth(model)
    if linear is None or model.state_constraints or not averages_are_equilibria(model):
        regimes, states, gaps = regime_signs(model)
        proof = _or_asserted(lambda: why_bounded(model), asserted)
        effects, attractors = (
            regime_effects(model, regimes),
            [r.species for r in regimes if r.stable],
        )
        return InvasionGraph(list(model.species), states, effects, gaps, proof, attractors)
    values = {Symbol(name): value for name, value in model.values().items()}
    if not all(entry.xreplace(values).is_real for entry in (*linear.slopes, *linear.intercepts)):
        raise InputError("The model is undefined at these values: look for a division by zero.")
    slopes = np.array(linear.slopes.xreplace(values), dtype=np.float64)
    growth = np.array(linear.intercepts.xreplace(values), dtype=np.float64).ravel()
    owner = {states[0]: name for name, states in model.species.items()}
    matrix = LabelledMatrix(tuple(owner[state] for state in model.states), -slopes)

    def linear_proof() -> str | None:
        return why_linear_bounded(-slopes, growth) if model.kind == "flow" else why_bounded(model)

    return _of_matrix(matrix, growth, _or_asserted(linear_proof, asserted))
