"""`import sympatry`"""

import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest

import numerics
import sympatry
import theory

ROOT = Path(__file__).parents[1]
FUNCTIONS = [name for name in dir(sympatry) if inspect.isfunction(getattr(sympatry, name))]


def run(folder, program):
    (folder / "script.py").write_text(program)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, folder / "script.py"]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_it_has_every_public_name_once():
    assert sorted([*theory.__all__, *numerics.__all__]) == sorted(set(sympatry.__all__))
    assert (sympatry.derive, sympatry.verify) == (theory.derive, numerics.verify)
    with pytest.raises(AttributeError, match="no attribute 'derivation'"):
        _ = sympatry.derivation


def test_it_is_lazy(tmp_path):
    program = "import sys, sympatry; dir(sympatry); print({'sympy', 'numba'} & set(sys.modules))"
    assert run(tmp_path, program).stdout == "set()\n"


@pytest.mark.parametrize(
    ("hiding", "imported"),
    [("theory", "sympatry"), ("theory", "numerics"), ("numerics", "sympatry")],
)
def test_a_namesake_beside_the_script_is_named_and_not_run(tmp_path, hiding, imported):
    (tmp_path / f"{hiding}.py").write_text("print('ran')")
    result = run(tmp_path, f"import {imported}")
    assert result.stdout == ""
    assert f"{tmp_path / hiding}.py hides Sympatry's own package" in result.stderr


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_documents_itself(name):
    function = getattr(sympatry, name)
    text = inspect.getdoc(function)
    described = text.partition("Args:")[2]
    arguments = inspect.signature(function).parameters.values()
    assert [x.name for x in arguments if x.kind != x.VAR_KEYWORD and x.name not in described] == []
    assert ">>> " in text and ("Returns:" in text or "Yields:" in text or name == "sweeping")
