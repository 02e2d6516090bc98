import json
import math

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

from numerics import simulate, trajectories
from numerics.cli import main
from numerics.results.formats import offscreen_axes
from theory import Model
from theory.errors import InputError


def test_the_deterministic_average_is_the_integral():
    logistic = Model(flow={"N": "N*(1 - N)"})
    runs = simulate(logistic, engine="ode", time=30, times=[1], burn_in=2, start={"N": 0.01})
    exact = math.log((99 + math.exp(30)) / (99 + math.exp(2))) / 28
    assert runs.to_json()["mean"] == {"N": pytest.approx(exact, rel=1e-7)}
    assert runs.to_json()["standard_error"] == {"N": 0}


def test_the_average_of_a_map_leaves_out_the_burn_in():
    runs = simulate(Model(map={"N": "N/2"}), engine="ode", time=3, burn_in=1, start={"N": 8})
    assert runs.ensemble_mean.item() == pytest.approx(1.5)


def test_a_drawn_seed_is_saved_and_repeats_the_runs(tmp_path):
    runs = simulate("facilitation", time=5, c1=1)
    runs.save(tmp_path / "runs.nc")
    saved = xr.load_dataset(tmp_path / "runs.nc")
    again = simulate(runs.model, time=5, c1=1, seed=saved.attrs["seed"])
    assert (again.density == saved.density).all()


def test_the_plot_has_paths_and_the_curve_at_the_same_values():
    runs = simulate("facilitation", time=5, c1=1, seed=1)
    *paths, curve = runs.sel(state="N1").plot(offscreen_axes(), paths=3).lines
    assert len(paths) == 3
    np.testing.assert_allclose(curve.get_ydata(), trajectories(runs.model, time=5, c1=1)[:, 0])


def test_a_rounded_start_fits_the_sites():
    runs = simulate("facilitation", time=1, size=5, start={"N1": 0.5, "N2": 0.5}, seed=1)
    assert sorted(runs.density.values[0, 0]) == [0.4, 0.6]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"engine": "gilespie"}, "Did you mean 'gillespie'"),
        ({"burn_in": 5}, "burn_in"),
        ({"size": 1}, "size"),
        ({"size": math.nan}, "size"),
        ({"replicates": 0}, "replicates"),
        ({"seed": -1}, "seed"),
        ({"times": [6]}, "last of the times"),
        ({"c1": [1, 2]}, "one number"),
        ({"f": 2}, "constraint"),
        ({"start": {"N1": 0.7, "N2": 0.7}}, "constraint"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        simulate("facilitation", time=5, **options)


def test_the_command_gives_what_python_does():
    line = "simulate facilitation --time 9 --burn-in 2 --size 200 --seed 4 --start N1=1/4 --set f=0"
    runs = simulate("facilitation", time=9, burn_in=2, size=200, seed=4, start={"N1": 0.25}, f=0)
    assert json.loads(CliRunner().invoke(main, f"{line} --json").stdout) == runs.to_json()
    assert f"N1 = {runs.ensemble_mean[0].item():.6g}" in CliRunner().invoke(main, line).stdout
