import numpy as np
import pytest

from fragtree_cli.chemistry.elements import ELECTRON_MASS, SYMBOLS
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.chemistry.isotopes import isotope_peaks
from tests.chemistry.fine_structure import resolved


@pytest.mark.parametrize("text", [*(f"C6H7{s}3" for s in SYMBOLS), "C62H112N11O12", "C9H9BBrClKNSSeSi"])
def test_peaks_equal_the_summed_isotopologues(text):
    formula = Formula.parse(text)
    slow = resolved(formula, 0.3)
    np.testing.assert_allclose(isotope_peaks(formula, 1), slow[slow[:, 1] >= 0.001], rtol=0, atol=2e-5)


def test_boron_has_a_peak_below_the_monoisotopic_one():
    formula = Formula.parse("BF4")
    (light, height), (mono, top) = isotope_peaks(formula, -1)
    assert (mono, top) == (pytest.approx(formula.mass + ELECTRON_MASS, abs=1e-9), 1)
    assert (mono - light, height) == pytest.approx((0.99637, 0.199 / 0.801), abs=1e-5)


def test_two_charges_halve_the_spacing():
    first, second, *_ = isotope_peaks(Formula.parse("C60"), 2)
    assert (first[0], second[0]) == pytest.approx((359.99945, 360.50113), abs=1e-5)


def test_the_largest_formula_has_a_pattern():
    heights = [height for _, height in isotope_peaks(Formula.parse("C1023H1023Br31Se15B31"), 1)]
    assert max(heights) == 1
    assert heights[0] < 0.002 > heights[-1]
