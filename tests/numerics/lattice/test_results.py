import json

import numpy as np
import pytest

import sympatry
from numerics.core.estimate import mean_and_error
from numerics.engines.closure.equations import rules_at


def test_mean_and_error_leave_out_only_what_is_masked():
    samples = np.array([[1.0, 1.0], [3.0, np.nan], [5.0, 2.0]])
    np.testing.assert_allclose(mean_and_error(samples), [[3, np.nan], [2 / 3**0.5, np.nan]])
    masked = mean_and_error(samples, np.isfinite(samples))
    np.testing.assert_allclose(masked, [[3, 1.5], [2 / 3**0.5, 0.5]])


@pytest.mark.parametrize("values", [(0.1, 0.2, 0.3), (0.1, 0.7, 0.8)])
def test_a_rate_of_zero_is_no_event_however_it_rounds(values):
    point = dict(zip("abc", values, strict=True))
    events = [{"rule": "A -> empty", "rate": 1}, {"rule": "empty -> A", "rate": "a + b - c"}]
    rules = rules_at(sympatry.Model(events=events, parameters=point), point)
    assert [rule.before for rule in rules] == [("A",)]


def test_the_error_of_a_closure_rate_covers_the_invaders_own_density():
    events = [{"rule": "A + empty -> A + A", "rate": 2}, {"rule": "A -> empty", "rate": 1}]
    rate = sympatry.pair_closure(sympatry.Model(events=events), start={"A": 0}).invasion("A")
    assert (rate.method, rate.sign, rate.reason) == ("closure", 1, None)
    assert abs(rate.value - 1) <= rate.error < 0.01


SMALL = {"size": 30, "replicates": 3, "seed": 5}


@pytest.mark.parametrize(
    ("name", "model", "options", "key"),
    [
        ("pair_closure", "neighbourhood", {"start": {"n1": 0.2, "n2": 0}}, "community"),
        ("measured_pressure", "neighbourhood", SMALL | {"times": [0, 1]}, "p_value"),
        ("spatial_mechanism", "neighbourhood", SMALL | {"burn_in": 5, "branches": 2}, "name"),
        ("estimate_moments", "turbulent-coast", {"years": 20, "seed": 5}, "years"),
    ],
)
def test_results_are_saved_with_their_provenance(tmp_path, name, model, options, key):
    result = getattr(sympatry, name)(model, **options)
    result.save(tmp_path / "result.json")
    saved = json.loads((tmp_path / "result.json").read_text())
    assert saved[key] == getattr(result, key)
    assert saved["provenance"]["seed"] == options.get("seed")
    assert sympatry.Model.from_toml(saved["provenance"]["model"]) == sympatry.Model.load(model)
