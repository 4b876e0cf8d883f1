"""No option of any command harms a user's file. The options come from the commands' own definitions."""

import gzip
import shutil
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from fragtree_cli import rank_study
from fragtree_cli.cli.main import COMMANDS, main
from fragtree_cli.model.model_file import SHIPPED_MODEL, load_model
from tests.batch.running import EXAMPLES, files_in, rows_of

SPECTRA = (EXAMPLES / "caffeine.mgf").read_bytes()
RUN = (EXAMPLES / "run.mzML").read_bytes()
LIST = b"C8H10N4O2\n"
PRECIOUS = {
    "run.mzML": RUN,
    "run.mzML.gz": gzip.compress(RUN),
    "damaged": RUN[:300],
    "features.mgf": SPECTRA,
    "features.txt": SPECTRA,
    "vendor.raw": b"\x01\xa1F\0i\0n\0n\0i\0g\0a\0n\0",
    "lab.model": SHIPPED_MODEL.read_bytes(),
    # Under the names that an output folder gets.
    "folder/000001_caffeine_01_C8H10N4O2.json": SPECTRA,
    "folder/accuracy.svg": SPECTRA,
    "folder/gnps.mgf": SPECTRA,
}
CALLS = {"decompose": ["195.0877"], "train": ["input", "-o", "new.npz"]}


def text_options():
    """Every option that takes free text, as a path is."""
    for name in COMMANDS:
        for option in main.get_command(None, name).params:
            is_text = option.type is click.STRING or isinstance(option.type, click.Path)
            # A scheduler's address is never written to.
            if isinstance(option, click.Option) and is_text and option.name != "scheduler":
                yield name, option.opts[-1]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fragtree_cli.training.fit.Training.run", lambda *_: (load_model(), {}))
    monkeypatch.setattr("fragtree_cli.training.validation.format_tallies", lambda _: "")
    Path("input").write_bytes(SPECTRA)
    return tmp_path


def fragtree(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def writes(command, flag):
    fragtree(command, *CALLS.get(command, ["input"]), flag, "fresh")
    return Path("fresh").exists()


@pytest.mark.parametrize(("command", "flag"), list(text_options()))
def test_no_option_replaces_spectra_a_model_or_what_the_call_reads(folder, command, flag):
    if not writes(command, flag):
        assert flag not in ("--output", "--mgf", "--trees", "--plots", "--compounds", "--export")
        return
    Path("folder").mkdir()
    files = PRECIOUS | {"input": SPECTRA, "list": LIST}
    if command == "train":  # whose one output is a model
        del files["lab.model"]
    for name, content in files.items():
        Path(name).write_bytes(content)
    Path("link").symlink_to("input")
    call = [command, *CALLS.get(command, ["input"])]
    if command == "decompose":
        del files["list"]
    else:
        call += ["--known", "list"]
    for name in [*files, "link", "folder"]:
        assert fragtree(*call, flag, name).exit_code == 2, name
        assert {name: Path(name).read_bytes() for name in files} == files, name


def test_mgf_replaces_only_what_a_study_wrote():
    assert [fragtree("study", "input", "--mgf", "merged.mgf").exit_code for _ in range(2)] == [0, 0]
    own = Path("merged.mgf").read_bytes()
    for content in (own + SPECTRA, own.replace(b"MSLEVEL", b"NAME=mine\nMSLEVEL"), b"my notes\n"):
        Path("merged.mgf").write_bytes(content)
        result = fragtree("study", "input", "--mgf", "merged.mgf")
        assert (result.exit_code, Path("merged.mgf").read_bytes()) == (2, content)
    assert "end its name with .mgf" in fragtree("study", "input", "--mgf", "new.mzML").stderr


def test_a_studys_own_spectra_among_its_runs_are_no_run(folder):
    Path("runs").mkdir()
    shutil.copy(EXAMPLES / "study" / "run1_pos.mzML.gz", "runs")
    call = "study", "runs", "-k", 1, "-o", "runs/out.tsv", "--resume"
    assert fragtree(*call, "--mgf", "runs/merged.mgf").exit_code == 0
    first = files_in(folder)
    again = fragtree(*call, "--mgf", "runs/merged.mgf")
    assert (again.exit_code, "passed over" in again.stderr) == (0, False)
    assert "passed over runs/merged.mgf" in fragtree(*call).stderr
    for name in ("out.tsv", "merged.mgf", "out.tsv.study.json"):
        assert Path("runs", name).read_bytes() == first[Path("runs", name)]
    assert len(rank_study("runs").runs) == 1
    named = fragtree("study", "runs/run1_pos.mzML.gz", "runs/merged.mgf", "-k", 1)
    assert "counts as one more run" in named.stderr
    assert "2" in {row["runs"] for row in rows_of(named.stdout)}
