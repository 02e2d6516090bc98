import pytest

from numerics.data.cells import parse_number
from numerics.data.tables import read_table
from theory.errors import InputError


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
