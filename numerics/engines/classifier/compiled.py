"""The compiled map from parameter values to outcomes."""

from collections.abc import Iterator, Mapping
from functools import partial
from types import ModuleType
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from numerics.compile import equilibria, screen
from numerics.compile.modules import compiled, generated_source
from numerics.compile.system import System, lower
from numerics.core.arrays import Floats
from numerics.core.jit.decorators import Callback
from numerics.core.points import Points
from numerics.engines.classifier import kernels
from numerics.engines.classifier.chunk import (
    ChunkResult,
    PointSolver,
    classify_chunk,
    classify_point,
)
from numerics.engines.classifier.collect import Collector
from numerics.engines.classifier.regimes import fixed_points, regimes
from numerics.engines.classifier.workspace import DEGENERATE, new_workspace
from numerics.parallel import chunk_bounds, run_chunks
from numerics.results.invasion_table import invasion_table
from numerics.results.outcomes import Answer, FixedPoint, InvasionRate, Outcomes, Regime
from numerics.results.provenance import Provenance
from theory.analysis.totals import confined
from theory.errors import InputError
from theory.model import Model, given_values

Values = Mapping[str, Any]

# Below these counts, one more derivation and compilation would cost more than it saves.
_POINTS_TO_SCREEN = 2**18
_POINTS_TO_SPECIALISE = 256


def refuses_outside(outside: str) -> bool:
    """Tell whether a point that breaks a constraint is to be an error."""
    if outside not in ("raise", "undecided"):
        raise InputError(f"outside is {outside!r}. Give 'raise' or 'undecided'.")
    return outside == "raise"


