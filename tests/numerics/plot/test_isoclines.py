"""Tilman's picture against hand calculation, and its cone against SciPy's integration."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from numerics.analysis.resources import Consumers, resources_of
from numerics.plot.isoclines import plot_isoclines
from numerics.results.formats import offscreen_axes
from theory import Model, UnsupportedModelError


def drawn(ax, name):
    (artist,) = [each for each in ax.get_children() if each.get_gid() == name]
    return artist


def test_essential_resources_have_square_isoclines_and_a_cone_along_the_consumption_vectors():
    ax = plot_isoclines("essential-resources", ax=offscreen_axes())
    x, y = drawn(ax, "first").allsegs[0][0].T
    assert np.minimum(x / (x + 1), y / (y + 0.3)) == pytest.approx(0.25, abs=0.01)
    assert drawn(ax, "supply point").get_xydata()[0] == pytest.approx([2, 2])
    cone = drawn(ax, "cone of coexistence").get_path()
    edge = 1 / 3 + (2 - 1 / 3) / 2
    assert cone.contains_point((2, edge + 0.01))
    assert not cone.contains_point((2, edge - 0.01))


def test_reversed_consumption_gives_a_priority_effect():
    ax = plot_isoclines("essential-resources", q=2, ax=offscreen_axes())
    assert drawn(ax, "cone of priority effect").get_path().contains_point((2, 2))


def test_living_resources_settle_at_the_levels_for_which_the_supply_was_found():
    flow = {"R": "2*R*(1 - R/K) - R*N", "Q": "Q*(1 - Q/L) - Q*N/2", "N": "N*(R + Q - 1)"}
    model = Model(flow=flow, species={"N": ["N"]}, parameters={"K": 1, "L": 1})
    consumers, levels = Consumers(model, {"K": 1, "L": 1}), np.array([0.3, 0.7])
    k, m = consumers.supply_for(levels, 0.8 * consumers.consumption("N", levels))

    def change(_, state):
        r, q, n = state
        return [2 * r * (1 - r / k) - r * n, q * (1 - q / m) - q * n / 2, n * (r + q - 1)]

    end = solve_ivp(change, (0, 300), [1, 1, 1], rtol=1e-9, atol=1e-12).y[:, -1]
    assert end == pytest.approx([0.3, 0.7, 0.8], rel=1e-6)


def test_growth_is_taken_with_the_quota_at_rest():
    flow = {"R": "1 - R - R*N", "Q": "R - (Q - 0.2)", "N": "N*(0.7 - 0.2/Q)"}
    levels = np.geomspace(1e-3, 1e3, 7)
    growth = Consumers(Model(flow=flow, species={"A": ["N", "Q"]}), {}).growth("A", levels[None])
    assert growth == pytest.approx(0.7 - 0.2 / (levels + 0.2))


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (Model.load("ricker"), "continuous time"),
        (Model.load("lotka-volterra"), "there are 0"),
        (Model(flow={"R": "1 - R*N", "N": "N*(R - N)"}, species={"A": ["N"]}), "depends on N"),
    ],
)
def test_other_models_are_refused_with_the_reason(model, reason):
    with pytest.raises(UnsupportedModelError, match=reason):
        resources_of(model)
