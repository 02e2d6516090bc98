import csv
from pathlib import Path

import pytest
import sympy

from theory import catalog
from theory.errors import InputError, LimitError
from theory.model import Model

REFERENCES = sorted((Path(__file__).parents[1] / "reference/outcomes").glob("*.toml"))


def test_every_reference_model_is_in_the_catalog():
    assert len(REFERENCES) == 9
    assert {path.stem for path in REFERENCES} < set(catalog.names())


@pytest.mark.parametrize("name", catalog.names())
def test_is_described_and_saves(name):
    model = Model.load(name)
    assert model.name and model.description and model.citation
    assert Model.from_toml(model.to_toml()) == model


@pytest.mark.parametrize("path", REFERENCES, ids=lambda path: path.stem)
def test_agrees_with_the_reference(path):
    model, reference = Model.load(path.stem), Model.load(path)
    for attribute in ("kind", "states", "species", "parameters"):
        assert getattr(model, attribute) == getattr(reference, attribute)
    # The catalog may add constraints, as on a fraction, if they admit every row.
    assert set(reference.constraints) <= set(model.constraints)
    for row in csv.DictReader(path.with_suffix(".csv").read_text().splitlines()):
        model.values({name: row[name] for name in row if name in model.parameters})
    for state in model.states:
        assert sympy.expand(model.equations[state] - reference.equations[state]) == 0
    if path.stem.startswith("coral"):
        assert model.events and not reference.events


@pytest.mark.parametrize("S", [1, 2, 3, 5, 20])
def test_facilitation_is_gouhier_eq_2(S):
    model = catalog.facilitation(S)
    N, c, d = (sympy.symbols(f"{letter}1:{S + 1}") for letter in "Ncd")
    f, free = sympy.Symbol("f"), 1 - sum(N)
    assert model.states == tuple(model.species) == tuple(map(str, N))
    assert list(model.parameters) == [*map(str, c + d), "f"]
    for i in range(S):
        open_to_it = sum(N[i + 1 :]) + (1 - f) * free if i < S - 1 else free
        displaced = sum(c[j] * N[j] for j in range(i)) * N[i]
        paper = c[i] * N[i] * open_to_it - d[i] * N[i] - displaced
        assert sympy.expand(model.equations[f"N{i + 1}"] - paper) == 0


def test_the_family_holds_the_two_species_model():
    assert catalog.facilitation(2).equations == Model.load("facilitation").equations


@pytest.mark.parametrize(
    ("S", "error"), [(0, InputError), (2.5, InputError), (True, InputError), (10**9, LimitError)]
)
def test_facilitation_needs_a_number_of_species(S, error):
    with pytest.raises(error):
        catalog.facilitation(S)
