import tomllib

import numpy as np
import pytest

from numerics import coast_history, connectivity_matrix, estimate_moments, simulate
from numerics.core.random import stream_key
from numerics.engines.coast.dispersal import Dispersal
from numerics.engines.coast.kernels import carry_years
from numerics.plot.coast import plot_connectivity, plot_recruitment
from numerics.results.formats import offscreen_axes
from theory import Model
from theory.errors import InputError

MODEL = Model.load("turbulent-coast")
START = {"NA": 50, "NB": 50}


def varied(**tables):
    document = tomllib.loads(MODEL.to_toml())
    return Model(**document | {key: document[key] | more for key, more in tables.items()})


def packets(*window):
    return {"over": "space", "distribution": "packets", "spawning": list(window)}


@pytest.mark.parametrize("ends", ["ring", "open"])
def test_prefix_sums_give_the_boxcars_of_eq_5(ends):
    model = varied(coast={"ends": ends}).with_values(overlap=10)
    transport = Dispersal(model).transport(model.values(), stream_key(1), 0)
    for year in range(10):
        out = np.zeros((1, 2, 100, 100))
        carry_years(transport, year, 0, np.eye(100), out)
        for found, first in zip(out[0], transport.first, strict=True):
            plain = np.zeros((100, 100))
            for k in range(first, first + 21):
                boxes = [
                    np.arange(10) + each[k] for each in (transport.sources, transport.destinations)
                ]
                boxes = [b % 100 if ends == "ring" else b[(b >= 0) & (b < 100)] for b in boxes]
                plain[np.ix_(*boxes)] += 5 * 500 / (50**2 * 21)
            np.testing.assert_allclose(found, plain, rtol=1e-12, atol=0)
        assert transport.first[1] - transport.first[0] == 14


@pytest.mark.parametrize("ends", ["ring", "open"])
@pytest.mark.parametrize("dispersal", ["packets", "diffusive"])
def test_a_run_follows_its_plain_matrix_twin(ends, dispersal):
    model, options = varied(coast={"ends": ends}), {"dispersal": dispersal, "seed": 3}
    adults = np.random.default_rng(0).uniform(0, 90, (2, 100))
    start = dict(zip(model.states, adults, strict=True))
    history = coast_history(model, time=5, start=start, overlap=12, **options)
    for year in range(6):
        matrices = connectivity_matrix(model, year=year, overlap=12, **options).values
        settlers = np.einsum("ixy,iy->ix", matrices, [[0.1818], [0.1727]] * adults)
        recruits = settlers / (1 + 0.045 * settlers.sum(axis=0))
        for name, plain in (("density", adults), ("settlers", settlers), ("recruits", recruits)):
            np.testing.assert_allclose(history[name][year], plain, rtol=1e-10, atol=0)
        adults = 0.9 * adults + recruits


def test_larvae_travel_the_stated_distance():
    model = varied(coast={"length": 2000, "drift": -135})
    distance = (5 * (np.arange(400)[:, None] - np.arange(400)) + 1000) % 2000 - 1000
    spread = connectivity_matrix(model, dispersal="diffusive").values[0]
    assert np.average(distance, weights=spread) == pytest.approx(-135)
    assert np.average((distance + 135) ** 2, weights=spread) == pytest.approx(81**2 + 25 / 12)
    eddies = sum(connectivity_matrix(model, year=y, seed=1).values.sum(0) for y in range(20))
    assert np.average(distance, weights=eddies) == pytest.approx(-135, abs=6)
    boxcars = 2 * (50**2 - 25) / 12
    found = np.average((distance + 135) ** 2, weights=eddies)
    assert found == pytest.approx(81**2 + boxcars, rel=0.1)


def test_an_open_coast_loses_larvae_at_its_ends():
    model = varied(coast={"ends": "open"})
    matrix = connectivity_matrix(model, dispersal="diffusive").values[0]
    kept = matrix.sum(axis=0)
    assert kept[25] > 0.99
    assert kept[-1] < 0.06
    assert estimate_moments(model, seed=1).mean["DA"] == pytest.approx(kept.mean(), abs=0.03)


def test_a_replicate_depends_on_its_seed_and_number_alone():
    options = {"time": 3000, "start": START, "seed": 5}
    runs = simulate(MODEL, engine="coast", replicates=3, burn_in=10, threads=2, **options)
    means = coast_history(MODEL, replicate=2, **options).density.mean("site")
    np.testing.assert_allclose(runs.density[2], means, rtol=1e-12)
    np.testing.assert_allclose(runs.average[2], means[11:].mean("time"), rtol=1e-12)
    assert len(np.unique(runs.final)) == 6


