"""Every command on every kind of model: it works, or is refused by the one shared message."""

import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from numerics.cli import main
from theory import Model

MODELS = Path(__file__).parent / "faults" / "models"
REFERENCE = Path(__file__).parent / "reference"
KINDS = {
    "flow": "lotka-volterra",
    "map": "annual-plants",
    "events": "neighbourhood",
    "frequencies": "hawk-dove",
    "full-sites": "two-strains",
    "quotas": str(MODELS / "quota.toml"),
    "over-space": str(MODELS / "patchy.toml"),
    "moments-only": "turbulent",
    "over-time": "lottery",
    "seasonal-flow": str(REFERENCE / "seasons" / "serial-transfer.toml"),
    "seasonal-map": str(REFERENCE / "seasons" / "two-broods.toml"),
    "seasonal-events": str(REFERENCE / "seasons" / "summer-sites.toml"),
    "random-flow": str(REFERENCE / "random" / "switching.toml"),
}
AXES = "--x {x}:3 --y {y}:3"
COMMANDS = {
    "analyze": f"analyze {AXES} --verify 0 -o report.html",
    "assemble": "assemble --draws 20 --seed 1",
    "classify": "classify",
    "derive": "derive",
    "derive-space": "derive --space",
    "fit": "fit series.csv --time t --observe {state}=n --free {parameter} --starts 1",
    "graph": "graph",
    "invade": "invade",
    "mechanisms": "mechanisms --invader {species}",
    "niche": "niche",
    "outcomes": "outcomes --effort 0.05",
    "phase": f"phase {AXES}",
    "phase-closure": f"phase {AXES} --engine closure",
    "simulate-ode": "simulate --engine ode --time 4 --seed 1",
    "simulate-gillespie": "simulate --engine gillespie --time 4 --seed 1",
    "simulate-lattice": "simulate --engine lattice --size 24 --time 4 --seed 1",
    "simulate-coast": "simulate --engine coast --size 8 --time 4 --seed 1",
    "verify": "verify --only conditions --only floquet --only years --effort 0.01",
}
REFUSAL = re.compile(r"^Error: .+ needs .+, and this model .+\.", re.MULTILINE)

CONSTANT = {"flow", "map", "events", "frequencies", "full-sites", "quotas"}
ON_SITES = {"events", "full-sites"}
OVER_SPACE = {"over-space", "moments-only"}
SEASONAL = {"seasonal-flow", "seasonal-map", "seasonal-events"}
# The kinds that a command takes, where that is not all of them.
TAKES = {
    "derive-space": ON_SITES,
    "fit": CONSTANT | SEASONAL,
    "mechanisms": OVER_SPACE | SEASONAL | {"over-time", "random-flow"},
    "niche": {"flow", "map", "events", "quotas"} | OVER_SPACE,
    "outcomes": CONSTANT,
    "phase-closure": ON_SITES,
    "simulate-lattice": ON_SITES,
    "simulate-coast": {"over-space"},
}


def words(command, source):
    model = Model.load(source)
    x, y = (
        f"{name}={float(low)}:{float(high)}" for name, (low, high) in [*model.ranges.items()][:2]
    )
    names = {"x": x, "y": y, "parameter": next(iter(model.ranges)), "species": [*model.species][-1]}
    name, *rest = COMMANDS[command].format(state=model.states[-1], **names).split()
    return [name, source, *rest, "--json"]


def test_every_command_that_takes_a_model_is_listed():
    assert {line.split()[0] for line in COMMANDS.values()} == main.commands.keys() - {
        "models",
        "pattern",
    }


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("kind", KINDS)
def test_it_works_or_is_refused_in_the_shared_words(kind, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("series.csv").write_text("t,n\n" + "".join(f"{t},{0.2 + t / 50}\n" for t in range(12)))
    result = CliRunner().invoke(main, words(command, KINDS[kind]), catch_exceptions=False)
    if kind in TAKES.get(command, KINDS):
        assert result.exit_code == 0, result.stderr
        assert json.loads(result.stdout)
    else:
        assert result.exit_code == 2
        assert REFUSAL.search(result.stderr), result.stderr
