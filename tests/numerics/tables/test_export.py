import csv
import io

import pytest

from numerics.tables.export import write_csv


@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        *((text, f"'{text}") for text in ("=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "-1+2")),
        ("a;=1+1", "a;'=1+1"),
        *((text, text) for text in ("-0.5", "n1+n2", 'a, "b"', "")),
        (-2.5, "-2.5"),
    ],
)
def test_text_cannot_become_a_formula(cell, shown):
    assert list(csv.reader(io.StringIO(write_csv([[cell, 1]])))) == [[shown, "1"]]
