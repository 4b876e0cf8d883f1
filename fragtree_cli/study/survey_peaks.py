"""The chromatographic peaks of a run's survey scans, and which of them each MS2 scan was taken on."""

from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Flags, Floats
from fragtree_cli.spectra.merging import stated_mz_tolerance
from fragtree_cli.study import grouped
from fragtree_cli.study.elution import Chromatograms, find_peaks
from fragtree_cli.study.grouped import NONE, Index
from fragtree_cli.study.run import ROUNDING_MZ, Table, has_two_decimals
from fragtree_cli.study.traces import MOST_MISSING, Surveys, follow_traces, scatter_ppm, tracing_ppm

_LEAST_POINTS = 4  # of a trace that was never fragmented
_VALLEY = 0.55
_THROUGHOUT = 0.7  # the share of the scans that show a background ion
_SMOOTHING = 0.17  # the kernel's deviation, in usual widths
_LEAST_SMOOTHING = 0.6  # in scans
_TRACES_SAMPLED = 200
_CLEAR, _FLANK = 10.0, 0.4  # a flank lies between this multiple of the noise and this share of the apex
_SATURATED_PPM = 2.5
_LEAST_LOCKS, _MOST_LOCKS = 8, 100
_STATED_DEVIATIONS = 5.0
_BRIEF_SCANS, _BRIEF_SECONDS = 15, 30.0  # a run that is shorter in both has no chromatography


class SurveyPeaks(NamedTuple):
    peaks: Table
    peak_of_scan: Index  # `NONE` where the surveys do not show the precursor
    ppm: float  # within which two m/z of this run are one


class _Spans(NamedTuple):
    """Of each trace."""

    mz: Floats
    first: Index  # scan
    last: Index


def survey_peaks(surveys: Surveys, precursor_mz: Floats, precursor_rt: Floats) -> SurveyPeaks:
    scatter = scatter_ppm(surveys)
    ppm = tracing_ppm(scatter)
    trace = follow_traces(surveys, ppm)
    points = np.flatnonzero(trace != NONE)
    trace, scan = trace[points], surveys.scan_of_point[points]
    mz, intensity = surveys.points.mz[points], surveys.points.intensity[points]
    survey_before = np.maximum(surveys.rt.searchsorted(precursor_rt, "right") - 1, 0)

    least_points = min(_LEAST_POINTS, len(surveys.rt))
    is_kept = np.bincount(trace) >= least_points
    is_kept[_traces_near(_spans(trace, scan, mz, intensity), precursor_mz, survey_before)[1]] = True
    kept = np.flatnonzero(is_kept[trace])
    trace, scan, mz, intensity = (is_kept.cumsum() - 1)[trace[kept]], scan[kept], mz[kept], intensity[kept]
    spans = _spans(trace, scan, mz, intensity)

    ion = grouped.clusters(spans.mz, ppm / 3)
    baseline = _baselines(ion[trace], intensity, surveys.rt)[ion]
    mz = mz * (1 - _drift(scan, ion[trace], mz, intensity, baseline[trace] > 0, len(surveys.rt))[scan])
    width = _usual_width(trace, intensity, baseline > 0)
    traces, origin = _lay_out(surveys.rt, spans, trace, scan, mz, intensity, ion, baseline, width)
    peaks, peak_of_point = find_peaks(
        traces, _VALLEY, width * float(np.median(traces.seconds) if len(mz) else 0)
    )
    points_each = np.bincount(peak_of_point, traces.mz > 0, len(peaks))
    peaks["mz_error_ppm"] = np.hypot(peaks["mz_error_ppm"], scatter / np.sqrt(np.maximum(points_each, 1)))
    peaks["in_ms1"] = True
    peaks["mz"] = _unsaturated_mz(peaks, traces, peak_of_point, surveys.usual_intensity)

    which, near = _traces_near(spans, precursor_mz, survey_before)
    place = origin[near] + survey_before[which]
    share = np.interp(precursor_rt, surveys.rt, np.arange(len(surveys.rt)))[which] - survey_before[which]
    height = traces.intensity[place] * (1 - share) + traces.intensity[place + 1] * share
    shown_mz = np.array([spans.mz[near], traces.mz[place], traces.mz[place + 1]])
    distance = np.abs(shown_mz - precursor_mz[which]).min(axis=0)
    place += traces.smooth[place + 1] * share > traces.smooth[place] * (1 - share)
    # The foot of a peak may hold no measured point, and so have no m/z.
    height = np.where(peaks["mz"][peak_of_point[place]] > 0, height, -1)
    chosen = _choose_traces(which, distance, height, precursor_mz, ppm)
    peak_of_scan = np.append(peak_of_point[place], NONE)[chosen]
    unseen = peak_of_scan == NONE
    peak_of_scan[unseen] = _background_of(precursor_mz[unseen], peaks, ppm)

    is_used = points_each >= least_points
    is_used[peak_of_scan[peak_of_scan != NONE]] = True
    renumbered = np.append(is_used.cumsum() - 1, NONE)[peak_of_scan]
    return SurveyPeaks(peaks[is_used], renumbered, ppm)


