from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from numerics import load
from numerics.analysis.diagrams.phase import phase_diagram
from numerics.core.axes import build_axes
from theory.errors import InputError, LimitError
from theory.model import Model

COMPETITION = Path(__file__).parents[1] / "plot" / "competition.toml"


@pytest.fixture(scope="module")
def diagram():
    return phase_diagram(COMPETITION, a12=[0.5, 1.5, 4.5], a21=[0.25, 4], r=2, abundances=True)


def test_outcomes_are_labelled_by_parameter(diagram):
    assert list(diagram.axes) == ["a12", "a21"]
    assert diagram.outcome.sel(a21=0.25).values.tolist() == ["n1+n2", "n2", "n2"]
    assert diagram.outcome.sel(a21=4).values.tolist() == ["n1", "n1|n2", "undecided"]
    assert diagram.shares()["n2"] == pytest.approx(1 / 3)
    assert diagram["verdict_code"].dtype == np.uint8


def test_abundances_are_the_equilibrium(diagram):
    state = diagram["abundance"].sel(a12=0.5, a21=0.25).isel(attractor=0)
    assert state.sel(state=["n1", "n2"]).values == pytest.approx([4 / 7, 6 / 7])


def test_a_slice_knows_its_values(diagram):
    line = diagram.sel(a21=4)
    assert (list(line.axes), line.fixed) == (["a12"], {"r": 2, "a21": 4})


def test_netcdf_round_trip(diagram, tmp_path):
    diagram.save(tmp_path / "out.nc")
    loaded = load(tmp_path / "out.nc")
    xr.testing.assert_equal(loaded.outcome, diagram.outcome)
    xr.testing.assert_equal(loaded["abundance"], diagram["abundance"])
    assert (loaded.verdicts, loaded.model) == (diagram.verdicts, Model.load(COMPETITION))
    assert xr.load_dataset(tmp_path / "out.nc").attrs["format_version"] == 1


def test_other_files_are_refused():
    with pytest.raises(InputError, match="NetCDF"):
        load(COMPETITION)


def test_the_chosen_plane_shows_most_outcomes():
    chosen = phase_diagram(COMPETITION, points=10)
    assert list(chosen.axes) == ["a12", "a21"]
    assert set(chosen.shares()) == {"n1", "n2", "n1+n2", "n1|n2"}


def test_a_model_without_parameters_has_no_diagram():
    with pytest.raises(InputError, match="no parameter"):
        phase_diagram(Model(flow={"x": "x*(1 - x)"}))


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"a13": (0, 1)}, "Did you mean"),
        ({"a12": (1, 0)}, "lower end first"),
        ({"a12": (0, np.nan)}, "finite"),
        ({"a12": (0, 1, 2.5)}, "whole number"),
        ({"a12": [0, 2, 1]}, "in order"),
        ({"a12": (-1, 1)}, "negative"),
        ({"a12": (0, 6)}, "a12 <= 5"),
        ({"r": (1, 2), "a12": 4, "a21": 5}, r"a12 \+ a21 <= 8"),
        ({"r": (1, 2), "a12": (0, 1), "a21": (0, 1)}, "at most two"),
    ],
)
def test_bad_axes(axes, message):
    with pytest.raises(InputError, match=message):
        phase_diagram(COMPETITION, axes)


def test_an_axis_cannot_make_a_rate_negative():
    with pytest.raises(InputError, match="Shorten the axis"):
        phase_diagram("facilitation", c1=(0, 2), f=(0, 2))


def test_grid_limit():
    assert len(build_axes({"a": (0, 1, 4000), "b": (0, 1, 4000)})["b"]) == 4000
    with pytest.raises(LimitError):
        phase_diagram(COMPETITION, a12=(0, 1, 10**12), a21=(0, 1))
