"""Profile spectra to centroids. Arrays here are sorted by m/z and may hold zero intensities."""

import numpy as np

from fragtree_cli.arrays import Flags, Floats

_WIDEST_STEP = 0.3  # m/z between two points of a profile; ion traps sample about every 0.1
_FEWEST_UNDECLARED_POINTS = 30
_GAP = 3.5  # sampling steps; writers leave out zeros and weak points
_DEEP_VALLEY = 0.75  # of the lower of two maxima; a shallower dip is noise on one peak
_FOOT = 0.15  # of a peak's height; the points below it do not weigh on its m/z


def is_profile(mz: Floats, intensity: Floats, declared: bool | None) -> bool:
    """Whether the points trace peak shapes: most intensity then lies within close, evenly spaced points.

    Converters declare centroids as profiles, so the data must bear that out. Where the file declares
    nothing, they must leave no doubt.
    """
    if declared is False or len(mz) < (4 if declared else _FEWEST_UNDECLARED_POINTS):
        return False
    steps = mz[1:] - mz[:-1]
    if np.count_nonzero(steps < _WIDEST_STEP) < (3 if declared else 0.4 * len(mz)):
        return False
    is_regular = _is_regular(steps)
    if not np.count_nonzero(is_regular):
        return False
    is_sampled = np.zeros(len(mz), dtype=np.bool_)
    is_sampled[1:] = is_regular
    is_sampled[:-1] |= is_regular
    with np.errstate(over="ignore"):
        return bool(intensity[is_sampled].sum() > (0.4 if declared else 0.6) * intensity.sum())


def centroid(mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
    """One peak for each hill of a profile: its centre of mass above the foot, and its height."""
    steps = np.diff(mz)
    is_regular = _is_regular(steps)
    # The sampling step grows with m/z. Stray points can be evenly spaced by chance, but never closer.
    finest_onward = np.minimum.accumulate(steps[is_regular][::-1])[::-1]
    is_gap = steps > _GAP * np.interp(mz[1:], mz[1:][is_regular], finest_onward)
    after_gap = np.append(True, is_gap)

    # Smoothing keeps the counting noise of a weak peak from splitting it.
    smooth = 2 * intensity
    smooth[1:] += intensity[:-1] * ~is_gap
    smooth[:-1] += intensity[1:] * ~is_gap
    rises = np.diff(smooth) > 0
    after_valley = np.append([False, False], ~rises[:-1] & ~is_gap[:-1] & rises[1:])
    starts = np.flatnonzero(after_gap | after_valley)
    tops = np.maximum.reduceat(smooth, starts)
    is_deep = smooth[starts[1:] - 1] <= _DEEP_VALLEY * np.minimum(tops[:-1], tops[1:])
    starts = starts[after_gap[starts] | np.append(True, is_deep)]

    heights = np.maximum.reduceat(intensity, starts)
    weights = np.maximum(intensity - _FOOT * np.repeat(heights, np.diff(starts, append=len(mz))), 0)
    is_peak = heights > 0
    moments, totals = np.add.reduceat(weights * mz, starts), np.add.reduceat(weights, starts)
    return moments[is_peak] / totals[is_peak], heights[is_peak]


def _is_regular(steps: Floats) -> Flags:
    """Which steps are short and like both their neighbours. One alone would not do: a strong centroid
    often has an artefact at the same distance on either side."""
    is_like_next = np.abs(steps[1:] - steps[:-1]) < 0.3 * steps[1:]
    is_regular = np.zeros(len(steps), dtype=np.bool_)
    is_regular[1:-1] = is_like_next[:-1] & is_like_next[1:] & (steps[1:-1] < _WIDEST_STEP)
    return is_regular
