import pytest

from numerics.core.files import replacing


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    target = tmp_path / "out.nc"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(target) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]
