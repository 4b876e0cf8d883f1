"""Chromatographic peaks with no survey scans, from when an m/z was fragmented and how strong it was."""

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.features import grouped
from fragtree_cli.features.grouped import Index
from fragtree_cli.features.peaks.elution import Chromatograms, find_peaks
from fragtree_cli.features.run import Table

SAME_PRECURSOR_PPM = 12.0
_VALLEY = 0.4
_USUAL_WIDTH = 6.0  # seconds
_GAP = 15.0  # seconds with no scan that end a peak
_TAIL, _TAIL_GAP = 0.1, 60.0  # below this share of its apex, a peak may go unfragmented for so long
_STRETCHES, _THROUGHOUT = 16, 0.75  # a background ion is fragmented in this share of the run's stretches
_LONGEST_STEP = 3.0  # seconds that one scan can stand for
_TIME_ERROR = 3.0  # seconds between a lone scan and the apex


def precursor_peaks(mz: Floats, rt: Floats, intensity: Floats, run_span: Floats) -> tuple[Table, Index]:
    """The peaks, and each scan's. `run_span` holds the first and the last time of the run."""
    ion = grouped.clusters(mz, SAME_PRECURSOR_PPM)
    order = np.lexsort((rt, ion))
    ion, mz, rt, intensity = ion[order], mz[order], rt[order], intensity[order]
    trace = _traces(ion, rt, intensity)
    has_last = np.diff(trace, prepend=-1) == 0
    has_next = np.append(has_last[1:], False)
    before = np.where(has_last, np.roll(intensity, 1), intensity)
    after = np.where(has_next, np.roll(intensity, -1), intensity)
    step = np.minimum(np.diff(rt, prepend=rt[:1]), _LONGEST_STEP)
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
        baseline=_baselines(ion, rt, intensity, run_span)[ion],
    )
    peaks, peak = find_peaks(traces, _VALLEY, _USUAL_WIDTH)
    # The scans may have missed the apex, and the flanks that they missed are not empty.
    peaks["rt_error"] = np.hypot(0.2 * peaks["width"], _TIME_ERROR / np.bincount(peak) ** 0.5)
    peak_of_scan = np.empty_like(peak)
    peak_of_scan[order] = peak
    return peaks, peak_of_scan


def _traces(ion: Index, rt: Floats, intensity: Floats) -> Index:
    trace = np.empty(len(ion), np.intp)
    count, apex = -1, 0.0
    last_ion, last_time, last_height = -1, 0.0, 0.0
    for place, (own, time, height) in enumerate(
        zip(ion.tolist(), rt.tolist(), intensity.tolist(), strict=True)
    ):
        is_tail = max(height, last_height) < _TAIL * apex and height < last_height / _VALLEY
        if own != last_ion or time - last_time > (_TAIL_GAP if is_tail else _GAP):
            count, apex = count + 1, 0.0
        trace[place], apex = count, max(apex, height)
        last_ion, last_time, last_height = own, time, height
    return trace


def _baselines(ion: Index, rt: Floats, intensity: Floats, run_span: Floats) -> Floats:
    count = int(ion.max(initial=-1)) + 1
    if np.ptp(run_span) < _STRETCHES * _USUAL_WIDTH:  # one peak could fill the run
        return np.zeros(count)
    stretch = np.linspace(run_span[0], run_span[1], _STRETCHES + 1)[1:-1].searchsorted(rt)
    cells, cell = np.unique(ion * _STRETCHES + stretch, return_inverse=True)
    # By stretches, since an ion is fragmented most often where it peaks.
    levels = grouped.medians(cells // _STRETCHES, grouped.medians(cell, intensity, len(cells)), count)
    return levels * (np.bincount(cells // _STRETCHES, minlength=count) >= _THROUGHOUT * _STRETCHES)
