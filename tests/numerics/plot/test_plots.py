import io
from pathlib import Path

import matplotlib
import numpy as np
import pytest

from numerics.analysis.diagrams.phase import phase_diagram
from numerics.plot.abundance import branches, plot_abundance
from numerics.plot.boundaries import boundary_lines
from numerics.plot.phase_plane import plot_phase_plane
from numerics.plot.style import add_legend, plain
from numerics.results.formats import offscreen_axes, save_picture
from numerics.results.words import outcome_colour
from theory.errors import InputError
from theory.model import Model

COMPETITION = Path(__file__).parent / "competition.toml"
CHEMOSTAT = """
[species]
predator = ["P"]
prey = ["N"]
[parameters]
K = { value = 3, range = [0.05, 6] }
m = { value = 0.5, range = [0.1, 0.9] }
[flow]
N = "N*(R - P/(1 + N))"
P = "P*(N/(1 + N) - m)"
R = "1 - N/K - R"
"""


def legend(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def drawn(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def test_regions_are_coloured_named_and_bounded():
    before = dict(matplotlib.rcParams.copy().items()) | {"backend": None}
    ax = phase_diagram(COMPETITION, a12=(0, 2, 40), a21=(0, 3, 20)).plot(offscreen_axes())
    assert {"n1 and n2 coexist", "priority effect: n1 or n2"} < set(legend(ax))
    assert ax.get_xlabel() == "$a_{12}$"
    low_a12_high_a21 = matplotlib.colors.to_hex(ax.collections[0].get_array()[-1, 0])
    assert low_a12_high_a21.upper() == outcome_colour("n1", ["n1", "n2"])
    vertices = np.concatenate([line.get_xydata() for line in drawn(ax, "invasion")])
    assert np.isclose(vertices, 1).any(axis=1).all()
    assert np.ptp(vertices, axis=0) == pytest.approx([2, 3], abs=0.02)
    assert dict(matplotlib.rcParams.copy().items()) | {"backend": None} == before


def test_a_curve_is_drawn_only_where_the_verdict_changes():
    # c2 = d2 lets the subordinate into an empty habitat, which matters only without the dominant.
    axes = {"c1": np.array([0, 2.0]), "c2": np.array([0, 1.0])}
    lines, _ = boundary_lines(Model.load("facilitation"), axes, {"f": 0, "d1": 0.5, "d2": 0.25})
    (level,) = [line for _, line in lines if np.allclose(line[:, 1], 0.25)]
    assert (level[:, 0].min(), level[:, 0].max()) == pytest.approx((0, 0.5), abs=0.02)


def test_hopf_boundary_has_its_own_style():
    ax = phase_diagram("predator-prey", K=(0.2, 6, 20), m=(0.1, 0.6, 20)).plot(offscreen_axes())
    styles = [{line.get_linestyle() for line in drawn(ax, kind)} for kind in ("hopf", "invasion")]
    assert styles == [{":"}, {"-"}]


def test_a_curve_too_near_the_frame_to_have_two_sides_is_left_out():
    model = Model(map={"N": "N*exp(r - a - N)"}, parameters={"r": 1, "a": 0})
    kinds = [
        {
            kind
            for kind, _ in boundary_lines(model, {"r": np.array(r), "a": np.array([0, 1e-6])}, {})[
                0
            ]
        }
        for r in ([1, 2.2], [1, 2.001])
    ]
    assert kinds == [{"flip"}, set()]


@pytest.mark.slow
def test_no_oscillation_is_drawn_where_a_host_first_grows():
    escape = "exp(-P^(1 - m)/10)"
    model = Model(
        map={"H": f"R*H*{escape}", "P": f"H*(1 - {escape})"}, parameters={"R": 2, "m": 0.4}
    )
    lines, _ = boundary_lines(model, {"R": np.array([0.5, 3]), "m": np.array([0.6, 0.9])}, {})
    assert lines and not {"hopf", "flip"} & {kind for kind, _ in lines}


@pytest.mark.slow
def test_no_line_marks_where_an_expansion_gives_out():
    noise = {"over": "time", "distribution": "lognormal", "variance": 0.2}
    larvae = "(B1*p1 + B2*p2 + B3*p3)"
    lottery = Model(
        map={f"p{i}": f"0.8*p{i} + 0.2*B{i}*p{i}/{larvae}" for i in "123"},
        random={f"B{i}": noise | {"mean": f"b{i}"} for i in "123"},
        parameters={"b1": 1, "b2": 1, "b3": 1},
    )
    lines, _ = boundary_lines(lottery, dict.fromkeys(("b1", "b2"), np.array([0.7, 1.4])), {})
    assert lines == []  # wherever two species coexist, it cannot say whether the third invades


def test_fluctuating_regions_are_hatched():
    diagram = phase_diagram(COMPETITION, a12=(0, 2, 10), a21=(0, 2, 10))
    outcomes = diagram["verdict_outcome"]
    diagram["verdict_fluctuating"] = outcomes.where(outcomes == "n1+n2", "")
    ax = diagram.plot(offscreen_axes(), boundaries=False)
    handles = dict(zip(legend(ax), ax.get_legend().legend_handles, strict=True))
    assert [words for words in handles if handles[words].get_hatch()] == [
        "n1 and n2 coexist (fluctuating)"
    ]
    assert ax.collections[1].hatches == ["///"]


def test_legend_text_stays_text():
    ax = offscreen_axes()
    add_legend(ax, [(matplotlib.patches.Patch(), plain(r"_a $\nonsense{$"))])
    save_picture(ax, io.BytesIO())
    assert legend(ax) == [r"_a \$\nonsense{\$"]


def test_abundance_shows_alternative_states_apart():
    ax = plot_abundance(COMPETITION, a12=(0, 2, 100), a21=1.5, ax=offscreen_axes())
    spans = sorted(
        (*np.unique(line.get_ydata().round(9)), len(line.get_xdata())) for line in drawn(ax, "n1")
    )
    assert spans == [(0, 50), (1, 100)]


def test_branches_follow_attractors_that_swap_places_and_stop_at_jumps():
    low, high = np.r_[np.full(5, 0.1), np.full(5, 0.15)], np.linspace(0.9, 1, 10)
    abundance = np.stack([low, high], axis=1)[..., None]
    abundance[::2] = abundance[::2, ::-1].copy()
    found = sorted([abundance[place][0] for place in branch] for branch in branches(abundance))
    assert found == [[0.1] * 5, [0.15] * 5, list(high)]


def test_phase_plane_isoclines_and_equilibria():
    ax = plot_phase_plane(COMPETITION, ax=offscreen_axes())
    n1, n2 = drawn(ax, "n1")[0].get_paths()[0].vertices.T
    assert n1 + 0.5 * n2 == pytest.approx(1)
    (stable,) = drawn(ax, "stable equilibrium")
    assert stable.get_xydata()[0] == pytest.approx([4 / 7, 6 / 7])
    assert len(drawn(ax, "unstable equilibrium")) == 3


@pytest.mark.parametrize(
    ("hold", "resource", "note"),
    [({}, lambda n: 1 - n / 3, "quasi-equilibrium"), ({"R": 0.25}, lambda n: 0.25, "held at 0.25")],
)
def test_phase_plane_of_three_states(hold, resource, note):
    model = Model.from_toml(CHEMOSTAT)
    ax = plot_phase_plane(model, states=["N", "P"], hold=hold, ax=offscreen_axes())
    prey, predators = drawn(ax, "N")[0].get_paths()[0].vertices.T
    assert predators == pytest.approx(resource(prey) * (1 + prey), abs=1e-3)
    assert note in ax.get_title(loc="left")


def test_unknown_state_is_refused():
    with pytest.raises(InputError, match="not a state"):
        plot_phase_plane(COMPETITION, states=["n1", "N2"])
