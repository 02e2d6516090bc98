import numpy as np
import pytest
from scipy.integrate import solve_ivp

from numerics.compile.system import lower
from numerics.core.jit.decorators import kernel
from numerics.solvers.coordinates import TRIAL, Y, new_stepper
from numerics.solvers.steps import explicit_step, implicit_step, restart
from theory import Model


@kernel
def march(s, h, count, implicit):
    for _ in range(count):
        restart(s)
        if implicit:
            implicit_step(s, h)
        else:
            explicit_step(s, h)
        for i in range(s.n):
            s.v[Y, i] = s.v[TRIAL, i]
        s.t += h


@pytest.mark.parametrize(("implicit", "order"), [(False, 5), (True, 4)])
@pytest.mark.parametrize("forcing", [0, 1])
def test_measured_order(implicit, order, forcing):
    model = Model(flow={"N": f"N*(1 - P + {forcing}*sin(3*t))", "P": "P*(N - 1)"}, period=10)
    start, errors = np.log([3.0, 1.0]), []
    exact = solve_ivp(
        lambda t, y: [1 - np.exp(y[1]) + forcing * np.sin(3 * t), np.exp(y[0]) - 1],
        (0, 2),
        start,
        "DOP853",
        rtol=3e-14,
        atol=1e-15,
    ).y[:, -1]
    for count in (80, 160):
        s = new_stepper(lower(model), 1e-8)
        s["v"][Y, :2] = start
        march(s, 2 / count, count, implicit)
        errors.append(np.linalg.norm(s["v"][Y, :2] - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.3)
