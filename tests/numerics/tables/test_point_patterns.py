import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from numerics import lattice_patterns, plot_point_patterns, point_patterns
from numerics.cli import main
from numerics.results.formats import offscreen_axes
from theory.errors import InputError

FIELD = Path(__file__).parents[4] / "shared" / "field-data"
UNIT = ((0, 1), (0, 1))
pytestmark = pytest.mark.filterwarnings("ignore:Points at the same place")


def brute_force(xy, sides, first, second, r, correction):
    gap = np.abs(xy[:, None] - xy)
    if correction == "periodic":
        gap = np.minimum(gap, sides - gap)
    weight = np.prod(sides / (sides - gap), axis=-1) if correction == "translate" else 1
    pairs = np.outer(first, second) & ~np.eye(len(xy), dtype=bool)
    return sides.prod() * (weight * pairs * (np.hypot(*gap.T) <= r)).sum() / pairs.sum()


@pytest.mark.parametrize("correction", ["none", "translate", "periodic"])
@pytest.mark.parametrize("sides", [(2.0, 1.0), (1.0, 30.0)])
@pytest.mark.parametrize("radii", [[0.11, 0.03], [0.45]])
def test_agrees_with_brute_force(correction, sides, radii):
    random, sides, corner = np.random.default_rng(1), np.array(sides), np.array([-3, 7])
    xy, marks = random.random((500, 2)) * sides, random.choice(["a", "b"], 500)
    xy[1] = xy[0]
    window = np.column_stack([corner, corner + sides])
    found = point_patterns(
        xy + corner, window, radii, marks=marks, correction=correction, ring=0.04
    )
    for i, j in [("all", "all"), ("a", "a"), ("b", "a"), ("all", "b")]:
        groups = [(marks == name) | (name == "all") for name in (i, j)]
        for r in radii:
            low, k, high = (
                brute_force(xy, sides, *groups, r + step, correction) for step in (-0.02, 0, 0.02)
            )
            own = found.sel(i=i, j=j, r=r)
            expected = [k, k / (np.pi * r * r), (high - low) / (2 * np.pi * r * 0.04)]
            np.testing.assert_allclose([own.K, own.kappa, own.g], expected, rtol=1e-10)


def test_isotropic_weight_belongs_to_the_first_point():
    xy = [(0, 0), (0.3, 0.3)]
    found = point_patterns(xy, UNIT, 0.5, marks=["corner", "in"], correction="Ripley")
    angles = np.linspace(0, 2 * np.pi, 200_001)
    inside = (0.3 + 0.18**0.5 * np.array([np.cos(angles), np.sin(angles)]) >= 0).all(axis=0)
    assert found.K.sel(i="corner", j="in").item() == pytest.approx(4)
    assert found.K.sel(i="in", j="corner").item() == pytest.approx(1 / inside.mean(), rel=1e-4)
    assert np.isnan(found.K.sel(i="in", j="in").item())


@pytest.mark.parametrize("corner", [0, 5_000_000])
@pytest.mark.parametrize("correction", ["none", "periodic"])
def test_ties_count_as_in_exact_arithmetic(corner, correction):
    whole = np.random.default_rng(2).integers(0, 101, (400, 2))
    radii, gap = np.array([0, 1, 5, 13, 50]), np.abs(whole[:, None] - whole)
    gap = np.minimum(gap, 100 - gap) if correction == "periodic" else gap
    pairs = [((gap**2).sum(axis=-1) <= r * r).sum() - 400 for r in radii]
    window = np.add(UNIT, corner)
    with pytest.warns(UserWarning, match="same place"):
        found = point_patterns(corner + whole / 100, window, radii / 100, correction=correction)
    np.testing.assert_allclose(found.K.values[0, 0] * 400 * 399, pairs, rtol=1e-12)


def test_threads_do_not_change_the_result():
    xy = np.random.default_rng(3).random((20_000, 2))
    one, two = (point_patterns(xy, UNIT, [0.01, 0.02], threads=count) for count in (1, 2))
    assert one.identical(two)
    np.testing.assert_allclose([one.g, one.kappa], 1, atol=0.03)


