"""Keep tests and examples out of the user's cache, folders and screen."""

import os
from pathlib import Path

import pytest

# Set before any import, and inherited by every process that a test starts. The folder lasts
# between runs, as its entries are named by the code that made them.
os.environ["SYMPATRY_CACHE"] = os.environ.get("SYMPATRY_TEST_CACHE") or str(
    Path(__file__).parent / ".pytest_cache" / "sympatry"
)
os.environ["MPLBACKEND"] = "Agg"

collect_ignore = ["numerics/cli/__main__.py"]


@pytest.fixture(autouse=True)
def _examples_write_to_a_scratch_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
