"""Double charges, metals and dimers, on simulated spectra."""

import dataclasses

import pytest

from fragtree_cli import Options, Spectrum, rank, read_spectra
from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.chemistry.isotopes import isotope_peaks
from fragtree_cli.output.tree_labels import charge_mark
from tests.ranking.test_pipeline import assert_consistent, both_scorings

BRADYKININ = "C50H73N15O11"
# Neutral fragments: b and y ions, immonium ions and a loss of water.
SINGLE = "C4H7N C8H9N C6H12N4O C6H14N4O2 C15H23N5O3 C20H30N6O4 C23H35N7O6 C27H38N8O5 C30H43N9O7 C39H54N10O9"
DOUBLE = "C50H71N15O10 C44H59N11O9 C44H61N11O10"


def mz_of(formula, adduct):
    return Adduct.parse(adduct).mz(Formula.parse(formula))


def bradykinin(**more):
    mz = [mz_of(f, "[M+H]+") for f in SINGLE.split()] + [mz_of(f, "[M+2H]2+") for f in DOUBLE.split()]
    mz += [mz_of(f, "[M+2H]2+") + 0.50168 for f in DOUBLE.split()]
    intensity = [100.0] * (len(mz) - 3) + [50.0] * 3
    return Spectrum(precursor_mz=mz_of(BRADYKININ, "[M+2H]2+"), mz=mz, intensity=intensity, **more)


def true_row(ranking):
    """No fragment here holds more than eleven nitrogens, so commoner formulas explain them all as well."""
    (row,) = (one for one in ranking.candidates[:5] if one.formula == BRADYKININ)
    return row


@pytest.mark.parametrize("stated", [{"adduct": "[M+2H]2+"}, {"charge": 2, "polarity": 1}])
def test_a_doubly_charged_precursor_has_fragments_of_either_charge(stated):
    spectrum = bradykinin(**stated)
    ranking = rank(spectrum)
    best = true_row(ranking)
    assert (best.adduct, best.ion_formula) == ("[M+2H]2+", "C50H75N15O11")
    assert (ranking.searched_mz, best.error_ppm) == (spectrum.precursor_mz, pytest.approx(0, abs=0.01))
    by_charge = {z: {node.formula for node in best.tree if node.charge == z} for z in (1, 2)}
    assert by_charge == {1: set(SINGLE.split()), 2: {BRADYKININ, *DOUBLE.split()}}
    for node in best.tree:
        assert node.mz == pytest.approx(mz_of(node.ion_formula, "[M]+" if node.charge == 1 else "[M]2+"))
    assert charge_mark(best.tree[0], best) == "2+"


def test_the_pattern_of_a_doubly_charged_ion_has_half_the_spacing():
    mz, heights = zip(*isotope_peaks(Formula.parse("C50H75N15O11"), 2), strict=True)
    best = true_row(rank(bradykinin(adduct="[M+2H]2+", ms1_mz=mz, ms1_intensity=heights)))
    assert best.isotope_score > 1
    assert best.isotope_peaks[1][0] - best.isotope_peaks[0][0] == pytest.approx(0.5014, abs=1e-3)


def test_a_doubly_charged_anion_is_ranked():
    mz = [mz_of(f, "[M-H]-") for f in ("HO3P", "H3O4P", "C5H5N5", "C10H14N5O7P", "C10H12N5O6P")]
    spectrum = Spectrum(
        precursor_mz=mz_of("C10H15N5O10P2", "[M-2H]2-"), charge=2, polarity=-1, mz=mz, intensity=[1] * 5
    )
    best = rank(spectrum).candidates[0]
    assert (best.formula, best.ion_formula, best.explained_peaks) == ("C10H15N5O10P2", "C10H13N5O10P2", 5)


@both_scorings
@pytest.mark.parametrize(
    "adduct", ["[M+Li]+", "[M+Mg-H]+", "[M+Ca-H]+", "[M+Fe-2H]+", "[M+Cu-H]+", "[M+Zn-H]+"]
)
def test_a_metal_may_stand_in_the_adduct_and_in_the_fragments(adduct, scoring):
    fragments = ["C12H20O10", "C6H12O6", "C6H10O5", "C10H18O9"]
    pattern = isotope_peaks(Adduct.parse(adduct).ion(Formula.parse("C12H22O11")), 1)
    spectrum = Spectrum(
        precursor_mz=mz_of("C12H22O11", adduct),
        adduct=adduct,
        mz=[mz_of(fragment, adduct) for fragment in fragments],
        intensity=[20, 100, 60, 10],
        ms1_mz=[mz for mz, _ in pattern],
        ms1_intensity=[height for _, height in pattern],
    )
    ranking = rank(spectrum, Options(scoring=scoring))
    assert (ranking.candidates[0].formula, ranking.candidates[0].explained_peaks) == ("C12H22O11", 4)
    assert_consistent(ranking)


def test_a_dimer_is_found_with_no_adduct_given(cases):
    spectrum = dataclasses.replace(next(read_spectra(cases / "19_dimer.mgf")), adduct=None, polarity=1)
    best = rank(spectrum).candidates[0]
    assert (best.formula, best.adduct) == ("C8H10N4O2", "[2M+H]+")
