import pandas as pd
import pytest

from numerics.tables.matrix import as_matrix, read_matrix
from theory import InputError


def read(tmp_path, text):
    (tmp_path / "A.csv").write_text(text)
    return read_matrix(tmp_path / "A.csv")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("1,0.5\n-2,3\n", "12"),
        ("1 0.5\n-2 3\n", "12"),
        ("1;0,5\n-2;3\n", "12"),
        ("1\t0,5\n-2\t3\n", "12"),
        ("a,b\n1,0.5\n-2,3\n", "ab"),
        ("a,1,0.5\nb,-2,3\n", "ab"),
        (",a,b\na,1,0.5\nb,-2,3\n", "ab"),
        ("species,b,a\na,0.5,1\nb,3,-2\n", "ab"),
        ('"b","a"\n"a",0.5,1\n"b",3,-2\n', "ab"),
        (",1,0\n0,0.5,1\n1,3,-2\n", "01"),
        ("Plots\n\n;B;A\na;0,5;1\nb;3;-2\n", "ab"),
        ("#sp,b,a\na,0.5,1\nb,3,-2\n", "ab"),
        ("# one long remark here\n1 0.5\n-2 3\n", "12"),
        ('"","a","b"\n"1",1,0.5\n"2",-2,3\n', "ab"),
        ('"2" "1"\n"1" 0.5 1\n"2" 3 -2\n', "12"),
        (",n,N\nN,0.5,1\nn,3,-2\n", "Nn"),
        ("sp,2,1\n1,0.5,1\n2,3,-2\n", "12"),
    ],
)
def test_layouts(tmp_path, text, names):
    matrix = read(tmp_path, text)
    assert matrix.names == tuple(names)
    assert matrix.values.tolist() == [[1, 0.5], [-2, 3]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("1,2,3\n4,5,6\n", "not square"),
        ("1,2\n3\n", "row 2"),
        ("1,NA\n3,4\n", "not a finite number"),
        (",a,b\na,1,2\nc,3,4\n", "no such column"),
        (",X2,X1\n1,1,2\n2,3,4\n", "no such column"),
        ("a,b,c\n5,2,3\n4,5,6\n", r"column 3 \('c'\) is extra"),
        (",a,b\na,1,2\nlost,0,0\nb,3,4\n", r"row 2 \('lost'\) is extra"),
        (",a,a\na,1,2\na,3,4\n", "repeated"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_a_data_frame_is_aligned():
    frame = pd.DataFrame([[0.5, 1], [3, -2]], index=["a", "b"], columns=["b", "a"])
    assert as_matrix(frame).values.tolist() == [[1, 0.5], [-2, 3]]


def test_a_data_frame_may_hold_its_names_in_a_column():
    frame = pd.DataFrame({"species": ["a", "b"], "b": [0.5, 3], "a": [1, -2]})
    assert as_matrix(frame).values.tolist() == [[1, 0.5], [-2, 3]]


def test_a_title_is_noticed(tmp_path):
    (notice,) = read(tmp_path, "Meadow\n1,2\n3,4\n").notices
    assert "row 1" in notice
