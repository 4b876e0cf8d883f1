import re

import numpy as np
import pytest

from fragtree_cli.candidates.isotopes import halogens_shown, isotope_scores
from fragtree_cli.chemistry.counts import CAPACITIES
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.chemistry.isotopes import isotope_peaks
from fragtree_cli.spectra.isotope_peaks import pick_pattern
from fragtree_cli.spectra.spectrum import Spectrum
from tests.chemistry.fine_structure import FAULTS, simulated

PLAIN = ["C8H11N4O2", "C15H11O6", "C17H21N2S", "C10H13N3O3PS2", "C27H31O16", "C42H83NO8P", "C35H42N3O6S"]
HALOGENATED = ["C8H15ClN5", "C14H12Cl2NO2", "C13H19Br2N2O", "C10H7Cl6O", "C15H13Br4O2", "C11H16BrClO3PS"]
RARE = ["C19H26BN4O4", "C5H12NO2Se", "C10H31O5Si5", "C12H22KO11", "C12H11Se2", "C12H21B2O4"]


def scores(pattern, *texts):
    return isotope_scores(np.array([Formula.parse(t).counts for t in texts], np.int16), 1, pattern, 10)


def pattern_of(peaks, precursor):
    mz, intensity = np.array(peaks).T
    return pick_pattern(Spectrum(precursor_mz=precursor, ms1_mz=mz, ms1_intensity=intensity), 10)


def measured(text, fault="none", seed=0):
    return pick_pattern(simulated(Formula.parse(text), fault, np.random.default_rng(seed)), 10)


@pytest.mark.parametrize("text", PLAIN + HALOGENATED + RARE)
def test_a_calculated_pattern_is_best_explained_by_its_own_formula(text):
    formula = Formula.parse(text)
    rivals = [text + extra for extra in ("C4", "S", "Cl2", "Br", "B", "Se", "Si2")]
    if formula["Cl"] + formula["Br"] + formula["Se"] > 1:
        rivals = [text + "C6", re.sub(r"(Cl|Br|Se)\d*", "", text)]
    own, *others = scores(pattern_of(isotope_peaks(formula, 0), formula.mass), text, *rivals)
    assert own > max(0, *others)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_pattern_costs_the_true_formula_little(fault):
    patterns = [(text, measured(text, fault, seed)) for seed, text in enumerate(PLAIN + HALOGENATED + RARE)]
    own = [scores(pattern, text)[0] for text, pattern in patterns if pattern]
    assert len(own) >= 15
    assert np.median(own) > -0.5
    assert np.quantile(own, 0.15) > -2


def test_chlorine_and_its_absence_are_decisive():
    chlorinated, plain = "C8H15ClN5", "C9H14NO5"
    assert np.subtract(*scores(measured(chlorinated), chlorinated, plain)) > 8
    assert np.subtract(*scores(measured(plain), plain, chlorinated)) > 6


def test_a_missing_peak_counts_in_a_scan_more_than_in_a_pattern_alone():
    two_peaks, noise = [(216.1010, 100), (217.1040, 10)], [(200.3 + 5 * i, 3) for i in range(8)]
    in_scan, alone = (
        np.subtract(*scores(pattern_of(peaks, 216.101), "C9H14NO5", "C9H14NO3Cl"))
        for peaks in (two_peaks + noise, two_peaks)
    )
    assert 0 < alone < 2 < 4 < in_scan


def test_a_peak_hidden_by_a_neighbour_does_not_count_as_missing():
    peaks = [(216.1010, 100), (217.1040, 10), (218.125, 300), *((200.3 + 5 * i, 3) for i in range(8))]
    assert abs(np.subtract(*scores(pattern_of(peaks, 216.101), "C9H14NO5", "C9H14NO3Cl"))) < 0.5


@pytest.mark.parametrize("text", HALOGENATED)
def test_halogens_are_shown_with_room_for_the_true_count(text):
    formula, shown = Formula.parse(text), halogens_shown(measured(text))
    for symbol in ("Cl", "Br"):
        assert formula[symbol] <= shown.get(symbol, 0) <= formula[symbol] + 4


@pytest.mark.parametrize("fault", FAULTS)
def test_no_halogen_is_shown_where_there_is_none(fault):
    patterns = [measured(text, fault, seed) for seed, text in enumerate(PLAIN)]
    assert not any(halogens_shown(pattern) for pattern in patterns if pattern)


def test_scores_are_finite_for_any_ion_and_do_not_depend_on_the_other_rows():
    random = np.random.default_rng(1)
    most, shape = np.minimum(CAPACITIES, 127), (300, len(CAPACITIES))
    ions = (random.integers(0, most + 1, shape) * (random.random(shape) < 0.3)).astype(np.int16)
    ions[0], ions[1] = 0, Formula.parse("C19H26BN4O4").counts
    pattern = measured("C19H26BN4O4")
    together = isotope_scores(ions, 1, pattern, 10)
    assert np.isfinite(together).all()
    assert together[:20].tolist() == [isotope_scores(ion[None], 1, pattern, 10)[0] for ion in ions[:20]]
    assert isotope_scores(ions[:0], -1, pattern, 10).shape == (0,)


def test_measured_patterns_favour_their_formulas(shared):
    records = (shared / "data" / "dev-isotopes.ms").read_text().split(">compound")[1:]
    assert len(records) == 18
    for record in records:
        ion = re.search(r">formula (\w+)", record)[1] + "H"
        peaks = np.array(record.split(">ms1")[1].split(">ms2")[0].split(), float).reshape(-1, 2)
        pattern = pattern_of(peaks, peaks[0, 0])
        assert scores(pattern, ion)[0] > 0
        assert set(halogens_shown(pattern)) == set(re.findall("Cl|Br", ion))
