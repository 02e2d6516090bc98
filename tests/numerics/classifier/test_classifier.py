import pickle
import tracemalloc

import numpy as np
import pytest

from numerics import classifier
from theory import InputError, LimitError, Model

BUDWORM = Model(
    flow={"x": "r*x*(1 - x/K) - x^2/(1 + x^2)"}, parameters={"r": 0.5, "K": 10}, name="budworm"
)
COMPETITION = Model(
    flow={"a": "a*(r - a - p*b)", "b": "b*(1 - b - q*a)"},
    parameters={"r": {"value": 1, "range": [-1, 2]}, "p": 0.5, "q": 0.5},
)


def test_three_real_roots_of_a_cubic_are_all_found():
    found = [each for each in classifier(BUDWORM).equilibria() if each.species]
    assert [each.state["x"] for each in found] == pytest.approx([0.683375, 2, 7.316625], rel=1e-6)
    assert [each.stable for each in found] == [True, False, True]
    answer = classifier(BUDWORM).at()
    assert (answer.outcome, answer.method, len(answer.attractors)) == ("x", "exact", 2)


def test_arrays_broadcast():
    found = classifier(COMPETITION)(p=[0.5, 2], q=np.array([[0.5], [2]]))
    assert found.outcome.tolist() == [["a+b", "b"], ["a", "a|b"]]
    assert found.attracts("a").tolist() == [[False, False], [True, True]]
    assert classifier(COMPETITION)(p=np.empty((0, 3))).shape == (0, 3)


@pytest.mark.parametrize("values", [{"p": 1, "q": 1}, {"p": 1}, {"q": 1}])
def test_a_degenerate_point_is_undecided(values):
    answer = classifier(COMPETITION).at(values)
    assert answer.outcome == "undecided"
    assert "boundary" in answer.reason


def test_abundances_are_the_equilibrium():
    found = classifier(COMPETITION)(p=[0.25, 2], q=[0.5, 2], abundances=True).abundance
    assert found[0, 0] == pytest.approx(np.linalg.solve([[1, 0.25], [0.5, 1]], [1, 1]))
    assert np.isnan(found[0, 1]).all()
    assert found[1].tolist() == [[1, 0], [0, 1]]


def test_units_do_not_matter():
    logistic = Model(flow={"x": "r*x*(1 - x/K)*(x/A - 1)"}, parameters={"r": 1, "K": 2, "A": 1})
    scale = 10.0 ** np.arange(-12, 13, 4)
    assert (classifier(logistic)(r=scale[:, None], K=2 * scale, A=scale) == "none|x").all()


@pytest.mark.parametrize("layout", ["axes", "random", "strided"])
def test_the_screen_agrees_with_the_kernel(layout):
    # Over 2^18 points go through the screen, unless abundances are asked for.
    random = np.random.default_rng(1)
    p, q = np.linspace(0, 2, 801), np.linspace(0, 2, 401)[:, None]
    r = np.linspace(-1, 2, 801)
    if layout == "random":
        p, q = random.uniform(0, 2, (2, 401, 801))
    elif layout == "strided":
        p, q, r = p[::-1], np.asfortranarray(q + 0 * p), r[:401, None]
    classify = classifier(COMPETITION)
    assert "def boxes" in classify.source
    screened, plain = classify(p=p, q=q, r=r), classify(p=p, q=q, r=r, abundances=True)
    assert len(screened.verdicts) >= 3
    assert (screened.outcome == plain.outcome).all()


def test_a_sliver_inside_a_box_is_seen():
    sliver = Model(flow={"x": "x*(w - (c - 1)^2 - x)"}, parameters={"w": 1e-8, "c": 1})
    c = np.linspace(0, 2.1, 300_000)
    found, growth = classifier(sliver)(c=c), 1e-8 - (c - 1) ** 2
    assert (found == "x").sum() > 20
    assert (growth[found == "x"] > 0).all()
    assert (growth[found == "none"] < 0).all()


def test_threads_change_nothing():
    p, q = np.random.default_rng(2).uniform(0, 2, (2, 50_000))
    one, many = (classifier(COMPETITION)(p=p, q=q, threads=count) for count in (1, 3))
    assert one.verdicts == many.verdicts
    assert (one.codes == many.codes).all()


def test_memory_is_the_output_plus_a_constant():
    classify, axis = classifier(COMPETITION), np.linspace(0.01, 1.99, 6000)
    classify(p=axis, q=axis[:100, None])
    tracemalloc.start()
    found = classify(p=axis, q=axis[:, None], threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < found.codes.nbytes + 12e6


def test_a_classifier_pickles():
    assert pickle.loads(pickle.dumps(classifier(COMPETITION))).at().outcome == "a+b"


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"pp": 1}, "'p'"),
        ({"p": [1, np.nan]}, "NaN or infinity at index 1"),
        ({"p": -1}, "negative"),
        ({"p": "many"}, "not a real number"),
        ({"p": [1, 2], "q": [1, 2, 3]}, "do not broadcast"),
    ],
)
def test_bad_values_are_named(values, words):
    with pytest.raises(InputError, match=words):
        classifier(COMPETITION)(values)


def test_a_broken_constraint_is_refused_or_marked():
    with pytest.raises(InputError, match="At index 1"):
        classifier("facilitation")(f=[0.5, 1.5])
    assert classifier("facilitation")(f=[0.5, 1.5], outside="undecided")[1] == "undecided"


def test_too_many_points_are_refused():
    axis = np.ones(10**5)
    with pytest.raises(LimitError, match="limit"):
        classifier(COMPETITION)(p=axis, q=axis[:, None])


def test_text_of_the_model_stays_out_of_the_source():
    model = Model(
        flow={"β": "β*(lambda - β)"},
        parameters={"lambda": 2},
        species={'"""\'; import os #': ["β"]},
        name='"""\nimport os',
    )
    assert "import os" not in classifier(model).source
    assert classifier(model).at({"lambda": 3}).attractors[0].state == {"β": 3}
