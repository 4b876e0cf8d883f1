"""Isotope peaks in MS2 as evidence, and elements that the user names. All spectra here are simulated."""

import dataclasses

import numpy as np
import pytest

from fragtree_cli import Options, Spectrum, rank, read_spectra
from fragtree_cli.chemistry.counts import count_array
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.chemistry.isotopes import isotope_peaks
from fragtree_cli.spectra.peaks import fragment_peaks
from fragtree_cli.weights.isotope_ratios import candidate_fit
from tests.model.test_learned import spectrum_of


def through_a_wide_window(precursor, ions):
    peaks = [
        (mz, height / (1 + place))
        for place, ion in enumerate([*ions.split(), precursor])
        for mz, height in isotope_peaks(Formula.parse(ion), 1)
    ]
    mz, intensity = np.array(peaks).T
    precursor_mz = Formula.parse(precursor).mass - 0.000549
    return Spectrum(precursor_mz=precursor_mz, adduct="[M+H]+", mz=mz, intensity=intensity)


def peaks_of(spectrum):
    return fragment_peaks(spectrum, spectrum.precursor_mz)


@pytest.fixture
def brominated(cases):
    return next(read_spectra(cases / "92_isotopes_show_bromine.mgf"))


def test_bromine_that_the_fragments_show_is_searched_and_not_charged_for(brominated):
    best = rank(brominated).candidates[0]
    assert best.formula == "C32H31BrN2O2"
    assert "unasked_halogen" not in best.tree[0].node_terms
    assert {f.mz: "Br" in f.ion_formula for f in best.tree}.items() >= {
        523.13795: True,
        228.13829: False,
    }.items()


def test_a_search_that_bars_the_halogen_on_show_is_unsure(brominated):
    assert rank(brominated, Options(elements="CHNOPS")).candidates[0].probability < 0.01


def test_the_satellites_tell_the_counts_of_chlorine_and_bromine_apart():
    peaks = peaks_of(through_a_wide_window("C15H13Cl2N2O", "C7H3Cl2O C8H9N2 C15H11Cl2N2"))
    ions = count_array(map(Formula.parse, ("C15H13Cl2N2O", "C18H12ClN2O", "C15H13Br2", "C21H11N2O")))
    right, one_chlorine, two_bromines, none = candidate_fit(ions, peaks)
    assert right > -0.1
    assert none < one_chlorine < right - 3
    assert two_bromines < right - 1


@pytest.mark.parametrize(
    ("precursor", "ions"),
    [
        ("C12H13N2O2S3", "C7H6NS2 C5H8NO2S C12H11N2OS3"),  # 34S is too faint
        ("C78H133O20", "C78H131O19 C78H129O18 C39H67O10"),  # two 13C lie elsewhere
    ],
)
def test_other_isotopes_show_no_halogen(precursor, ions):
    assert peaks_of(through_a_wide_window(precursor, ions)).halogen_pairs == 0


def test_faint_pairs_in_a_dense_spectrum_show_no_halogen():
    spectrum = through_a_wide_window("C21H31O5", "C21H29O4 C21H27O3 C19H23O C8H9O")
    chance = [105.07, 107.0674, 131.085, 133.0824]
    dense = dataclasses.replace(
        spectrum, mz=[*spectrum.mz, *chance], intensity=[*spectrum.intensity, *[0.02] * 4]
    )
    assert peaks_of(dense).halogen_pairs == 0


@pytest.mark.parametrize(
    ("elements", "molecule", "ions"),
    [
        ("CHNOSi", "C13H20O3Si", "C12H17O3Si C10H13O2 C3H9Si C10H11O2 C9H11O"),
        ("CHNOSi", "C15H27NO2Si2", "C14H24NO2Si2 C11H18NSi C3H9Si C8H10N C8H7"),
        ("CHNOSi", "C22H36O2Si", "C22H35OSi C19H27O C19H25 C3H9Si C7H9O C8H11"),
        ("CHNOPSB", "C13H12BNO3", "C13H11BNO2 C7H6BO3 C6H6BO2 C6H8N"),
        ("CHNOPSSe", "C13H9NOSe", "C7H5OSe C12H10NSe C13H10NO C6H5Se"),
    ],
)
def test_an_element_that_the_user_names_pays_no_price_for_being_rare(elements, molecule, ions):
    assert rank(spectrum_of(molecule, ions), Options(elements=elements)).candidates[0].formula == molecule
