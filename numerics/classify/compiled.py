"""`classifier(model)`: the compiled map from parameter values to outcomes."""

from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache, partial
from types import ModuleType
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from numerics.classify import kernels
from numerics.classify.chunk import Bench, ChunkResult, classify_chunk
from numerics.classify.collect import Collector
from numerics.classify.invasion import invasion_rates
from numerics.classify.points import Points
from numerics.classify.results import Answer, FixedPoint, InvasionRate, Outcomes
from numerics.classify.workspace import (
    DEGENERATE,
    MARGINAL,
    MASK,
    STABLE,
    STATE,
    STATUS,
    UNSMOOTH,
    Floats,
)
from numerics.codegen import equilibria, screen
from numerics.codegen.jit import cached_source, load
from numerics.sweep import chunk_bounds, run_chunks
from theory.derivation import ModelLike, as_model, derive
from theory.errors import InputError, NotDerivedError
from theory.faces import masked_community
from theory.model import Model, formula

Values = Mapping[str, Any]

# Below these counts, one more derivation and compilation would cost more than it saves.
_POINTS_TO_SCREEN = 2**18
_POINTS_TO_SPECIALISE = 256


class Classifier:
    """A model's derivation, compiled. Call it with numbers or arrays, which broadcast.

    A parameter whose name is a keyword or one of the options goes in the first argument:
    `classify({"lambda": 2})`.
    """

    def __init__(self, model: Model) -> None:
        self.model = model

    def _generated(self, generator: ModuleType) -> str:
        # Values are run-time inputs, so models that differ only in them share one source.
        model = self.model
        signs = {name: parameter.signed for name, parameter in model.parameters.items()}
        limits = [(formula(each.expression), each.strict) for each in model.constraints]
        equations = {state: formula(equation) for state, equation in model.equations.items()}
        key = (generator.__name__, model.kind, equations, model.species, signs, limits)
        return cached_source(repr(key), lambda: generator.generate(derive(model)))

    @property
    def source(self) -> str:
        """The generated numba code."""
        return "\n\n".join(filter(None, map(self._generated, (equilibria, screen))))

    @cached_property
    def module(self) -> ModuleType:
        """The compiled equilibria, right-hand sides and Jacobian."""
        return load(self._generated(equilibria))

    @cached_property
    def _screen(self) -> ModuleType | None:
        source = self._generated(screen)
        return load(source) if source else None

    def __call__(
        self,
        mapping: Values | None = None,
        /,
        *,
        abundances: bool = False,
        outside: Literal["raise", "undecided"] = "raise",
        threads: int | None = None,
        **values: ArrayLike,
    ) -> Outcomes:
        """Classify every point. `outside` says what to do with one that breaks a constraint."""
        if outside not in ("raise", "undecided"):
            raise InputError(f"outside is {outside!r}. Give 'raise' or 'undecided'.")
        points = Points(self.model, {**(mapping or {}), **values})
        collector = Collector(points, abundances=abundances, refuse_outside=outside == "raise")
        for bounds, result in self._chunks(points, states=abundances, threads=threads):
            collector.add(bounds, result)
        return collector.outcomes()

    def answers(self, mapping: Values | None = None, /, **values: ArrayLike) -> list[Answer]:
        """Return the outcome and the attractors of each point, in C order."""
        points = Points(self.model, {**(mapping or {}), **values})
        collector = Collector(points, abundances=False, refuse_outside=True)
        found = []
        for bounds, result in self._chunks(points, states=True, threads=None):
            collector.add(bounds, result)
            found += collector.answers(bounds, result)
        return found

    def at(self, mapping: Values | None = None, /, **values: float) -> Answer:
        """Return the outcome and the attractors of one point."""
        return self.answers(self._one_point(mapping, values).fixed)[0]

    def _one_point(self, mapping: Values | None, values: Values) -> Points:
        points = Points(self.model, {**(mapping or {}), **values})
        if points.size != 1:
            raise InputError("This takes one point. Give a number for each parameter.")
        return points

    def _chunks(
        self, points: Points, *, states: bool, threads: int | None
    ) -> Iterator[tuple[tuple[int, int], ChunkResult]]:
        if (special := self._specialised(points)) is not None:
            arrays = Points(special.model, points.varying)
            return special._chunks(arrays, states=states, threads=threads)
        screened = self._screen if points.size >= _POINTS_TO_SCREEN and not states else None
        work = partial(classify_chunk, self.module, screened, points, states=states)
        bounds = chunk_bounds(points.size, smallest=64, largest=2**18 if screened else 2**14)
        return run_chunks(work, bounds, threads=1 if points.size <= 64 else threads)

    def _specialised(self, points: Points) -> "Classifier | None":
        """Derive the model anew if its fixed values, such as a rate of 0, void the formulas."""
        if points.size < _POINTS_TO_SPECIALISE or not points.fixed:
            return None
        bench = Bench(self.module, points, states=False)
        if not bench.w["complete"] or bench.w["linear"]:
            return None
        for index in np.linspace(0, points.size - 1, 7).astype(np.int64):
            bench.run(kernels.settle_points, np.array([index]))
            if not bench.w["flags"] & DEGENERATE:
                return None
        try:
            return classifier(self.model.substitute(points.fixed))
        except InputError:  # the values make the model undefined, which each point will say
            return None

    def equilibria(self, mapping: Values | None = None, /, **values: float) -> list[FixedPoint]:
        """Return every feasible equilibrium at one point."""
        points = self._one_point(mapping, values)
        self.model.values(points.fixed)
        bench = Bench(self.module, points, states=False)
        bench.run(kernels.settle_points, np.zeros(1, dtype=np.int64))
        if bench.w["flags"] & DEGENERATE:
            raise NotDerivedError("The equilibria have no formula at these values.")
        found = [
            FixedPoint(
                masked_community(self.model, int(row[MASK])),
                dict(zip(self.model.states, row[STATE:].tolist(), strict=True)),
                None if row[STATUS] in (MARGINAL, UNSMOOTH) else bool(row[STATUS] == STABLE),
            )
            for row in bench.table[: bench.w["count"]]
        ]
        return sorted(found, key=lambda each: (len(each.species), each.species))

    def invasion_rates(
        self, mapping: Values | None = None, /, **values: float
    ) -> list[InvasionRate]:
        """Return the rate of each missing species at each feasible equilibrium of one point."""
        fixed = self._one_point(mapping, values).fixed
        found = self.equilibria(fixed)
        states = np.array([list(each.state.values()) for each in found])
        return invasion_rates(self.model, found, self.jacobian(states, fixed)) if found else []

    def field(self, states: ArrayLike, mapping: Values | None = None, /, **values: float) -> Floats:
        """Return the right-hand sides at states given along the last axis."""
        size = len(self.model.states)
        return self._evaluate(self.module.field, states, mapping, values, 2 * size + 1)[..., :size]

    def jacobian(
        self, states: ArrayLike, mapping: Values | None = None, /, **values: float
    ) -> Floats:
        """Return the Jacobian at states given along the last axis."""
        size = len(self.model.states)
        flat = self._evaluate(self.module.jacobian, states, mapping, values, size * (size + 1))
        return flat[..., : size * size].reshape(*flat.shape[:-1], size, size)

    def _evaluate(
        self, function: Any, states: ArrayLike, mapping: Values | None, values: Values, width: int
    ) -> Floats:
        array, size = np.array(states, dtype=np.float64, ndmin=1, order="C"), len(self.model.states)
        if array.shape[-1] != size:
            names = ", ".join(self.model.states)
            raise InputError(f"The last axis has length {array.shape[-1]}. It must hold {names}.")
        parameters = np.append(self._one_point(mapping, values).vector, 1.0)
        out = np.empty((*array.shape[:-1], width))
        kernels.evaluate(
            function.address, array.reshape(-1, size), parameters, out.reshape(-1, width)
        )
        return out

    def __reduce__(self) -> tuple[Any, ...]:
        return classifier, (self.model,)

    def __repr__(self) -> str:
        return f"<Classifier of {self.model!r}>"


_shared = lru_cache(maxsize=64)(Classifier)


def classifier(model: ModelLike) -> Classifier:
    """Return the compiled classifier of a model, a catalog name or a path."""
    return _shared(as_model(model))
