"""The chromatographic peaks of a run's survey scans, and which of them each MS2 scan was taken on."""

from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Flags, Floats
from fragtree_cli.features import grouped
from fragtree_cli.features.grouped import NONE, Index
from fragtree_cli.features.peaks.elution import Chromatograms, find_peaks
from fragtree_cli.features.peaks.scan_assignment import Precursors, peaks_of_precursors, traces_near
from fragtree_cli.features.peaks.traces import (
    MOST_MISSING,
    Spans,
    Surveys,
    follow_traces,
    scatter_ppm,
    tracing_ppm,
)
from fragtree_cli.features.run import Table

_LEAST_POINTS = 4  # of a trace that was never fragmented
_VALLEY = 0.55
_THROUGHOUT = 0.75  # a background ion is in half of the scans, and they span this share of the run
_SMOOTHING = 0.17  # the kernel's deviation, in usual widths
_LEAST_SMOOTHING = 0.6  # in scans
_TRACES_SAMPLED = 200
_CLEAR, _FLANK = 10.0, 0.4  # a flank lies between this multiple of the noise and this share of the apex
_SATURATED_PPM = 2.5
_LEAST_LOCKS, _MOST_LOCKS = 8, 100
_BRIEF_SCANS, _BRIEF_SECONDS = 15, 30.0  # a run that is shorter in both has no chromatography


class SurveyPeaks(NamedTuple):
    peaks: Table
    peak_of_scan: Index  # `NONE` where the surveys do not show the precursor
    ppm: float  # within which two m/z of this run are one


def survey_peaks(surveys: Surveys, precursor_mz: Floats, precursor_rt: Floats) -> SurveyPeaks:
    scatter = scatter_ppm(surveys)
    ppm = tracing_ppm(scatter)
    trace = follow_traces(surveys, ppm)
    points = np.flatnonzero(trace != NONE)
    trace, scan = trace[points], surveys.scan_of_point[points]
    mz, intensity = surveys.points.mz[points], surveys.points.intensity[points]
    precursors = Precursors(precursor_mz, np.interp(precursor_rt, surveys.rt, np.arange(len(surveys.rt))))

    least_points = min(_LEAST_POINTS, len(surveys.rt))
    is_kept = np.bincount(trace) >= least_points
    is_kept[traces_near(precursors, Spans.of(trace, scan, mz, intensity))[1]] = True
    kept = np.flatnonzero(is_kept[trace])
    trace, scan, mz, intensity = (is_kept.cumsum() - 1)[trace[kept]], scan[kept], mz[kept], intensity[kept]
    spans = Spans.of(trace, scan, mz, intensity)

    ion = grouped.clusters(spans.mz, ppm / 3)
    baseline = _baselines(ion[trace], scan, intensity, surveys.rt)[ion]
    mz = mz * (1 - _drift(scan, ion[trace], mz, intensity, baseline[trace] > 0, len(surveys.rt))[scan])
    width = _usual_width(trace, intensity, baseline > 0)
    traces, origin = _lay_out(surveys.rt, spans, trace, scan, mz, intensity, ion, baseline, width)
    step = float(np.median(traces.seconds)) if len(mz) else 0.0
    peaks, peak_of_point = find_peaks(traces, _VALLEY, width * step)
    points_each = np.bincount(peak_of_point, traces.mz > 0, len(peaks))
    peaks["mz_error_ppm"] = np.hypot(peaks["mz_error_ppm"], scatter / np.sqrt(np.maximum(points_each, 1)))
    peaks["in_ms1"] = True
    peaks["mz"] = _unsaturated_mz(peaks, traces, peak_of_point, surveys.usual_intensity)

    peak_of_scan = peaks_of_precursors(precursors, spans, traces, origin, peaks, peak_of_point, ppm)
    is_used = points_each >= least_points
    is_used[peak_of_scan[peak_of_scan != NONE]] = True
    renumbered = np.append(is_used.cumsum() - 1, NONE)[peak_of_scan]
    return SurveyPeaks(peaks[is_used], renumbered, ppm)


def _unsaturated_mz(peaks: Table, traces: Chromatograms, peak: Index, usual_intensity: float) -> Floats:
    """That of a tall peak's flanks, where the apex clearly strays from them."""
    is_flank = (traces.weight > _CLEAR * usual_intensity) & (traces.weight < _FLANK * peaks["height"][peak])
    count, weight = np.bincount(peak[is_flank], minlength=len(peaks)), traces.weight * is_flank
    mz = grouped.means(peak, traces.mz, weight, len(peaks))
    error = np.sqrt(
        grouped.means(peak, (traces.mz - mz[peak]) ** 2, weight, len(peaks)) / np.maximum(count - 1, 1)
    )
    strays = np.abs(mz - peaks["mz"]) > np.maximum(3 * error, grouped.tolerance(mz, _SATURATED_PPM))
    return np.where(strays & (count > 1), mz, peaks["mz"])


