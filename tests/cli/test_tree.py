import json
import shutil
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from fragtree_cli.cli.main import main


def tree(*arguments, **more):
    return CliRunner().invoke(main, ["tree", *map(str, arguments), "--scoring", "classic"], **more)


@pytest.fixture
def caffeine(cases):
    return cases / "00_baseline.mgf"


def test_the_default_is_the_best_tree_as_plain_text(caffeine):
    result = tree(caffeine)
    assert result.exit_code == 0
    assert result.stdout.startswith("C8H10N4O2 [M+H]+  good\nrank 1 of ")
    assert "└─ C6H8N3O+" in result.stdout
    assert "\x1b" not in result.stdout


def test_the_terms_in_json_add_up_to_the_scores(caffeine):
    found = json.loads(tree("-", "--format", "json", input=caffeine.read_bytes()).stdout)
    parts = found["fragments"][1:] + found["losses"]
    assert found["treeScore"] == pytest.approx(24.263, abs=0.02)
    assert sum(sum(part["scores"].values()) for part in parts) == pytest.approx(found["treeScore"], abs=1e-3)
    assert found["fragments"][0]["score"] + found["treeScore"] == pytest.approx(found["score"], abs=1e-3)


def test_a_given_formula_has_a_tree_but_no_rank(caffeine):
    found = json.loads(tree(caffeine, "--formula", "C6H15N2O3P", "--format", "json").stdout)
    assert (found["molecularFormula"], found["rank"], found["probability"]) == ("C6H15N2O3P", None, None)
    assert found["treeScore"] == pytest.approx(11.097, abs=0.02)


def test_the_ending_chooses_the_format(caffeine, tmp_path):
    for name in ("t.SVG", "t.dot", "t.json", "t.txt"):
        assert tree(caffeine, "-o", tmp_path / name).stdout == ""
    assert len(ElementTree.parse(tmp_path / "t.SVG").findall(".//*[@class='node']")) == 7
    assert (tmp_path / "t.dot").read_text("utf-8").count(" -> ") == 6
    assert len(json.loads((tmp_path / "t.json").read_bytes())["losses"]) == 6
    assert (tmp_path / "t.txt").read_text("utf-8") == tree(caffeine).stdout


def test_an_id_chooses_the_compound_and_its_absence_is_said(cases):
    several = cases / "07_adduct_keys.mgf"
    assert tree(several, "--id", "k4").stdout.startswith("C9H9NO3 [M-H]-  k4")
    assert "first compound, k0; choose another with --id" in tree(several).stderr


@pytest.mark.parametrize(
    ("name", "arguments", "status", "words"),
    [
        ("07_adduct_keys.mgf", ["--id", "x"], 1, "no compound has the id 'x'; the ids are: 'k0', 'k1'"),
        ("07_adduct_keys.mgf", ["--id", "4"], 1, "similar ids: 'k4'"),
        ("15_empty_spectrum.mgf", ["--id", "empty"], 1, "compound empty: "),
        ("00_baseline.mgf", ["--formula", "C6H12O6"], 1, "C6H12O6"),
        ("00_baseline.mgf", ["--formula", "caffeine"], 2, "not a formula"),
        ("00_baseline.mgf", ["-o", "tree.png"], 2, "write a .svg"),
        ("missing.mgf", [], 1, "missing.mgf"),
        (".", [], 2, "is a folder"),
    ],
)
def test_mistakes_are_named(cases, name, arguments, status, words):
    result = tree(cases / name, *arguments)
    assert (result.exit_code, result.stdout) == (status, "")
    assert words in result.stderr


def test_the_input_is_never_overwritten(caffeine, tmp_path):
    copy = shutil.copy(caffeine, tmp_path / "spectrum.txt")
    assert tree(copy, "-o", copy).exit_code == 2
    assert copy.read_bytes() == caffeine.read_bytes()
