import os
import subprocess
import sys

import pytest

from numerics.compile.sources import cached_source
from numerics.core.jit import fingerprint, store

SCRIPT = """
import numpy as np
from numerics.engines.classifier.screening import relabel
out = np.zeros(2, np.uint16)
relabel(np.array([1, 0], np.uint16), np.array([7, 9], np.uint16), out)
print(out, sum(relabel.stats.cache_hits.values()))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SYMPATRY_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def start():
    return subprocess.Popen([sys.executable, "-c", SCRIPT], stdout=subprocess.PIPE, text=True)


def test_two_processes_share_the_cache_and_damage_costs_only_time(folder):
    for process in [start(), start()]:
        assert process.communicate()[0].startswith("[9 7]")
    assert start().communicate()[0] == "[9 7] 1\n"
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:-100])
    assert start().communicate()[0] == "[9 7] 0\n"


def test_source_is_generated_once(folder):
    assert cached_source("key", lambda: "first") == "first"
    assert cached_source("key", lambda: "second") == "first"


def test_an_entry_under_another_name_is_not_read(folder):
    store.write("a", b"1")
    store.write("b", b"2")
    first, second = folder.iterdir()
    second.write_bytes(first.read_bytes())
    assert None in (store.read("a"), store.read("b"))


def test_a_cache_that_cannot_be_written_is_passed_over(folder, monkeypatch):
    folder.write_text("a file where the folder should be")
    assert cached_source("key", lambda: "source") == "source"
    folder.unlink()

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "replace", refuse)
    assert cached_source("key", lambda: "source") == "source"
    assert not list(folder.iterdir())


def test_a_constant_in_a_callee_is_part_of_the_key(monkeypatch):
    from numerics.engines.classifier import kernels, spectrum

    before = fingerprint.of_function(kernels.settle_points.py_func)
    monkeypatch.setattr(spectrum, "_MARGIN", 0.1)
    assert fingerprint.of_function(kernels.settle_points.py_func) != before