def _baselines(ion: Index, scan: Index, intensity: Floats, survey_rt: Floats) -> Floats:
    """The median intensity of each background ion, over all scans; 0 for other ions."""
    points = np.bincount(ion)
    if len(survey_rt) < _BRIEF_SCANS and np.ptp(survey_rt) < _BRIEF_SECONDS:
        return grouped.maxima(ion, intensity, len(points))
    span = grouped.maxima(ion, survey_rt[scan], len(points)) - grouped.minima(
        ion, survey_rt[scan], len(points)
    )
    common = np.flatnonzero((2 * points > len(survey_rt)) & (span >= _THROUGHOUT * np.ptp(survey_rt)))
    rows = np.flatnonzero(np.isin(ion, common))
    rows = rows[np.lexsort((-intensity[rows], ion[rows]))]
    baseline = np.zeros(len(points))
    baseline[common] = intensity[rows[ion[rows].searchsorted(common) + len(survey_rt) // 2]]
    return baseline


def _drift(
    scan: Index, ion: Index, mz: Floats, intensity: Floats, is_throughout: Flags, scans: int
) -> Floats:
    """Each scan's relative mass error, beyond the run's usual one. Background ions serve as lock masses."""
    rows = np.flatnonzero(is_throughout)
    scan, ion, mz, intensity = scan[rows], ion[rows], mz[rows], intensity[rows]
    count = int(ion.max(initial=-1)) + 1
    level = grouped.medians(ion, intensity, count)
    is_lock = np.isin(ion, np.argsort(-level, kind="stable")[:_MOST_LOCKS])
    error = (mz / grouped.medians(ion, mz, count)[ion] - 1)[is_lock]
    is_known = np.bincount(scan[is_lock], minlength=scans) >= _LEAST_LOCKS
    return grouped.medians(scan[is_lock], error, scans) * is_known


def _usual_width(trace: Index, intensity: Floats, is_throughout: Flags) -> float:
    """Of the tall peaks at half height, in scans."""
    height = grouped.maxima(trace, intensity, len(is_throughout))
    widths = np.bincount(trace, intensity >= height[trace] / 2, len(height))
    tallest = np.flatnonzero(~is_throughout)[np.argsort(-height[~is_throughout], kind="stable")]
    return float(np.median(widths[tallest[:_TRACES_SAMPLED]])) if len(tallest) else 1.0


def _lay_out(
    rt: Floats,
    spans: Spans,
    trace: Index,
    scan: Index,
    mz: Floats,
    intensity: Floats,
    ion: Index,
    baseline: Floats,
    width: float,
) -> tuple[Chromatograms, Index]:
    """Every scan of every trace, with empty ones around it; and where each trace would have scan 0."""
    deviation = max(_SMOOTHING * width, _LEAST_SMOOTHING)
    margin = max(int(2.5 * deviation), MOST_MISSING)
    owner, scans = grouped.expand(spans.first - margin, spans.last + margin + 1)
    origin = owner.searchsorted(np.arange(len(spans.mz))) + margin - spans.first
    all_mz, heights = np.zeros(len(owner)), np.zeros(len(owner))
    all_mz[origin[trace] + scan], heights[origin[trace] + scan] = mz, intensity
    smooth = heights
    if len(measured := np.flatnonzero(all_mz)):
        gaps = np.flatnonzero((all_mz == 0) & (scans > spans.first[owner]) & (scans < spans.last[owner]))
        heights[gaps] = np.interp(gaps, measured, heights[measured])
        kernel = np.exp(-0.5 * (np.arange(-margin, margin + 1) / deviation) ** 2)
        smooth = np.convolve(heights, kernel / kernel.sum(), "same")
    # Beyond the ends of the run, time goes on at the usual pace.
    step = (float(np.median(np.diff(rt))) if len(rt) > 1 else 0.0) or 1.0
    beyond = step * np.arange(1, margin + 1)
    times = np.concatenate((rt[0] - beyond[::-1], rt, rt[-1] + beyond))
    traces = Chromatograms(
        trace=owner,
        ion=ion[owner],
        rt=times[scans + margin],
        seconds=np.maximum(np.gradient(times), step / 10)[scans + margin],
        mz=all_mz,
        intensity=heights,
        smooth=smooth,
        baseline=baseline[owner],
    )
    return traces, origin
