"""A busy machine must not decide what is derived, nor what stays in the cache."""

import threading
import time

import pytest

from numerics.compile import equilibria, modules, sources
from numerics.core.jit.decorators import load
from theory import Model
from theory.algebra import budget
from theory.derived import derivation
from theory.errors import NotDerivedError


def spin(*_):
    while True:
        pass


@pytest.fixture
def new_process(tmp_path, monkeypatch):
    """Return a function that forgets all but the disk cache, and moves the date on."""
    monkeypatch.setenv("SYMPATRY_CACHE", str(tmp_path))

    def begin(hours=0):
        now = time.time() + 3600 * hours
        monkeypatch.setattr(time, "time", lambda: now)
        monkeypatch.setattr(sources, "_PROCESS", sources._PROCESS + "+")
        monkeypatch.setattr(budget, "RAN_OUT", threading.Event())

    return begin


def test_waiting_spends_no_budget():
    def wait():
        for _ in range(10):
            time.sleep(0.03)
        return "done"

    assert budget.within(0.1, wait) == "done"


@pytest.mark.parametrize("remembered", [False, True])
def test_faces_that_ran_out_of_time_are_solved_by_a_later_run(remembered, new_process, monkeypatch):
    model = Model(flow={"x": "x*(r - x^2)"}, parameters={"r": 2})
    new_process()
    with monkeypatch.context() as patch:
        hurried = derivation.Derivation(model, 0.02)
        patch.setattr(modules, "derive", lambda _: hurried)
        patch.setattr(derivation, "solve_face", spin)
        for community in [(), ("x",)] if remembered else []:
            with pytest.raises(NotDerivedError):
                hurried.face(*community)
        assert "SOLVED = ()" in modules.generated_source(model, equilibria)
    new_process()
    assert load(modules.generated_source(model, equilibria)).SOLVED == (0, 1)
    new_process(hours=10_000)
    monkeypatch.setattr(equilibria, "generate", lambda _: "generated again")
    assert "SOLVED = (0, 1)" in modules.generated_source(model, equilibria)


def test_what_always_runs_out_of_time_is_tried_ever_less_often(new_process):
    tried = []

    def generate():
        tried.append(hour)
        with pytest.raises(NotDerivedError):
            budget.within(0.001, spin)
        return "partial"

    for hour in range(100):  # noqa: B007
        new_process(hours=1.01)
        assert [sources.cached_source("key", generate) for _ in "ab"] == ["partial"] * 2
    assert tried == [0, 1, 2, 26]
