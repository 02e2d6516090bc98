"""Quotas, totals, singular points, living resources and hidden cycles."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from numerics import (
    classifier,
    fit,
    invasion_graph,
    invasion_rates,
    niche_differences,
    phase_diagram,
    simulate,
    trajectories,
    verify,
)
from numerics.cli import main
from theory import InputError, Model, ModelError, NotDerivedError, derive

MODELS = Path(__file__).parent / "models"
SIRS = {"S": "w*R - b*S*I", "I": "b*S*I - I", "R": "I - w*R"}


def load(name):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*taken to live on")
        return Model.load(MODELS / f"{name}.toml")


def sirs(**keys):
    return Model(flow=SIRS, species={"pathogen": ["I"]}, parameters={"b": 2, "w": 1}, **keys)


@pytest.mark.parametrize(
    ("name", "values", "outcome", "state"),
    [
        ("quota", {}, "B", {"N1": 0, "N2": 6.934375}),
        ("quota", {"S": 0.005}, "none", {"R": 0.005}),
        ("replicator-negative", {}, "D", {"D": 1}),
        ("replicator-negative", {"shift": 3}, "D", {"D": 1}),
        ("replicator-cyclic", {}, "x+y+z", dict.fromkeys("xyz", 1 / 3)),
        ("closed-vessel", {}, "P+Z", {"P": 0.285714, "Z": 0.59183}),
        ("sirs", {}, "pathogen", {"I": 0.25}),
        ("ratio-dependent", {}, "x+y", {"x": 0.2525}),
        ("ratio-dependent", {"a": 1.4999}, "x+y", {"x": 0.25005}),
        ("ratio-dependent", {"a": 1.55}, "none|x+y", {}),
        ("gilpin", {}, "x+y+z", {}),
    ],
)
def test_outcomes(name, values, outcome, state):
    answer = classifier(load(name)).at(values)
    assert answer.outcome == outcome
    assert {k: answer.attractors[0].state[k] for k in state} == pytest.approx(state, rel=1e-5)
    assert (answer.attractors[-1].kind == "fluctuating") == (name == "gilpin")


@pytest.mark.parametrize(
    ("flow", "traits"),
    [
        ({"N": "N*(1 - 0.2/Q - N)", "Q": "1 - (1 - 0.2/Q)*Q"}, ["Q"]),
        (
            {"N": "N*(min(1 - 1/Q, 1 - 2/P))", "Q": "1 - Q*min(1 - 1/Q, 1 - 2/P)", "P": "3 - P"},
            "QP",
        ),
        ({"N": "N*(1 - (z - 2)^2 - N)", "z": "2 - z"}, ["z"]),
        ({"N": "N*(p - N)", "p": "p*(1 - p)*(1 - N)"}, ["p"]),
        ({"J": "2*A - J", "A": "J - A^2"}, []),
        ({"J": "1 + 2*A - J", "A": "J - A^2"}, []),
        ({"S": "1 - S*I - S", "I": "S*I - I"}, []),
        ({"A": "A*(1 - A - B/2)", "B": "B*(1 - B - A/2)"}, []),
    ],
)
def test_traits_are_told_from_stages(flow, traits):
    model = Model(flow=flow, species={"one": list(flow)})
    assert list(model.traits) == list(traits)
    assert Model.from_toml(model.to_toml()) == model


def test_traits_can_be_declared():
    flow = {"N": "N*(z - 3 - N)", "z": "z*(2 - z - N)"}
    model = Model(flow=flow, species={"one": ["N", "z"]}, traits=["z"])
    assert classifier(Model.from_toml(model.to_toml())).at().outcome == "none"
    with pytest.raises(ModelError, match="no abundance"):
        Model(flow=flow, species={"one": ["N", "z"]}, traits=["N", "z"])


@settings(max_examples=6, deadline=None)
@given(
    st.lists(
        st.sampled_from(
            [
                ("{N}*(1 - 0.2/{x} - m{k})", "R/(1 + R) - ({x} - 0.2)"),
                ("{N}*(R*{x} - m{k})", "{x}*(1 - {x})*(1 + R)"),
                ("{N}*(R - ({x} - 1)^2 - m{k})", "1 - {x}"),
            ]
        ),
        min_size=1,
        max_size=2,
    )
)
def test_no_attractor_lists_a_species_without_abundance(kinds):
    flow, species = {"R": "S - R"}, {}
    for k, (growth, trait) in enumerate(kinds):
        names = {"N": f"N{k}", "x": f"x{k}", "k": k}
        flow |= {f"N{k}": growth.format(**names), f"x{k}": trait.format(**names)}
        flow["R"] += f" - R*N{k}"
        species[f"s{k}"] = [f"x{k}", f"N{k}"]
    model = Model(flow=flow, species=species, parameters={"S": 1, "m0": 0.31, "m1": 0.43})
    answers = classifier(model).answers(S=[0.01, 0.37, 2.0])
    assert answers[0].outcome == "none" != answers[-1].outcome
    for attractor in (each for answer in answers for each in answer.attractors):
        counted = {name for name, (_, own) in species.items() if attractor.state[own] > 0}
        assert set(attractor.species) == counted


def test_a_conserved_total_is_a_parameter():
    model = sirs(start={"S": 3, "I": 1, "R": 0})
    assert model.values()["total"] == 4
    assert (
        sympy.simplify(
            derive(model).equilibrium("pathogen")["I"] - model.parse("w*(total - 1/b)/(1 + w)")
        )
        == 0
    )
    assert list(phase_diagram(model, total=[0.4, 0.6]).outcome.values) == ["none", "pathogen"]
    assert trajectories(model, total=8, time=1).sum("state").values == pytest.approx(8)
    assert Model.from_toml(model.with_values(total=7).to_toml()) == model.with_values(total=7)
    slope = derive(model).sensitivity("I", "total", at="pathogen")
    assert (slope.formula, slope.sign) == (model.parse("w/(1 + w)"), 1)


def test_a_total_without_a_value_is_asked_for():
    answer = classifier(sirs()).at()
    assert answer.outcome == "undecided"
    assert "never changes" in answer.reason and "[start]" in answer.reason
    assert "never changes" in derive(sirs()).summary().gaps[-1]


def test_weights_may_hold_parameters():
    flow = {"R": "(m*N - R*N)/y", "N": "R*N - m*N"}
    model = Model(
        flow=flow, species={"N": ["N"]}, parameters={"m": 1, "y": 2}, start={"R": 2, "N": 1}
    )
    for y in (0.5, 2):
        assert classifier(model).at(y=y).attractors[0].state["N"] == pytest.approx(1 + y)


def test_a_total_may_count_what_quotas_hold():
    flow = {"R": "N*(Q/10 - R/(1 + R))", "Q": "R/(1 + R) - (Q - 0.2)", "N": "N*(0.9 - 0.2/Q)"}
    model = Model(flow=flow, species={"alga": ["N", "Q"]}, start={"R": 1, "Q": 0.5, "N": 0.1})
    assert Model.from_toml(model.to_toml()) == model
    assert classifier(model).at().attractors[0].state["N"] == pytest.approx((1.05 - 1 / 44) * 4.5)
    assert classifier(model).at(total=0.02).outcome == "none"
    assert derive(model).condition("alga").subs("total", 0.03)
    assert verify(model, only="integration", effort=0.05).holds


def test_overlapping_totals():
    flow = {"A": "C - A*B", "B": "C - A*B", "C": "A*B - C"}
    model = Model(flow=flow, start={"A": 3, "B": 2, "C": 0})
    assert len(model.totals) == 2
    assert classifier(model).at().attractors[0].state["C"] == pytest.approx(3 - 3**0.5)


def test_a_map_on_a_total():
    steps = {"S": "S*exp(-b*I) + I/2", "I": "S*(1 - exp(-b*I)) + I/2"}
    model = Model(
        map=steps, species={"pathogen": ["I"]}, parameters={"b": 1}, start={"S": 0.9, "I": 0.1}
    )
    assert list(classifier(model)(b=[0.4, 0.6]).outcome) == ["none", "pathogen"]
    assert invasion_rates(model)[0].rate == pytest.approx(np.log(1.5))


def test_an_epidemic_that_burns_out():
    model = sirs(start={"S": 0.99, "I": 0.01, "R": 0}).substitute(w=0)
    assert classifier(model).at().outcome == "none"


def test_frequencies_are_implied_with_a_notice():
    with pytest.warns(UserWarning, match=r"live on C \+ D == 1"):
        Model.load(MODELS / "replicator-negative.toml")


@pytest.mark.parametrize(
    ("constraint", "message"),
    [("S + I == 1", "do not keep"), ("S*I == 1", "weighted sum"), ("b == 2", "no state")],
)
def test_an_equation_must_be_a_kept_sum(constraint, message):
    with pytest.raises(ModelError, match=message):
        sirs(constraints=[constraint])


def test_runs_stay_on_a_set_that_repels():
    model = load("replicator-negative")
    path = trajectories(model, time=200, start={"C": 0.9})
    assert path.values[0] == pytest.approx([0.9, 0.1])
    assert path.values[-1] == pytest.approx([0, 1])
    runs = simulate(model, engine="gillespie", size=200, time=40, replicates=4, seed=1)
    assert (runs.density.sum("state") == 1).all()
    with pytest.raises(InputError, match="broken"):
        trajectories("hawk-dove", time=1, start={"H": 0.7, "D": 0.7})


@pytest.mark.parametrize("engine", ["ode", "gillespie", "lattice"])
def test_hosts_fill_every_site(engine):
    size = {"gillespie": {"size": 10_000}, "lattice": {"size": 64}}.get(engine, {})
    runs = simulate(load("sirs"), engine=engine, time=60, burn_in=30, seed=1, **size)
    assert float(runs.ensemble_mean.sum()) == pytest.approx(1, abs=1e-3)
    infected = float(runs.ensemble_mean.sel(state="I"))
    assert (
        0.1 < infected < 0.25 if engine == "lattice" else infected == pytest.approx(0.25, abs=0.02)
    )


def test_graph_and_niches_on_a_simplex():
    graph = invasion_graph("hawk-dove")
    assert graph.communities == (("hawk",), ("dove",), ("dove", "hawk"))
    assert graph.permanent
    with pytest.raises(NotDerivedError, match="tied"):
        niche_differences("hawk-dove")


def test_fit_keeps_frequencies_on_the_simplex():
    times = np.linspace(0, 8, 17)
    path = solve_ivp(
        lambda _, h: h * (1 - h) * (1 - 2.5 * h),
        (0, 8),
        [0.05],
        t_eval=times,
        rtol=1e-10,
        atol=1e-12,
    )
    data = pd.DataFrame({"t": times, "hawks": path.y[0]})
    found = fit("hawk-dove", data, time="t", observe={"H": "hawks"}, ranges=False, starts=1)
    assert found.parameters == pytest.approx({"V": 2, "C": 5}, rel=1e-4)
    assert found.start == pytest.approx({"H": 0.05, "D": 0.95}, rel=1e-4)
    assert found.outcome == "dove+hawk"


@pytest.mark.parametrize("keys", [{}, {"start": {"S": 0.2, "I": 0.1, "R": 0}}])
def test_fit_takes_a_conserved_total_from_the_data(keys):
    path = trajectories(sirs(), time=6, start={"S": 2.9, "I": 0.1, "R": 0})[::10]
    data = pd.DataFrame(path.values, columns=list("SIR")).assign(t=path.time.values)
    found = fit(sirs(**keys), data, time="t", observe={k: k for k in "SIR"}, starts=1)
    assert sum(found.answer.attractors[0].state.values()) == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize(("a", "outcome"), [(1.5, "x"), (0.5, "undecided")])
def test_a_zero_rate_is_settled_where_runs_leave(a, outcome):
    flow = {"x": "x*(1 - x - y)", "y": "y*(1 - a*x - y)"}
    assert classifier(Model(flow=flow, parameters={"a": a})).at().outcome == outcome


def test_an_undecided_point_lists_what_was_found():
    flow = {"x": "x*(1 - x)*(x - 0.5)", "y": "y*(0.25 - (x - 0.5)^2 - 0.25*x - y - 0.5*x^2)"}
    model = Model(flow=flow)
    answer = classifier(model).at()
    assert answer.outcome == "undecided" and "neither stable nor unstable" in answer.reason
    assert [each.species for each in answer.attractors] == [("x",)]
    assert np.isnan(classifier(model)(abundances=True).abundance).all()


@pytest.mark.parametrize(
    ("flow", "words"),
    [({"x": "x*(1 + x)"}, "without bound"), ({"x": "x*(R - 1)", "R": "-1"}, "turns negative")],
)
def test_the_reason_says_how_runs_ended(flow, words):
    assert words in classifier(Model(flow=flow, species={"x": ["x"]})).at().reason


def test_living_resources_are_present_where_they_persist():
    model = load("living-resources")
    graph = invasion_graph(model)
    assert (graph.edge_count, graph.acyclic, graph.permanent) == (5, True, True)
    rates = {(each.invader, each.residents): each.rate for each in invasion_rates(model)}
    assert len(rates) == len(invasion_rates(model)) == 4
    assert rates["A", ()] == pytest.approx(0.8)
    assert derive(model).invasion_rate("A") == model.parse("1.1 - m")


def test_derive_says_which_resources_are_present():
    path = str(MODELS / "living-resources.toml")
    rows = json.loads(CliRunner().invoke(main, ["derive", path, "--json"]).stdout)["invasion"]
    labels = [(row["invader"], *row["residents"], *row["resources"]) for row in rows]
    assert len(set(labels)) == len(labels) > 4
    assert (
        "A invading an empty habitat, with R1 and without R2"
        in CliRunner().invoke(main, ["derive", path]).stdout
    )


@pytest.mark.parametrize("kind", ["flow", "map"])
def test_one_point_finds_a_cycle_beside_a_stable_equilibrium(kind):
    # In logarithms: a stable origin, an unstable circle of radius 0.3 and a stable one of radius 1.
    define = {"u": "log(x)", "v": "log(y)", "s": "u^2 + v^2", "g": "(s - 0.09)*(1 - s)/(1 + s)^2"}
    if kind == "flow":
        model = Model(flow={"x": "x*(g*u - v)", "y": "y*(g*v + u)"}, define=define)
    else:
        turn = {"x": "exp((1 + g/2)*(0.6*u - 0.8*v))", "y": "exp((1 + g/2)*(0.8*u + 0.6*v))"}
        model = Model(map=turn, define=define)
    assert {each.kind for each in classifier(model).at().attractors} == {
        "equilibrium",
        "fluctuating",
    }
