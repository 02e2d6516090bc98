"""One mechanism, and the same bits on one thread, many, a cluster, or after a kill."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections import Counter
from functools import partial

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from scipy import stats

import numerics
from numerics import sweeping
from numerics.cli import main
from numerics.core.jit import fingerprint
from numerics.parallel import checked_seed, chunks, cluster, identity, progress, run_chunks
from theory import InputError
from theory.errors import ClusterError, ExpansionWarning

GRID = {"c1": (0.1, 2, 5), "f": (0, 1, 4)}
LATTICE = {"size": 24, "replicates": 3, "seed": 1}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
JOBS = {
    "grid": lambda **t: numerics.phase_diagram(
        "facilitation", c1=(0, 2, 60), f=(0, 1, 60), abundances=True, **t
    ),
    "screened": lambda **t: numerics.phase_diagram(
        "facilitation", c1=(0, 2, 800), f=(0, 1, 800), **t
    ),
    "ensemble": lambda **t: numerics.simulate("facilitation", time=5, replicates=20, seed=1, **t),
    "simulated": lambda **t: numerics.phase_diagram(
        "facilitation", GRID, engine="gillespie", time=3, size=200, replicates=3, seed=1, **t
    ),
    "lattice": lambda **t: numerics.lattice_snapshots("neighbourhood", times=[2], **LATTICE, **t),
    "trajectories": lambda **t: numerics.trajectories(
        "facilitation", time=5, c1=np.linspace(0.1, 2, 100), **t
    ),
    "assembly": lambda **t: (
        numerics.assembly("facilitation", c1=stats.gamma(2), draws=4000, seed=1, **t).outcomes
    ),
    "series": lambda **t: numerics.phase_diagram(
        "lottery", mu=(-1, 1, 90), v=(0.1, 1, 90), order=2, **t
    ),
    "rates": lambda **t: numerics.phase_diagram("lottery", mu=(-1, 1, 6), v=(0.1, 1, 6), **t),
}
SLOW_COMMAND = "simulate facilitation --time 400 --size 100000 --replicates 64 --threads 1"
SLOW_CHUNKS = 8
# This saves from the first chunk on, names each chunk that it saves, and heeds Ctrl-C even if the
# tests run in the background.
EAGER_MAIN = """
import signal, sys
from numerics.cli import main
from numerics.parallel import checkpoint, chunks
signal.signal(signal.SIGINT, signal.default_int_handler)
chunks._BRIEF_SECONDS = -1
write = checkpoint.Checkpoint.write
def named(self, job, index, result):
    write(self, job, index, result)
    print(f"saved {job}-{index}.chunk", file=sys.stderr)
