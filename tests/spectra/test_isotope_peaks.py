import numpy as np
import pytest

from fragtree_cli.spectra.isotope_peaks import pick_pattern
from fragtree_cli.spectra.satellites import find_satellites
from fragtree_cli.spectra.spectrum import Spectrum

ATRAZINE = [(216.10105, 1e6), (217.10337, 106518), (218.09822, 325129), (219.10045, 34233)]
OTHERS = [(214.08963, 4e5), (215.0932, 5e4), (217.2, 9e6), (218.1167, 2e5), (230.0, 2e3), (240.1, 5e3)]


def picked(peaks, precursor=216.1012, **fields):
    mz, intensity = np.reshape(peaks, (-1, 2)).T
    return pick_pattern(Spectrum(precursor_mz=precursor, ms1_mz=mz, ms1_intensity=intensity, **fields), 10)


def test_a_scan_and_the_pattern_alone_give_the_same_peaks():
    alone, in_scan = picked(ATRAZINE), picked(ATRAZINE + OTHERS)
    np.testing.assert_allclose(alone.peaks, np.array(ATRAZINE) / (1, 1e6))
    np.testing.assert_allclose(in_scan.peaks, alone.peaks)
    assert (alone.from_scan, in_scan.from_scan) == (False, True)


@pytest.mark.parametrize(
    "peaks", [[], ATRAZINE[:1], ATRAZINE[1:], ATRAZINE[:1] + OTHERS, [(50, 1), (900, 1)]]
)
def test_no_evidence_gives_no_pattern(peaks):
    assert picked(peaks) is None


def test_no_precursor_gives_no_pattern():
    assert picked(ATRAZINE, None) is None


def test_resolved_fine_structure_is_summed():
    pattern = picked([(200.0, 100), (200.99703, 2), (201.00335, 8)], 200.0)
    assert pattern.peaks[1] == pytest.approx((201.002086, 0.1))


def test_one_gap_is_bridged_but_not_two():
    pattern = picked([(200.0, 50), (201.998, 100), (205.0, 10)], 200.0)
    np.testing.assert_allclose(pattern.peaks, [(200, 0.5), (201.998, 1)])


def test_boron_10_is_part_of_the_pattern():
    assert len(picked([(199.00363, 24), (200.0, 100), (201.0034, 9)], 200.0).peaks) == 3


def test_two_charges_halve_the_spacing():
    assert picked([(200.0, 100), (200.5017, 20)], 200.0, charge=2).peaks[1] == pytest.approx((200.5017, 0.2))


def satellites(peaks, precursor=300.0):
    mz, intensity = np.reshape(sorted(peaks), (-1, 2)).T
    return mz[find_satellites(mz, intensity, precursor).is_satellite].tolist()


def test_satellites_of_a_wide_window_are_marked():
    peaks = [(138.0662, 100), (139.0695, 6.6), (174.0541, 50), (176.0511, 16), (300.0, 60), (301.997, 19)]
    assert satellites(peaks) == [139.0695, 176.0511, 301.997]


@pytest.mark.parametrize("step", [1.00783, 2.01565, 0.98402, 0.99525, 1.97926, 2.00307])
def test_real_neighbours_stay_even_in_a_wide_window(step):
    peaks = [(138.0662, 100), (138.0662 + step, 5), (300.0, 60), (301.0034, 9), (301.997, 19)]
    assert satellites(peaks) == [301.0034, 301.997]


def test_a_peak_too_tall_for_carbon_13_stays():
    assert satellites([(138.0662, 100), (139.0695, 60), (300.0, 60), (301.0034, 9)]) == [301.0034]


def test_chance_pairs_of_a_narrow_window_stay():
    fluorine_for_hydroxyl = [(121.0284, 40), (123.0241, 100)]
    assert satellites([*fluorine_for_hydroxyl, (200.0, 10), (201.0034, 1), (300.0, 60)]) == []


def test_an_empty_spectrum_has_no_satellites():
    assert satellites([]) == []
