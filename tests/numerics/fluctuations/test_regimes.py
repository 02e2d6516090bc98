"""Every entry takes its numbers from the same regimes, and an error is always a bound."""

import json

import numpy as np
import pytest

from numerics import classifier, invasion_rates
from theory import InputError, Model

NORMAL = {"over": "time", "distribution": "normal", "mean": 1, "variance": 0.1}
RICKER = Model(
    map={"x": "x*exp(X - x - y/2)", "y": "y*exp(Y - x/2 - y)"}, random={"X": NORMAL, "Y": NORMAL}
)


def test_a_sampled_rate_has_a_bound_and_a_standard_error():
    # x averages E[X] = 1 in any run, so y grows at 1 - 1/2.
    rows = [invasion_rates(RICKER, order="exact", seed=seed)[2] for seed in range(12)]
    assert {(row.invader, row.residents, row.method) for row in rows} == {
        ("y", ("x",), "simulated")
    }
    assert all(abs(row.rate - 0.5) < row.error for row in rows)
    spread = np.std([row.rate for row in rows], ddof=1)
    assert spread < 2 * rows[0].to_json()["standard_error"] == pytest.approx(rows[0].error / 2.5)


def test_a_rate_by_quadrature_has_no_standard_error():
    row = invasion_rates(RICKER, order="exact")[0]
    assert (row.residents, row.method) == ((), "quadrature")
    assert abs(row.rate - 1) < row.error < 1e-6
    assert "standard_error" not in row.to_json()


def test_a_sampled_mean_state_says_so():
    both, alone = classifier("lottery").answers(mu=[0, -1], v=0.5, delta=0.1)
    assert (both.outcome, alone.outcome) == ("N1+N2", "N2")
    assert both.method == alone.method == "quadrature"
    assert both.to_json()["attractors"][0]["state_method"] == "simulated"
    assert "state_method" not in alone.to_json()["attractors"][0]
    assert alone.attractors[0].state == pytest.approx({"N1": 0, "N2": 1})


def test_a_regime_gives_rates_of_absent_species_only():
    (regime,) = (at for at in classifier("lotka-volterra").regimes() if at.species == ("N1",))
    found = regime.invasion_rate("N2")
    assert (found.value, found.error) == (regime.rates["N2"], regime.errors["N2"])
    with pytest.raises(InputError, match="not an absent species"):
        regime.invasion_rate("N1")


def test_a_saved_rate_says_how_it_was_made(tmp_path):
    invasion_rates(RICKER, order="exact", seed=3)[2].save(tmp_path / "rate.json")
    made = json.loads((tmp_path / "rate.json").read_text())["provenance"]
    assert (made["method"], made["seed"]) == ("simulated", 3)
