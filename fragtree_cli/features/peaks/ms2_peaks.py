"""Chromatographic peaks with no survey scans, from when an m/z was fragmented and how strong it was."""

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.features import grouped
from fragtree_cli.features.grouped import Index
from fragtree_cli.features.peaks.elution import Chromatograms, find_peaks
from fragtree_cli.features.run import Table
from fragtree_cli.features.settings import Ms2PeakSettings


def ms2_peaks(
    mz: Floats, rt: Floats, intensity: Floats, run_span: Floats, settings: Ms2PeakSettings
) -> tuple[Table, Index]:
    """The peaks, and each scan's. `run_span` holds the first and the last time of the run."""
    ion = grouped.clusters(mz, settings.same_precursor_ppm)
    order = np.lexsort((rt, ion))
    ion, mz, rt, intensity = ion[order], mz[order], rt[order], intensity[order]
    trace = _traces(ion, rt, intensity, settings)
    has_last = np.diff(trace, prepend=-1) == 0
    has_next = np.append(has_last[1:], False)
    before = np.where(has_last, np.roll(intensity, 1), intensity)
    after = np.where(has_next, np.roll(intensity, -1), intensity)
    step = np.minimum(np.diff(rt, prepend=rt[:1]), settings.longest_step_seconds)
    seconds = (np.where(has_last, step, 1.0) + np.where(has_next, np.roll(step, -1), 1.0)) / 2
    traces = Chromatograms(
        trace=trace,
        ion=ion,
        rt=rt,
        seconds=seconds,
        mz=mz,
        intensity=intensity,
        # One low scan among high ones is more often another energy or a glitch than a valley.
        smooth=np.maximum(intensity, np.minimum(before, after)),
        baseline=_baselines(ion, rt, intensity, run_span, settings)[ion],
    )
    peaks, peak = find_peaks(traces, settings.valley, settings.usual_width_seconds)
    # The scans may have missed the apex, and the flanks that they missed are not empty.
    peaks["rt_error"] = np.hypot(0.2 * peaks["width"], settings.time_error_seconds / np.bincount(peak) ** 0.5)
    peak_of_scan = np.empty_like(peak)
    peak_of_scan[order] = peak
    return peaks, peak_of_scan


def _traces(ion: Index, rt: Floats, intensity: Floats, settings: Ms2PeakSettings) -> Index:
    trace = np.empty(len(ion), np.intp)
    count, apex = -1, 0.0
    last_ion, last_time, last_height = -1, 0.0, 0.0
    for place, (own, time, height) in enumerate(
        zip(ion.tolist(), rt.tolist(), intensity.tolist(), strict=True)
    ):
        is_tail = max(height, last_height) < settings.tail * apex and height < last_height / settings.valley
        if own != last_ion or time - last_time > (
            settings.tail_gap_seconds if is_tail else settings.gap_seconds
        ):
            count, apex = count + 1, 0.0
        trace[place], apex = count, max(apex, height)
        last_ion, last_time, last_height = own, time, height
    return trace


def _baselines(
    ion: Index, rt: Floats, intensity: Floats, run_span: Floats, settings: Ms2PeakSettings
) -> Floats:
    count = int(ion.max(initial=-1)) + 1
    if np.ptp(run_span) < settings.stretches * settings.usual_width_seconds:  # one peak could fill the run
        return np.zeros(count)
    stretch = np.linspace(run_span[0], run_span[1], settings.stretches + 1)[1:-1].searchsorted(rt)
    cells, cell = np.unique(ion * settings.stretches + stretch, return_inverse=True)
    # By stretches, since an ion is fragmented most often where it peaks.
    levels = grouped.medians(cells // settings.stretches, grouped.medians(cell, intensity, len(cells)), count)
    return levels * (
        np.bincount(cells // settings.stretches, minlength=count) >= settings.throughout * settings.stretches
    )
