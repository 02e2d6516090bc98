"""Every public type of result meets the protocol."""

import copy
import inspect
import json
import re
from dataclasses import replace
from functools import cache

import pytest
import xarray as xr
from PIL import Image

import numerics
import sympatry
from numerics.core.options import Options
from numerics.results.formats import FORMAT_VERSION, json_text, offscreen_axes
from numerics.results.result import Provenance, Result
from theory.errors import InputError

LATTICE = {"size": 24, "replicates": 2, "seed": 1}
HOSTILE = "<script>$x^$"


@cache
def fitted():
    model = sympatry.Model(map={"N": "R*N"}, parameters={"R": 1.5})
    data = {"year": [0, 1, 2, 3], "count": [1, 2.1, 3.9, 8.2]}
    return sympatry.fit(model, data, time="year", observe={"N": "count"}, starts=1)


EXAMPLES = {
    "Assembly": lambda: sympatry.assembly("lotka-volterra", alpha12=(0, 2), draws=50, seed=1),
    "ClaimResult": lambda: sympatry.check_claim("facilitation", lambda p: p["c1"] > p["d1"]),
    "CoastHistory": lambda: sympatry.coast_history("turbulent-coast", time=3, seed=1),
    "DispersalMoments": lambda: sympatry.estimate_moments("turbulent-coast", years=10, seed=1),
    "Fit": fitted,
    "InvasionGraph": lambda: sympatry.invasion_graph("lotka-volterra"),
    "MeasuredPressure": lambda: sympatry.measured_pressure(
        "neighbourhood", times=[0, 1], **LATTICE
    ),
    "Mechanisms": lambda: sympatry.mechanisms("lottery", "N1", ["N2"]),
    "NicheDifferences": lambda: sympatry.niche_differences("lotka-volterra"),
    "OutcomeShares": lambda: sympatry.outcome_shares("lotka-volterra", {"alpha12": [0.5, 1.5]}),
    "PairClosure": lambda: sympatry.pair_closure(
        "neighbourhood", sigma_b=1, start={"n1": 0.2, "n2": 0}
    ),
    "PhaseDiagram": lambda: sympatry.phase_diagram("facilitation", f=(0, 1, 9)),
    "PossibleOutcomes": lambda: sympatry.outcomes("lotka-volterra"),
    "Profile": lambda: sympatry.profile(fitted(), "R", [1.5, 2, 2.5]),
    "Simulation": lambda: sympatry.simulate("facilitation", time=2, size=200, seed=1),
    "SpatialMechanism": lambda: sympatry.spatial_mechanism(
        "neighbourhood", sigma_21=1, size=50, burn_in=50, branches=2, replicates=8, seed=1
    ),
    "Verification": lambda: sympatry.verify("lotka-volterra", only=["equilibria"], effort=0.02),
}
# Public functions also return xarray's own types, Axes, and these, which are not results.
OTHER_TYPES = {"Analysis", "Classifier", "Table"}


@cache
def example(name):
    return EXAMPLES[name]()


def test_every_type_that_a_public_function_returns_is_covered():
    returned = set()
    for function in filter(inspect.isfunction, (getattr(numerics, n) for n in numerics.__all__)):
        function = inspect.unwrap(function)
        hint = function.__annotations__["return"]
        hint = function.__globals__.get(hint) if isinstance(hint, str) else hint
        if inspect.isclass(hint) and hint.__module__.startswith("numerics."):
            returned.add(hint.__name__)
    assert returned - OTHER_TYPES == set(EXAMPLES)


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_file_holds_the_result_and_its_provenance(name, tmp_path):
    result = example(name)
    assert isinstance(result, Result) and type(result).__name__ == name
    provenance = json.loads(json_text(result.provenance.to_json()))
    assert sympatry.Model.from_toml(provenance["model"]).states
    assert provenance["method"] and provenance["versions"]["sympatry"]
    result.save(tmp_path / "result.json")
    expected = json.loads(json_text(result.to_json())) | {"provenance": provenance}
    assert json.loads((tmp_path / "result.json").read_text()) == expected
    if ".nc" in result.suffixes():
        result.save(tmp_path / "result.nc")
        loaded = sympatry.load(tmp_path / "result.nc")
        assert loaded.equals(result.to_dataset())
        assert loaded.attrs["format_version"] == FORMAT_VERSION
        assert Provenance.from_attrs(loaded.attrs).seed == result.provenance.seed
    if ".png" in result.suffixes():
        result.save(tmp_path / "result.png")
        with Image.open(tmp_path / "result.png") as picture:
            assert json.loads(picture.info["Description"]) == provenance
    with pytest.raises(InputError, match="end the file name"):
        result.save(tmp_path / "result.txt")


@pytest.mark.parametrize("name", EXAMPLES)
def test_pictures_and_pages_say_what_it_rests_on_as_text(name, monkeypatch):
    result = copy.copy(example(name))
    marked = replace(result.provenance, rests_on=(HOSTILE,))
    monkeypatch.setattr(type(result), "provenance", property(lambda _: marked), raising=False)
    if isinstance(result, xr.Dataset):
        result.attrs["rests_on"] = json.dumps(marked.rests_on)
    page = result._repr_html_()
    assert "&lt;script&gt;" in page and "<script>" not in page
    plots = [each for each in dir(type(result)) if re.fullmatch(r"plot(_\w+)?", each)]
    for plot in plots if ".png" in result.suffixes() else []:
        ax = getattr(result, plot)(ax=offscreen_axes())
        assert r"<script>\$x^\$" in ax.get_title() + ax.get_title("right"), plot


def test_runs_without_the_attribute_say_what_they_rest_on():
    with pytest.warns(UserWarning, match="map of the means"):
        runs = sympatry.simulate("turbulent", engine="ode", time=2)
    del runs.attrs["rests_on"]
    assert runs.provenance.rests_on == ("map of the means, expanded to order 2",)


@pytest.mark.parametrize("wrong", [{"seed": -1}, {"seed": 1.5}, {"threads": 0}, {"threads": True}])
def test_options_are_checked(wrong):
    with pytest.raises(InputError, match=f"{next(iter(wrong))} is"):
        Options(**{"seed": 1} | wrong)
