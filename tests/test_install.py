"""The package installs outside the checkout, and runs its main job there."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_writes_a_report(source, tmp_path):
    def run(*command):
        environment = os.environ | {"SYMPATRY_CACHE": str(tmp_path / "cache"), "PYTHONPATH": ""}
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)

    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", ROOT)
        (package,) = tmp_path.glob("*.whl")
    venv.create(tmp_path / "env", with_pip=True)
    run(tmp_path / "env/bin/pip", "install", "-q", package)
    run(tmp_path / "env/bin/python", "-c", "import sympatry; sympatry.derive, sympatry.verify")
    run(tmp_path / "env/bin/sympatry", "analyze", "coral-standoff", "-o", "report.html")
    assert "canopy" in (tmp_path / "report.html").read_text(encoding="utf-8")
