import pytest
from hypothesis import HealthCheck, find, given, settings

from numerics import classifier, strategies
from theory import Model
from theory.errors import InputError

QUICK = settings(
    max_examples=40, derandomize=True, database=None, deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)  # fmt: skip
BOTH = "dominant+subordinate"


def drawn(strategy):
    points = []

    @QUICK
    @given(strategy)
    def collect(values):
        points.append(values)

    collect()
    return points


def distinct(points):
    return len({tuple(values.values()) for values in points})


def logistic(*constraints):
    parameters = {name: {"value": 0.001, "range": [0, 1]} for name in ("lambda", "b")}
    return Model(flow={"N": "N*(lambda - b - N)"}, parameters=parameters, constraints=constraints)


def test_anywhere_keeps_the_ranges_and_a_tight_constraint():
    model = logistic("lambda + b < 0.01")
    points = drawn(strategies.anywhere(model))
    assert distinct(points) > 15
    for values in points:
        assert min(values.values()) >= 0
        assert sum(model.values(values).values()) * 100 < 1


def test_fixed_values_are_kept_even_when_none_is_free():
    assert {p["f"] for p in drawn(strategies.anywhere("facilitation", {"f": 0.25}))} == {0.25}
    fixed = {"lambda": 2.0, "b": 1.0}
    assert distinct([fixed, *drawn(strategies.anywhere(logistic(), fixed))]) == 1


def test_inside_gives_the_outcome_and_shrinks_to_short_numbers():
    strategy = strategies.inside("facilitation", "subordinate + dominant")
    points = drawn(strategy)
    assert distinct(points) > 20
    assert {classifier("facilitation").at(values).outcome for values in points} == {BOTH}
    simplest = find(strategy, lambda values: values["f"] > 0.5, settings=QUICK)
    assert all(round(value, 2) == value for value in simplest.values())


def test_near_boundary_is_near_one():
    points = drawn(strategies.near_boundary(logistic()))
    gaps = [values["lambda"] - values["b"] for values in points]
    assert -0.02 <= min(gaps) < 0 < max(gaps) <= 0.02
    assert min(abs(gap) for gap in gaps if gap) < 1e-4
    assert {classifier(logistic()).at(values).outcome for values in points} == {"N", "none"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        ("coral-standoff", "canopy+understory|understory"),
        ("coral-reversal", "canopy|canopy+understory"),
    ],
)
def test_inside_reaches_a_thin_region(name, outcome):
    points = drawn(strategies.inside(name, outcome))
    assert distinct(points) > 20
    assert {classifier(name).at(values).outcome for values in points} == {outcome}


def test_what_cannot_be_drawn_is_an_error():
    with pytest.raises(InputError, match="These were found: none"):
        strategies.inside(logistic(), "N", {"lambda": 0.5, "b": 1})
    with pytest.raises(InputError, match="No boundary"):
        strategies.near_boundary(logistic(), {"lambda": 0.5, "b": 1})
    with pytest.raises(InputError, match="meets the constraints"):
        strategies.anywhere(logistic("lambda + b < 0.5"), {"b": 1})
    with pytest.raises(InputError, match="Did you mean 'dominant'"):
        strategies.inside("facilitation", "dominent")
    with pytest.raises(InputError, match="unknown parameter"):
        strategies.anywhere("facilitation", {"g": 1})
    with pytest.raises(InputError, match="negative"):
        strategies.anywhere("facilitation", {"c1": -1})