def test_unequal_windows_share_packets_as_the_theory_says():
    model = varied(
        random={"DA": packets(0, 60), "DB": packets(45, 75), "DC": packets(10**6, 10**6 + 10)},
        map={"NB": "(1 - m)*NB + SB + DC"},
    )
    found = estimate_moments(model, seed=1)
    np.testing.assert_allclose(found.variance, [9 / 42, 9 / 21, 9 / 7], rtol=0.015)
    expected = [1, float(model.random["DA"].correlation["DB"]), 0]
    np.testing.assert_allclose(found.correlation["DA"], expected, atol=0.015)


def test_estimated_moments_become_a_model():
    model = estimate_moments(MODEL, overlap=30, fA=0.5, seed=1).model
    assert "overlap" not in model.parameters
    assert model.values()["fA"] * 2 == 1
    assert float(model.random["DA"].variance) == pytest.approx(9 / 21, rel=0.015)
    assert model.random["DA"].correlation["DB"] == 1
    assert estimate_moments(MODEL, dispersal="diffusive").model.random["DA"].variance == 0


def test_stages_and_variables_drawn_at_each_site():
    model = varied(
        species={"A": ["NA", "J"]},
        random={"g": {"over": "space", "distribution": "lognormal", "mean": 0.5, "variance": 0.04}},
        map={"NA": "(1 - m)*NA + g*J", "J": "a*SA/(1 + b*(SA + SB))"},
    )
    history = coast_history(model, time=400, seed=1)
    adults, young = (history.density.sel(state=state).values for state in ("NA", "J"))
    g = history.drawn.sel(variable="g").values
    np.testing.assert_allclose(adults[1:], (0.9 * adults + g * young)[:-1], rtol=1e-12)
    assert (g.mean(), g.var()) == pytest.approx((0.5, 0.04), rel=0.04)
    assert len(np.unique(g)) == g.size


def test_a_drawn_variable_disperses_from_a_common_pool():
    law = {"over": "space", "distribution": "gamma", "mean": 1, "variance": 0.5}
    model = Model(map={"N": "disperse(D, 2*N)/(1 + N)"}, random={"D": law})
    history = coast_history(model, time=3, size=7, seed=1)
    pool = 2 * history.density.values.mean(axis=2, keepdims=True)
    np.testing.assert_allclose(history.settlers, history.drawn.values * pool)


def test_plots_show_the_data():
    history = coast_history(MODEL, time=20, start=START, seed=1)
    mesh = history.plot("NB", offscreen_axes()).collections[0]
    np.testing.assert_array_equal(mesh.get_array(), history.density[:, 1])
    points = plot_recruitment(history, ax=offscreen_axes()).collections[1].get_offsets()
    np.testing.assert_array_equal(points[:, 0], history.settlers[-1, 0])
    runs = simulate(MODEL, engine="coast", time=20, replicates=2, seed=1)
    line = runs.plot(offscreen_axes()).lines[2]
    np.testing.assert_allclose(line.get_ydata(), runs.density[:, :, 0].mean("replicate"))
    with pytest.raises(InputError, match="no variable 'DC'"):
        plot_connectivity(connectivity_matrix(MODEL), "DC")


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("facilitation", {}, "needs variation over space"),
        ("turbulent", {}, "gives only moments for DA"),
        ("turbulent", {"dispersal": "diffusive"}, r"from \[coast\]"),
        (MODEL, {"size": 50}, "has 100 sites"),
        (MODEL, {"dispersal": "eddies"}, "'packets' or 'diffusive'"),
        (MODEL, {"connectivity": np.eye(3)}, "orientation"),
        (MODEL, {"engine": "ode", "dispersal": "diffusive"}, "option of the engine 'coast'"),
        (MODEL, {"m": 2}, "negative density"),
        (varied(map={"NA": "SA/(SA + SB)"}), {}, "undefined value"),
    ],
)
def test_bad_input(model, options, words):
    with pytest.raises(InputError, match=words):
        simulate(model, **{"engine": "coast", "time": 50, "seed": 1} | options)


def test_sites_that_nothing_connects_are_warned_of():
    soil = {"over": "space", "distribution": "lognormal", "mean": 1, "variance": 0.1}
    model = Model(map={"x": "3*G*x/(1 + x)"}, random={"G": soil})
    with pytest.warns(UserWarning, match="each site lives alone"):
        simulate(model, engine="coast", time=5, replicates=1, seed=0)
