"""What one thread does about warnings is no business of another."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import numpy as np
import pytest
from scipy.integrate import odeint

import numerics
from numerics.compile.system import lower
from numerics.solvers.lsoda import lsoda
from numerics.solvers.plain import PlainSolver
from theory import Model
from theory.thread_warnings import held_warnings


def test_only_the_command_line_changes_the_filters_of_the_whole_process():
    root = Path(numerics.__file__).parent
    files = [*root.rglob("*.py"), *root.with_name("theory").rglob("*.py")]
    folders = {path.parent.name for path in files if "catch_warnings(" in path.read_text("utf-8")}
    assert folders == {"cli"}


def test_an_integration_fails_without_a_filter_or_a_warning(recwarn):
    before, unchanged = list(warnings.filters), []

    def blow_up(x, _time):
        unchanged.append(warnings.filters == before)
        return 1 + x**2

    solver = PlainSolver(lower(Model(flow={"x": "1 + x^2"})))
    paths = [solver._integrate(blow_up, np.zeros(1), np.array([0, t]), np.ones(1)) for t in (1, 2)]
    assert paths[0][-1] == pytest.approx(np.tan(1))
    assert np.isnan(paths[1]).all() and all(unchanged) and not recwarn


def test_lsoda_is_odeint_to_the_last_bit():
    def stiff(x, time):
        return [1e4 * (np.cos(time) - x[0]), x[0] - x[1] ** 3]

    problem, tolerances = (stiff, [0, 1], [0, 1, 2, 5]), {"rtol": 1e-7, "atol": [1e-9, 1e-6]}
    expected, log = odeint(*problem, **tolerances, full_output=True)
    path, calls = lsoda(*problem, **tolerances)
    assert (path == expected).all() and calls == log["nfe"][-1]


def test_overlapping_threads_hold_their_own_warnings_and_leave_nothing_behind(recwarn):
    before = list(warnings.filters), warnings.showwarning

    def hold(name, entered, leave):
        with held_warnings(UserWarning) as held:
            entered.set()
            leave.wait(60)
            warnings.warn(name, stacklevel=1)
            warnings.warn(f"not held by {name}", RuntimeWarning, stacklevel=1)
        return list(map(str, held))

    with ThreadPoolExecutor(2) as pool:
        blocks = {}
        for name in "ab":
            entered, leave = Event(), Event()
            blocks[name] = pool.submit(hold, name, entered, leave), leave
            entered.wait(60)
        warnings.warn("main", stacklevel=1)
        for name, (future, leave) in blocks.items():  # the first to enter is the first to leave
            leave.set()
            assert future.result() == [name]
    assert [str(each.message) for each in recwarn] == ["main", "not held by a", "not held by b"]
    assert (warnings.filters, warnings.showwarning) == before
