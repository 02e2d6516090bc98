import numpy as np
import pytest

from numerics import measured_pressure
from numerics.analysis.lattice.pressure import Census
from numerics.results.formats import offscreen_axes
from theory import InputError, Model

MIXED = Model(
    events=[
        {"rule": "empty + A -> J + A", "rate": 2, "radius": "s/2"},
        {"rule": "J -> A", "rate": 1},
        {"rule": "B + empty -> B + B", "rate": 0.7},
        {"rule": "A + B -> A + J", "rate": 1, "radius": 1.5},
        {"rule": "B + B -> empty + empty", "rate": 0.3, "radius": 1},
        {"rule": "empty + empty -> B + B", "rate": 0.1, "radius": 1},
        {"rule": "A -> empty", "rate": 0.5},
    ],
    species={"tree": ["J", "A"], "herb": ["B"]},
    parameters={"s": 2},
)
OPTIONS = {"times": [0, 1, 3, 10], "size": 60, "replicates": 24, "seed": 0}


@pytest.mark.parametrize(("model", "values"), [("neighbourhood", {"sigma_b": 1}), (MIXED, {})])
def test_pressure_predicts_the_change_in_density(model, values):
    found = measured_pressure(model, values, **OPTIONS)
    assert found.agrees
    assert (abs(found.data.observed) / found.data.residual_error).max() > 10
    assert "Pressure agrees" in repr(found)
    found.plot(offscreen_axes()).figure.draw_without_rendering()


def test_the_check_rejects_the_mean_field(monkeypatch):
    monkeypatch.setattr(Census, "kappa", lambda self, *_: np.ones(self.densities.shape[:-1]))
    assert measured_pressure("neighbourhood", sigma_b=1, **OPTIONS).p_value < 1e-8


def test_an_absent_species_feels_no_pressure():
    found = measured_pressure("neighbourhood", start={"n2": 0}, **OPTIONS)
    assert found.agrees
    assert not found.data.pressure.sel(state="n2").any()


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("lotka-volterra", {}, "events"),
        ("neighbourhood", {"times": [1]}, "two or more"),
        ("neighbourhood", {"replicates": 1}, "from 2 up"),
        ("neighbourhood", {"times": [0, 1e9]}, "shorter span"),
        ("neighbourhood", {"size": 10}, "torus"),
    ],
)
def test_bad_input(model, options, words):
    with pytest.raises(InputError, match=words):
        measured_pressure(model, **options)
