import contextlib
import itertools
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import time
import types

import pytest

from fragtree_cli.batch import process, workers
from fragtree_cli.batch.cores import cgroup_quotas
from fragtree_cli.batch.executor import Executor
from fragtree_cli.batch.workers import map_in_order
from fragtree_cli.output.progress import Progress
from tests.batch.running import is_running, wait_until

forking = pytest.mark.skipif(process.START_METHOD != "fork", reason="needs forked workers")


def square_or_die(number):
    if number < 0:
        os._exit(1)
    return number * number


def dead(number):
    return f"died on {number}"


@forking
@pytest.mark.parametrize("jobs", [1, 2, 5])
def test_each_death_costs_its_own_item_and_order_holds(jobs):
    chance = random.Random(jobs)
    numbers = [-1, -2, *(n if chance.random() > 0.02 else -n for n in range(3, 600)), -600]
    expected = [n * n if n > 0 else dead(n) for n in numbers]
    assert list(map_in_order(square_or_die, numbers, jobs, dead)) == expected
    assert not multiprocessing.active_children()


def test_spawned_workers_do_the_same(monkeypatch):
    monkeypatch.setattr(process, "START_METHOD", "spawn")
    numbers = [*range(20), -1, *range(20)]
    assert list(map_in_order(square_or_die, numbers, 2, dead)) == [
        n * n if n >= 0 else dead(n) for n in numbers
    ]


@pytest.mark.parametrize(("jobs", "count"), [(1, 50), (4, 3)])
def test_nothing_is_spawned_for_one_job_or_few_items(monkeypatch, jobs, count):
    monkeypatch.setattr(process, "START_METHOD", "spawn")
    assert list(map_in_order(lambda _: os.getpid(), range(count), jobs, dead)) == [os.getpid()] * count


@forking
def test_workers_start_only_as_work_turns_up():
    results = map_in_order(square_or_die, [3], 16, dead)
    assert next(results) == 9
    assert len(multiprocessing.active_children()) == 1
    results.close()
    assert not multiprocessing.active_children()


@forking
def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(workers, "sys", types.SimpleNamespace(platform="win32"), raising=False)
    assert len(set(map_in_order(lambda _: os.getpid(), range(70), 70, dead))) == 61


@forking
def test_a_worker_that_died_idle_gets_no_work():
    idle = []
    assert list(map_in_order(square_or_die, [1], 1, dead, idle=idle)) == [1]
    (worker,) = multiprocessing.active_children()
    worker.kill()
    worker.join()
    assert list(map_in_order(square_or_die, [2], 1, dead, idle=idle)) == [4]
    workers.stop_all(idle)


@forking
@pytest.mark.parametrize("where", ["function", "items"])
def test_an_exception_comes_after_the_results_before_it(where):
    def check(number):
        if number == 40:
            raise KeyError(number)
        return number

    function, items = (check, range(99)) if where == "function" else (abs, map(check, range(99)))
    results = map_in_order(function, items, 2, dead)
    assert list(itertools.islice(results, 40)) == list(range(40))
    with pytest.raises(KeyError):
        next(results)


@forking
def test_others_work_on_behind_a_slow_item(tmp_path):
    def work(number):
        if number == 0:
            wait_until((tmp_path / "far ahead").exists, seconds=30)
        if number == 5000:
            (tmp_path / "far ahead").touch()
        return number

    assert list(map_in_order(work, range(6000), 2, dead)) == list(range(6000))


@forking
def test_what_waits_behind_a_slow_item_is_bounded(monkeypatch):
    monkeypatch.setattr(workers, "HELD_BYTES", 100_000)
    endless = itertools.count()
    results = map_in_order(lambda n: time.sleep(0.5 * (n == 0)) or bytes([n % 256]) * 1000, endless, 2, dead)
    assert next(results) == bytes(1000)
    results.close()
    assert next(endless) <= 100 + 4 * workers.LARGEST_BATCH


@forking
def test_large_items_and_results_do_not_jam_the_pipes():
    blocks = [bytes([n]) * 1_000_000 for n in range(20)]
    assert list(map_in_order(lambda block: block * 2, blocks, 2, dead)) == [block * 2 for block in blocks]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("method", "platform"), [("fork", "linux"), ("spawn", "darwin")])
def test_busy_workers_end_with_a_killed_parent(tmp_path, method, platform):
    (tmp_path / "parent.py").write_text(f"""
import os, time, types
from fragtree_cli.batch import process, workers
process.START_METHOD, process.sys = {method!r}, types.SimpleNamespace(platform={platform!r})

def hang(_):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(120)

if __name__ == "__main__":
    list(workers.map_in_order(hang, range(20), 2, print))
""")
    with subprocess.Popen([sys.executable, tmp_path / "parent.py"], stdout=subprocess.PIPE) as parent:
        pids = [int(parent.stdout.readline()) for _ in range(2)]
        assert all(map(is_running, pids))
        parent.send_signal(signal.SIGKILL)
    wait_until(lambda: not any(map(is_running, pids)), seconds=20)


@pytest.mark.parametrize(
    ("membership", "files", "quotas"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "150000 100000"}, [1.5]),
        ("0::/", {"cpu.max": "400000 100000"}, [4]),
        (
            "3:memory:/x\n2:cpu,cpuacct:/docker/1",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000\n", "cpu,cpuacct/cpu.cfs_period_us": "100000\n"},
            [0.5],
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_cgroup_quotas(tmp_path, membership, files, quotas):
    paths = {"proc/self/cgroup": membership} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in paths.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(cgroup_quotas(tmp_path)) == quotas


class ProcessId:
    def __call__(self, number):
        return square_or_die(number) and os.getpid()

    def after_death(self, _):
        return None


@forking
def test_a_recurring_task_keeps_its_workers_until_another_comes():
    with contextlib.ExitStack() as stack:
        executor, task = Executor(1, None, Progress(), stack), ProcessId()
        executor.keep_workers_for(task)
        [first], [second] = (list(executor.map(task, [1])) for _ in range(2))
        assert first == second
        os.kill(first, signal.SIGKILL)
        wait_until(lambda: not multiprocessing.active_children())
        third, died, fourth = executor.map(task, [1, -1, 1])
        assert died is None
        assert len({first, third, fourth}) == 3
        assert list(executor.map(ProcessId(), [1])) != [fourth]
        assert not multiprocessing.active_children()
        list(executor.map(task, [1]))
    assert not multiprocessing.active_children()


@forking
def test_workers_that_were_cut_short_are_not_kept():
    idle = []
    results = map_in_order(square_or_die, range(1000), 2, dead, idle=idle)
    next(results)
    results.close()
    assert idle == multiprocessing.active_children() == []
