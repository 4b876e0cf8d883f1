"""Ways to run `fragtree rank` in tests, and inputs to run it on."""

import csv
import io
import sys
import time
from pathlib import Path

from click.testing import CliRunner

from fragtree_cli.cli.main import main

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
COMMAND = [sys.executable, "-m", "fragtree_cli"]


def rank(*arguments, stdin=None):
    """In this process, whose kernels are loaded already."""
    return CliRunner().invoke(main, ["rank", *map(str, arguments)], input=stdin, catch_exceptions=False)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text), delimiter="\t"))


def files_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def write_study(path, count):
    """The simulated examples over and over, as c1, c2, ... Every 7th is skipped, every 5th has a warning."""
    text = (EXAMPLES / "positive.mgf").read_text()
    bodies = [block.partition("\nCOMMENT=")[2].split("\n", 1)[1] for block in text.split("BEGIN IONS")[1:]]
    with path.open("w") as file:
        for number in range(1, count + 1):
            lines = bodies[number % len(bodies)].splitlines()
            dropped = ("PEPMASS",) if number % 7 == 0 else ("CHARGE", "ADDUCT") if number % 5 == 0 else ()
            kept = [line for line in lines if not line.startswith(dropped)]
            print("BEGIN IONS", f"TITLE=c{number}", *kept, sep="\n", file=file)
    return path


def fault_at(compound_id, statement):
    """Python source that makes ranking run `statement` when it meets that compound."""
    return f"""
import os, pathlib, signal, time
from fragtree_cli.ranking import pipeline

def rank(spectrum, *args, real=pipeline.rank, **kwargs):
    if spectrum.id == {compound_id!r}:
        {statement}
    return real(spectrum, *args, **kwargs)

pipeline.rank = rank
"""


def command_stalling_at(compound_id):
    """The command, with a worker that hangs on that compound: a run that is surely midway."""
    program = fault_at(compound_id, "time.sleep(600)") + "from fragtree_cli.cli.main import main; main()"
    return [sys.executable, "-c", program]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False
