import numpy as np
import pytest
import xarray as xr

from numerics import lattice_patterns, plot_pair_correlation, plot_snapshot
from numerics.results.formats import offscreen_axes
from theory.errors import InputError


def counted(first, second, low, high):
    """Return the share of site pairs at such distances that hold (first, second), over all's."""
    y, x = np.indices(first.shape).reshape(2, -1)
    dy, dx = abs(y[:, None] - y), abs(x[:, None] - x)
    distance = np.hypot(np.minimum(dy, first.shape[0] - dy), np.minimum(dx, first.shape[1] - dx))
    both, near = np.outer(first, second), (low < distance) & (distance <= high)
    return both[near].mean() / both[distance > 0].mean(), near[0].sum()


@pytest.mark.parametrize("shape", [(12, 12), (13, 13), (11, 16), (14, 11)])
def test_fft_agrees_with_direct_counting(shape):
    codes = np.random.default_rng(0).integers(0, 3, shape)
    groups = {"a": ["a"], "b": ["b"], "all": ["a", "b"], "gap": ["empty"]}
    sites = {"a": codes == 1, "b": codes == 2, "all": codes > 0, "gap": codes == 0}
    found = lattice_patterns(codes, [1, 1.5, 2, 5], states=["a", "b"], groups=groups)
    for i, j, r in found.stack(row=["i", "j", "r"]).row.values:
        own = found.sel(i=i, j=j, r=r)
        kappa, area = counted(sites[i], sites[j], 0, r)
        g, _ = counted(sites[i], sites[j], r - 0.5, r + 0.5)
        np.testing.assert_allclose([own.kappa, own.K, own.g], [kappa, kappa * area, g], rtol=1e-12)


def test_random_patterns_give_one_with_errors_of_the_right_size():
    codes = np.random.default_rng(0).choice(4, (200, 60, 60), p=[0.5, 0.3, 0.19, 0.01])
    found = lattice_patterns(codes)
    for name, expected in {"g": 1, "kappa": 1, "K": found.area}.items():
        assert abs((found[name] - expected) / found[f"{name}_error"]).max() < 4
    assert 0.75 < ((found.g - 1) / found.g_error).std() < 1.25
    assert found.g_error.sel(i="1", j="2").max() < 0.002


def test_points_stay_apart_and_absent_states_are_nan():
    board = np.indices((8, 8)).sum(axis=0) % 2
    both = xr.DataArray([board, 2 * board], dims=("point", "y", "x"), coords={"point": [5, 7]})
    kappa = lattice_patterns(both, [1]).kappa
    assert kappa.sel(point=5, i="1", j="1").item() == 0
    assert np.isnan(kappa.sel(point=7, i="1", j="1").item())
    assert lattice_patterns(board).g_error.isnull().all()


@pytest.mark.parametrize(
    ("codes", "options", "words"),
    [
        (np.ones((9, 9)), {}, "integers"),
        (np.ones(9, int), {}, "array over"),
        (np.ones((9, 9), int), {"radii": [0.5]}, "from 1 up"),
        (np.ones((9, 9), int), {"radii": [5]}, "torus"),
        (np.full((9, 9), 2), {"states": ["a"]}, "name of its own"),
        (np.ones((9, 9), int), {"groups": {"g": ["x"]}}, "no state 'x'"),
    ],
)
def test_bad_input(codes, options, words):
    with pytest.raises(InputError, match=words):
        lattice_patterns(codes, **options)


def test_plots_show_the_data_and_keep_names_as_text():
    codes, states = np.random.default_rng(0).integers(0, 3, (2, 9, 9)), ["a", "$b^"]
    ax = plot_snapshot(codes, states=states, ax=offscreen_axes())
    np.testing.assert_array_equal((ax.images[0].get_array() == 1).all(axis=-1), codes[0] == 0)
    found = lattice_patterns(codes, states=states)
    ax = plot_pair_correlation(found, reference=found, ax=offscreen_axes())
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), found.g.sel(i="a", j="a"))
    ax.figure.draw_without_rendering()
    with pytest.raises(InputError, match="no 'c'"):
        plot_pair_correlation(found, [("a", "c")])
