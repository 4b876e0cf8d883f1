"""The m/z, time, width, area and shape of chromatographic peaks, from their points."""

import functools
from dataclasses import dataclass

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.features import grouped
from fragtree_cli.features.grouped import Index
from fragtree_cli.features.run import PEAK, SHAPE_GRID, Table

_FLANK = 0.1  # of the apex; lower points say little of the m/z
_SHAPE_POINTS = 5
_TIME_PRECISION = 0.06  # in widths, however many points there are
_TIME_NOISE = 0.4  # in widths, for a peak of one point


@dataclass(frozen=True, eq=False, kw_only=True)
class Profiles:
    """One entry a point."""

    peak: Index  # each number has a point
    rt: Floats
    seconds: Floats  # the time that the point stands for
    mz: Floats  # 0 where nothing was measured
    intensity: Floats
    smooth: Floats

    @functools.cached_property
    def count(self) -> int:
        return int(self.peak.max(initial=-1)) + 1

    @functools.cached_property
    def weight(self) -> Floats:
        """The intensity of the measured points alone."""
        return np.maximum(self.intensity, 1e-30) * (self.mz > 0)

    def only(self, peaks: Index) -> "Profiles":
        """These, in ascending order, and numbered anew."""
        rows = np.flatnonzero(np.isin(self.peak, peaks))
        columns = {name: getattr(self, name)[rows] for name in ("rt", "seconds", "mz", "intensity", "smooth")}
        return Profiles(peak=peaks.searchsorted(self.peak[rows]), **columns)


def measure(profiles: Profiles, *, with_shapes: bool = True) -> Table:
    peak, count = profiles.peak, profiles.count
    peaks = np.zeros(count, PEAK)
    apex = grouped.maxima(peak, profiles.smooth, count)
    share = np.maximum(profiles.smooth, 0) / np.where(apex > 0, apex, 1)[peak]
    peaks["rt"] = grouped.means(peak, profiles.rt, np.maximum(share - 0.5, 0) ** 2, count)
    peaks["width"] = grouped.sums(peak, profiles.seconds * (share >= 0.5), count)
    peaks["height"] = grouped.maxima(peak, profiles.intensity, count)
    peaks["area"] = np.maximum(grouped.sums(peak, profiles.intensity * profiles.seconds, count), 0)
    peaks["front"] = peaks["rt"] - grouped.minima(peak, profiles.rt, count)
    peaks["tail"] = grouped.maxima(peak, profiles.rt, count) - peaks["rt"]

    weight = profiles.weight * np.maximum(share, _FLANK)
    peaks["mz"] = mz = grouped.means(peak, profiles.mz, weight, count)
    # Kish's effective number of points.
    points = grouped.sums(peak, weight, count) ** 2 / np.maximum(grouped.sums(peak, weight**2, count), 1e-300)
    spread = grouped.means(peak, (profiles.mz - mz[peak]) ** 2, weight, count)
    peaks["mz_error_ppm"] = np.sqrt(spread / np.maximum(points - 1, 0.5)) / grouped.tolerance(mz, 1.0)
    measured = grouped.sums(peak, ((profiles.mz > 0) & (share >= _FLANK)).astype(np.float64), count)
    peaks["rt_error"] = peaks["width"] * np.hypot(_TIME_PRECISION, _TIME_NOISE / np.maximum(measured, 1))
    shaped = np.flatnonzero((measured >= _SHAPE_POINTS) & with_shapes)
    peaks["shape"][shaped] = _shapes(profiles.rt, share, peak, shaped, peaks[shaped])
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
