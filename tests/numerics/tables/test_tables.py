import math
from datetime import date

import openpyxl
import pandas as pd
import pytest

from theory.errors import InputError
from theory.model.tables.cells import parse_number
from theory.model.tables.tables import read_table


@pytest.fixture
def table(tmp_path):
    def read(content):
        path = tmp_path / "points.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "a,b\n0.5,2\n1.25,-3\n",
        "\ufeffa,b\r\n0.5,2\r\n1.25,-3",
        "a,b\r0.5,2\r1.25,-3\r",
        "a\tb\n0.5\t2\n1.25\t-3\n".encode("utf-16"),
        "a;b\n0,5;2\n1,250;-3\n",
        'a,b\n"0,5",2\n"1,25",-3\n',
        '\n a , "b",\n\n 0.5 , 2,\n,,\n1.25,−3,\n',
        "Plots, north side\na;b\n0.5;2\n1.25;-3\n",
        "a,b\n0.5,2\n1.25,-3\n".encode("utf-16-le"),
        "Côte nord\na,b\n0.5,2\n1.25,-3\n".encode("cp1252"),
        "Year,2020\na,b\n0.5,2\n# checked\n1.25,-3\n",
        "a  b\n0.5 2\n1.25 -3\n",
        "sep=;\na;b\n0.5;2\n1.25;-3\n",
        "# made by hand, in May\na,b\n1/2,2e0\n1.25,-3\n",
    ],
)
def test_saved_forms_read_alike(table, content):
    read = table(content)
    assert list(read.columns) == ["a", "b"]
    assert (read.numbers("a"), read.numbers("b")) == ([0.5, 1.25], [2, -3])


def test_one_column_with_decimal_commas(table):
    assert table("a\n0,5\n1,25\n").numbers("a") == [0.5, 1.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n\nNaN,2\n", "row 4, column 'a'.*not a finite"),
        ("a,b\n1e999,2\n", "row 2, column 'a'.*not a finite"),
        ("a,b\n,2\n", "row 2, column 'a'.*empty"),
        ("a,b\n0,5,2\n", "row 2 has 3 cells"),
        ("a,b\n1,2\n1\n", "row 3 has 1 cells"),
        ('a,b\n"1,250",2\n', "thousands"),
        ("a;b\n1.250;800\n", "thousands"),
        ("site,a\nx,0,5\ny,1,5\n", "row 2 has 3 cells"),
        (b"PK\x03\x04 cut short", "damaged"),
        ("a;b\n1.250;0,5\n", "thousands"),
        ('a,b\n1,"x\n2,y\n', "row 2: a quote"),
        ("a,a\n1,2\n", "two columns named 'a'"),
        ("1,2\n3,4\n", "column names"),
        ("a,b\n", "no data"),
        ("", "no data"),
        ("aa,b\n1,2\n", "Did you mean 'aa'"),
    ],
)
def test_faults_are_placed(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content).numbers("a")


@pytest.mark.parametrize("text", ["inf", "1_0", "1/0", "1/2/3", "", "0x10"])
def test_only_plain_numbers_parse(text):
    assert parse_number(text) is None


@pytest.mark.parametrize("header", ['"","a","b"', '"a","b"'])
def test_r_row_names_and_missing_values(table, header):
    read = table(f'{header}\n"1",0.5,NA\n"2",7,2\n')
    assert read.numbers("a") == [0.5, 7]
    assert read.numbers("b", missing=True) == pytest.approx([math.nan, 2], nan_ok=True)


@pytest.mark.parametrize("cell", ["1,250.5", "1.250,5", "1\xa0250,5"])
def test_thousands_beyond_doubt(table, cell):
    assert table(f"a\tb\n{cell}\t1\n").numbers("a") == [1250.5]


def test_case_is_forgiven_but_never_merges_names(table):
    read = table("N,n,Day Count,ab,AB\n1,2,3,4,5\n")
    assert [read.numbers(name) for name in ("N", "n", "daycount")] == [[1], [2], [3]]
    with pytest.raises(InputError, match="'ab' or 'AB'"):
        read.find("Ab")


@pytest.mark.parametrize(
    "cells",
    [
        "2024-03-01|2024-02-20",
        "2024-03-01T06:00Z|2024-02-20T07:00+01:00",
        "01/03/2024|20/02/2024",
        "3/1/2024 6:00 AM|2/20/2024 6:00 AM",
        "11.03.2024|01.03.2024",
        "1-Mar-24|20-Feb-24",
        "March 1, 2024|February 20, 2024",
    ],
)
def test_dates_are_days_since_the_earliest(cells):
    assert read_table({"t": cells.split("|")}).times("t") == [10, 0]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("01/02/2024|01/03/2024", "could be 01 February 2024 or 02 January 2024"),
        ("20240131|20240201", "a date or a number"),
        ("2024-01-31|2024-02-30", "row 2.*not a date"),
        ("1-Mar-65|1-Mar-75", "century"),
        ("1|2|soon", "row 3.*not a finite number"),
    ],
)
def test_doubtful_times_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        read_table({"t": cells.split("|")}).times("t")


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Plots"], [], ["day", "a", "b"], [date(2024, 1, 1), 1.125, "=1+1"], [date(2024, 1, 4)]]
    for row in rows:
        book.active.append(row)
    book.create_sheet("notes").append(["wet"])
    book.save(tmp_path / "plots.xlsx")
    read = read_table(tmp_path / "plots.xlsx")
    assert read.times("day") == [0, 3]
    assert read.numbers("a", missing=True) == pytest.approx([1.125, math.nan], nan_ok=True)
    assert "'notes'" in read.notices[0] and "row 1" in read.notices[1]
    with pytest.raises(InputError, match=r"row 4.*formula"):
        read.numbers("b", missing=True)


def test_a_data_frame_keeps_its_index_and_every_digit():
    days = pd.DatetimeIndex(["2024-01-01", "2024-01-03"], name="day")
    read = read_table(pd.DataFrame({"a": [0.1 + 0.2, None]}, days))
    assert read.times("day") == [0, 2]
    assert read.columns["a"] == ["0.30000000000000004", ""]
