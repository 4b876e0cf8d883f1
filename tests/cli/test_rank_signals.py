"""The command as a process: killed, interrupted, cut off from its reader, and on a terminal."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.batch.running import (
    COMMAND,
    command_stalling_at,
    files_in,
    is_running,
    rank,
    wait_until,
    write_study,
)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs forked workers and /proc")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path / "study.mgf", 40)
    return tmp_path


@contextlib.contextmanager
def started(command, **streams):
    def hear_interrupts():  # a shell starts background jobs, and so perhaps these tests, deaf to them
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, start_new_session=True, preexec_fn=hear_interrupts, **streams) as run:
        try:
            yield run
        finally:
            run.kill()


@pytest.mark.parametrize(
    ("arguments", "status"), [(["--version"], 0), (["rank", "absent.mgf"], 1), (["x"], 2)]
)
def test_the_program_leaves_at_once_but_after_its_exit_handlers_and_with_its_status(arguments, status):
    program = """
import atexit
from fragtree_cli.cli import main
class Slow:
    def __del__(self): print("taken apart")
kept = Slow()
call = main.main.main
main.main.main = lambda **more: (atexit.register(print, "handled", end=""), call(**more))
main.run()
"""
    environment = os.environ | {"PYTHONUNBUFFERED": ""}
    done = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, env=environment)
    assert (done.returncode, done.stdout.endswith(b"handled")) == (status, True)


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_a_run_that_is_ended_midway_leaves_no_worker_and_resumes(folder, monkeypatch, ending):
    arguments = ["../study.mgf", "-o", "out.tsv", "--trees", "trees", "--report", "out.html", "-j", "2"]
    arguments += ["--fragments", "fragments.tsv"]
    for name in ("unbroken", "broken"):
        (folder / name).mkdir()
        monkeypatch.chdir(folder / name)
        if name == "unbroken":
            unbroken = rank(*arguments)
    output = Path("out.tsv")
    with started([*command_stalling_at("c30"), "rank", *arguments], stderr=subprocess.PIPE, text=True) as run:
        wait_until(lambda: run.poll() is not None or (output.exists() and "\tc3\t" in output.read_text()))
        assert run.poll() is None, run.stderr.read()
        pids = children_of(run.pid)
        if ending == signal.SIGINT:
            rival = rank(*arguments)
            assert (rival.exit_code, "another run is writing" in rival.stderr) == (2, True)
            os.killpg(run.pid, ending)  # as a terminal does
        else:
            run.kill()
        said = run.communicate(timeout=60)[1]
    assert (run.returncode, len(pids)) == (-ending, 2)
    assert "Traceback" not in said
    assert said.endswith("fragtree: interrupted\n") == (ending == signal.SIGINT)
    wait_until(lambda: not any(map(is_running, pids)), seconds=20)

    resumed = rank(*arguments, "--resume")
    assert "are done already" in resumed.stderr
    assert resumed.stderr.splitlines()[-1] == unbroken.stderr.splitlines()[-1]
    assert files_in(folder / "broken") == files_in(folder / "unbroken")


def children_of(pid):
    children = []
    for status in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            if status.read_text().rpartition(") ")[2].split()[1] == str(pid):
                children.append(int(status.parent.name))
    return children


def test_a_closed_pipe_ends_the_run_quietly(folder):
    write_study(folder / "long.mgf", 2000)  # more rows than a pipe holds
    with started([*COMMAND, "rank", "long.mgf"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        assert run.stdout.readline().startswith(b"file\tid")
        run.stdout.close()
        said = run.stderr.read()
        assert run.wait(timeout=60) == 141
    assert all(line.startswith(b"fragtree: ") and b"error" not in line for line in said.splitlines())


def test_a_terminal_gets_a_table_and_on_long_work_a_bar():
    import pty

    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    command = [*command_stalling_at("c2"), "rank", "study.mgf"]
    with started(command, stdout=terminal, stderr=terminal, env=environment):
        os.close(terminal)
        shown = b""
        while b" left" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert b"C10H13N5O4" in shown
    assert b"file\tid" not in shown
