"""A model lowered to f(t, x, p, noise) and its derivatives, for engines to run."""

from collections.abc import Callable
from functools import cache, cached_property, lru_cache, partial
from types import ModuleType
from typing import Literal

import numpy as np

from numerics.compile import dynamics
from numerics.compile.inputs import Inputs
from numerics.compile.modules import model_source
from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import Callback, call, kernel, load
from theory.analysis.totals import confined
from theory.model import Model

Totals = Literal["all", "drifting", "none"]

_NO_NOISE = np.empty((0, 0))


class System:
    """The functions of a flow or a map. Get one from `lower`, which shares it.

    Each has the signature (x, p, out), and is compiled when it is first asked for.

    Attributes:
        model: the model, with its equations confined to its totals.
        inputs: the layout of p.
        discrete: whether f is the next state, and not its rate of change.
        stages: the places in x of each species' states.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.inputs, self.discrete = model, Inputs(model), model.structure.discrete
        self.stages: dict[str, Integers] = {
            name: np.array([model.states.index(state) for state in states])
            for name, states in model.species.items()
        }
        self._blocks = cache(partial(self._compile, dynamics.block))

    def _compile(self, generate: Callable[..., str], *options: str) -> ModuleType:
        return load(model_source(self.model, generate, *options))

    @cached_property
    def properties(self) -> dynamics.Properties:
        """What the equations do at zero densities, and whether they have kinks or depend on t."""
        return dynamics.Properties(**self._compile(dynamics.properties).PROPERTIES)

    @cached_property
    def rates(self) -> Callback:
        """f, accurate at any density."""
        return self._compile(dynamics.rates).rates

    @cached_property
    def field(self) -> Callback:
        """f, the magnitudes of its terms, and 1 if the state keeps the constraints or else 0."""
        return self._compile(dynamics.field).field

    @cached_property
    def jacobian(self) -> Callback:
        """∂f/∂x by rows, and then the magnitudes of its diagonal."""
        return self._compile(dynamics.jacobian).jacobian

    @cached_property
    def time_derivative(self) -> Callback:
        """∂f/∂t."""
        return self._compile(dynamics.time_derivative).time_derivative

    @cached_property
    def calendar(self) -> Callback:
        """The period, the times of the model's `switches`, and then their gaps at time t."""
        return self._compile(dynamics.calendar).calendar

    @cached_property
    def pulse(self) -> Callback:
        """The state after the pulse that ends a period."""
        return self._compile(dynamics.pulse).pulse

    def block(self, species: str) -> Callback:
        """Return the function for one species' own block of ∂f/∂x, by rows."""
        return self._blocks(species).block

    @property
    def source(self) -> str:
        """The generated code of f and its Jacobian."""
        parts = dynamics.properties, dynamics.rates, dynamics.field, dynamics.jacobian
        return "\n\n".join(model_source(self.model, each) for each in parts)

    def evaluate(
        self,
        function: Callback,
        states: Floats,
        parameters: Floats,
        width: int,
        noise: Floats | None = None,
    ) -> Floats:
        """Return `width` outputs of a generated function at time 0, with a row for each case.

        States, parameters and noise each have a row for each case. The first two may instead be
        one vector, which serves all cases.
        """
        x, p = np.array(states, np.float64, ndmin=2, order="C"), self.inputs.vector(parameters)
        p = p if p.ndim == 2 else p[None]
        count = len(noise) if noise is not None else len(p) if len(x) == 1 else len(x)
        out, noise = np.empty((count, width)), _NO_NOISE if noise is None else noise
        _call_rows(function.address, x, p, self.inputs.noise, noise, out)
        return out


def call_rows(function: Callback, states: Floats, inputs: Floats, width: int) -> Floats:
    """Do as `System.evaluate` for a function that is no system's, with its inputs as they are."""
    out = np.empty((len(states), width))
    _call_rows(function.address, states, inputs, 0, _NO_NOISE, out)
    return out


@kernel
def _call_rows(
    function: int, states: Floats, inputs: Floats, place: int, noise: Floats, out: Floats
) -> None:
    for k in range(len(out)):
        p = inputs[k if len(inputs) > 1 else 0]
        for j in range(noise.shape[1]):
            p[place + j] = noise[k, j]
        call(function, (states[k if len(states) > 1 else 0], p, out[k]))


def lower(model: Model, totals: Totals = "all") -> System:
    """Return a model's System.

    Args:
        model: a flow, a map, or events, which stand for their mean field.
        totals: the totals to which runs are drawn, as `theory.analysis.totals.confined` describes.
            With "drifting", those that the equations conserve keep the value that a start gives.
    """
    return _system(model if totals == "none" else confined(model, conserved=totals == "all"))


_system = lru_cache(maxsize=256)(System)
