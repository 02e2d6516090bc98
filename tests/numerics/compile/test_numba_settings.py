"""numba's settings for debugging give the same answers, and never another setting's code."""

import json
import os
import runpy
import subprocess
import sys

import numpy as np

OVERRUN = """
import numpy as np
from numerics.classify.screening import relabel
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
