"""Work that is shared or left out changes no result, and results say what they rest on."""

from dataclasses import replace

import pytest
from click.testing import CliRunner

from numerics.cli import main
from numerics.engines.classifier.residents import Request
from numerics.engines.dispatch import classifier, regimes
from theory import Model


def test_one_community_has_the_rates_of_the_whole_map_of_the_means():
    law = {"over": "space", "distribution": "gamma", "mean": 3, "variance": 0.5}
    equations = {"x": "X*x/(1 + X*x + Y*y)", "y": "Y*y/(1 + X*x/2 + Y*y)"}
    request = Request.of(Model(map=equations, random={"X": law, "Y": law}), None, 3)
    (whole,) = (each for each in regimes(request) if each.species == ("x",))
    (alone,) = regimes(replace(request, residents=("x",)))
    assert alone.state == pytest.approx(whole.state)
    assert alone.rates == pytest.approx(whole.rates)


def test_a_shared_resting_state_follows_its_own_parameters():
    model = Model(
        map={"x": "R*x/(1 + x + y)", "y": "exp(E)*y/(1 + x + y)"},
        parameters={"R": 3, "m": 0.1},
        random={"E": {"over": "time", "distribution": "normal", "mean": "m", "variance": 0.1}},
    )
    answers = classifier(model).answers(R=[2, 2, 5], m=[0.1, 0.2, 0.2])
    assert [each.attractors[0].state["x"] for each in answers] == pytest.approx([1, 1, 4])


def test_the_text_says_what_was_sampled():
    assert "sampled" in CliRunner().invoke(main, ["classify", "lottery"]).stdout
    assert "sampled" not in CliRunner().invoke(main, ["classify", "lottery", "--set", "v=0"]).stdout
