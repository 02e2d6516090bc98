import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from numerics import lattice_snapshots, phase_diagram, simulate
from numerics.cli import main
from numerics.engines.lattice.clock import attempts_by
from numerics.engines.lattice.lanes import Lanes
from numerics.engines.lattice.rules import lattice_rules
from numerics.engines.runs.stationarity import BLOCKS, Drift, NotStationaryWarning
from theory import Model
from theory.errors import InputError

pytestmark = pytest.mark.filterwarnings(
    "ignore::numerics.simulation.stationarity.NotStationaryWarning"
)

# Every kind of rule: on one site or two, by empty, changing either site or both, with no radius.
RULES = [
    ("A + empty -> A + B", "b", "r"),
    ("B -> A", "g", None),
    ("A -> empty", "0.4", None),
    ("empty -> C", "0.05", None),
    ("C + A -> empty + C", "k", "1.5"),
    ("empty + C -> C + C", "0.5", "1"),
    ("C + C -> empty + B", "k", "r"),
    ("B + C -> B + empty", "0.7", None),
]
MIXED = Model(
    events=[dict(zip(("rule", "rate", "radius"), rule, strict=True)) for rule in RULES],
    parameters={"b": 2, "g": 1, "k": 1, "r": 1},
)
DECAY = Model(events=[{"rule": "A -> empty", "rate": "d"}], parameters={"d": 1})


def twin(point, grid, end, random):
    """Gillespie's method over every site and rule, written straight from the definition."""
    side, names = len(grid), np.array(["empty", *MIXED.states])
    grid = {(x, y): names[grid[y, x]] for x in range(side) for y in range(side)}
    rules = []
    for rule, rate, radius in RULES:
        before, after = (half.split(" + ") for half in rule.split(" -> "))
        near = range(side) if radius is None else range(-2, 3)
        reach = math.inf if radius is None else float(point.get(radius, radius))
        disc = [(i, j) for i in near for j in near if 0 < i * i + j * j <= reach**2]
        rules.append((before, after, float(point.get(rate, rate)), disc))
    rates = np.array([rule[2] for rule in rules])
    count = random.poisson(end * rates.sum() * side**2)
    picks = random.choice(len(rules), count, p=rates / rates.sum()).tolist()
    for pick, (x, y, u) in zip(
        picks, random.integers([side, side, 2**40], size=(count, 3)).tolist(), strict=True
    ):
        before, after, _, disc = rules[pick]
        dx, dy = disc[u % len(disc)]
        sites = [(x, y), ((x + dx) % side, (y + dy) % side)][: len(before)]
        if [grid[site] for site in sites] == before:
            grid.update(zip(sites, after, strict=True))
    return [[list(names).index(grid[x, y]) for x in range(side)] for y in range(side)]


def summaries(grids):
    """Counts of each code, their squares, and like pairs of neighbours."""
    planes = np.asarray(grids)[:, None] == np.arange(4)[:, None, None]
    counts = planes.sum(axis=(2, 3))
    pairs = [(planes & np.roll(planes, 1, axis)).sum(axis=(2, 3)) for axis in (2, 3)]
    return np.hstack([counts, (counts - counts.mean(axis=0)) ** 2, *pairs])


def test_lanes_and_single_runs_match_a_plain_twin_in_distribution():
    random = np.random.default_rng(1)
    initial = np.zeros((6, 6), dtype=int)
    initial[:2], initial[3, :3] = 1 + MIXED.states.index("A"), 1 + MIXED.states.index("C")
    points = {name: random.uniform(0, 3, 300) for name in "bgk"} | {"r": np.resize([1, 2], 300)}
    options = {"times": [1.5], "initial": initial, "replicates": 400, "seed": 1, "threads": 1}
    lanes = lattice_snapshots(MIXED, points, **options).values[:, :, 0]
    for lane in (0, 63, 64, 299):
        point = {name: values[lane] for name, values in points.items()}
        expected = summaries([twin(point, initial, 1.5, random) for _ in range(400)])
        single = lattice_snapshots(MIXED, point, **options).values[:, 0]
        for found in (lanes[lane], single):
            assert stats.ttest_ind(summaries(found), expected).pvalue.min() > 0.01 / 128


@pytest.mark.parametrize("points", [2, 1500])
def test_lanes_are_counted_exactly(points):
    random = np.random.default_rng(2)
    torus = Lanes(lattice_rules(MIXED, random.uniform(1, 2, (points, 4)), 37), random)
    torus.scatter(random.integers(0, 450, (points, 3)), random)
    torus.attempt(5000)
    expected = [np.bincount(codes, minlength=4)[1:] for codes in torus.codes()]
    np.testing.assert_array_equal(torus.counts(), expected)


