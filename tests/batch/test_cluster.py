"""Runs on a real Dask scheduler and workers, which these tests start on loopback."""

import contextlib
import itertools
import json
import os
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest

from fragtree_cli.errors import FragtreeError
from tests.batch.running import COMMAND, fault_at, files_in, rank, rows_of, wait_until, write_study

distributed = pytest.importorskip("distributed")
from fragtree_cli.batch import cluster  # noqa: E402

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextlib.contextmanager
def dask_cluster(folder, worker_count, fault, allowed_failures=3):
    environment = os.environ | {
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": str(allowed_failures),
        "DASK_TEMPORARY_DIRECTORY": str(folder / "dask"),
    }
    with contextlib.ExitStack() as stack:

        def start(role, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *arguments]
            started = stack.enter_context(subprocess.Popen(command, env=environment, cwd=folder))
            stack.callback(started.kill)
            return started

        (folder / "fault.py").write_text(fault)
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        own = ["--scheduler-file", "scheduler.json", "--no-nanny", "--nthreads", "1", "--preload", "fault.py"]
        workers = [start("worker", *own) for _ in range(worker_count)]
        card = folder / "scheduler.json"
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        with cluster.connect(address) as client:
            client.wait_for_workers(worker_count, timeout=120)
        yield address, workers


def test_the_cluster_gives_the_local_bytes_though_a_worker_is_killed_midway(tmp_path, monkeypatch):
    write_study(tmp_path / "study.mgf", 120)
    arguments = ["../study.mgf", "-k", "3", "-o", "out.tsv", "--trees", "trees", "--report", "out.html"]
    arguments += ["--fragments", "fragments.csv", "--library", "../study.mgf"]  # a path that the workers lack
    for name in ("local", "remote"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "local")
    local = rank(*arguments)
    kill_once = "os.path.exists('killed') or (os.mkdir('killed'), os.kill(os.getpid(), signal.SIGKILL))"
    with dask_cluster(tmp_path, 2, fault_at("c60", kill_once)) as (address, workers):
        command = [*COMMAND, "rank", *arguments, "--scheduler", address]
        remote = subprocess.run(command, cwd=tmp_path / "remote", capture_output=True, text=True, timeout=300)
        assert sorted(worker.poll() is None for worker in workers) == [False, True]
    assert (remote.returncode, remote.stderr) == (0, local.stderr)
    assert files_in(tmp_path / "remote") == files_in(tmp_path / "local")


def test_a_compound_that_keeps_killing_workers_costs_one_row(tmp_path):
    study = write_study(tmp_path / "study.mgf", 30)
    sound = rows_of(rank(study).stdout)
    with dask_cluster(tmp_path, 3, fault_at("c18", "os._exit(1)"), allowed_failures=0) as (address, _):
        rows = rows_of(rank(study, "--scheduler", address).stdout)
        # The last worker shows that input is read only as fast as it is worked off.
        numbers = iter(range(10**9))
        with cluster.connect(address) as client:
            quiet = SimpleNamespace(say=print, refresh=lambda: None)
            assert next(cluster.map_on_cluster(client, abs, numbers, print, quiet)) == 0
        assert next(numbers) <= cluster.WAITING_A_WORKER
    (lost,) = (row for row in rows if row["id"] == "c18")
    assert lost["reason"].startswith("worker died")
    assert [row for row in rows if row is not lost] == [row for row in sound if row["id"] != "c18"]


def test_a_lost_scheduler_is_said(tmp_path):
    quiet = SimpleNamespace(say=print, refresh=lambda: None)
    with dask_cluster(tmp_path, 1, "") as (address, _), cluster.connect(address) as client:
        results = cluster.map_on_cluster(client, abs, itertools.count(), print, quiet)
        assert next(results) == 0
        client.close()
        with pytest.raises(FragtreeError, match="go on with --resume"):
            list(results)


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch, examples):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        result = rank(examples / "caffeine.mgf", "--scheduler", address, "-o", tmp_path / "out.tsv")
    assert result.exit_code == 1
    assert result.stderr.startswith(f"fragtree: error: cannot reach the Dask scheduler at {address}")
    assert not list(tmp_path.iterdir())