checkpoint.Checkpoint.write = named
main()
"""


def same(a, b):
    return a == b if isinstance(a, dict) else a.identical(b)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as local,
        distributed.Client(local, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(chunks, "_BRIEF_SECONDS", -1)


@pytest.fixture
def executors(monkeypatch):
    """The names of the executors that jobs have started."""
    used = set()

    def noting(name, executor, *arguments):
        used.add(name)
        return executor(*arguments)

    for name in ("on_threads", "on_cluster"):
        monkeypatch.setattr(chunks, name, partial(noting, name, getattr(chunks, name)))
    return used


@pytest.mark.parametrize("name", JOBS)
def test_threads_and_a_cluster_give_the_same_bits(name, client, executors):
    alone = JOBS[name](threads=1)
    assert not executors
    assert same(alone, JOBS[name](threads=3))
    assert executors == {"on_threads"}
    with sweeping(client):
        assert same(alone, JOBS[name]())
    assert "on_cluster" in executors


def test_a_job_survives_a_killed_worker(client):
    def job():
        return numerics.simulate("facilitation", time=60, size=50_000, replicates=64, seed=1)

    killed = []

    def kill_a_busy_worker():
        processes = client.run(os.getpid)
        while not (busy := [w for w, tasks in client.processing().items() if len(tasks) > 1]):
            time.sleep(0.005)
        os.kill(processes[busy[0]], signal.SIGKILL)
        killed.append(busy[0])

    threading.Thread(target=kill_a_busy_worker, daemon=True).start()
    with sweeping(client.scheduler.address):
        survived = job()
    assert killed and killed[0] not in client.nthreads()
    assert survived.identical(job())


@pytest.mark.parametrize("name", JOBS)
def test_every_job_resumes(name, tmp_path, eager, monkeypatch):
    folder = tmp_path / "saved"
    with pytest.raises(KeyboardInterrupt), sweeping(checkpoint=folder):
        first = JOBS[name](threads=1)
        raise KeyboardInterrupt
    assert len(list(folder.glob("*.chunk"))) > 1
    monkeypatch.setattr(chunks, "on_threads", lambda *_: chunks.nullcontext((None, 1)))
    with sweeping(checkpoint=folder):  # nothing can be submitted now
        assert same(first, JOBS[name](threads=2))
    assert not folder.exists()


@pytest.mark.parametrize(
    "change", [{"seed": 2}, {"c1": (0.1, 2.5, 5)}, {"d1": 0.25}, {"time": 4}, {"replicates": 4}]
)
def test_another_job_is_refused(change, tmp_path, eager):
    options = GRID | {"engine": "gillespie", "time": 3, "size": 200, "replicates": 3, "seed": 1}
    with pytest.raises(KeyboardInterrupt), sweeping(checkpoint=tmp_path):
        numerics.phase_diagram("facilitation", **options)
        raise KeyboardInterrupt
    before = sorted(tmp_path.iterdir())
    with (
        pytest.raises(InputError, match="another model, seed, grid"),
        sweeping(checkpoint=tmp_path),
    ):
        numerics.phase_diagram("facilitation", **options | change)
    assert sorted(tmp_path.iterdir()) == before


def test_a_checkpoint_of_other_code_is_refused(tmp_path, eager, monkeypatch):
    with pytest.raises(KeyboardInterrupt), sweeping(checkpoint=tmp_path):
        list(run_chunks(abs, range(3)))
        raise KeyboardInterrupt
    monkeypatch.setattr(identity, "CODE", "edited")
    with pytest.raises(InputError, match="version of the code"), sweeping(checkpoint=tmp_path):
        list(run_chunks(abs, range(3)))


def test_the_hash_of_the_code_sees_an_edit_but_not_a_move_or_line_ends(tmp_path, monkeypatch):
    hashes = []
    for place, text in enumerate([b"a = 1\n", b"a = 1\r\n", b"a = 2\n"]):
        (folder := tmp_path / str(place) / "numerics" / "deep").mkdir(parents=True)
        (folder / "module.py").write_bytes(text)
        monkeypatch.setattr(fingerprint, "_ROOT", tmp_path / str(place))
        hashes.append(fingerprint.of_folders("numerics"))
    assert hashes[0] == hashes[1] != hashes[2]


CALLS = Counter()


def square(number):
    CALLS[number] += 1
    return number**2


def test_a_full_disk_or_a_damaged_chunk_costs_only_that_chunk(tmp_path, eager, monkeypatch):
    CALLS.clear()
    write = type(tmp_path).write_bytes

    def fill_up(path, data):
        write(path, data if len(CALLS) < 4 else data[:5])
        if len(CALLS) == 4:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(type(tmp_path), "write_bytes", fill_up)
        with pytest.raises(InputError, match="No space"), sweeping(checkpoint=tmp_path):
            seed = checked_seed(None)
            list(run_chunks(square, range(6), threads=1))
    (tmp_path / "0-1.chunk").write_bytes(b"damaged")
    with sweeping(checkpoint=tmp_path):
        assert checked_seed(None) == seed
        assert dict(run_chunks(square, range(6), threads=1)) == {k: k**2 for k in range(6)}
    assert list(CALLS.values()) == [1, 2, 1, 2, 1, 1]


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(InputError, match="not a checkpoint"), sweeping(checkpoint=tmp_path):
        pass
    assert (tmp_path / "thesis.tex").read_text() == "mine"


def test_progress_goes_to_standard_error(capsys):
    with sweeping(progress=True):
        list(run_chunks(square, range(6)))
    out, err = capsys.readouterr()
    assert not out and "0/6" in err


def test_the_bar_appears_while_the_first_chunk_still_runs(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0.05)
    monkeypatch.setattr(progress, "_TICK_SECONDS", 0.01)
    seen = []

    def work(chunk):
        for _ in range(1000):
            seen.append(capsys.readouterr().err)
            if "0/2" in "".join(seen):
                return True
            time.sleep(0.01)
        return False

    assert next(run_chunks(work, range(2), threads=1)) == (0, True)


def test_a_cluster_without_workers_says_so(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_QUIET_SECONDS", 0.01)
    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 0.01)
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty,
        sweeping(empty.scheduler_address),
        pytest.warns(UserWarning, match="no worker yet"),
        pytest.raises(InputError, match="dask worker"),
    ):
        list(run_chunks(square, range(6)))


def test_a_command_runs_on_a_cluster(client):
    command = ["assemble", "facilitation", "--draws", "600000", "--seed", "1", "--json"]
    here = CliRunner().invoke(main, command)
    with pytest.importorskip("distributed").get_task_stream(client) as tasks:
        there = CliRunner().invoke(main, [*command, "--scheduler", client.scheduler.address])
    assert here.exit_code == 0 and there.stdout == here.stdout
    assert len(tasks.data) > 2


@pytest.mark.parametrize("joins_late", [False, True])
def test_a_worker_with_other_code_is_refused(joins_late, client, monkeypatch):
    monkeypatch.setattr(cluster, "CODE", "edited")
    if joins_late:
        monkeypatch.setattr(cluster, "_check_workers", lambda _: None)
    named = "A worker" if joins_late else "The worker at tcp://127.0.0.1"
    with sweeping(client), pytest.raises(ClusterError, match=f"{named}.* runs other code"):
        list(run_chunks(abs, range(3)))


def test_the_warnings_of_chunks_come_home(client):
    texts = ["first", "second", "second", "second"]
    with sweeping(client), pytest.warns(ExpansionWarning) as caught:
        list(run_chunks(partial(warnings.warn, category=ExpansionWarning), texts))
    assert [str(each.message) for each in caught] == texts


def test_a_chunk_that_kills_its_workers_is_our_own_error(client, monkeypatch):
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    with sweeping(client), pytest.raises(ClusterError, match="too little memory"):
        list(run_chunks(os._exit, [1, 1]))


@pytest.mark.parametrize(("how", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_the_same_command_resumes_after_a_kill(how, status, tmp_path):
    command = [sys.executable, "-c", EAGER_MAIN, *SLOW_COMMAND.split(), "-o", "out.nc"]
    process = subprocess.Popen(command, cwd=tmp_path)
    while not list(tmp_path.glob("*/0-*.chunk")):
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(how)
    assert process.wait() == status
    assert not (tmp_path / "out.nc").exists()
    missing = {f"0-{index}.chunk" for index in range(SLOW_CHUNKS)}
    missing -= {path.name for path in tmp_path.glob("*/0-*.chunk")}
    assert 0 < len(missing) < SLOW_CHUNKS  # stopped mid-run, and the finished chunks were kept
    if how == signal.SIGINT:
        return
    other = subprocess.run([*command, "--set", "f=0.1"], cwd=tmp_path, capture_output=True)
    assert other.returncode == 2 and b"another model" in other.stderr
    again = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    assert b"Resuming" in again.stderr
    assert set(re.findall(r"saved (\S+)", again.stderr.decode())) == missing
    assert [path.name for path in tmp_path.iterdir()] == ["out.nc"]
    saved = xr.load_dataset(tmp_path / "out.nc")
    options = {"time": 400, "size": 100_000, "replicates": 64, "seed": int(saved.attrs["seed"])}
    assert (saved["density"] == numerics.simulate("facilitation", **options)["density"]).all()
