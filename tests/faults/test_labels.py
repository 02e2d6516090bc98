"""Each result says what it rests on, and says why where it has no answer."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from numerics.views.report import analyze

import numerics
from numerics import invasion_rates, pair_closure, phase_diagram, simulate
from numerics.cli import main
from numerics.engines.closure.equations import Rule
from numerics.engines.closure.neutral import are_neutral
from numerics.report import render_report
from numerics.results.formats import offscreen_axes
from theory import Model
from theory.errors import ExpansionWarning
from theory.fluctuations.staying import SiteMeanWarning, staying_states

MODELS = Path(__file__).parent / "models"
STAYERS = MODELS / "stayers.toml"
GAMMA = {"over": "space", "distribution": "gamma", "mean": 1, "variance": 0.5}


def by_invasion(rows):
    return {(row.invader, "+".join(row.residents)): row for row in rows}


def test_residents_that_the_series_cannot_describe_keep_their_rows():
    result = CliRunner().invoke(main, ["invade", str(MODELS / "lottery-of-three.toml"), "--json"])
    rows = {(row["invader"], "+".join(row["residents"])): row for row in json.loads(result.stdout)}
    assert len(rows) == 12
    assert all((row["rate"] is None) == ("reason" in row) for row in rows.values())
    alone, pair = rows["N3", "N2"], rows["N3", "N1+N2"]
    assert alone["rate"] == pytest.approx(0.3 * 0.7 * 0.5)  # d(1 - d)v
    assert (alone["method"], alone["exact_method"]) == ("expansion", "quadrature")
    assert (pair["rate"], pair["exact_method"]) == (None, "simulated")
    assert pair["exact"] > 0


def test_the_text_says_why_a_row_has_no_rate():
    text = CliRunner().invoke(main, ["invade", str(MODELS / "stages.toml")]).stdout
    assert "no rate. It has no formula at order 2" in text
    assert "simulated +0.156" in text


def test_one_mean_that_diverges_leaves_the_other_rows():
    model = Model(
        map={"x": "3*X*x/(1 + x)", "y": "y*exp(x*(Y - 1) - y)*2"},
        random={"X": GAMMA, "Y": GAMMA | {"distribution": "lognormal"}},
    )
    rows = by_invasion(invasion_rates(model, order="exact"))
    assert math.isnan(rows["y", "x"].rate)
    assert "infinite or undefined" in rows["y", "x"].reason
    assert rows["x", "y"].rate == pytest.approx(math.log(3))
    assert rows["x", "y"].method == "quadrature"


def test_residents_that_cycle_without_noise_leave_the_other_rows():
    noise = {"over": "time", "mean": 0, "variance": 0.01}
    model = Model(
        map={"x": "x*exp(2.3 + E - x)", "y": "y*exp(1 + E - x/4 - y)"}, random={"E": noise}
    )
    rows = by_invasion(invasion_rates(model))
    assert "cycle even without noise" in rows["y", "x"].reason
    assert rows["x", "y"].rate == pytest.approx(2.3)


def test_a_rate_along_a_cycle_is_not_called_exact():
    model = Model(map={"x": "x*exp(2.3 - x)", "y": "y*exp(1 - x/4 - y)"})
    rows = by_invasion(invasion_rates(model))
    assert (rows["y", "x"].method, rows["x", "y"].method) == ("simulated", "exact")


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"N": "N/2 + disperse(D, 2*N)/(1 + disperse(D, N))"}, ()),
        ({"N": "N*exp(-disperse(D, N)) + disperse(D, N)"}, ()),
        ({"N": "N/2 + disperse(D, 2*N)/(1 + N)"}, ("N",)),
        ({"N": "N/2 + disperse(D, 2*N/(1 + N))"}, ("N",)),
        ({"N": "min(N, 1)/2 + disperse(D, N)"}, ("N",)),
        ({"J": "disperse(D, 3*A)", "A": "J + A/(2 + A)"}, ("A",)),
        ({"N": "N/2 + disperse(D, N)/(1 + R)", "R": "2*R/(1 + R)"}, ()),
    ],
)
def test_staying_states_are_read_from_the_equations(equations, expected):
    assert staying_states(Model(map=equations, random={"D": GAMMA})) == expected


def test_rates_say_that_they_take_a_staying_state_at_its_mean():
    with pytest.warns(SiteMeanWarning, match="N1, N2"):
        row = by_invasion(invasion_rates(STAYERS, order="exact"))["N1", "N2"]
    assert row.state["N2"] == pytest.approx(math.log(14))
    assert "mean over sites" in row.to_json()["assumption"]
    with pytest.warns(ExpansionWarning):
        assert not any(row.assumption for row in invasion_rates(MODELS / "patchy.toml", v=2))


def test_explicit_sites_agree_with_a_plain_loop():
    rng, adults, means = np.random.default_rng(0), np.ones(50_000), []
    for _ in range(80):
        adults = adults / 2 + rng.gamma(0.5, 2, adults.size) * 7 * adults.mean() * np.exp(-adults)
        means.append(adults.mean())
    options = {"size": 50_000, "time": 80, "burn_in": 30, "replicates": 1, "seed": 0}
    runs = simulate(STAYERS, engine="coast", start={"N1": 0, "N2": 1}, **options).to_json()
    assert runs["mean"]["N2"] == pytest.approx(np.mean(means[30:]), rel=0.01)
    assert runs["mean"]["N2"] == pytest.approx(6.17, rel=0.01)
    assert runs["method"] == "simulated"


def contact(*extra, birth=1):
    rules = [Rule(("a", "empty"), ("a", "a"), 1, 1), Rule(("empty", "b"), ("b", "b"), birth, 1.2)]
    return [*rules, *(Rule((k,), ("empty",), 0.2, None) for k in "ab"), *extra]


def both_ways(before, after, rates=(1, 1)):
    swap = str.maketrans("ab", "ba")
    pairs = ((before, after), (before.translate(swap), after.translate(swap)))
    return [
        Rule(*(tuple(side.replace("0", "empty").split()) for side in sides), rate, 2)
        for sides, rate in zip(pairs, rates, strict=True)
    ]


@pytest.mark.parametrize(
    ("rules", "neutral"),
    [
        (contact(), True),
        (contact(birth=1.01), False),
        (contact(*both_ways("a b", "a a")), True),
        (contact(*both_ways("a b", "a a", (1, 2))), False),
        (contact(*both_ways("a a", "a 0")), False),
        (contact(*both_ways("a a", "a 0"), *both_ways("a b", "a 0")), True),
        (contact(*both_ways("a", "b")), False),
    ],
)
def test_neutral_species_are_told_from_symmetric_ones(rules, neutral):
    assert are_neutral(rules, ["empty", "a", "b"], ("a",), ("b",)) == neutral


def test_the_closure_is_undecided_for_neutral_species():
    events = [{"rule": f"{k} + empty -> {k} + {k}", "rate": 1, "radius": 1} for k in "ab"]
    model = Model(events=events + [{"rule": f"{k} -> empty", "rate": 0.2} for k in "ab"])
    with pytest.warns(UserWarning, match="a and b are neutral"):
        assert pair_closure(model).community == "undecided"
    assert pair_closure(model, start={"a": 0.5, "b": 0}).invasion_rate("b") == 0


def test_a_diagram_keeps_its_outcomes_through_where(tmp_path):
    diagram = phase_diagram("lotka-volterra", alpha12=(0.2, 1.8, 6), alpha21=(0.2, 1.8, 4))
    right = diagram.where(diagram.alpha12 > 1, drop=True)
    assert right.outcome.equals(diagram.outcome.isel(alpha12=slice(3, None)))
    masked = diagram.where(diagram.outcome == "N1+N2", 0)
    masked.save(tmp_path / "masked.nc")
    for each in (masked, masked.fillna(0), numerics.load(tmp_path / "masked.nc")):
        assert each.outcome.notnull().equals(diagram.outcome == "N1+N2")
        assert each.shares() == {"N1+N2": 1}
    legend = masked.plot(offscreen_axes(), boundaries=False).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["N1 and N2 coexist"]
    assert diagram.astype(float).clip(0, 1).outcome.equals(diagram.outcome)


def test_a_diagram_keeps_its_outcomes_when_joined_or_interpolated():
    diagram = phase_diagram("lotka-volterra", alpha12=(0.2, 1.8, 6), alpha21=(0.2, 1.8, 4))
    halves = [diagram.isel(alpha12=slice(k, k + 3)) for k in (0, 3)]
    assert xr.concat(halves, "alpha12", data_vars="all").outcome.equals(diagram.outcome)
    nearest = diagram.outcome.sel(alpha12=1.05, method="nearest")
    assert list(diagram.interp(alpha12=1.05).outcome.values) == list(nearest.values)


def test_a_simulation_keeps_its_averages_through_where():
    runs = simulate("lotka-volterra", time=5, size=50, replicates=4, seed=0)
    late = runs.where(runs.time > 2, drop=True)
    assert late.time.min() > 2
    assert late.to_json() == runs.to_json()
    some, same = runs.where(runs.replicate < 3), runs.isel(replicate=slice(3))
    assert some.standard_error.values == pytest.approx(same.standard_error.values)


def face(ax):
    legend = [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]
    return " ".join([*(ax.get_title(place) for place in ("left", "center", "right")), *legend])


def test_a_diagram_draws_the_series_beside_the_exact_boundary():
    model, axis = MODELS / "threshold.toml", {"lam": (1, 2, 201), "v": 0.9}
    diagram = phase_diagram(model, axis)
    ax = diagram.plot(offscreen_axes())
    (series,), edge = ax.lines, ax.collections[-1].get_paths()[0].vertices
    assert series.get_xdata()[0] == pytest.approx(math.exp(0.45), abs=1e-3)
    assert edge[0, 0] == pytest.approx(math.sqrt(1.9), abs=5e-3)
    assert (diagram.order, diagram.methods) == (None, ["quadrature"])
    assert "exact boundary, by quadrature" in face(ax)
    assert "from the series to order 2" in face(ax)
    expanded = phase_diagram(model, axis, order=2)
    assert "expanded to order 2" in face(expanded.plot(offscreen_axes()))


@pytest.mark.filterwarnings("ignore:This uses the map", "ignore:Inside a nonlinear")
def test_pictures_of_the_map_of_the_means_say_so():
    runs = simulate(STAYERS, engine="ode", time=5)
    grid = phase_diagram(STAYERS, f2=(5, 9, 2), engine="ode", time=5)
    assert (runs.to_json()["method"], grid.methods) == ("expansion", ["expansion"])
    for ax in (
        runs.plot(offscreen_axes()),
        grid.plot(offscreen_axes()),
        numerics.plot_phase_plane(STAYERS, ax=offscreen_axes()),
        numerics.plot_abundance(STAYERS, f2=(5, 9, 5), order=2, ax=offscreen_axes()),
    ):
        assert "expanded to order 2" in face(ax)
        assert "taken at their mean" in face(ax)


def test_the_report_is_decided_without_the_series_unless_asked():
    model = Model.load(MODELS / "threshold.toml").with_values({"lam": 1.2, "v": 0.4})
    exact, series = (analyze(model, lam=(1, 2, 9), order=k, verify=0) for k in (None, 2))
    assert (exact.answer.outcome, series.answer.outcome) == ("N", "none")
    assert exact.invasion_rates[0].rate == pytest.approx(math.log(1.2) - math.log(1.4) / 2)
    assert "(the sign differs)" in render_report(exact)
    assert ["rest on a series" in render_report(each) for each in (exact, series)] == [False, True]
    assert ["--order" in each.command for each in (exact, series)] == [False, True]


@pytest.mark.filterwarnings("ignore:Inside a nonlinear")
def test_the_report_says_that_it_takes_a_staying_state_at_its_mean():
    page = render_report(analyze(STAYERS, f2=(5, 9, 3), verify=0))
    assert "replaced by its mean over sites" in page.partition("</header>")[0]