def test_envelopes_are_seeded_and_hold_their_level():
    random, radii = np.random.default_rng(4), [0.1]
    runs = [
        point_patterns(random.random((60, 2)), UNIT, radii, envelopes=9, seed=seed)
        for seed in range(200)
    ]
    escaped = sum(not run.K_low.item() <= run.K.item() <= run.K_high.item() for run in runs)
    assert abs(escaped - 40) < 4 * np.sqrt(200 * 0.2 * 0.8)
    clump = point_patterns(random.random((60, 2)) / 3, UNIT, radii, envelopes=9, seed=0)
    assert clump.g_high.item() == runs[0].g_high.item() != runs[1].g_high.item()
    assert clump.g.item() > clump.g_high.item()


def test_a_lattice_and_its_map_agree_and_share_a_plot():
    codes = np.random.default_rng(5).integers(0, 3, (20, 20))
    lattice, sites = lattice_patterns(codes, [2, 5]), np.argwhere(codes)
    options = {"marks": codes[codes > 0], "correction": "periodic", "envelopes": 3}
    found = point_patterns(sites, ((0, 20), (0, 20)), [2, 5], **options)
    np.testing.assert_allclose(found.K[1:, 1:] * 399 / 400, lattice.K)
    ax = plot_point_patterns(found, reference=lattice, ax=offscreen_axes())
    assert len(ax.collections) == 2
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), lattice.g[0, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"points": [(0, 0), (1.5, 0)]}, r"point 1: \(1.5, 0\) is outside"),
        ({"points": [(0, 0), (np.nan, 0)]}, "not finite"),
        ({"points": [(0, 0)]}, "at least two"),
        ({"points": [1, 2, 3]}, "shape"),
        ({"window": (0, 1, 0, 1)}, "x0, x1"),
        ({"window": ((0, 1), (1, 1))}, "y runs from 1 to 1"),
        ({"radii": [-1]}, "from 0 up"),
        ({"radii": [0.1, 0.1]}, "twice"),
        ({"radii": [0.6], "correction": "periodic"}, "out to 0.5"),
        ({"correction": "translat"}, "Did you mean 'translate'"),
        ({"marks": ["a", None]}, "no mark"),
        ({"marks": ["a", "all"]}, "Rename"),
        ({"marks": "species"}, "2 labels"),
        ({"ring": 0}, "positive width"),
        ({"envelopes": True}, "whole number"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        point_patterns(**{"points": [(0, 0), (1, 1)], "window": UNIT} | change)


def test_command(tmp_path):
    path = tmp_path / "trees.csv"
    path.write_text("X;Y;Species\n0,1;0,1;oak\n0,4;0,5;ash\n0,9;0,9;oak\n")
    command = ["pattern", str(path), "--radii", "0.5", "--marks", "species", "--window"]
    result = CliRunner().invoke(main, [*command, "0:1,0:1", "--json"])
    k = {(row["i"], row["j"]): row["K"] for row in json.loads(result.stdout)}
    weight = 1 / (0.7 * 0.6)
    assert k == {
        ("all", "all"): pytest.approx(weight / 3),
        ("ash", "ash"): None,
        ("ash", "oak"): pytest.approx(weight / 2),
        ("oak", "ash"): pytest.approx(weight / 2),
        ("oak", "oak"): 0,
    }
    for window, message in [("0:1,0:0.8", "row 4"), ("0:1", "X0:X1")]:
        result = CliRunner().invoke(main, [*command, window])
        assert result.exit_code == 2
        assert message in result.stderr


@pytest.mark.skipif(not FIELD.is_dir(), reason="needs the field data")
@pytest.mark.parametrize("correction", ["none", "translate", "periodic", "isotropic"])
@pytest.mark.parametrize(("name", "width"), [("lansing", 1), ("amacrine", 1.6012084592145)])
def test_matches_spatstat(name, width, correction):
    table = pd.read_csv(FIELD / "spatstat_K_reference.csv")
    rows = table[(table.pattern == name) & (table.correction == correction)]
    path, window = FIELD / f"spatstat_{name}.csv", ((0, width), (0, 1))
    found = point_patterns(path, window, rows.r.unique(), marks="marks", correction=correction)
    ours = [found.K.sel(i=row.i, j=row.j, r=row.r).item() for row in rows.itertuples()]
    np.testing.assert_allclose(ours, rows.K, rtol=1e-9)
