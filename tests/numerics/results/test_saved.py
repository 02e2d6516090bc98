import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from scipy import stats

from numerics import assembly, load
from numerics.core.files import replacing
from theory.errors import InputError

FIXTURES = Path(__file__).parents[2] / "fixtures" / "format-1"
MODEL = FIXTURES / "events.toml"

# A command that only saves, so that the result is the one file to meet the limit of 4,000 bytes.
LIMITED = """
import resource, sys
from numerics import load
from numerics.cli import main
result = load(sys.argv[1])
main.command("save")(lambda: result.save(sys.argv[2]))
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
main(["save"])
"""


@pytest.mark.parametrize("name", ["classified", "simulated", "simulation"])
def test_a_result_and_its_slices_save_again(name, tmp_path):
    whole = load(FIXTURES / f"{name}.nc")
    for result in (whole, whole.isel(a=1, b=2, replicate=0, missing_dims="ignore")):
        result.save(tmp_path / "again.NC")
        assert load(tmp_path / "again.NC").identical(result)


def test_an_assembly_saves_its_estimates_and_its_picture(tmp_path):
    found = assembly(MODEL, a=stats.gamma(2, scale=0.5), b=(-1, 9), community="A", draws=200)
    found.save(tmp_path / "a.nc")
    found.save(tmp_path / "a.svg")
    saved = load(tmp_path / "a.nc")
    assert saved.identical(found.to_dataset())
    assert saved["high"].sel(outcome="attracts") == found.attracts().high
    assert saved["count"].sum() + saved.attrs["outside"] == 200
    assert (saved.attrs["community"], saved.attrs["seed"]) == ("A", found.seed)
    laws = {"a": "gamma(2, scale=0.5)", "b": "-1.0:9.0"}
    assert json.loads(saved.attrs["distributions"]) == laws
    assert "<svg" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("attrs", "message"),
    [
        ({"format_version": 2, "kind": "new"}, "Upgrade"),
        ({"format_version": "one"}, "not a result"),
        ({"kind": "map"}, "not a result"),
        ({"model": 3}, "not a result"),
    ],
)
def test_foreign_files_are_refused(attrs, message, tmp_path):
    foreign = xr.load_dataset(FIXTURES / "assembly.nc").assign_attrs(attrs)
    foreign.to_netcdf(tmp_path / "x.nc", engine="h5netcdf")
    with pytest.raises(InputError, match=message):
        load(tmp_path / "x.nc")


@pytest.mark.parametrize("length", [0, 100, 10_000])
def test_a_file_cut_short_is_refused(length, tmp_path):
    (tmp_path / "x.nc").write_bytes((FIXTURES / "simulation.nc").read_bytes()[:length])
    with pytest.raises(InputError, match="damaged"):
        load(tmp_path / "x.nc")


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="no file"):
        load(tmp_path / "x.nc")


def test_a_result_that_could_not_be_loaded_is_not_saved(tmp_path):
    runs = load(FIXTURES / "simulation.nc")
    runs.attrs.clear()
    with pytest.raises(InputError, match="keep_attrs"):
        runs.save(tmp_path / "x.nc")
    assert not list(tmp_path.iterdir())


def test_a_disk_that_is_full_at_the_sync_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    target = tmp_path / "out.nc"
    target.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"), replacing(target) as scratch:
        scratch.write_text("new")
    assert (target.read_text(), list(tmp_path.iterdir())) == ("old", [target])


@pytest.mark.skipif(sys.platform == "win32", reason="no limits on file size")
def test_a_failed_write_is_an_error_that_keeps_the_old_file(tmp_path):
    target = tmp_path / "out.nc"
    load(FIXTURES / "classified.nc").save(target)
    earlier = target.read_bytes()
    command = [sys.executable, "-B", "-c", LIMITED, FIXTURES / "simulation.nc", target]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 2
    assert run.stderr.startswith(f"Error: Cannot write {target}: File too large.")
    assert len(run.stderr.splitlines()) == 1
    assert (target.read_bytes(), list(tmp_path.iterdir())) == (earlier, [target])
