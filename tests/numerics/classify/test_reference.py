"""Outcomes against tables that were computed by long trajectories and multi-start root finding."""

import csv
from pathlib import Path

import pytest

from numerics import classifier

FOLDER = Path(__file__).parents[2] / "reference" / "outcomes"
NAMES = [
    "facilitation",
    "neighbourhood",
    "coral-standoff",
    "coral-reversal",
    "coral-hierarchical",
    "annual-plants",
    "allee",
]


@pytest.mark.parametrize("name", NAMES)
def test_every_row_is_right(name):
    rows = list(csv.DictReader((FOLDER / f"{name}.csv").read_text().splitlines()))
    classify = classifier(FOLDER / f"{name}.toml")
    varied = [column for column in rows[0] if column in classify.model.parameters]
    found = classify({column: [float(row[column]) for row in rows] for column in varied})
    assert found.outcome.tolist() == [row["expected"] for row in rows]
    assert found.fluctuates.tolist() == [row["fluctuates"] == "yes" for row in rows]
