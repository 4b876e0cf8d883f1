"""Each ion's isotope pattern, from the survey scans of its peak.

Heights and distances are taken scan by scan, so a faint isotope peak that shows only at the apex is not too
low, and a drift of the calibration cancels. A neighbour counts only if it rises and falls with the ion.
"""

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.chemistry.isotope_rules import MOST_CARBON_13_TRACED, WINDOWS
from fragtree_cli.features import grouped
from fragtree_cli.features.grouped import Peaks
from fragtree_cli.features.peaks.conditions import Series
from fragtree_cli.features.run import Table
from fragtree_cli.features.settings import IsotopeSettings

_BESIDE = np.array([-3.5, -3.0, -2.5, -2.0, 2.5, 3.0, 3.5, 4.0])  # widths from the apex


def isotope_patterns(peaks: Table, series: Series, settings: IsotopeSettings) -> list[Peaks]:
    """Empty for an ion that shows no isotope peak."""
    surveys, count, is_level = series.surveys, len(peaks), peaks["throughout"]
    reach = np.where(is_level, np.inf, np.maximum(0.8 * peaks["width"], surveys.step))
    peak, scan = grouped.within(surveys.rt, peaks["rt"] - reach, peaks["rt"] + reach)
    sampled = scan % (np.bincount(peak, minlength=count) // settings.scans_compared + 1)[peak] == 0
    beside = np.rint(surveys.place(peaks["rt"][:, None] + peaks["width"][:, None] * _BESIDE)).astype(np.intp)
    is_top = np.arange(sampled.sum() + beside.size) < sampled.sum()
    peak = np.append(peak[sampled], np.repeat(np.arange(count), len(_BESIDE)))
    scan = np.append(scan[sampled], beside)
    mz, charge = peaks["mz"][peak], peaks["charge"][peak]
    slack = grouped.tolerance(mz, series.ppm / 2)
    base, base_mz = surveys.intensity_between(scan, mz - 2 * slack, mz + 2 * slack)
    base_mz = np.where(base > 0, base_mz, mz)

    def total(values: Floats) -> Floats:
        return grouped.sums(peak, values, count)

    def above_baseline(values: Floats) -> Floats:
        lower_median = np.sort(values[~is_top].reshape(count, len(_BESIDE)))[:, len(_BESIDE) // 2 - 1]
        return values - (lower_median * ~is_level)[peak]

    def centred(values: Floats) -> Floats:
        return values - (total(values) / scans)[peak]

    scans, is_seen = np.bincount(peak, minlength=count), is_top & (base > 0)
    rise, swing = above_baseline(base), centred(base)
    shifts, heights = {0: np.zeros(count)}, {0: np.ones(count)}
    for offset, (low, high) in WINDOWS.items():
        own, own_mz = surveys.intensity_between(
            scan, base_mz + low / charge - slack, base_mz + high / charge + slack
        )
        both, own_swing = is_seen & (own > 0), centred(own)
        r = total(swing * own_swing) / np.maximum(np.sqrt(total(swing**2) * total(own_swing**2)), 1e-300)
        follows = r * np.sqrt((scans - 2) / np.maximum(1 - r**2, 1e-9)) >= settings.least_significance
        is_shown = np.where(
            is_level, total(both) >= settings.least_presence * total(is_seen), follows & (total(both) >= 2)
        )
        heights[offset] = (
            is_shown * total(above_baseline(own) * both) / np.maximum(total(rise * both), series.floor)
        )
        if offset > 2:  # no element leaves two places in a row empty
            heights[offset] *= (heights[offset - 1] > 0) | (heights[offset - 2] > 0)
        shifts[offset] = grouped.means(peak, own_mz - base_mz, own * both, count)
    # Nothing ties a constant ion to its neighbours, unless M+1 is as high as carbon makes it.
    is_carbon = (heights[1] > 0) & (heights[1] <= MOST_CARBON_13_TRACED * peaks["mz"] * peaks["charge"])
    has_pattern = np.where(is_level, is_carbon, (heights[1] > 0) | (heights[2] > 0))
    has_pattern &= surveys.room(peaks["mz"]) * peaks["charge"] >= settings.room_mz
    all_mz = peaks["mz"][:, None] + np.column_stack([shifts[offset] for offset in sorted(shifts)])
    all_heights = peaks["height"][:, None] * np.column_stack([heights[offset] for offset in sorted(heights)])
    shown = (all_heights > 0) & has_pattern[:, None]
    return [(mz[own], height[own]) for mz, height, own in zip(all_mz, all_heights, shown, strict=True)]
