import random

import numpy as np
import pytest

from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.decomposition import decompose_precursor, decompose_windows
from fragtree_cli.chemistry.element_bounds import ElementBounds
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.chemistry.rare_parts import rare_parts_within
from fragtree_cli.chemistry.tolerances import precursor_window
from tests.chemistry.enumeration import formulas_between

PROTONATED = Adduct.parse("[M+H]+")


def candidates_by_brute_force(mz, adduct, bounds, ppm):
    tolerance = max(ppm * 1e-6 * mz, ppm * 2e-4)
    mass = (mz * abs(adduct.charge) - adduct.mass_shift) / adduct.multimer
    return sorted(
        formula
        for formula in formulas_between(
            mass - 2 * tolerance, mass + 2 * tolerance, bounds.lower, bounds.upper
        )
        if abs(adduct.mz(formula) - mz) <= tolerance
        and formula["C"] > max(0, -adduct.change[0])
        and formula.unsaturation >= -1
        and (formula.unsaturation % 2 == 0 or adduct.name in ("[M]+", "[M]-"))
        and all(
            adduct.multimer * n + gain >= 0 for n, gain in zip(formula.counts, adduct.change, strict=True)
        )
    )


def assert_equals_brute_force(elements, adduct, heaviest):
    rng, bounds, adduct, total = random.Random(0), ElementBounds.parse(elements), Adduct.parse(adduct), 0
    for _ in range(12):
        nominal = rng.randint(heaviest // 3, heaviest)
        mz, ppm = nominal * (1 + rng.uniform(-2e-4, 8e-4)), rng.choice([2, 10, 100])
        found, complete = decompose_precursor(precursor_window(mz, ppm), adduct, bounds)
        assert complete
        assert sorted(map(Formula.of, found)) == candidates_by_brute_force(mz, adduct, bounds, ppm), (mz, ppm)
        total += len(found)
    assert total > 0


@pytest.mark.parametrize(
    ("elements", "heaviest"),
    [
        ("CHNOPS", 500),
        ("CHN[20]O[30]", 1400),
        ("CHNOPSFClBrI", 280),
        ("CHNOPSFClBrISiBSeNaK", 180),
        ("C[5-12]H[6-20]N[1-2]O[2-]P[1]S[2]Cl[1-3]", 400),
        ("CNOFCl", 400),
    ],
)
def test_candidates_equal_brute_force_over_any_elements(elements, heaviest):
    assert_equals_brute_force(elements, "[M+H]+", heaviest)


@pytest.mark.parametrize(
    "adduct",
    [
        "[M-H]-",
        "[M+Na]+",
        "[M+NH4]+",
        "[M]+",
        "[M]-",
        "[M+H-2H2O]+",
        "[M+Cl]-",
        "[M-H-CO2]-",
        "[2M+H]+",
        "[M+2H]2+",
    ],
)
def test_candidates_equal_brute_force_for_any_adduct(adduct):
    assert_equals_brute_force("CHNOSF", adduct, 240)


@pytest.mark.parametrize("least_unsaturation", [-4, -1, 0, 5])
def test_many_windows_equal_brute_force(least_unsaturation):
    bounds = ElementBounds.parse("CHNOPSClNa")
    middles = np.array([251.9, 198.12, 198.11, 96.97, 44.0, 18.03, 1.0])
    parts, _ = rare_parts_within(bounds, 252)
    found = decompose_windows(middles - 0.02, middles + 0.02, parts, least_unsaturation=least_unsaturation)
    assert found.complete
    for window, middle in enumerate(middles):
        expected = formulas_between(middle - 0.02, middle + 0.02, bounds.lower, bounds.upper)
        assert sorted(map(Formula.of, found.counts[found.window == window])) == sorted(
            formula for formula in expected if formula.unsaturation >= least_unsaturation
        )


@pytest.mark.parametrize("width", [1e-6, 0.001, 0.0073, 0.009, 0.016, 0.0162, 0.03])
def test_a_formula_is_found_wherever_it_lies_in_its_window(width):
    """The table of residues goes by bins, whose edges must lose nothing."""
    rng, bounds = random.Random(0), ElementBounds.parse("CHNOS[1]F[9]")
    parts, _ = rare_parts_within(bounds, 3000)
    for _ in range(300):
        carbon, nitrogen, fluorine = (
            rng.randint(4, rng.choice([10, 160])),
            rng.randint(0, rng.choice([3, 40])),
            rng.randint(0, 9),
        )
        most = 2 * carbon + 2 + nitrogen - fluorine
        hydrogen = rng.choice([0, most, rng.randint(0, most)])
        formula = Formula.parse(f"C{carbon}H{hydrogen}N{nitrogen}O{rng.randint(0, 30)}F{fluorine}")
        low = np.array([formula.mass - width * rng.choice([0.001, rng.random(), 0.999])])
        found = decompose_windows(low, low + width, parts, least_unsaturation=0).counts
        assert (found == formula.counts).all(axis=1).sum() == 1, formula


@pytest.mark.parametrize(
    "text", ["C42H86", "C85H172", "H2", "N255", "O255", "CH259N255", "C511H1023N", "C384H1023N255O255"]
)
def test_the_tables_reach_to_the_ends_of_their_masses_and_counts(text):
    formula = Formula.parse(text)
    parts, _ = rare_parts_within(ElementBounds.parse("CHNO"), formula.mass)
    low = np.array([formula.mass - 1e-6])
    found = decompose_windows(low, low + 2e-6, parts, least_unsaturation=-2).counts
    assert (found == formula.counts).all(axis=1).sum() == 1


def test_a_window_may_be_wider_than_a_carbon_atom():
    bounds = ElementBounds.parse("CHNOS")
    parts, _ = rare_parts_within(bounds, 100)
    found = decompose_windows(np.array([70.5]), np.array([99.5]), parts, least_unsaturation=0).counts
    expected = [
        one for n in range(71, 100) for one in formulas_between(n - 0.5, n + 0.5, bounds.lower, bounds.upper)
    ]
    assert sorted(map(Formula.of, found)) == sorted(one for one in expected if one.unsaturation >= 0)


def test_a_windows_formulas_come_in_one_order_from_every_table():
    parts, _ = rare_parts_within(ElementBounds.parse("CHNOPS"), 500)
    low = np.array([2000.0, 450.2])
    alone = decompose_windows(low[1:], low[1:] + 0.01, parts, least_unsaturation=0).counts
    counts, window, _ = decompose_windows(low, low + 0.01, parts, least_unsaturation=0)
    assert len(alone) > 100
    assert counts[window == 1].tolist() == alone.tolist()


@pytest.mark.parametrize(("text", "tolerance"), [("C6H6", 0.002), ("C33H40N2O9", 0.0060928)])
def test_the_tolerance_is_10_ppm_and_at_least_2_mda(text, tolerance):
    formula = Formula.parse(text)
    for share in (-1.01, -0.99, 0.99, 1.01):
        mz = PROTONATED.mz(formula) + share * tolerance
        found, _ = decompose_precursor(precursor_window(mz, 10), PROTONATED, ElementBounds.parse("CHNO"))
        assert (formula in map(Formula.of, found)) == (abs(share) < 1)


def test_a_long_list_is_whole_or_says_that_it_is_not():
    call = (precursor_window(700.3, 100), PROTONATED, ElementBounds.parse("CHNOPS"))
    whole, complete = decompose_precursor(*call)
    assert complete
    assert len(whole) > 5000
    assert sorted(map(Formula.of, whole)) == candidates_by_brute_force(700.3, *call[1:], 100)
    assert decompose_precursor(*call, limit=len(whole))[1]
    for limits in ({"limit": len(whole) - 1}, {"limit": 3000}, {"expired": lambda: True}):
        part, complete = decompose_precursor(*call, **limits)
        assert not complete
        assert 0 < len(part) <= limits.get("limit", len(whole) - 1)
        assert (part == whole[: len(part)]).all()


def test_an_adduct_that_takes_what_the_elements_lack_has_no_candidate():
    found, complete = decompose_precursor(
        precursor_window(79.0542, 10), Adduct.parse("[M+H-H2O]+"), ElementBounds.parse("CH")
    )
    assert (len(found), complete) == (0, True)