def _spans(trace: Index, scan: Index, mz: Floats, intensity: Floats) -> _Spans:
    count, scans = int(trace.max(initial=-1)) + 1, scan.astype(np.float64)
    first, last = grouped.minima(trace, scans, count), grouped.maxima(trace, scans, count)
    return _Spans(grouped.means(trace, mz, intensity, count), first.astype(np.intp), last.astype(np.intp))


def _traces_near(spans: _Spans, precursor_mz: Floats, survey: Index) -> tuple[Index, Index]:
    """Each pair of an MS2 scan and a trace that may be its precursor's."""
    order = spans.mz.argsort(kind="stable")
    reach = np.array([stated_mz_tolerance(mz) for mz in precursor_mz.tolist()])
    which, place = grouped.within(spans.mz[order], precursor_mz - reach, precursor_mz + reach)
    near = order[place]
    is_there = (spans.first[near] - 1 <= survey[which]) & (
        survey[which] <= spans.last[near] + MOST_MISSING - 1
    )
    return which[is_there], near[is_there]


def _choose_traces(which: Index, distance: Floats, height: Floats, stated_mz: Floats, ppm: float) -> Index:
    """For each MS2 scan the place of its tallest pair, as far off as this run's precursors are stated."""
    tallest = grouped.places_of_maxima(which, height, len(stated_mz))
    tallest = tallest[(tallest != NONE) & ~has_two_decimals(stated_mz)]
    distance_ppm = distance / grouped.tolerance(stated_mz[which], 1.0)
    usual = float(np.median(distance_ppm[tallest])) if len(tallest) else 0.0
    is_rounded = has_two_decimals(stated_mz)[which]
    is_close = distance_ppm <= max(1.5 * ppm, _STATED_DEVIATIONS * usual)
    is_close[is_rounded] = (distance <= ROUNDING_MZ + grouped.tolerance(stated_mz[which], ppm))[is_rounded]
    close = np.flatnonzero(is_close & (height >= 0))
    return np.append(close, NONE)[grouped.places_of_maxima(which[close], height[close], len(stated_mz))]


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


def _background_of(stated_mz: Floats, peaks: Table, ppm: float) -> Index:
    """The background ion of each m/z, or `NONE`. A faint one is missing from many scans."""
    rows = np.flatnonzero(peaks["throughout"])
    rows = rows[peaks["mz"][rows].argsort(kind="stable")]
    reach = grouped.tolerance(stated_mz, ppm) + ROUNDING_MZ * has_two_decimals(stated_mz)
    which, place = grouped.within(peaks["mz"][rows], stated_mz - reach, stated_mz + reach)
    tallest = grouped.places_of_maxima(which, peaks["height"][rows[place]], len(stated_mz))
    return np.append(rows[place], NONE)[tallest]


def _baselines(ion: Index, intensity: Floats, survey_rt: Floats) -> Floats:
    points = np.bincount(ion)
    if len(survey_rt) < _BRIEF_SCANS and np.ptp(survey_rt) < _BRIEF_SECONDS:
        return grouped.maxima(ion, intensity, len(points))
    is_common = (points >= _THROUGHOUT * len(survey_rt))[ion]
    return grouped.medians(ion[is_common], intensity[is_common], len(points))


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
    spans: _Spans,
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
