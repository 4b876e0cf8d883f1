"""Mass traces: the points of one m/z through the survey scans of one polarity."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.features import grouped
from fragtree_cli.features.grouped import MAD_TO_DEVIATION, NONE, Index, PeakLists

MOST_MISSING = 3  # scans in a row that a trace may lack
_LEAST_PPM, _MOST_PPM = 8.0, 40.0
_DEVIATIONS = 8.0  # of the taller points; the faint ones scatter far more
_SCANS_SAMPLED = 40
_TALL = 20.0  # times the usual point
_MEMORY = 0.8  # how much of its weight a trace's m/z keeps from one point to the next


@dataclass(frozen=True, eq=False)
class Surveys:
    """The survey scans of one polarity, in order of time."""

    rt: Floats
    points: PeakLists

    @property
    def scan_of_point(self) -> Index:
        return np.repeat(np.arange(len(self.rt)), np.diff(self.points.first))

    @functools.cached_property
    def usual_intensity(self) -> float:
        """Most points are noise, or little above it."""
        return float(np.median(self.points.intensity)) if len(self.points.mz) else 0.0

    def intensity_between(self, scans: Index, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """For each scan and window of m/z, the summed intensity and its mean m/z."""
        which, point = grouped.within(self._keys, scans * self._stride + low, scans * self._stride + high)
        mz, intensity = self.points.mz[point], self.points.intensity[point]
        return grouped.sums(which, intensity, len(scans)), grouped.means(which, mz, intensity, len(scans))

    @functools.cached_property
    def _stride(self) -> float:
        return 2 * float(self.points.mz.max(initial=0.0)) + 100

    @functools.cached_property
    def _keys(self) -> Floats:
        return self.scan_of_point * self._stride + self.points.mz


class Spans(NamedTuple):
    """The m/z of each trace, and its first and last scan."""

    mz: Floats
    first: Index
    last: Index

    @classmethod
    def of(cls, trace: Index, scan: Index, mz: Floats, intensity: Floats) -> "Spans":
        count, scans = int(trace.max(initial=-1)) + 1, scan.astype(np.float64)
        first, last = grouped.minima(trace, scans, count), grouped.maxima(trace, scans, count)
        return cls(grouped.means(trace, mz, intensity, count), first.astype(np.intp), last.astype(np.intp))


def scatter_ppm(surveys: Surveys) -> float:
    """How far the m/z of a taller point strays from one scan to the next."""
    steps = [np.empty(0)]
    for scan in range(1, len(surveys.rt), max(1, len(surveys.rt) // _SCANS_SAMPLED)):
        (before, _), (mz, intensity) = surveys.points[scan - 1], surveys.points[scan]
        if len(before) and len(mz):
            mz = mz[intensity >= np.quantile(intensity, 0.75)]
            steps.append(np.abs(mz - before[grouped.nearest(before, mz)]) / grouped.tolerance(mz, 1.0))
    close = (found := np.concatenate(steps))[found < _MOST_PPM]
    return float(np.median(close)) * MAD_TO_DEVIATION / np.sqrt(2) if len(close) else 0.0


def tracing_ppm(scatter: float) -> float:
    return min(max(_DEVIATIONS * scatter, _LEAST_PPM), _MOST_PPM)


def follow_traces(surveys: Surveys, ppm: float) -> Index:
    """The trace of each point. Of two points that fit one trace, the lesser gets none."""
    trace_of = np.full(len(surveys.points.mz), NONE)
    # The open traces by m/z, after one that nothing fits.
    centre, weight, last, trace = np.full(1, -1e9), np.ones(1), np.full(1, len(surveys.rt)), np.full(1, NONE)
    count, tall = 0, _TALL * surveys.usual_intensity
    for scan in range(len(surveys.rt)):
        mz, intensity = surveys.points[scan]
        own = trace_of[surveys.points.first[scan] : surveys.points.first[scan + 1]]
        near = grouped.nearest(centre, mz)
        fits = np.abs(mz - centre[near]) <= grouped.tolerance(mz, ppm)
        # A saturated detector shifts the m/z of an apex. A tall point may take up a tall trace that has none.
        is_left = (last == scan - 1) & (weight > tall) & (np.bincount(near[fits], minlength=len(centre)) == 0)
        jumps = (
            is_left[near]
            & (intensity > tall)
            & (np.abs(mz - centre[near]) < grouped.tolerance(mz, _MOST_PPM))
        )
        weight[near[jumps]] = 0.0
        fitting, new = np.flatnonzero(fits | jumps), np.flatnonzero(~(fits | jumps))
        best = grouped.places_of_maxima(near[fitting], intensity[fitting], len(centre))
        continued = np.flatnonzero(best != NONE)
        point = fitting[best[continued]]
        weight[continued] = _MEMORY * weight[continued] + intensity[point]
        centre[continued] += (mz[point] - centre[continued]) * intensity[point] / weight[continued]
        last[continued] = scan
        own[point], own[new] = trace[continued], count + np.arange(len(new))
        count += len(new)

        is_open = last >= scan - MOST_MISSING
        centre = np.append(centre[is_open], mz[new])
        order = centre.argsort(kind="stable")
        centre = centre[order]
        weight = np.append(weight[is_open], intensity[new])[order]
        last = np.append(last[is_open], np.full(len(new), scan))[order]
        trace = np.append(trace[is_open], own[new])[order]
    return trace_of
