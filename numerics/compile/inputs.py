"""The layout of p, the vector from which generated functions read everything but the state."""

import numpy as np
import sympy
from numpy.typing import ArrayLike

from numerics.core.arrays import Floats
from theory.algebra.calculus import symbols_of
from theory.model import Model
from theory.model.limits import MAX_PARAMETERS, MAX_RANDOM

MAX_INPUTS = MAX_PARAMETERS + MAX_RANDOM + 2

SIDE = sympy.Dummy("side")
"""1 or -1: from which side a kink of min, max or abs is approached."""


class Inputs:
    """p holds the parameters, the random variables' current values, the time and the kink side.

    Attributes:
        symbols: what each element stands for.
        noise: the place of the first random variable, which is the number of parameters.
        time: the place of the time.
        side: the place of the kink side.
    """

    def __init__(self, model: Model) -> None:
        names = [*model.parameters, *model.random]
        self.symbols = (*symbols_of(names), model.time, SIDE)
        self.noise, self.time, self.side = len(model.parameters), len(names), len(names) + 1

    def vector(self, parameters: ArrayLike) -> Floats:
        """Return a new p at time 0, from an array whose last axis starts with the parameters."""
        given = np.asarray(parameters)
        p = np.zeros((*given.shape[:-1], len(self.symbols)))
        p[..., : self.noise], p[..., self.side] = given[..., : self.noise], 1.0
        return p
