import pytest

from numerics.tables.points import read_points
from theory import InputError, Model

MODEL = Model.from_toml(
    '[parameters]\nrate = 1\nn = 1\nKa = 1\nkA = 1\n[flow]\nN = "N*(rate*n - Ka*kA*N)"\n'
)


def test_case_is_forgiven_with_a_notice():
    points = read_points({"Rate": [2], "Ka": [3], "N": [4]}, MODEL, {})
    assert points.varied == {"rate": [2], "Ka": [3]}
    assert points.extra == {"N": ["4"]}
    assert "'Rate' is read as the parameter rate" in points.notices[0]


@pytest.mark.parametrize("table", [{"KA": [1]}, {"Rate": [1], "RATE": [2]}])
def test_a_doubtful_column_is_refused(table):
    with pytest.raises(InputError, match="could set"):
        read_points(table, MODEL, {})
