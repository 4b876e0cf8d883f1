import pytest
from hypothesis import given
from hypothesis import strategies as st

from fragtree_cli.chemistry.element_bounds import ElementBounds
from fragtree_cli.chemistry.elements import ELEMENTS, SYMBOLS
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.errors import ChemistryError

formulas = (
    st.tuples(*(st.integers(0, element.capacity // 2) for element in ELEMENTS)).filter(any).map(Formula)
)


@pytest.mark.parametrize(
    ("text", "hill"),
    [
        ("CH3COOH", "C2H4O2"),
        (" N4O2H10C8 ", "C8H10N4O2"),
        ("NH3", "H3N"),
        ("HCl", "ClH"),
        ("ClCHBrB", "CHBBrCl"),
    ],
)
def test_a_formula_is_written_in_hill_order(text, hill):
    assert str(Formula.parse(text)) == hill


@pytest.mark.parametrize(
    ("text", "mass", "rings_and_double_bonds"),
    [
        ("C8H10N4O2", 194.080376, 6),
        ("C8H14ClN5", 215.093773, 4),
        ("C15H11I4NO4", 776.686696, 9),
        ("C2HBrClF3", 195.890225, 0),
        ("C5H11NO2Se", 196.995500, 1),
        ("C4H12Si", 88.070827, 0),
        ("C6H7BO2", 122.053910, 4),
        ("KNaHPO3S", 173.891880, 0),
        ("CH3", 15.023475, 0.5),
    ],
)
def test_mass_and_unsaturation(text, mass, rings_and_double_bonds):
    assert Formula.parse(text).mass == pytest.approx(mass, abs=1e-5)
    assert Formula.parse(text).unsaturation == 2 * rings_and_double_bonds


@given(formulas, formulas)
def test_text_and_arithmetic_go_there_and_back(one, other):
    assert Formula.parse(str(one)) == one
    assert (one + other) - other == one
    assert (one + other).contains(one)
    assert not one.contains(one + other)


@pytest.mark.parametrize("text", ["", "c6h6", "C6H5+", "C(CH3)4", "CoCl2", "6C", "C1.5", "C" + "9" * 30])
def test_a_malformed_formula_is_refused(text):
    with pytest.raises(ChemistryError):
        Formula.parse(text)


@pytest.mark.parametrize("element", ELEMENTS, ids=SYMBOLS)
def test_a_count_that_does_not_fit_is_an_error(element):
    full, one = Formula.parse(f"{element.symbol}{element.capacity}"), Formula.parse(element.symbol)
    with pytest.raises(ChemistryError, match=f"of {element.symbol}, not {element.capacity + 1}"):
        full + one
    with pytest.raises(ChemistryError, match="not -1"):
        Formula() - one


def test_element_bounds_are_read_in_every_form():
    bounds = ElementBounds.parse("C, H P[2] Cl[1-3] Br[2-] Si[0]")
    allowed = {s: (a, b) for s, a, b in zip(SYMBOLS, bounds.lower, bounds.upper, strict=True) if b}
    assert allowed == {"C": (0, 1023), "H": (0, 1023), "P": (0, 2), "Cl": (1, 3), "Br": (2, 31)}
    assert bounds.allowing("Cl", 2) == bounds
    assert bounds.allowing("Cl", 5) == ElementBounds.parse("CHP[2]Cl[1-5]Br[2-]")


@pytest.mark.parametrize(
    "text", ["", "chnops", "CHFe", "CHCl[3-1]", "CHCl[128]", "CHCl[-1]", "CHCl[2", "CH2"]
)
def test_malformed_element_bounds_are_refused(text):
    with pytest.raises(ChemistryError):
        ElementBounds.parse(text)
