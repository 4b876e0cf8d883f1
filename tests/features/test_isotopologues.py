"""Which neighbours are an ion's isotope peaks, and the charge that they show."""

import numpy as np
import pytest

from fragtree_cli.features.peaks.detection import sort_scans
from fragtree_cli.features.peaks.isolation import contents
from tests.features.made_up import OTHERS, SETTINGS, Elution, detect, fragmented, isotopologues, scans_of
from tests.study.test_compounds import mz_of
from tests.study.test_steps import studied

MZ = 300.1234


def test_a_constant_ion_and_a_peak_at_a_chlorines_distance_leave_each_other_alone():
    for light, heavy in ((None, 54), (54, None)):
        ions = [Elution(MZ, light, 1e6), Elution(MZ + 1.997, heavy, 3e5)]
        run = detect("run", scans_of([*ions, *OTHERS], [(ion.mz, 53.5) for ion in ions], 120))
        assert fragmented(run)["scans"].tolist() == [1, 1]
        assert not len(run.patterns.mz)


def test_a_flickering_neighbour_is_no_isotope_peak():
    scans = scans_of([Elution(MZ, 54, 2e4), Elution(MZ + 1.997, None, 6e3), *OTHERS], (), 120)
    chance = np.random.default_rng(0)
    for scan in scans:
        scan.intensity[np.abs(scan.mz - MZ - 1.997) < 0.01] *= chance.lognormal(0, 0.5)
    assert not len(detect("run", scans).patterns.mz)


def test_a_co_eluting_ion_far_above_the_pattern_is_not_of_it():
    ions = [Elution(MZ, 30), Elution(MZ + 1.00335, 30, 1.5e5), Elution(MZ + 6.008, 30, 2e5)]
    run = detect("run", scans_of(ions, [(MZ, 29.5)]))
    assert run.patterns[run.scans["peak"][0]][0].round().tolist() == [300, 301]


@pytest.mark.parametrize("formula", ["C15H13Br4O2", "C12H5Cl6O", "C12H6Br5O"])
def test_a_halogen_pattern_is_one_ion(formula):
    ions = isotopologues(Elution(0, 30, 2e5), formula)
    assert detect("run", scans_of(ions)).peaks["mz"] == pytest.approx([ions[0].mz], rel=2e-6)


def test_an_ion_fragmented_on_its_tallest_isotope_peak_gets_its_formula():
    kept_whole = [mz_of(ion, "[M]+") + 2 * 1.99795 for ion in ("C15H11Br4O", "C14H9Br4O2", "C12H7Br4O")]
    ions = isotopologues(Elution(0, 30, 2e5, (*kept_whole, mz_of("C9H11O", "[M]+"))), "C15H13Br4O2")
    tallest = max(ions, key=lambda ion: ion.height)
    (feature,) = studied([scans_of(ions, [(tallest.mz, 29.5)])]).features
    best = feature.ranking.candidates[0]
    assert (best.ion_formula, best.explained_peaks) == ("C15H13Br4O2", 4)


@pytest.mark.parametrize("charge", [2, 3, 4, 5, 6])
def test_the_spacing_gives_the_charge(charge):
    ions = isotopologues(Elution(0, 30), f"C{22 * charge}H{36 * charge}N{6 * charge}O{7 * charge}", charge)
    run = detect("run", scans_of(ions, [(ions[0].mz, 29.5)]))
    assert run.peaks["charge"].tolist() == [charge]


def test_a_doubly_charged_ions_isotope_peaks_are_no_impurity():
    ions = isotopologues(Elution(0, 30), "C50H73N13O12", 2)
    scans = scans_of(ions, [(ions[0].mz + 0.1, 29.5)])
    run, (series, ms2, _) = detect("run", scans_of(ions)), sort_scans(scans, SETTINGS)
    (held,) = contents(series[1][0].surveys, ms2, run.peaks, 10.0, SETTINGS.spectra)
    assert held.foreign == pytest.approx(0, abs=0.01 * held.own)
