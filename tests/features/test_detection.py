import dataclasses

import numpy as np
import pytest

from fragtree_cli import Spectrum
from fragtree_cli.features import grouped
from fragtree_cli.features.peaks.detection import NO_POLARITY
from fragtree_cli.features.peaks.ions import ON_ISOTOPE_PEAK
from fragtree_cli.features.peaks.ms2_peaks import cut_at_valleys
from fragtree_cli.features.peaks.point_index import PointIndex
from fragtree_cli.features.reading import read_run, run_of_spectra
from tests.features.made_up import SETTINGS, Elution, detect, fragmented, scans_of


def test_grouped_arithmetic_is_that_of_a_loop():
    chance = np.random.default_rng(1)
    group, values = chance.choice([0, 1, 2, 4], 60), chance.integers(0, 9, 60).astype(float)
    own = [np.flatnonzero(group == n) for n in range(6)]
    assert grouped.medians(group, values, 6).tolist() == [np.median(values[n]) if len(n) else 0 for n in own]
    places = [n[values[n].argmax()] if len(n) else grouped.NONE for n in own]
    assert grouped.places_of_maxima(group, values, 6).tolist() == places
    rows = np.arange(60)
    assert grouped.tallest_first(rows, values).tolist() == np.argsort(-values, kind="stable").tolist()
    assert grouped.by_group(rows, group).tolist() == group.argsort(kind="stable").tolist()
    ascending, low = np.sort(values), np.array([2.0, 7.5, 20.0])
    pairs = [
        (w, n) for w, start in enumerate(low) for n, x in enumerate(ascending) if start <= x <= start + 1
    ]
    assert list(zip(*grouped.within(ascending, low, low + 1), strict=True)) == pairs


def prominent_apexes(heights, valley):
    """From the definition: on the way to any taller point, the trace falls below that share of the apex."""
    for apex, height in enumerate(heights):
        taller = [n for n, other in enumerate(heights) if other > height]
        if all(min(heights[min(apex, n) : max(apex, n) + 1]) <= valley * height for n in taller):
            yield apex


@pytest.mark.parametrize("seed", range(5))
def test_each_piece_holds_one_prominent_apex(seed):
    heights, trace = np.random.default_rng(seed).lognormal(0, 0.5, 120), np.repeat(np.arange(4), 30)
    piece = cut_at_valleys(trace, heights, heights, 0.5)
    expected = [
        30 * n + apex for n in range(4) for apex in prominent_apexes(heights[trace == n].tolist(), 0.5)
    ]
    assert grouped.places_of_maxima(piece, heights, piece.max() + 1).tolist() == expected


def test_isomers_stay_apart_and_a_peak_has_its_apex_area_and_scans():
    ions = [Elution(300.1234, 20), Elution(300.1234, 29, 4e5)]
    run = detect("run", scans_of(ions, [(300.1234, rt) for rt in (18.5, 21.5, 28.5)]))
    assert run.peaks["rt"] == pytest.approx([20, 29], abs=0.2)
    assert run.peaks["mz"] == pytest.approx(300.1234, rel=1e-6)
    assert run.peaks["area"] == pytest.approx(np.array([1e6, 4e5]) * 4 * 1.0645, rel=0.05)
    assert run.scans["peak"].tolist() == [0, 0, 1]


def test_a_saturated_apex_that_strays_in_mass_stays_in_its_peak_and_does_not_move_it():
    noise = [Elution(100.05 + n, None, 2e3) for n in range(5)]
    scans = scans_of([Elution(304.1131, 20), *noise], [(304.1131, 17.5), (304.1131, 20.5)])
    for scan in scans:
        scan.mz[:] *= 1 + 35e-12 * np.maximum(scan.intensity - 3e5, 0) * (scan.level == 1)
    (peak,) = fragmented(detect("run", scans))
    assert (peak["scans"], peak["mz"]) == (2, pytest.approx(304.1131, rel=1.5e-6))


def test_a_scan_on_an_isotope_peak_joins_its_ion_and_the_pattern_is_the_whole_peaks():
    ions = [Elution(300.1234, 20), Elution(301.12675, 20, 1.8e5, (121.0842,)), Elution(302.12045, 20, 3.3e5)]
    run = detect("run", scans_of(ions, [(300.1234, 19.5), (301.12675, 20.5), (302.12045, 21.5)]))
    assert run.peaks["scans"].tolist() == [3]
    assert [run.remarks[n] for n in run.scans["remark"]] == ["", ON_ISOTOPE_PEAK, ON_ISOTOPE_PEAK]
    assert run.fragments[0][0] == pytest.approx(ions[0].fragments, rel=3e-6)
    mz, heights = run.patterns[0]
    assert mz == pytest.approx([ion.mz for ion in ions], rel=1e-6)
    assert heights / heights[0] == pytest.approx([1, 0.18, 0.33], rel=0.05)


