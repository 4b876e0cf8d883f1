import random
import shutil
from pathlib import Path

import pytest

from fragtree_cli.batch import process
from fragtree_cli.ranking import pipeline
from tests.batch.running import files_in, rank, write_study


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path / "a.mgf", 8)
    write_study(tmp_path / "b.mgf", 3)
    return tmp_path


@pytest.mark.parametrize("ending", ["tsv", "csv", "jsonl"])
def test_a_cut_anywhere_ends_with_the_bytes_counts_and_status_of_an_unbroken_run(folder, ending):
    (folder / "bad.mgf").write_text("no spectra\n")
    output = folder / f"out.{ending}"
    arguments = ["bad.mgf", "a.mgf", "b.mgf", "-k", 3, "-o", output, "--resume"]
    unbroken = rank(*arguments)
    whole = output.read_bytes()
    chance = random.Random(ending)
    line_ends = [place + 1 for place, byte in enumerate(whole) if byte == ord("\n")]
    cuts = [0, 5, line_ends[0], len(whole) - 1, len(whole), *chance.sample(line_ends, 3)]
    remains = [whole[:cut] for cut in cuts + chance.sample(range(len(whole)), 3)]
    for remainder in [*remains, whole[:900] + bytes(100) + whole[1000:]]:
        output.write_bytes(remainder)
        resumed = rank(*arguments)
        assert output.read_bytes() == whole
        assert (resumed.exit_code, resumed.stderr.splitlines()[-2:]) == (1, unbroken.stderr.splitlines()[-2:])


@pytest.mark.skipif(process.START_METHOD != "fork", reason="workers must inherit the patch")
def test_what_is_done_is_not_ranked_again(folder, monkeypatch):
    output = folder / "out.tsv"
    rank("a.mgf", "-o", output)
    whole = output.read_text()
    output.write_text(whole[: whole.index("a.mgf\tc6\t") + 3])

    def noting(spectrum, *args, real=pipeline.rank, **kwargs):
        (folder / f"ranked {spectrum.id}").touch()
        return real(spectrum, *args, **kwargs)

    monkeypatch.setattr(pipeline, "rank", noting)
    rank("a.mgf", "-o", output, "--resume")
    # Nothing shows that c5 was whole.
    assert sorted(path.name[7:] for path in folder.glob("ranked c*")) == ["c5", "c6", "c7", "c8"]


def test_a_finished_run_is_left_alone_and_lost_outputs_come_back(folder, monkeypatch):
    arguments = ["a.mgf", "-o", "out.tsv", "--report", "out.html", "--trees", "trees", "--resume", "--strict"]
    unbroken, expected = rank(*arguments), files_in(folder)
    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "prepare", lambda _: pytest.fail("there is nothing to rank"))
        again = rank(*arguments)
    assert (again.exit_code, again.stderr.splitlines()[-1]) == (1, unbroken.stderr.splitlines()[-1])
    assert files_in(folder) == expected
    for lose in (
        (folder / "out.html").unlink,
        lambda: shutil.rmtree(folder / "trees"),
        lambda: (folder / "out.tsv").write_bytes(expected[Path("out.tsv")][:2000]),
    ):
        lose()
        rank(*arguments)
        assert files_in(folder) == expected


def edit(name, old, new):
    return lambda folder: (folder / name).write_text((folder / name).read_text().replace(old, new))


@pytest.mark.parametrize(
    ("arguments", "change", "reason"),
    [
        ("a.mgf b.mgf --ppm 5", None, "--ppm was 10.0 and is now 5.0"),
        ("a.mgf b.mgf --adduct [M+Na]+", None, "--adduct was not given and is now [M+Na]+"),
        ("a.mgf b.mgf --format csv", None, "--format was tsv and is now csv"),
        ("a.mgf b.mgf --trees trees", None, "--trees was not given"),
        ("a.mgf", None, "b.mgf is no longer an input"),
        ("b.mgf a.mgf", None, "another order"),
        ("a.mgf b.mgf", edit("b.mgf", "c2", "d2"), "b.mgf has changed"),
        ("a.mgf b.mgf", edit("out.tsv.run.json", '"version": "', '"version": "old'), "version was old"),
        ("a.mgf b.mgf", edit("out.tsv.run.json", 'checksum": "', 'checksum": "old'), "checksum was old"),
        ("a.mgf b.mgf", edit("out.tsv.run.json", "settings", "x"), "is damaged"),
        ("a.mgf b.mgf", lambda folder: (folder / "out.tsv.run.json").unlink(), "is missing"),
    ],
)
def test_it_refuses_with_the_reason_and_changes_nothing(folder, arguments, change, reason):
    rank("a.mgf", "b.mgf", "-o", "out.tsv")
    before = (folder / "out.tsv").read_bytes()
    if change:
        change(folder)
    result = rank(*arguments.split(), "-o", "out.tsv", "--resume")
    assert (result.exit_code, (folder / "out.tsv").read_bytes()) == (2, before)
    assert reason in result.stderr
    assert rank(*arguments.split(), "-o", "out.tsv").exit_code == 0
