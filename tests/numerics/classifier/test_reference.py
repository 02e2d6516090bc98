"""Outcomes against tables that were computed by long trajectories and multi-start root finding."""

import csv
from pathlib import Path

import pytest

from numerics import classifier

FOLDER = Path(__file__).parents[2] / "reference"
MODELS = sorted([*FOLDER.glob("outcomes/*.toml"), *FOLDER.glob("hard/*.toml")])
# Here a cycle surrounds a stable equilibrium, which only the thorough search promises to find.
NEED_THOROUGH = {"group-defence"}


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def check(path, thorough):
    rows, classify = rows_of(path.with_suffix(".csv")), classifier(path, thorough=thorough)
    varied = [column for column in rows[0] if column in classify.model.parameters]
    found = classify({column: [float(row[column]) for row in rows] for column in varied})
    assert found.outcome.tolist() == [row["expected"] for row in rows]
    assert found.fluctuates.tolist() == [row["fluctuates"] == "yes" for row in rows]


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_every_row_is_right(path):
    check(path, thorough=path.stem in NEED_THOROUGH)


@pytest.mark.slow
@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_the_thorough_search_invents_nothing(path):
    check(path, thorough=True)


@pytest.mark.parametrize("row", rows_of(FOLDER / "hard/invasion.csv"), ids=lambda row: row["model"])
def test_invasion_rates_are_averages_along_the_attractor(row):
    values = {k: float(v) for k, v in (item.split("=") for item in row["parameters"].split(";"))}
    rates = classifier(FOLDER / "hard" / f"{row['model']}.toml").invasion_rates(values)
    wanted = (row["invader"], row["residents"])
    (found,) = [each for each in rates if (each.invader, "+".join(each.residents)) == wanted]
    assert found.kind == "fluctuating"
    assert found.rate == pytest.approx(float(row["rate"]), abs=float(row["tolerance"]))
