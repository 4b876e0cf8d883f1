import gzip
import pickle

import pytest

from fragtree_cli import OptionError, Options
from fragtree_cli.candidates.formula_list import FormulaList, molecules_of
from fragtree_cli.chemistry.formula import Formula

EXPECTED = FormulaList.of(["C8H10N4O2", "C11H12N2O2"], "")
TABLE = """Name,Ion formula,Molecular Formula,Mass
"caffeine, dry",C8H11N4O2,C8H10N4O2,194.08
trp,C11H13N2O2,C11H12N2O2,204.09
"""


@pytest.mark.parametrize(
    "content",
    [
        "C8H10N4O2\nC11H12N2O2",
        "# standards\r\n\r\n C8H10N4O2 \r\nC11H12N2O2  # tryptophan\r\nC8H10N4O2\r\n".encode("utf-8-sig"),
        '"C8H10N4O2",,\r,,\r"C11H12N2O2",,\r',
        "caffeine\tC8H10N4O2\ntryptophan\tC11H12N2O2\n",
        "C8H10N4O2,C11H12N2O2\n",
        "formula\nC₈H₁₀N₄O₂\nC11 H12 N2 O2\nN/A\n",
        TABLE,
        TABLE.encode("utf-16"),
        gzip.compress(TABLE.encode()),
        "Our formula list,,,\n,,,\n" + TABLE + ",,,\n",
        ("sep=;\nNäme;Masse;FORMULA\nKoffein;194,08;C8H10N4O2\nTrp;204,09;'C11H12N2O2\n").encode("cp1252"),
        'name\tchemical_formula\n5"-caffeine\tC8H10N4O2\ntrp\tC11H12N2O2\n',
        'id,note,MF\n1,"two\nlines",C8H10N4O2\n2,,C11H12N2O2\n',
    ],
)
def test_a_list_is_read_however_it_was_saved(tmp_path, content):
    (tmp_path / "list").write_bytes(content.encode() if isinstance(content, str) else content)
    listed = Options(formulas=tmp_path / "list").formulas
    assert (listed, listed.warning) == (EXPECTED, "")


def test_a_text_a_sequence_and_a_pickle_give_the_same_list():
    options = Options(formulas="C11H12N2O2, C8H10N4O2")
    assert options == Options(formulas=("C8H10N4O2", "C11H12N2O2")) == pickle.loads(pickle.dumps(options))
    assert options != Options(formulas="C8H10N4O2")


@pytest.mark.parametrize(
    ("text", "molecules"),
    [
        ("C17H19NO3.ClH", "C17H19NO3"),
        ("2C17H19NO3·H2O4S·5H2O", "C17H19NO3"),
        ("[C5H14NO]+", "C5H14NO C5H13NO"),
        ("C2H3O2-", "C2H3O2 C2H4O2"),
        ("C7H5O2-.Na+", "C7H5O2 C7H6O2"),
    ],
)
def test_salts_and_ions_are_listed_as_they_are_measured(text, molecules):
    assert [str(Formula(counts)) for counts in molecules_of(text)] == molecules.split()


def test_entries_that_are_no_formula_are_counted_and_the_rest_is_used(tmp_path):
    (tmp_path / "list.csv").write_text("formula\nC8H10N4O2\n(C2H4)n\nC6H12N2O4Pt\nC11H12N2O2\n")
    listed = Options(formulas=str(tmp_path / "list.csv")).formulas
    assert listed == EXPECTED
    assert "list.csv: passed over 2 entries, first line 3: '(C2H4)n'" in listed.warning


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"name,smiles\ncaffeine,CN1C=NC\n", "line 1"),
        (b"PK\x03\x04" + bytes(40), "workbook"),
    ],
)
def test_a_file_without_formulas_is_refused(tmp_path, content, message):
    (tmp_path / "list.csv").write_bytes(content)
    with pytest.raises(OptionError, match=f"--formulas: .*list.csv.*{message}"):
        Options(formulas=tmp_path / "list.csv")


@pytest.mark.parametrize("text", ["C8H10N4O2,caffeine", "missing.txt", "", ","])
def test_a_faulty_text_is_refused(text):
    with pytest.raises(OptionError, match="--formulas"):
        Options(formulas=text)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (TABLE, "caffeine, dry"),
        ("File name;IUPAC name;PREFERRED_NAME;Formula\na.mgf;a dione;007;C8H10N4O2\n", "007"),
        ('name\tformula\n"a, ""b"""\tC8H10N4O2\n', 'a, "b"'),
        ('name\tformula\n"two\nlines"\tC8H10N4O2\n', "two\nlines"),
        ('formula\tname\nC8H10N4O2\t"two\nlines"\nC6H6\tbenzene\n', "two\nlines"),
        ('formula\tname\nC8H10N4O2\t"open\nC6H6\t5"\n', '"open'),
        ('name\tformula\n"3,4-x" M-H\tC8H10N4O2\n', '"3,4-x" M-H'),
        ("formula,name\nC8H10N4O2.HCl, its salt \n", "its salt"),
        ("1,3,7-trimethylxanthine\tC8H10N4O2\t194.08\n", "1,3,7-trimethylxanthine"),
        ("C8H10N4O2;caffeine  # a standard\n", "caffeine"),
        ("formula,name\nC8H10N4O2,1,3,7-trimethylxanthine\n", None),
        ("1,3,7-trimethylxanthine,C8H10N4O2\n", None),
        ("formula,name\nC8H10N4O2,n/a\nC6H6,benzene\n", None),
        ('"two\nlines"\tC8H10N4O2\n', None),
        ("name,formula\nno\u00a0break,C8H10N4O2\n", "no break"),
        ("id,formula\n17,C8H10N4O2\n", None),
    ],
)
def test_a_name_is_read_whole_or_not_at_all(tmp_path, content, name):
    (tmp_path / "list").write_text(content, encoding="utf-8")
    listed = pickle.loads(pickle.dumps(Options(known=tmp_path / "list").known))
    assert (list(listed.names_of("C8H10N4O2")), listed.names_of("CH4")) == ([name] if name else [], ())
