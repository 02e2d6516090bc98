"""Both solvers against closed forms, with time and noise in the equations."""

import numpy as np
import pytest
import sympy

from numerics.compile.system import lower
from numerics.solvers.batch import Solver
from numerics.solvers.coordinates import NEGATIVE, OK
from numerics.solvers.plain import PlainSolver
from theory import Model

a, e, t, x = sympy.symbols("a e t x")
NOISE = {"e": {"mean": 1, "variance": 1, "over": "time"}}
both = pytest.mark.parametrize("solver", [Solver, PlainSolver])


def system(kind, side):
    """Lower dx/dt or x', which may use t and a random e."""
    random = NOISE if side.has(e) else {}
    return lower(Model(**{kind: {"x": side}}, parameters={"a": 1}, random=random, period=1000))


@both
def test_a_forced_flow_whether_stiff_or_not(solver):
    times, rates = np.array([0.3, 1, 7.1]), np.array([[1.0], [1e6]])
    forced = system("flow", a * (2 + sympy.sin(t) - x) + sympy.cos(t))
    runs = solver(forced, 1e-9).solve(rates, np.full((2, 1), 3.0), times)
    exact = 2 + np.sin(times) + np.exp(-rates * times)
    np.testing.assert_allclose(runs.states[..., 0], exact, rtol=1e-7)
    assert (runs.status == OK).all() and (runs.reached == 7.1).all()


@both
def test_noise_is_held_from_one_time_to_the_next(solver):
    times, noise = np.array([0.5, 2, 2.1]), np.array([[[1.0], [-2], [30]], [[0], [1], [0]]])
    held = solver(system("flow", a * e * x), 1e-10)
    runs = held.solve(np.ones((2, 1)), np.ones((2, 1)), times, noise)
    exact = np.cumsum(noise[..., 0] * np.diff(times, prepend=0), axis=1)
    np.testing.assert_allclose(runs.states[..., 0], np.exp(exact), rtol=1e-7)


@both
def test_a_map_reads_its_step_and_stops_at_a_fault(solver):
    noise = np.array([[[2.0], [3], [-1], [1]]])
    timed = solver(system("map", a * e * x * (t + 1)))
    runs = timed.solve(np.ones((1, 1)), np.ones((1, 1)), np.array([1.0, 3, 4, 5]), noise)
    np.testing.assert_allclose(runs.states.ravel(), [2, 2 * 6 * 9, np.nan, np.nan])
    assert (runs.status[0], runs.reached[0]) == (NEGATIVE, 3)


def test_a_resumed_map_returns_from_far_below_the_least_float():
    solver = Solver(system("map", a * e * x * (t + 1)), log=True)
    steps, fall = np.arange(1.0, 21), np.full((1, 20, 1), 1e-50)
    first = solver.solve(np.ones((1, 1)), np.ones((1, 1)), steps, fall).states.ravel()
    second = solver.resume(20 + steps, np.full((1, 20, 1), 1e5)).states.ravel()
    exact = np.cumsum(np.log(np.repeat([1e-50, 1e5], 20) * np.arange(1, 41)))
    np.testing.assert_allclose([*first, *second], exact, rtol=1e-12)


def test_a_models_own_t_is_not_the_time():
    growth = lower(Model(flow={"x": "t*x"}, parameters={"t": 1}))
    runs = Solver(growth).solve(np.array([[0.5]]), np.ones((1, 1)), np.array([4.0]))
    assert runs.states.item() == pytest.approx(np.exp(2))