def test_attempts_are_a_poisson_process():
    counts = attempts_by(np.arange(20_001.0), 300.0, np.array([1, 2], dtype=np.uint64))
    steps = np.diff(counts)
    assert counts[0] == 0
    assert steps.mean() == pytest.approx(300, abs=0.5)
    assert steps.var() == pytest.approx(300, rel=0.04)
    assert abs(np.corrcoef(steps[1:], steps[:-1])[0, 1]) < 0.03


def test_decay_and_its_time_average_are_exact_in_every_lane():
    d = np.linspace(0, 2, 30)
    found = phase_diagram(
        DECAY, d=d, engine="lattice", time=2, size=100, start={"A": 1}, replicates=20, seed=1
    )
    np.testing.assert_allclose(found["final"][:, 0], np.exp(-2 * d), atol=0.005)
    np.testing.assert_allclose(
        found["average"][1:, 0], -np.expm1(-2 * d[1:]) / 2 / d[1:], atol=0.005
    )


def test_results_depend_on_neither_threads_nor_output_times():
    options = {"engine": "lattice", "size": 12, "time": 5, "seed": 3, "replicates": 3}
    one = simulate(MIXED, times=[2.5], threads=1, **options)
    two = simulate(MIXED, times=[1, 2.49, 2.5, 4], threads=2, **options)
    assert one.equals(two.sel(time=[2.5]))
    assert len(np.unique(one["average"][:, 0])) == 3
    one, two = (phase_diagram(MIXED, b=(0, 3, 1600), threads=n, **options) for n in (1, 3))
    assert one.equals(two)


def test_one_individual_survives():
    options = {"engine": "lattice", "size": 30, "time": 1, "start": {"A": 1e-6}, "seed": 1}
    assert simulate(DECAY, d=0, **options).survival.item() == 1
    assert phase_diagram(DECAY, d=[0, 50], **options)["survival"].values.tolist() == [[1], [0]]


def test_stationarity_is_reported_and_warned_of(recwarn):
    options = {"engine": "lattice", "size": 30, "seed": 1}
    with pytest.warns(NotStationaryWarning, match="not met"):
        assert not simulate(MIXED, time=4, **options).to_json()["stationary"]
    with pytest.warns(NotStationaryWarning, match="2 of 2 points"):
        assert not phase_diagram(MIXED, b=[2, 3], time=4, **options)["stationary"].any()
    assert simulate(MIXED, time=150, burn_in=50, **options).to_json()["stationary"]
    assert not recwarn.list


@pytest.mark.parametrize("replicates", [1, 8])
def test_the_test_has_its_level_and_sees_a_trend(replicates):
    random, level, trend = np.random.default_rng(1), Drift(20_000, 2), Drift(20_000, 2)
    for _ in range(replicates):
        noise = random.normal(size=(20_000, BLOCKS, 2))
        level.add(slice(None), noise)
        trend.add(slice(None), noise + np.arange(BLOCKS)[:, None])
    assert level.test()["stationary"].mean() == pytest.approx(0.99, abs=0.003)
    assert trend.test()["stationary"].mean() < 0.001


def test_the_papers_rule_stops_at_the_first_quiet_check():
    options = {"engine": "lattice", "size": 20, "time": 1000, "stop": "paper", "seed": 1}
    runs = simulate(DECAY, d=2, times=[5, 30], **options)  # all are dead at the first check, at 10
    np.testing.assert_allclose(runs["stopped"], 20)
    assert runs["density"].isnull().all(["replicate", "state"]).values.tolist() == [False, True]
    found = phase_diagram(DECAY, d=[0, 0.3, 2], start={"A": 0.5}, **options)
    assert found["final"].values.ravel().tolist() == [0.5, 0, 0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("neighbourhood --set sigma_b=0.5", "sigma_b, is 0.5"),
        ("neighbourhood --size 20", "size of at least 21"),
        ("neighbourhood --start n1=0.7 --start n2=0.6", "n1 + n2 <= 1"),
        ("neighbourhood --size 22500", "the side"),
        ("neighbourhood --stop never", "'paper'"),
        ("lotka-volterra", "written as events"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    found = CliRunner().invoke(main, f"simulate {arguments} --engine lattice --time 1".split())
    assert found.exit_code == 2
    assert words in found.stderr


def test_the_commands_take_the_engine(tmp_path):
    common = "neighbourhood --engine lattice --time 2 --size 21 --seed 1 --json -o"
    for command in ("simulate", "phase --x d2=0.2:0.4:3 --y sigma_b=1:3:3"):
        found = CliRunner().invoke(main, [*f"{command} {common}".split(), str(tmp_path / "a.nc")])
        assert json.loads(found.stdout)["engine"] == "lattice"


@pytest.mark.parametrize("initial", [np.full((5, 5), 2), np.zeros((4, 5)), [[0.5] * 2] * 2, "A"])
def test_a_bad_initial_lattice_is_refused(initial):
    with pytest.raises(InputError, match="initial"):
        lattice_snapshots(DECAY, times=[1], initial=initial)
