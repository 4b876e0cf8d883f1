import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fragtree_cli.chemistry.adducts import Adduct, common_adducts
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.errors import ChemistryError

SPELLINGS = {
    "[M+H]+": [
        "[M + H]+",
        "[m+h]+",
        "M+H",
        "M+H+",
        "[M+H]",
        "[M+H]1+",
        "[M+H]+1",
        "[M+H]+*",
        "(M+H)+",
        "MH+",
    ],
    "[M-H]-": [
        "[M−H]−",
        "[M–H]–",
        "M-H",
        "[M-H]1-",
        "[M-H]-1",
        "[M-H]⁻",
        "[M-H",
        "M-H]-",
        "[M-H-]",
        "[M-H]1",
    ],
    "[M]+": ["M+", "[M]+.", "[M]+•", "[M].+", "[M]*+", "[Cat]+", "Cat", "[M-e]", "[M+]"],
    "[M]-": ["M-", "[M]-.", "[An]-"],
    "[M+Na]+": ["[M+NA]+", "m+na", "MNa+"],
    "[M+NH4]+": ["M+NH4+", "[M+H4N]+", "[M+NH3+H]+", "[M+NH₄]⁺", "[M+(NH4)]+", "[(M+NH3)+H]+"],
    "[M+H-H2O]+": ["[M-H2O+H]+", "M-H20+H", "[m+h-h2o]+"],
    "[M+H-2H2O]+": ["[M-2(H2O)+H]+", "[M+H-(H2O)2]+", "[M-H2O-H2O+H]+"],
    "[M+HCOO]-": [
        "[M+FA-H]-",
        "M+FA-H",
        "[M+HCOOH-H]-",
        "[M+CHO2]-",
        "M+formate",
        "[M+FA]-",
        "[M-H+FA]-",
        "[M+HCOO-]-",
    ],
    "[M+CH3COO]-": ["[M+Hac-H]-", "[M+HAC-H]-", "[M+OAc]-", "[M+C2H4O2-H]-", "M+acetate", "[(M+CH3COOH)-H]-"],
    "[2M+CH3COO]-": ["[2M+Ac-H]-", "[2M+Hac-H]-"],
    "[M+CF3COO]-": ["[M+TFA-H]-", "[M+TFA-H}-"],
    "[M+Cl]-": ["M+Cl", "[M+CL]-"],
    "[M+H+CH3CN]+": ["[M+ACN+H]+", "M+MeCN+H"],
    "[M+Na-2H]-": ["M-2H+Na"],
    "[2M+H]+": ["2M+H", "[2 M + H] +"],
    "[M+2H]2+": ["M+2H", "[M+2H]++", "[M+2H]+2", "M+2H2+", "M+2H 2+", "[M+2H]²⁺"],
    "[M+H-C6H10O5]+": ["[m+h-c6h10o5]+"],
    "[M-H-HCl]-": ["[M-H-HCL]-"],
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_one_adduct_with_one_name(name):
    for text in [name, *SPELLINGS[name]]:
        assert (Adduct.parse(text), Adduct.parse(text).name) == (Adduct.parse(name), name), text


@pytest.mark.parametrize(
    ("text", "mz"),
    [
        ("[M+H]+", 195.08765),
        ("[M-H]-", 193.07310),
        ("[M+Na]+", 217.06960),
        ("[M+FA-H]-", 239.07858),
        ("[2M+H]+", 389.16803),
        ("[M+2H]2+", 98.04746),
        ("[M]+", 194.07983),
    ],
)
def test_ions_of_caffeine(text, mz):
    assert Adduct.parse(text).mz(Formula.parse("C8H10N4O2")) == pytest.approx(mz, abs=1e-5)


@pytest.mark.parametrize(
    ("spellings", "shift", "charge"),
    [
        ("[M+Ac-H]- M+Ac-H [M-H+Ac]- [M+OAc-H]- [M+acetate-H]- [M+Ac]- [M+CH3COO-H]-", 59.0139, -1),
        ("[M+formate-H]- [M+HCOO-H]- M+FA-H", 44.9982, -1),
        ("[M+Ac+H]+ M+H+CH3COOH", 61.0284, 1),
        ("[M+Ac+Na-2H]- [M-H+NaAc]- [M-H+NaOAc]-", 80.9958, -1),
        ("[M+Ac-H]2- [M+CH3COO-H]2-", 58.0066, -2),
        # The rest is checked against the table of Huang et al. (1999), as matchms has it.
        ("M+TFA-H", 112.9856, -1),
        ("M+Br", 78.9189, -1),
        ("M+K-2H", 36.9486, -1),
        ("M+Na-2H", 20.9747, -1),
        ("M+CH3OH+H", 33.0335, 1),
        ("M+IsoProp+H", 61.0653, 1),
        ("M+ACN+Na", 64.0158, 1),
        ("M+2K-H", 76.9190, 1),
        ("M+DMSO+H", 79.0212, 1),
        ("M+2ACN+H", 83.0604, 1),
        ("M+ACN+2H", 2 * 21.52055, 2),
        ("M+H+NH4", 2 * 9.52055, 2),
        ("M+H+K", 2 * 19.985217, 2),
        ("M+2H+Na", 3 * 8.33459, 3),
    ],
)
def test_a_spelling_has_the_mass_that_the_field_means_by_it(spellings, shift, charge):
    for adduct in map(Adduct.parse, spellings.split()):
        assert (adduct.mass_shift, adduct.charge) == (pytest.approx(shift, abs=6e-4), charge), adduct


def test_polarity_decides_only_what_the_spelling_leaves_open():
    assert Adduct.parse("M", 1).name == "[M]+"
    assert Adduct.parse("M", -1).name == "[M]-"
    assert Adduct.parse("M-H", 1).name == "[M-H]-"
    assert Adduct.parse("[M-H]+", -1).charge == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[M+banana]+", "'banana' is no known"),
        ("[M+Ag]+", "'Ag' is no known"),
        ("[M+Co]+", "'Co' is no known"),
        ("[M+H+i]+", "isotope"),
        ("[M+1]+", "unknown part '1'"),
        ("[M+H]+x", "'+x' is no charge"),
        ("[M+H]+/[M+Na]+", "is no charge"),
        ("[M+H]0+", "charge is 0"),
        ("M", "neither + nor -"),
        ("", "start with M"),
    ],
)
def test_an_error_names_the_offending_part(text, cause):
    with pytest.raises(ChemistryError) as error:
        Adduct.parse(text)
    assert cause in str(error.value)


@settings(max_examples=500)
@given(st.lists(st.sampled_from([*"[]()M+-+-H20 .*e²٣", "[M", "]+", "Na", "FA", "Cat"]), max_size=8))
def test_any_text_is_refused_or_its_name_reads_back(parts):
    try:
        adduct = Adduct.parse("M" + "".join(parts), 1)
    except ChemistryError:
        return
    assert Adduct.parse(adduct.name) == adduct


def test_common_adducts_have_their_polarity():
    assert {adduct.charge for adduct in common_adducts(1)} == {1}
    assert {adduct.charge for adduct in common_adducts(-1)} == {-1}


def test_adducts_load_without_numpy():
    code = "import sys, fragtree_cli.chemistry.adducts; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