class Classifier:
    """A model's derivation, compiled. Call it with numbers or arrays, which broadcast.

    A parameter whose name is a keyword or one of the options goes in the first argument:
    `classify({"lambda": 2})`. Get one from `classifier`, which chooses it by the kind of model.

    Attributes:
        model: the model whose outcomes it gives.
        thorough: whether every point is also searched by trajectories from many starts.

    Example:
        >>> import sympatry
        >>> classify = sympatry.classifier("lotka-volterra")
        >>> classify(alpha12=[0.5, 2], alpha21=2).outcome.tolist()
        ['N1', 'N1|N2']
    """

    order: int | None = None
    """The order of the series on which the verdicts rest, if they rest on one."""

    def __init__(self, model: Model, thorough: bool = False) -> None:
        self.model, self.thorough = model, thorough

    @property
    def source(self) -> str:
        """The generated numba code."""
        parts = [generated_source(self.model, each) for each in (equilibria, screen)]
        return "\n\n".join(filter(None, [self.dynamics.source, *parts]))

    @property
    def module(self) -> ModuleType:
        """The compiled equilibria."""
        return compiled(self.model, equilibria)

    @property
    def dynamics(self) -> System:
        """The compiled right-hand sides and Jacobian."""
        return lower(self.model, "none")

    def prepare(self) -> None:
        """Derive and compile now, so that threads do not each do so."""
        new_workspace(self.model)

    @property
    def _screen(self) -> ModuleType | None:
        module = compiled(self.model, screen)
        return module if hasattr(module, "points") and not self.dynamics.properties.leaks else None

    def __call__(
        self,
        /,
        values: Values | None = None,
        *,
        abundances: bool = False,
        outside: Literal["raise", "undecided"] = "raise",
        threads: int | None = None,
        **named: ArrayLike,
    ) -> Outcomes:
        """Classify every point, each by the cheapest method that settles it.

        Args:
            values: parameter values by name, for a name that is a keyword or an option.
            abundances: whether to keep the states of each attractor.
            outside: whether a point that breaks a constraint is an error or is undecided.
            threads: how many threads to use. The result does not depend on it.
            **named: a number or an array for each parameter that differs from the model's own.

        Returns:
            Each point's `outcome`, `method` and whether it `fluctuates`, in the broadcast shape.
        """
        refuse = refuses_outside(outside)
        points = Points(self.model, given_values(values, named))
        collector = Collector(points, abundances=abundances, refuse_outside=refuse)
        for bounds, result in self._chunks(points, states=abundances, threads=threads):
            collector.add(bounds, result)
        return collector.outcomes()

    def answers(self, /, values: Values | None = None, **named: ArrayLike) -> list[Answer]:
        """Return the outcome and the attractors of each point.

        Args:
            values: parameter values by name, for a name that is a keyword or an option.
            **named: a number or an array for each parameter that differs from the model's own.

        Returns:
            An answer for each point of the broadcast arrays, in C order.
        """
        points = Points(self.model, given_values(values, named))
        collector = Collector(points, abundances=False, refuse_outside=True)
        found = []
        for bounds, result in self._chunks(points, states=True, threads=None):
            collector.add(bounds, result)
            found += collector.answers(bounds, result)
        return found

    def at(self, /, values: Values | None = None, **named: float) -> Answer:
        """Return the outcome and the attractors of one point.

        A few trajectories also look for a cycle beside the stable equilibria.

        Args:
            values: parameter values by name, for a name that is a keyword or an option.
            **named: a number for each parameter that differs from the model's own.

        Returns:
            The `outcome`, the `method`, the `attractors`, and a `reason` if it is undecided.

        Example:
            >>> import sympatry
            >>> sympatry.classifier("lotka-volterra").at(alpha12=0.5, alpha21=0.5).outcome
            'N1+N2'
        """
        return self.answers(self._one_point(values, named).fixed)[0]

    def _one_point(self, values: Values | None, named: Values) -> Points:
        points = Points(self.model, given_values(values, named))
        if points.size != 1:
            raise InputError("This takes one point. Give a number for each parameter.")
        return points

    def _chunks(
        self, points: Points, *, states: bool, threads: int | None
    ) -> Iterator[tuple[tuple[int, int], ChunkResult]]:
        if (special := self._specialised(points)) is not None:
            arrays = Points(special.model, points.varying)
            return special._chunks(arrays, states=states, threads=threads)
        if points.size == 1:
            return iter([((0, 1), classify_point(points, thorough=self.thorough))])
        self.prepare()
        screens = points.size >= _POINTS_TO_SCREEN and not (states or self.thorough)
        screened = self._screen if screens else None
        work = partial(
            classify_chunk, points, screened=bool(screened), states=states, thorough=self.thorough
        )
        # Where no point can need simulation, a small chunk is mostly overhead.
        smallest = 2**19 if screened and not screened.MAY_CYCLE else 16
        largest = max(smallest, 2**18 if screened else 2**14)
        bounds = chunk_bounds(points.size, smallest=smallest, largest=largest)
        return run_chunks(work, bounds, threads=1 if points.size <= 16 else threads)

    def _specialised(self, points: Points) -> "Classifier | None":
        """Derive the model anew if its fixed values, such as a rate of 0, void the formulas."""
        if points.size < _POINTS_TO_SPECIALISE or not points.fixed:
            return None
        solver = PointSolver(points, states=False)
        if not solver.work["complete"] or solver.work["linear"]:
            return None
        for index in np.linspace(0, points.size - 1, 7).astype(np.int64):
            solver.run(kernels.settle_points, np.array([index]))
            if not solver.work["flags"] & DEGENERATE:
                return None
        try:
            return Classifier(self.model.substitute(points.fixed), self.thorough)
        except InputError:  # the values make the model undefined, which each point will say
            return None

    def equilibria(self, /, values: Values | None = None, **named: float) -> list[FixedPoint]:
        """Return every feasible equilibrium at one point, by search where there is no formula.

        Args:
            values: parameter values by name, for a name that is a keyword or an option.
            **named: a number for each parameter that differs from the model's own.

        Returns:
            Each one's `species` and `state`, and `stable`, or None if linearisation cannot tell.
        """
        return fixed_points(self._checked_point(values, named))

    def regimes(
        self, /, values: Values | None = None, *, partial: bool = False, **named: float
    ) -> list[Regime]:
        """Return every equilibrium, and each face's fluctuating attractors, with invasion rates.

        Args:
            values: parameter values by name, for a name that is a keyword or an option.
            partial: whether to return what was found if some face cannot be settled.
            **named: a number for each parameter that differs from the model's own.

        Returns:
            Each one's `species`, `kind`, `state` and stability, and the absent species' `rates`.

        Raises:
            NotDerivedError: some face cannot be settled, and `partial` is false.
        """
        points = self._checked_point(values, named)
        slopes = Classifier(confined(self.model)).jacobian
        return regimes(points, lambda state: slopes(state, points.fixed), partial=partial)

    def invasion_rates(self, /, values: Values | None = None, **named: float) -> list[InvasionRate]:
        """Return the rate of each missing species among each set of residents, at one point.

        Where residents fluctuate it is the average along their attractor, and their unstable
        equilibria are left out.

        Args:
            values: parameter values by name, for a name that is a keyword or an option.
            **named: a number for each parameter that differs from the model's own.

        Returns:
            Each `rate` with its `invader`, its `residents`, their `state`, and its `error`.
        """
        point = self._checked_point(values, named).fixed
        return invasion_table(self.regimes(point), Provenance(self.model, point))

    def _checked_point(self, values: Values | None, named: Values) -> Points:
        points = self._one_point(values, named)
        self.model.values(points.fixed)
        return points

    def field(self, states: ArrayLike, /, values: Values | None = None, **named: float) -> Floats:
        """Return the right-hand sides f: a flow's rates of change, or a map's next states.

        Args:
            states: an array whose last axis is in the order of `model.states`.
            values: parameter values by name, for a name that is a keyword or an option.
            **named: a number for each parameter that differs from the model's own.

        Returns:
            An array in the shape of `states`.
        """
        size = len(self.model.states)
        return self._evaluate(self.dynamics.field, states, values, named, 2 * size + 1)[..., :size]

    def jacobian(
        self, states: ArrayLike, /, values: Values | None = None, **named: float
    ) -> Floats:
        """Return the Jacobian of the right-hand sides. On a kink it is that of one side.

        Args:
            states: an array whose last axis is in the order of `model.states`.
            values: parameter values by name, for a name that is a keyword or an option.
            **named: a number for each parameter that differs from the model's own.

        Returns:
            An array with one more axis than `states`, which holds ∂f_i/∂x_j at [..., i, j].
        """
        size = len(self.model.states)
        flat = self._evaluate(self.dynamics.jacobian, states, values, named, size * (size + 1))
        return flat[..., : size * size].reshape(*flat.shape[:-1], size, size)

    def _evaluate(
        self,
        function: Callback,
        states: ArrayLike,
        values: Values | None,
        named: Values,
        width: int,
    ) -> Floats:
        array, size = np.array(states, dtype=np.float64, ndmin=1, order="C"), len(self.model.states)
        if array.shape[-1] != size:
            names = ", ".join(self.model.states)
            raise InputError(f"The last axis has length {array.shape[-1]}. It must hold {names}.")
        parameters = self._one_point(values, named).vector
        out = self.dynamics.evaluate(function, array.reshape(-1, size), parameters, width)
        return out.reshape(*array.shape[:-1], width)

    def __reduce__(self) -> tuple[Any, ...]:
        return Classifier, (self.model, self.thorough)

    def __repr__(self) -> str:
        return f"<Classifier of {self.model!r}>"
