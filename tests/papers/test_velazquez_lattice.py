"""The lattice against the authors' own simulator, the mean field and the contact process."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from numerics import lattice_snapshots, phase_diagram, simulate
from theory import Model

pytestmark = pytest.mark.filterwarnings(
    "ignore::numerics.simulation.stationarity.NotStationaryWarning"
)

ROWS = pd.read_csv(Path(__file__).parents[1] / "reference" / "lattice.csv").to_dict("records")
CONTACT = Model(
    events=[
        {"rule": "A + empty -> A + A", "rate": "b", "radius": 1},
        {"rule": "A -> empty", "rate": 1},
    ],
    parameters={"b": 2},
)


@pytest.mark.parametrize(
    "row",
    [r if k in (1, 5) else pytest.param(r, marks=pytest.mark.slow) for k, r in enumerate(ROWS)],
)
def test_the_authors_densities(row):
    values = {name: row[name] for name in list(row)[:6]}
    start = {state: row[f"start_{state}"] for state in ("n1", "n2")}
    options = {"size": 150, "time": 1000, "burn_in": 500, "replicates": 8, "seed": 1}
    runs = simulate("neighbourhood", values, engine="lattice", start=start, **options)
    error = np.hypot(runs.standard_error.values, [row["n1_se"], row["n2_se"]])
    assert (abs(runs.ensemble_mean - [row["n1"], row["n2"]]) <= 3.5 * error).all()


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("neighbourhood", {f"sigma_{name}": 49 for name in ("b", "11", "22", "12", "21")}),
        ("facilitation", {}),
    ],
)
def test_long_radii_and_none_give_the_mean_field(model, values):
    expected = simulate(model, values, engine="ode", time=20).ensemble_mean
    runs = simulate(model, values, engine="lattice", size=100, time=20, replicates=32, seed=1)
    assert (abs(runs.ensemble_mean - expected) < 4 * runs.standard_error).all()


def test_the_contact_process_dies_below_its_critical_point_and_lives_above():
    options = {"size": 64, "time": 600, "start": {"A": 1}, "replicates": 4, "seed": 1}
    found = phase_diagram(CONTACT, b=[1.58, 1.72], engine="lattice", **options)
    assert found["survival"].values.ravel().tolist() == [0, 1]


@pytest.mark.slow
def test_the_contact_process_decays_as_a_power_at_its_critical_point():
    """Density falls as t^-0.4505 at the critical point of directed percolation in a plane."""
    b = np.linspace(1.63, 1.67, 9)
    options = {"size": 300, "start": {"A": 1}, "replicates": 12, "seed": 1}
    density = lattice_snapshots(CONTACT, b=b, times=[100, 600], **options).mean(
        ["replicate", "y", "x"]
    )
    exponent = np.log(density[:, 0] / density[:, 1]) / np.log(6)
    assert np.polyval(np.polyfit(exponent, b, 2), 0.4505) == pytest.approx(1.6488, abs=0.003)
