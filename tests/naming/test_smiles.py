import pytest

from fragtree_cli.candidates.formula_list import molecules_of
from fragtree_cli.naming.smiles import read_smiles


@pytest.mark.parametrize(
    ("formula", "spellings"),
    [
        ("C8H10N4O2", ["Cn1cnc2c1c(=O)n(C)c(=O)n2C", "CN1C=NC2=C1C(=O)N(C(=O)N2C)C caffeine"]),
        ("C3H7NO2", ["C[C@H](N)C(=O)O", "[H][C@](C)(N)C(O)=O", "CC([NH3+])C([O-])=O", "Cl.CC(N)C(=O)O"]),
        ("C3H4N2", ["c1c[nH]cn1", "C%10=CN=CN%10"]),
        ("C4H4S", ["c1ccsc1", "C=1C=CSC=1"]),
        ("C6H5NO2", ["c1ccccc1[N+](=O)[O-]", "O=N(=O)C1=CC=CC=C1"]),
        ("C2H6O2S", ["CS(C)(=O)=O"]),
        ("C3H2BrN", ["N#C/C=C\\Br", "BrC=CC#N"]),
        ("C5H14NO+", ["C[N+](C)(C)CCO"]),
    ],
)
def test_every_spelling_has_the_formula_and_one_skeleton(formula, spellings):
    found = [read_smiles(text) for text in spellings]
    assert [molecules_of(one.formula) for one in found] == [molecules_of(formula)] * len(found)
    assert len({one.skeleton for one in found}) == 1


def test_isomers_have_skeletons_of_their_own():
    isomers = ["CC(C)CC(N)C(=O)O", "CCC(C)C(N)C(=O)O", "Oc1ccccc1C", "Oc1cccc(C)c1", "Oc1ccc(C)cc1"]
    isomers += ["CCCC=O", "C=CCCO", "CC=CCO"]  # these differ only in where the hydrogens are
    assert len({read_smiles(text).skeleton for text in isomers}) == len(isomers)


@pytest.mark.parametrize("text", ["", " ", "N/A", "C1CC", "C(C", "CC)", "C(*)C", "[2H]C", "11", "C" * 2000])
def test_what_is_no_plain_molecule_gives_nothing(text):
    assert read_smiles(text) is None
