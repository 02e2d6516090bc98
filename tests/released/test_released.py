"""Programs written against a release keep working. `interface.py` recorded each release."""

import importlib
import json
from pathlib import Path

import pytest

from tests.released import interface

RECORD = json.loads((Path(__file__).parent / "7111b3e.json").read_text(encoding="utf-8"))


def assert_accepts(now, then):
    """Assert that every call of the old signature is a call of the new one."""
    old, new = ([each.split(":") for each in listed] for listed in (then, now))
    by_position = [[name for name, kind, _ in x if "POSITIONAL" in kind] for x in (old, new)]
    assert by_position[1][: len(by_position[0])] == by_position[0]
    named = {name for name, kind, _ in old if kind in ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD")}
    assert named <= {name for name, kind, _ in new if "KEYWORD" in kind}
    assert {kind for _, kind, _ in old if "VAR" in kind} <= {kind for _, kind, _ in new}
    needed = [
        {name for name, kind, need in x if need == "needed" and "VAR" not in kind}
        for x in (old, new)
    ]
    assert needed[1] <= needed[0]


@pytest.mark.parametrize("path", RECORD["names"])
def test_names_and_arguments(path):
    module, _, name = path.rpartition(".")
    then = RECORD["names"][path]
    now = interface.describe(getattr(importlib.import_module(module), name))
    if isinstance(then, list):
        assert_accepts(now, then)
    elif then:
        assert then.keys() - now.keys() == set()
        for member in filter(then.get, then):
            assert_accepts(now[member], then[member])


def test_flags():
    now = interface.flags()
    assert {name: set(old) - set(now[name]) for name, old in RECORD["flags"].items()} == {
        name: set() for name in RECORD["flags"]
    }


@pytest.mark.parametrize("command", RECORD["json"])
def test_json_keys(command):
    assert set(RECORD["json"][command]) - set(interface.json_keys(command)) == set()
