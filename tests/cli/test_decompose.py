import csv
import io
import json
import re
import shlex

import pytest
from click.testing import CliRunner

from fragtree_cli import decompose
from fragtree_cli.api import formulas
from fragtree_cli.chemistry.element_bounds import ElementBounds
from fragtree_cli.cli.main import main
from tests.chemistry.enumeration import formulas_between


def run(arguments, *more):
    return CliRunner().invoke(main, ["decompose", *shlex.split(arguments), *map(str, more)])


def rows(text, separator="\t"):
    return list(csv.DictReader(io.StringIO(text), delimiter=separator))


def test_the_candidates_of_caffeine_come_by_their_error():
    result = run("195.08765")
    assert result.exit_code == 0
    expected = ["C8H10N4O2", "C8H18OS2", "CH10N10S", "C2H11N8OP", "C7H14O6", "C6H15N2O3P"]
    assert [row["formula"] for row in rows(result.stdout)] == expected
    assert "6 formulas over CHNOPS within 2 mDa" in result.stderr
    assert "incomplete" not in result.stderr


def test_the_example_of_the_manual(examples):
    manual = (examples.parent / "docs" / "decompose.md").read_text(encoding="utf-8")
    arguments, output = re.search(r"\$ fragtree decompose (.*?)\n(.*?)```", manual, re.DOTALL).groups()
    assert run(arguments).stdout == output


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("178.05097 --polarity negative", ("C9H9NO3", "[M-H]-", "C9H8NO3")),
        ("365.10543 --adduct M+H --adduct M+Na --elements CHO", ("C12H22O11", "[M+Na]+", "C12H22NaO11")),
        ("389.16803 --adduct [2M+H]+", ("C8H10N4O2", "[2M+H]+", "C16H21N8O4")),
        ("98.04746 --adduct [M+2H]2+", ("C8H10N4O2", "[M+2H]2+", "C8H12N4O2")),
        ("215.09377 --neutral --elements CHNOCl[1-2]", ("C8H14ClN5", "", "")),
        ("96.9696 --polarity negative --fragment", ("H3O4P", "[M-H]-", "H2O4P")),
        ("68.9947 --adduct [M]+ --elements CHNOF --fragment", ("CF3", "[M]+", "CF3")),
        ("63.9619 --neutral --fragment", ("O2S", "", "")),
        ("123.04271 --fragment", ("C5H4N3O", "[M+H]+", "C5H5N3O")),
    ],
)
def test_the_closest_formula(arguments, expected):
    first = rows(run(arguments).stdout)[0]
    assert (first["formula"], first["adduct"], first["ion_formula"]) == expected
    assert abs(float(first["error_ppm"])) < 1


@pytest.mark.parametrize("fragment", [False, True])
@pytest.mark.parametrize("mass", [97.97, 180.06, 301.0])
def test_a_neutral_mass_equals_brute_force(mass, fragment):
    bounds, tolerance = ElementBounds.parse("CHNOPS"), 100e-6 * max(mass, 200)
    expected = [
        str(formula)
        for formula in formulas_between(mass - tolerance, mass + tolerance, bounds.lower, bounds.upper)
        if formula.unsaturation >= -1 and (fragment or (formula["C"] and formula.unsaturation % 2 == 0))
    ]
    found = decompose(mass, neutral=True, fragment=fragment, ppm=100).matches
    assert sorted(match.formula for match in found) == sorted(expected) != []


def test_a_fragment_has_the_atoms_that_its_adduct_takes():
    assert decompose(42.98255, polarity="negative", fragment=True, elements="CO").matches == ()  # CO2 less H
    assert decompose(1.00728, fragment=True).matches == ()


def test_all_formats_hold_the_same_values(tmp_path):
    expected = rows(run("195.0877").stdout)
    for name in ("out.csv", "out.jsonl"):
        assert run("195.0877 -o", tmp_path / name).stdout == ""
    assert rows((tmp_path / "out.csv").read_text(), ",") == expected
    for line, row in zip((tmp_path / "out.jsonl").read_text().splitlines(), expected, strict=True):
        values = json.loads(line)
        assert values.pop("format_version") == 1
        assert values == {name: type(values[name])(cell) for name, cell in row.items()}
        assert isinstance(values["error_ppm"], float)


def test_a_list_that_is_cut_says_so(monkeypatch):
    result = run("195.0877 -k 2")
    assert rows(result.stdout) == rows(run("195.0877").stdout)[:2]
    assert re.search("6 formulas .* the closest 2", result.stderr)
    monkeypatch.setattr(formulas, "MAX_FORMULAS", 3)
    result = run("195.0877")
    assert 0 < len(rows(result.stdout)) <= 3
    assert "the list is incomplete" in result.stderr


@pytest.mark.parametrize("arguments", ["150.5", "0.5 --format table", "5 --adduct M+K --fragment"])
def test_no_formula_is_exit_status_1(arguments):
    result = run(arguments)
    assert (result.exit_code, rows(result.stdout)) == (1, [])
    assert "no formula over CHNOPS" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nan", "above 0"),
        ("0", "above 0"),
        ("inf", "--max-mz"),
        ("2500", "--max-mz 2000"),
        ("caffeine", "not a valid float"),
        ("195 --ppm 0", "--ppm"),
        ("195 -k 0", "--top"),
        ("195 --elements CHFe", "Fe is not supported"),
        ("195 --adduct banana", "banana"),
        ("195 --adduct M+H --polarity negative", "contradicts"),
        ("195 --neutral --adduct M+H", "--neutral"),
        ("195 -o no/such/folder.tsv", "no folder"),
    ],
)
def test_a_wrong_call_is_exit_status_2(arguments, message):
    result = run(arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
