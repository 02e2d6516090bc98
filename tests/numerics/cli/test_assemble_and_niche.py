import json

import pytest
from click.testing import CliRunner

from numerics.cli import main
from numerics.cli.assemble import _law


def run(line, *more):
    return CliRunner().invoke(main, [*line.split(), *map(str, more)], catch_exceptions=False)


def test_assemble(tmp_path):
    line = "assemble lotka-volterra --draw alpha12 --draw alpha21=0:4 --draws 1e4 --seed 0"
    found = json.loads(run(f"{line} --community N1+N2 --json -o", tmp_path / "a.svg").stdout)
    assert (found["drawn"], found["draws"], found["outside"]) == (["alpha12", "alpha21"], 10_000, 0)
    assert found["outcomes"][0]["probability"] == pytest.approx(1 / 8, abs=0.014)
    assert "N1+N2 attracts" in (tmp_path / "a.svg").read_text()
    assert "N1|N2: 0.3" in run(line).stdout


@pytest.mark.parametrize("kind", ["normal", "lognormal", "gamma"])
def test_a_law_has_the_stated_mean_and_deviation(kind):
    law = _law("", f"{kind}:2:0.5")
    assert (law.mean(), law.std()) == pytest.approx((2, 0.5))


@pytest.mark.parametrize("convention", ["spaak", "chesson"])
def test_niche(convention, tmp_path):
    line = f"niche lotka-volterra --set alpha12=0.4 --set alpha21=0.9 --convention {convention}"
    found = json.loads(run(f"{line} --json -o", tmp_path / "n.svg").stdout)
    assert found["convention"] == convention
    assert [each["niche"] for each in found["species"]] == pytest.approx([0.4, 0.4])
    assert "niche difference" in (tmp_path / "n.svg").read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("assemble ricker --draw r1=beta:1:2", "write a distribution as"),
        ("assemble ricker --draw r1=gamma:0:2", "positive numbers"),
        ("assemble ricker --draw r1=1:2 --set r1=1", "given twice"),
        ("assemble ricker --draw r11", "Did you mean"),
        ("assemble ricker -o out.txt", "end the file name"),
        ("niche may-leonard --convention chesson", "two species"),
    ],
)
def test_bad_input(line, words):
    result = run(line)
    assert result.exit_code == 2
    assert words in result.stderr
