"""numba's settings for debugging give the same answers, and never another setting's code."""

import json
import os
import runpy
import subprocess
import sys

import numpy as np
import pytest

OVERRUN = """
import numpy as np
from numerics.engines.classifier.screening import relabel
labels = np.array([7, 8, 9], np.uint16)
relabel(np.array([2], np.uint16), labels[:2], np.zeros(1, np.uint16))
"""
ENGINES = """
import json, warnings
import numerics
from theory import Model

def results():
    small = {"time": 1, "size": 12, "replicates": 1, "seed": 1}
    gompertz = Model(flow={"x": "r*x*log(2/x)"}, parameters={"r": 1})  # log(2/0) must not raise
    answers = [numerics.classifier(model).at() for model in (gompertz, "may-leonard", "ricker")]
    with warnings.catch_warnings(action="ignore"):
        runs = [
            numerics.trajectories("facilitation", time=2, c1=[0.5, 1]),
            numerics.simulate("facilitation", engine="gillespie", **small)["density"],
            numerics.simulate("facilitation", engine="lattice", **small)["density"],
            numerics.phase_diagram(
                "facilitation", c1=(0.1, 2, 5), f=(0, 1, 4), engine="lattice", **small
            )["final"],
        ]
    return [each.outcome for each in answers], [run.values.ravel().tolist() for run in runs]

if __name__ == "__main__":
    print(json.dumps(results()))
"""
WITHOUT_INTERNALS = """
import warnings
import numba.core.ccallback
{damage}
with warnings.catch_warnings(record=True) as caught:
    from numerics.core.jit import decorators
assert decorators.BACKEND.__name__.endswith("public") and "lacks" in str(caught[0].message)
"""
LOGISTIC = """
import numerics, theory
model = theory.Model(flow={"x": "x*(1 - x)"})
print(numerics.trajectories(model, times=[2], start={"x": 0.5}).item())
"""


def run(script, **settings):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)


def test_a_bounds_check_is_not_lost_to_the_cache(tmp_path):
    assert run(OVERRUN, SYMPATRY_CACHE=str(tmp_path)).returncode == 0
    assert "IndexError" in run(OVERRUN, SYMPATRY_CACHE=str(tmp_path), NUMBA_BOUNDSCHECK="1").stderr


def test_plain_python_agrees_with_compiled_code(tmp_path):
    plain = run(ENGINES, NUMBA_DISABLE_JIT="1")
    assert plain.returncode == 0, plain.stderr
    (tmp_path / "engines.py").write_text(ENGINES)
    outcomes, runs = runpy.run_path(str(tmp_path / "engines.py"))["results"]()
    plain_outcomes, plain_runs = json.loads(plain.stdout)
    assert plain_outcomes == outcomes
    for ours, compiled in zip(plain_runs, runs, strict=True):
        np.testing.assert_allclose(ours, compiled, rtol=1e-9)


def test_plain_numba_takes_over_when_an_internal_is_missing(tmp_path):
    assert not run(WITHOUT_INTERNALS.format(damage="del numba.core.caching.NullCache")).stderr
    script = WITHOUT_INTERNALS.format(damage="del numba.core.compiler.CompileResult._rebuild")
    found = run(script + LOGISTIC, SYMPATRY_CACHE=str(tmp_path))
    assert found.returncode == 0, found.stderr
    assert float(found.stdout) == pytest.approx(1 / (1 + np.exp(-2)), rel=1e-7)


@pytest.mark.slow
def test_plain_numba_runs_every_engine(tmp_path):
    script = WITHOUT_INTERNALS.format(damage="del numba.core.compiler.CompileResult._rebuild")
    public = run(script + ENGINES, SYMPATRY_CACHE=str(tmp_path))
    assert public.returncode == 0, public.stderr
    assert public.stdout == run(ENGINES).stdout
