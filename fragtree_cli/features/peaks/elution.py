"""From chromatograms to peaks: cut at the valleys, set the background aside, and measure what is left."""

import functools
from dataclasses import dataclass

import numpy as np

from fragtree_cli.arrays import Flags, Floats
from fragtree_cli.features import grouped
from fragtree_cli.features.grouped import Index
from fragtree_cli.features.run import PEAK, SHAPE_GRID, Table

_NOISE_MULTIPLE = 3.0  # a valley is deeper than this many times the roughness of the lesser peak
_STANDS_OUT = 3.0  # a peak on a background is this many times as high
_FOOT = 1.5  # and ends where it has fallen to this multiple
_HUMP = 10.0  # times the usual width: a swell of the background, as a gradient causes
_FLANK = 0.1  # of the apex; lower points say little of the m/z
_SHAPE_POINTS = 5
_TIME_PRECISION = 0.06  # in widths, however many points there are
_TIME_NOISE = 0.4  # in widths, for a peak of one point


@dataclass(frozen=True, eq=False, kw_only=True)
class Chromatograms:
    """Traces end to end, with one entry a point."""

    trace: Index  # ascending
    ion: Index  # shared by the traces of one m/z
    rt: Floats  # ascending within a trace
    seconds: Floats  # the time that the point stands for
    mz: Floats  # 0 where nothing was measured
    intensity: Floats  # with gaps filled
    smooth: Floats
    baseline: Floats  # the ion's usual intensity if it is there throughout the run, else 0

    @functools.cached_property
    def weight(self) -> Floats:
        """The intensity of the measured points alone."""
        return self.intensity * (self.mz > 0)


def find_peaks(traces: Chromatograms, valley: float, usual_width: float) -> tuple[Table, Index]:
    """The peaks, and the row of each point's peak. An ion's background is one peak, in however many pieces.

    Two peaks are apart if the intensity between them falls below `valley` times the lesser one.
    """
    piece = cut_at_valleys(traces, valley)
    count = int(piece.max(initial=-1)) + 1
    apex = grouped.maxima(piece, traces.smooth, count)[piece]
    width = grouped.sums(piece, traces.seconds * (traces.smooth >= apex / 2), count)[piece]
    is_background = (traces.baseline > 0) & (
        (apex < _STANDS_OUT * traces.baseline)
        | (traces.smooth < _FOOT * traces.baseline)
        | (width > _HUMP * usual_width)
    )
    names, peak = np.unique(np.where(is_background, count + traces.ion, piece), return_inverse=True)
    peaks = _measure(traces, peak, len(names))
    peaks["throughout"] = names >= count
    peaks["shape"][names >= count] = 0
    return peaks, peak


def cut_at_valleys(traces: Chromatograms, valley: float) -> Index:
    """Number the pieces of all traces. Every dip is a cut at first; then the shallow ones are undone."""
    height = traces.smooth
    is_start = np.diff(traces.trace, prepend=-1) != 0
    is_dip = np.zeros(len(height), np.bool_)
    is_dip[1:-1] = (height[1:-1] <= height[:-2]) & (height[1:-1] < height[2:]) & ~is_start[2:]
    cuts = np.flatnonzero(is_start | is_dip)
    if not len(cuts):
        return cuts
    apex = np.maximum.reduceat(height, cuts)
    rough = np.add.reduceat(np.abs(traces.intensity - height), cuts)
    while True:
        floor = np.where(is_start[cuts], -np.inf, height[cuts])
        shallow = _shallow(floor, apex, rough / np.diff(cuts, append=len(height)), valley)
        if not shallow.any():
            return cuts.searchsorted(np.arange(len(height)), "right") - 1
        kept = np.flatnonzero(~shallow)
        cuts, apex, rough = cuts[kept], np.maximum.reduceat(apex, kept), np.add.reduceat(rough, kept)


def _shallow(floor: Floats, apex: Floats, roughness: Floats, valley: float) -> Flags:
    """Which pieces join the one before. A lesser piece joins across the higher of its two valleys."""
    place = np.arange(len(apex))
    is_after = apex <= apex[place - 1]
    lesser = np.where(is_after, place, place - 1)
    far_floor = np.where(is_after, np.append(floor[1:], -np.inf), floor[place - 1])
    needed = np.maximum((1 - valley) * apex[lesser], _NOISE_MULTIPLE * roughness[lesser])
    return (apex[lesser] - floor < needed) & np.where(is_after, floor >= far_floor, floor > far_floor)


def _measure(traces: Chromatograms, peak: Index, count: int) -> Table:
    peaks = np.zeros(count, PEAK)
    apex = grouped.maxima(peak, traces.smooth, count)
    share = traces.smooth / np.where(apex > 0, apex, 1)[peak]
    peaks["rt"] = grouped.means(peak, traces.rt, np.maximum(share - 0.5, 0) ** 2, count)
    peaks["width"] = grouped.sums(peak, traces.seconds * (share >= 0.5), count)
    peaks["height"] = grouped.maxima(peak, traces.intensity, count)
    peaks["area"] = grouped.sums(peak, traces.intensity * traces.seconds, count)

    weight = traces.weight * np.maximum(share, _FLANK)
    peaks["mz"] = mz = grouped.means(peak, traces.mz, weight, count)
    # Kish's effective number of points.
    points = grouped.sums(peak, weight, count) ** 2 / np.maximum(grouped.sums(peak, weight**2, count), 1e-300)
    spread = grouped.means(peak, (traces.mz - mz[peak]) ** 2, weight, count)
    peaks["mz_error_ppm"] = np.sqrt(spread / np.maximum(points - 1, 0.5)) / grouped.tolerance(mz, 1.0)
    measured = grouped.sums(peak, ((traces.mz > 0) & (share >= _FLANK)).astype(np.float64), count)
    peaks["rt_error"] = peaks["width"] * np.hypot(_TIME_PRECISION, _TIME_NOISE / np.maximum(measured, 1))
    shaped = np.flatnonzero(measured >= _SHAPE_POINTS)
    peaks["shape"][shaped] = _shapes(traces.rt, share, peak, shaped, peaks[shaped])
    return peaks


def _shapes(rt: Floats, share: Floats, peak: Index, rows: Index, peaks: Table) -> Floats:
    if not len(rows):
        return np.zeros((0, len(SHAPE_GRID)))
    stride = 10 * float(np.ptp(rt) + peaks["width"].max()) + 1
    order = np.lexsort((rt, peak))
    keys = (peak * stride + rt)[order]
    at = (rows * stride + peaks["rt"])[:, None] + peaks["width"][:, None] * SHAPE_GRID
    after = np.clip(keys.searchsorted(at), 1, len(keys) - 1)
    is_inside = (peak[order][after - 1] == rows[:, None]) & (peak[order][after] == rows[:, None])
    return np.interp(at, keys, share[order]) * is_inside
