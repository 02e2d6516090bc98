import json
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from numerics import load
from numerics.cli import main
from numerics.cli.output import print_json
from theory.model import Model

MODEL = str(Path(__file__).parents[1] / "plot" / "competition.toml")


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    words = [MODEL if word == "MODEL" else word for word in line.split()]
    return CliRunner().invoke(main, words, catch_exceptions=False)


def document(line):
    result = run(f"{line} --json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_models():
    assert "facilitation" in [item["name"] for item in document("models")]
    assert Model.from_toml(run("models facilitation").stdout) == Model.load("facilitation")


def test_derive():
    assert {"n1", "n2", "n1+n2"} <= set(document("derive MODEL")["conditions"])
    assert "n1 = 1\n" in run("derive MODEL").stdout
    assert r"\frac" in run("derive MODEL --latex").stdout


def test_classify_a_point():
    (item,) = document("classify MODEL --set a12=3/2")
    assert (item["outcome"], item["method"]) == ("n2", "exact")
    assert item["attractors"][0]["state"] == {"n1": 0, "n2": 1}
    assert "n1 and n2 coexist" in run("classify MODEL").stdout


def test_classify_a_table():
    Path("points.csv").write_text("site;a12;outcome;A21\n007;0,5;seen;9\nb;1,5;unseen;9\n")
    line = "classify MODEL --table points.csv --set a21=2"
    assert [(row["site"], row["input_outcome"], row["outcome"]) for row in document(line)] == [
        ("007", "seen", "n1"),
        ("b", "unseen", "n1|n2"),
    ]
    result = run(line)
    assert result.stdout.splitlines()[2] == "b,unseen,9,1.5,n1|n2,exact,"
    assert "Did you mean 'a21'" in result.stderr


def test_a_row_that_breaks_a_constraint_is_named():
    Path("points.csv").write_text("a12\n1\n2\n\n6\n3\n7\n")
    result = run("classify MODEL --table points.csv")
    assert result.exit_code == 2
    assert "points.csv, row 5" in result.stderr and "a12 <= 5" in result.stderr


def test_invade():
    rates = {(r["invader"], *r["residents"]): r["rate"] for r in document("invade MODEL --set r=2")}
    assert rates == pytest.approx({("n1",): 2, ("n2",): 1, ("n1", "n2"): 1, ("n2", "n1"): 0.75})
    assert "n2 invading n1: +0.75" in run("invade MODEL").stdout


def test_phase_data():
    found = document("phase MODEL --x a12=0:2:10 --y a21=0:2:6 -o out.nc --abundances")
    assert found["shares"] == dict.fromkeys(["n1", "n2", "n1+n2", "n1|n2"], 0.25)
    assert load("out.nc")["abundance"].shape[:2] == (6, 10)


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")]
)
def test_phase_pictures(suffix, start):
    assert run(f"phase MODEL --x a12 -o out.{suffix}").exit_code == 0
    assert Path(f"out.{suffix}").read_bytes().startswith(start)


def test_analyze():
    assert document("analyze MODEL --x a21=0:3:30 --y r --seed 7")["outcome"] == "n1+n2"
    assert "--seed 7" in Path("report.html").read_text()
    assert "--x a21=0:3:30 --y r=0.5:2" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("classify facilitaton", "facilitation"),
        ("classify missing.toml", "missing.toml"),
        ("classify MODEL --set a12", "NAME=VALUE"),
        ("classify MODEL --set A12=1", "Did you mean 'a12'"),
        ("classify MODEL --set a12=nan", "not a finite number"),
        ("classify MODEL --set r=1 --set r=2", "twice"),
        ("classify MODEL --table missing.csv", "missing.csv"),
        ("invade MODEL --set a12=6", "a12 <= 5"),
        ("derive MODEL --budget nan", "seconds"),
        ("phase MODEL --x a12=0-2", "LOW:HIGH"),
        ("phase MODEL --x a12 --y a12", "both --x and --y"),
        ("phase MODEL --x a12 --set a12=1", "both --set and --x"),
        ("phase MODEL --x a12=0:1:1e6 --y a21=0:1:1e6", "limit"),
        ("phase MODEL --engine abacus", "no engine"),
        ("phase MODEL -o out.jpg", ".png"),
        ("analyze MODEL -o nowhere/report.html", "no folder"),
        ("analyze MODEL -o .", "is a folder"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(line, message):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert not list(Path().iterdir())


def test_ctrl_c_exits_cleanly(monkeypatch):
    def interrupt(source):
        raise KeyboardInterrupt

    monkeypatch.setattr(Model, "load", interrupt)
    result = run("classify MODEL")
    assert (result.exit_code, result.stderr) == (130, "Interrupted.\n")


def test_json_is_strict(capsys):
    print_json([{"rate": float("-inf")}])
    assert json.loads(capsys.readouterr().out) == [{"rate": None}]


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["phase", "--help"], {"numpy", "sympy"}),
        (["classify", MODEL], {"xarray", "pandas", "matplotlib"}),
    ],
)
def test_commands_import_only_what_they_need(words, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "numerics.cli", *words]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "click" in imported and not imported & unwanted
