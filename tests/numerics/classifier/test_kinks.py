"""Models with min, max and abs take the exact path, except on a kink."""

import numpy as np
import pytest

from numerics import classifier
from theory import Model

HARVEST = Model(flow={"N": "N*(1 - N/K) - max(0, N - T)"}, parameters={"K": 4, "T": 1})


def test_each_side_of_a_kink_is_exact():
    found = classifier(HARVEST)(T=[1, 2.25, 5], abundances=True)
    assert (found.method == "exact").all()
    assert found.abundance.ravel() == pytest.approx([2, 3, 4])


def test_an_equilibrium_on_a_kink_is_listed_once_and_judged_by_runs():
    classify = classifier(HARVEST)
    (point,) = [each for each in classify.equilibria(T=4) if each.species]
    assert point.state["N"] == pytest.approx(4)
    answer = classify.at(T=4)
    assert (answer.outcome, answer.method) == ("N", "simulated")


def test_essential_resources_need_no_search():
    supply = np.linspace(0.07, 5, 30)
    found = classifier("essential-resources")(S1=supply[:, None], S2=supply)
    assert (found.method == "exact").all()
    assert set(found.outcome.ravel()) == {"none", "first", "second", "first+second"}
