"""Runs through switches and pulses, against SciPy taken from one switch to the next."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sympatry import InputError, Model, trajectories

SEASONS = Path(__file__).parents[2] / "reference" / "seasons"


def through(field, x, length):
    return solve_ivp(field, (0, length), x, method="LSODA", rtol=1e-11, atol=1e-14).y[:, -1]


def test_a_growing_season():
    def field(good):
        def change(_, x):
            f = good * np.array([x[2] / (x[2] + 1), 2 * x[2] / (x[2] + 4)])
            return [*(x[:2] * (f - 0.2)), 20 - x[2] - f @ x[:2]]

        return change

    x = [1.0, 2.0, 3.0]
    start = dict(zip(["n1", "n2", "R"], x, strict=True))
    found = trajectories(SEASONS / "growing-season.toml", T=7, times=[35], start=start)
    for _ in range(5):
        x = through(field(0), through(field(1), x, 4.2), 2.8)
    assert found.values[0] == pytest.approx(x, rel=1e-6)


def test_a_pulse_restocks_a_resource_from_any_depth():
    def change(_, x):
        growth = np.array([x[2] / (0.5 + x[2]), 1.6 * x[2] / (3 + x[2])]) * x[:2]
        return [*growth, -growth.sum()]

    x = np.array([0.1, 0.2, 3.0])
    start = dict(zip(["N1", "N2", "R"], x, strict=True))
    found = trajectories(SEASONS / "serial-transfer.toml", T=90.1, times=[270.3], start=start)
    for _ in range(3):
        x = through(change, x, 90.1) / 10 + [0, 0, 2.7]
    assert found.values[0] == pytest.approx(x, rel=1e-6)


@pytest.mark.parametrize(
    ("window", "share"),
    [
        ("t >= 0.5 and t < 0.5001", 1e-4),
        ("abs(t - 0.3) < 1e-4", 2e-4),
        ("sin(4*pi*t) > 0.5", 1 / 3),
        ("not (t < 0.25 or t > 0.75)", 0.5),
    ],
)
def test_no_window_is_stepped_over(window, share):
    model = Model(flow={"x": f"x*if({window}, 1, 0)"}, period=1)
    found = trajectories(model, times=[100], start={"x": 1}, log=True)
    assert found.item() == pytest.approx(100 * share, rel=1e-8)


def test_a_stage_that_the_pulse_empties_fills_again():
    flow = {"seeds": "adults", "adults": "0"}
    model = Model(
        flow=flow, pulse={"seeds": 0, "adults": "seeds"}, period=2, species={"plant": [*flow]}
    )
    found = trajectories(model, times=[6, 7], start={"seeds": 0, "adults": 1})
    assert found.values == pytest.approx(np.array([[0, 8], [8, 8]]), rel=1e-6)


def test_a_map_counts_its_steps_in_the_period():
    model = Model(map={"x": "x*if(t == 0, 5, 2)"}, pulse={"x": "x/10"}, period=3)
    found = trajectories(model, time=4, start={"x": 1})
    assert found.values.ravel() == pytest.approx([1, 5, 10, 2, 10])


def test_a_pulse_may_not_take_more_than_there_is():
    with pytest.raises(InputError, match="pulse"):
        trajectories(Model(flow={"x": "x*(1 - x)"}, pulse={"x": "x - 2"}, period=1), time=3)
