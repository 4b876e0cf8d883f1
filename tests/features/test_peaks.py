"""What is a peak and what is not, and its area. The values follow from how the runs are made."""

import dataclasses

import numpy as np
import pytest

from fragtree_cli.features.grouped import NONE
from fragtree_cli.features.peaks.ions import ON_SPIKE, TOO_LOW
from fragtree_cli.features.settings import FeatureSettings, PeakSettings, SurveySettings
from tests.features.made_up import (
    BACKGROUND,
    OTHERS,
    Elution,
    detect,
    fragmented,
    row_of,
    scans_of,
    simulator,
    table_of,
)

MZ = 300.1234


def peaks_at(run, mz=MZ):
    return run.peaks[np.abs(run.peaks["mz"] / mz - 1) < 1e-4]


def changed(scans, change):
    """`change` gives a survey scan's new fields."""
    return [dataclasses.replace(scan, **change(scan)) if scan.level == 1 else scan for scan in scans]


@pytest.mark.parametrize("seed", [1, 2])
def test_dirty_runs_give_the_ions_that_were_put_in_and_little_else(seed):
    design = simulator.Design(
        negative_every=0, molecules=25, minutes=2.5, noise_points=300, dirt=True, seed=seed
    )
    ions = [ion for ion in simulator.make_ions(design) if ion.polarity > 0]
    features, _ = table_of([list(simulator.run_scans(design, ions, n)) for n in range(design.runs)])
    mz, rt = features.best_mz[: features.ranked], features.rt[: features.ranked]
    is_same = np.array([(np.abs(mz / ion.mz - 1) < 1e-5) & ~(np.abs(rt - ion.rt) > 5) for ion in ions])
    is_clear = np.array([ion.height > 10 * simulator.NOISE for ion in ions])
    assert (is_same[is_clear].sum(axis=1) == 1).mean() > 0.95
    assert is_same.any(axis=0).mean() > 0.93


def test_a_faint_peak_is_listed_only_if_it_returns():
    faint = Elution(MZ, 54, 2.6e3)
    floor = [Elution(700.3 + 3.1 * n, None, 1.05e3) for n in range(30)]

    def rows(*held):
        features, _ = table_of(
            [scans_of([*OTHERS, *floor, *own], (), 120, seed=n) for n, own in enumerate(held)]
        )
        return np.count_nonzero(np.abs(features.best_mz[: features.ranked] - MZ) < 0.01)

    assert (rows([faint], [], [], []), rows(*[[faint]] * 4)) == (0, 1)


@pytest.mark.parametrize("length", [1, 2])
def test_a_spray_spike_is_no_peak_and_its_scans_are_told(length):
    ions = [*BACKGROUND, *OTHERS, Elution(MZ, None, 3e4), Elution(350.2, None, 9e2)]
    scans = scans_of([*ions[:-1]], [(MZ, 40.5), (350.2, 40.6)], 120)
    spat = scans_of([ion._replace(height=20 * ion.height) for ion in ions], [(350.2, 40.6)], 120)
    spat = {scan.rt_seconds: scan for scan in spat}
    scans = [spat[s.rt_seconds] if s.rt_seconds in (40.6, *range(40, 40 + length)) else s for s in scans]
    run = detect("run", scans)
    assert peaks_at(run)["throughout"].tolist() == [True]
    assert np.count_nonzero(~run.peaks["throughout"]) == len(OTHERS)
    assert (run.scans["peak"][1], run.remarks[run.scans["remark"][1]]) == (NONE, ON_SPIKE)


def test_side_peaks_are_no_ions_but_a_neighbour_of_its_own_height_is():
    tall = Elution(MZ, 30, 1e8)
    sides = [tall._replace(mz=MZ * (1 + 1e-6 * ppm), height=8e5) for ppm in (-80, -40, 40, 80)]
    assert len(peaks_at(detect("run", scans_of([tall, *sides])))) == 1
    assert len(peaks_at(detect("run", scans_of([tall, sides[2]._replace(height=2e7)])))) == 2


