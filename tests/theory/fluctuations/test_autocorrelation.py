"""The small-noise expansion with autocorrelated draws, against runs in plain NumPy."""

import numpy as np
import pytest

from theory.derived.temporal import TemporalDerivation
from theory.errors import NotDerivedError
from theory.model import Model

VARIANCE = 1e-4  # so that the terms left out are far below the error of the runs
EQUATIONS = {
    "N": "3*N*exp(E)/(1 + 2*N)",
    "M": "M*(0.5 + 0.5*exp(2*F)/N)",
    "J": "0.7*exp(2*F)*A/N",
    "A": "0.6*A + 0.5*J",
}


def community(**random):
    species = {"N": ["N"], "M": ["M"], "plant": ["J", "A"]}
    return Model(map=EQUATIONS, species=species, random=random)


def simulated(phi, correlation):
    """Return the resident's mean and the two invaders' rates, and their standard errors."""
    rng, runs, burn_in, steps = np.random.default_rng(0), 200, 100, 1500
    covariance = VARIANCE * np.array([[1, correlation], [correlation, 1]])
    root = np.linalg.cholesky(covariance * (1 - np.outer(phi, phi)))
    z, n, share, total = np.zeros((2, 2 * runs)), np.ones(2 * runs), 0.4, np.zeros((3, 2 * runs))
    for step in range(burn_in + steps):
        new = root @ rng.standard_normal((2, runs))
        z = np.array(phi)[:, None] * z + np.hstack([new, -new])
        good = np.exp(2 * z[1]) / n
        young, adults = 0.7 * good * (1 - share), 0.6 * (1 - share) + 0.5 * share
        if step >= burn_in:
            total += [n, np.log(0.5 + 0.5 * good), np.log(young + adults)]
        n, share = 3 * n * np.exp(z[0]) / (1 + 2 * n), young / (young + adults)
    pairs = (total[:, :runs] + total[:, runs:]) / (2 * steps)  # of runs with opposite draws
    return pairs.mean(axis=1), pairs.std(axis=1) / np.sqrt(runs)


@pytest.mark.parametrize("phi", [(0.7, 0.4), (-0.5, -0.5)])
def test_rates_agree_with_runs(phi):
    def expanded(phi):
        law = {"over": "time", "mean": 0, "variance": VARIANCE}
        second = law | {"autocorrelation": phi[1], "correlation": {"E": 0.6}}
        derived = TemporalDerivation(community(E=law | {"autocorrelation": phi[0]}, F=second))
        rates = [derived.invasion_rate(name, "N") for name in ("M", "plant")]
        return np.array([derived.equilibrium("N")["N"], *rates], dtype=float)

    runs, error = simulated(phi, 0.6)
    assert (np.abs(expanded(phi) - runs) < 4 * error).all()
    assert (np.abs(expanded((0, 0)) - runs) > 8 * error)[[0, 2]].all()


def test_years_in_turn_are_not_taken_for_independent_ones():
    law = {"over": "time", "values": [-0.1, 0.1], "order": "cycle"}
    with pytest.raises(NotDerivedError, match="come in turn"):
        TemporalDerivation(community(E=law, F=law)).invasion_rate("M", "N")