def test_isotope_peaks_at_half_the_spacing_give_the_charge():
    run = detect("run", scans_of([Elution(500.3123, 20), Elution(500.814, 20, 5e5)], [(500.3123, 19.5)]))
    assert run.peaks["charge"].tolist() == [2]


def test_fragments_of_a_co_isolated_ion_are_weighed_down():
    ions = [
        Elution(300.1234, 20, 1e6, (91.0542, 120.0808)),
        Elution(300.2891, None, 6e5, (57.0699, 256.2635)),
    ]
    run = detect("run", scans_of(ions, [(300.2891, 5.5), (300.1234, 19.5), (300.2891, 35.5)]))
    _, heights = run.fragments[run.scans["peak"][1]]
    assert heights[[1, 2]] == pytest.approx(ions[0].at(19.5), rel=0.1)
    assert heights[[0, 3]].max() < 0.2 * 6e5


def test_a_rounded_target_finds_its_ion_beside_a_taller_one_in_an_infusion():
    ions = [Elution(409.1493, None, 1e5), Elution(409.1622, None, 1e6)]
    run = detect("run", scans_of(ions, [(409.15, rt + 0.5) for rt in range(8)], seconds=9))
    assert run.kind == "infusion"
    assert fragmented(run)["mz"] == pytest.approx([409.1493], rel=1e-6)


def test_a_scan_takes_its_runs_polarity_and_an_unusable_one_has_its_reason():
    scans = scans_of([Elution(300.1234, 20)], [(300.1234, 19.5), (300.1234, 20.5)], polarity=-1)
    first, second = (n for n, scan in enumerate(scans) if scan.level == 2)
    scans[first] = dataclasses.replace(scans[first], polarity=0)
    scans[second] = dataclasses.replace(scans[second], problem="wide isolation window: DIA")
    run = detect("run", scans)
    assert run.peaks[["polarity", "scans"]].tolist() == [(-1, 1)]
    assert (run.scans["peak"][1], run.remarks[run.scans["remark"][1]]) == (
        grouped.NONE,
        scans[second].problem,
    )
    assert NO_POLARITY in detect("run", [dataclasses.replace(scan, polarity=0) for scan in scans]).notes


def test_an_ms2_only_export_is_cut_by_precursor_intensity_and_a_list_is_left_as_it_is():
    ions = [Elution(300.1234, 20), Elution(300.1234, 31, 4e5)]
    spectra = [
        Spectrum(
            precursor_mz=300.1234,
            precursor_intensity=sum(ion.at(rt) for ion in ions),
            rt_seconds=rt,
            mz=[91.0542],
            intensity=[1.0],
        )
        for rt in range(16, 36)
    ]
    assert run_of_spectra("export", spectra, SETTINGS).peaks["rt"] == pytest.approx([20, 31], abs=0.2)
    listed = run_of_spectra("list", [dataclasses.replace(one, is_feature=True) for one in spectra], SETTINGS)
    assert (listed.kind, len(listed.peaks)) == ("feature list", 20)


def test_the_energies_of_one_run_give_one_spectrum(cases):
    run = read_run(cases / "43_energies_in_one_run.mzML", SETTINGS)
    assert run.peaks["scans"].tolist() == [3]
    assert {91, 146, 188} <= set(run.fragments[0][0].round())


def test_background_ions_serve_as_lock_masses():
    background = [Elution(120.05 + 17.01 * n, None, 1e5) for n in range(10)]
    scans = scans_of([Elution(300.1234, 20), *background], [(300.1234, 19.5)], seconds=120)
    for scan in scans:
        scan.mz[:] *= 1 + 3e-6 * np.exp(-(((scan.rt_seconds - 20) / 12) ** 4))
    assert fragmented(detect("run", scans))["mz"] == pytest.approx([300.1234], rel=7e-7)


def test_an_ion_at_an_isotope_peaks_distance_that_elutes_apart_is_its_own():
    ions = [Elution(300.1234, 20), Elution(301.12675, 32, 1.8e5)]
    run = detect("run", scans_of(ions, [(ion.mz, ion.rt - 0.5) for ion in ions]))
    assert run.peaks["scans"].tolist() == [1, 1]
    assert len(run.patterns[0][0]) == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_index_finds_the_points_that_a_loop_finds(seed):
    chance = np.random.default_rng(seed)
    scans = [np.sort(chance.integers(50, 90, size) / 2) for size in (0, 1, 30, 7, 0, 90)]
    points = grouped.PeakLists.of((mz, mz) for mz in scans)
    scan, low = chance.integers(-1, 7, 300), chance.integers(40, 100, 300) / 2
    high = low + chance.integers(-1, 6, 300) / 2
    for n, (start, stop) in enumerate(zip(*PointIndex.of(points).between(scan, low, high), strict=True)):
        own = scans[scan[n]] if 0 <= scan[n] < 6 else []
        assert points.mz[start:stop].tolist() == [mz for mz in own if low[n] <= mz <= high[n]]
