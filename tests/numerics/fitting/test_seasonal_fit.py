"""Fits of seasonal models to data that plain SciPy made."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from numerics import fit
from theory import Model
from theory.errors import InputError

COLUMNS = {"time": "day", "observe": {"N": "N"}, "starts": 1}
HARVESTED = Model(
    period="T",
    flow={"N": "N*(if(t < phi*T, r, 0) - 0.2 - N)"},
    pulse={"N": "kept*N"},
    parameters={"T": 4.02, "phi": 0.5, "r": 1.2, "kept": 0.7},
)
CENSUSED = Model(
    period="T", map={"N": "if(t < 1, a, 0.9)*N"}, pulse={"N": "N + c"},
    parameters={"T": 3, "a": 1, "c": 1},
)  # fmt: skip


def harvested(days, T=4, phi=0.6, r=1.5, kept=0.5):
    n, found = 0.3, []
    for k in range(int(days[-1] // T) + 1):
        for begin, end, growth in (k, k + phi, r), (k + phi, k + 1, 0):
            span = begin * T, end * T
            path = solve_ivp(
                lambda _, x, g=growth: x * (g - 0.2 - x), span, [n], rtol=1e-10, dense_output=True
            )
            found += [path.sol(day)[0] for day in days if span[0] <= day < span[1]]
            n = path.y[0, -1]
        n *= kept
    return pd.DataFrame({"day": days, "N": found})


def test_recovers_the_period_a_switch_and_a_pulse_from_data_that_begin_in_winter():
    found = fit(HARVESTED, harvested(np.arange(6.75, 18, 0.5)), **COLUMNS)
    assert found.parameters == pytest.approx({"T": 4, "phi": 0.6, "r": 1.5, "kept": 0.5}, rel=1e-4)
    assert "where day is 0" in found.clock and found.clock in repr(found)


def test_warns_of_a_free_period_when_data_fall_on_a_pulse():
    with pytest.warns(UserWarning, match="falls on a pulse"):
        truth = {"T": 3.99, "phi": 0.6, "r": 1.5, "kept": 0.5}
        fit(HARVESTED, harvested(np.arange(9.0)), truth, free=["T"], **COLUMNS)


def test_recovers_a_forced_event():
    model = Model(
        period=1,
        events=[{"rule": "N -> empty", "rate": "d*(1 + a*sin(2*pi*t))"}],
        parameters={"d": 1, "a": 0.2},
    )
    days = 1998.3 + np.arange(20) / 7
    loss = 0.4 * (days - 0.7 * np.cos(2 * np.pi * days) / (2 * np.pi))
    found = fit(model, pd.DataFrame({"day": days, "N": 0.8 * np.exp(loss[0] - loss)}), **COLUMNS)
    assert found.parameters == pytest.approx({"d": 0.4, "a": 0.7}, rel=1e-5)


def test_recovers_a_map_and_holds_its_period():
    counts = [5.0]
    for day in range(2, 12):
        counts.append(counts[-1] * (0.9 if day % 3 else 1.4) + 2 * (day % 3 == 2))
    found = fit(CENSUSED, pd.DataFrame({"day": range(2, 13), "N": counts}), **COLUMNS)
    assert found.parameters == pytest.approx({"T": 3, "a": 1.4, "c": 2})
    assert found.free == ("a", "c")


def test_recovers_a_threshold_on_a_state():
    model = Model(flow={"N": "if(N < h, 1, b)"}, parameters={"h": 2, "b": 0.5})
    data = pd.DataFrame({"day": range(8), "N": [min(1 + k, 3.5 + (k - 2.5) / 4) for k in range(8)]})
    assert fit(model, data, **COLUMNS).parameters == pytest.approx({"h": 3.5, "b": 0.25}, rel=1e-4)


@pytest.mark.parametrize(
    ("days", "free", "message"),
    [
        (["2024-03-01", "2024-03-02", "2024-03-05"], ["a"], "holds dates"),
        ([0.5, 1.5, 2.5], ["a"], "Give whole times"),
        ([0, 1, 2], ["T"], "whole number of steps"),
    ],
)
def test_refuses_what_leaves_the_seasons_open(days, free, message):
    with pytest.raises(InputError, match=message):
        fit(CENSUSED, pd.DataFrame({"day": days, "N": [1, 2, 3]}), free=free, **COLUMNS)
