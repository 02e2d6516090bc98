"""The usual way to run a model: lambdified equations and Jacobian, given to SciPy's LSODA."""

from collections.abc import Callable, Sequence

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from theory import Model, derive

Solver = Callable[[Sequence[float], Sequence[float], float, float], np.ndarray]


def lsoda_solver(model: Model) -> Solver:
    """Return a function of (parameters, start, time, tolerance) that gives the final state."""
    arguments = (sympy.Dummy(), sympy.symbols(list(model.states)))
    arguments += tuple(sympy.symbols(list(model.parameters)))
    field = sympy.lambdify(arguments, list(model.equations.values()), "math", cse=True)
    slopes = sympy.lambdify(arguments, derive(model).jacobian().tolist(), "math", cse=True)

    def solve(
        parameters: Sequence[float], start: Sequence[float], time: float, tolerance: float
    ) -> np.ndarray:
        options = {"rtol": tolerance, "atol": tolerance / 1000, "t_eval": [time]}
        path = solve_ivp(
            field, (0, time), start, "LSODA", args=tuple(parameters), jac=slopes, **options
        )
        return path.y[:, -1]

    return solve
