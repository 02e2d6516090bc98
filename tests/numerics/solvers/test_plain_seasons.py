"""PlainSolver through switches and pulses, against closed forms and differences."""

import numpy as np
import pytest

from numerics.compile.system import lower
from numerics.solvers.coordinates import NEGATIVE
from numerics.solvers.plain import PlainSolver
from theory import Model


def solve(model, start, times, noise=None):
    values = np.array([[float(each.value) for each in model.parameters.values()]])
    return PlainSolver(lower(model)).solve(values, np.array([start]), np.array(times), noise)


@pytest.mark.parametrize("window", ["t > 1 and t < 1.001", "sin(pi*t) < 0 and t < 1.001"])
def test_a_brief_season_and_a_pulse_are_not_missed(window):
    model = Model(period=2, flow={"x": f"if({window}, 1000, 0)*x"}, pulse={"x": "x/2"})
    found = solve(model, [1.0], [0, 1, 1.0005, 2, 5.5, 6]).states[0, :, 0]
    half = np.e / 2
    np.testing.assert_allclose(found, [1, 1, np.e**0.5, half, half**2 * np.e, half**3], rtol=1e-7)


def test_a_map_counts_its_steps_in_the_period():
    model = Model(period=3, map={"x": "x + t"}, pulse={"x": "2*x"})
    assert solve(model, [1.0], [1, 2, 3, 5, 6]).states[0, :, 0].tolist() == [1, 2, 8, 9, 22]


def test_a_drawn_season_is_held_for_its_period():
    law = {"over": "time", "mean": 0.5, "variance": 0.01, "distribution": "gamma"}
    model = Model(period=1, flow={"x": "if(t < E, 1, 0)"}, pulse={"x": "x*E"}, random={"E": law})
    found = solve(model, [0.0], [1.0, 2.0], np.array([[[0.2], [0.7]]])).states[0, :, 0]
    np.testing.assert_allclose(found, [0.04, 0.74 * 0.7], rtol=1e-8)


def test_a_pulse_below_zero_ends_the_run():
    runs = solve(Model(period=1, flow={"x": "1"}, pulse={"x": "x - 1.2"}), [0.0], [0.5, 1.9])
    assert (runs.status[0], runs.reached[0]) == (NEGATIVE, 0.5)


@pytest.mark.parametrize(
    ("kind", "summer", "b"),
    [
        ("flow", "t < b*T", 0.7),
        ("flow", "t < b*T", 0.4),
        ("flow", "sin(2*pi*t/T) > b", 0.3),
        ("map", "t < 1", 0.3),
    ],
)
def test_tangents_match_differences(kind, summer, b):
    equations = {"x": f"x*(if({summer}, 2, 0.5) - x - y*t/9)", "y": "if(t < a*T, x, b*y) - y/5"}
    values = {"a": 0.4, "b": b, "T": 2}
    model = Model(**{kind: equations}, period="T", pulse={"x": "a*x/(1 + y)"}, parameters=values)
    times = np.array([3.0, 5, 6, 9] if kind == "map" else [3.1, 3.3, 5.1, 8.5])

    def run(point):
        return PlainSolver(lower(model), 1e-11).tangents(point[:3], point[3:], times)

    point = np.array([*values.values(), 0.4, 0.1])
    for k, step in enumerate(1e-5 * np.eye(5)):
        if (kind, k) != ("map", 2):
            slope = (run(point + step) - run(point - step))[:, :, 0] / 2e-5
            np.testing.assert_allclose(run(point)[:, :, 1 + k], slope, atol=5e-5, equal_nan=False)