@pytest.mark.parametrize("height", [2e5, 3e6])
def test_a_peak_on_a_level_of_its_own_ion_has_the_area_above_it(height):
    peak = Elution(MZ, 50, height)
    picks = [(MZ, rt) for rt in (5.5, 49.5, 80.5)]
    (found,) = peaks_at(detect("run", scans_of([Elution(MZ, None, 1e5), peak, *OTHERS], picks, 120)))
    assert (found["throughout"], found["scans"], found["off_peak"]) == (False, 3, False)
    assert found["area"] == pytest.approx(peak.area, rel=0.08)


@pytest.mark.parametrize("width", [20.0, 45.0])
def test_a_broad_peak_is_one_peak_and_no_background(width):
    broad = Elution(MZ, 120, width=width)
    (found,) = peaks_at(detect("run", scans_of([broad, *OTHERS, *BACKGROUND], (), 240)))
    assert (found["throughout"], found["area"]) == (False, pytest.approx(broad.area, rel=0.08))


def test_an_infusions_ions_are_no_background_but_a_constant_ion_among_peaks_is():
    infused, _ = table_of([scans_of(BACKGROUND)])
    separated, _ = table_of([scans_of([*BACKGROUND, *OTHERS], (), 120)])
    assert (len(infused), infused.is_background.sum(), separated.is_background.sum()) == (10, 0, 10)


@pytest.mark.parametrize("others", [[], BACKGROUND])
def test_empty_scans_do_not_cut_a_peak(others):
    peak, none = Elution(MZ, 30, width=10.0), {"mz": np.empty(0), "intensity": np.empty(0)}
    scans = changed(
        scans_of([peak, *others], (), 80), lambda scan: none if 29 <= scan.rt_seconds <= 31 else {}
    )
    assert peaks_at(detect("run", scans))["area"] == pytest.approx([peak.area], rel=0.08)


def test_scan_ranges_that_take_turns_are_traced_apart():
    ions = [Elution(mz, 30, width=8.0) for mz in (150.05, MZ, 500.25)]

    def in_range(scan):
        low, high = (100, 320) if scan.rt_seconds % 2 else (280, 700)
        kept = (low < scan.mz) & (scan.mz < high)
        return {"mz_range": (low, high), "mz": scan.mz[kept], "intensity": scan.intensity[kept]}

    run = detect("run", changed(scans_of(ions, (), 80), in_range))
    assert run.peaks["area"] == pytest.approx([ions[0].area] * 3, rel=0.06)


def test_faims_voltages_are_traced_apart_and_the_best_one_stands():
    def filtered(scan):
        voltage, share = (-45.0, 1.0) if scan.rt_seconds % 2 else (-65.0, 0.05)
        return {"voltage": voltage, "intensity": share * scan.intensity}

    peak = Elution(MZ, 30, width=8.0)
    run = detect("run", changed(scans_of([peak], (), 80), filtered))
    assert run.peaks["area"] == pytest.approx([peak.area], rel=0.06)


def test_min_height_overrules_the_noise():
    ions = [Elution(MZ, 20, 1e6), Elution(350.2, 40, 1e5)]
    scans = scans_of(ions, [(ion.mz, ion.rt + 0.5) for ion in ions])
    run = detect("run", scans, FeatureSettings(peaks=PeakSettings(min_height=3e5)))
    assert (len(detect("run", scans).peaks), run.peaks["mz"].round(2).tolist()) == (2, [300.12])
    assert run.remarks[run.scans["remark"][1]] == TOO_LOW


def test_peak_width_overrules_the_learnt_one():
    scans = scans_of([Elution(MZ, 56), Elution(MZ, 63), *OTHERS], (), 120)
    wide = FeatureSettings(surveys=SurveySettings(peak_width=20.0))
    assert [len(peaks_at(detect("run", scans, *settings))) for settings in ((), (wide,))] == [2, 1]


def test_a_scans_note_stays_with_its_own_feature():
    ions = [Elution(MZ, 20), Elution(350.2, 40)]
    scans = scans_of(ions, [(ion.mz, ion.rt + 0.5) for ion in ions])
    scans = [dataclasses.replace(scan, notes=("odd",) * (scan.id == "ms2 0")) for scan in scans]
    features, _ = table_of([scans])
    assert [features.spectrum(row_of(features, ion.mz)).notes for ion in ions] == [("odd",), ()]
    assert len(fragmented(features.runs[0])) == 2
