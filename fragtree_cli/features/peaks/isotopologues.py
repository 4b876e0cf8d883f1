"""Which peaks of a run are isotope peaks of others, what charge that shows, and each ion's whole pattern."""

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.chemistry.isotope_rules import (
    CARBON_13_A_DA,
    HEAVY_STEP,
    MOST_CARBON_13_TRACED,
    WINDOWS,
    most_heavy_ratio,
)
from fragtree_cli.features import grouped
from fragtree_cli.features.grouped import Index, Peaks
from fragtree_cli.features.peaks.traces import Surveys
from fragtree_cli.features.run import Table

_CHARGES = (3, 2, 1)
_LEAST_LIKENESS = 0.8  # the cosine between the chromatograms of two isotope peaks
_MOST_SCANS = 15


def monoisotopic_peaks(peaks: Table, ppm: float) -> tuple[Index, Index]:
    """For each peak the row of its ion's monoisotopic one, and the charge that isotopes show, or 0."""
    parent, charge = np.arange(len(peaks)), np.zeros(len(peaks), np.intp)
    for z in _CHARGES:
        light, heavy = _pairs(peaks, WINDOWS[1][0] / z, WINDOWS[1][1] / z, ppm)
        ratio = peaks["height"][heavy] / peaks["height"][light] / (z * peaks["mz"][light])
        # A faint peak at half the spacing is more often the doubly charged dimer of a singly charged ion.
        fits = (ratio <= MOST_CARBON_13_TRACED) & (ratio >= CARBON_13_A_DA[0] * (z > 1))
        fits &= parent[heavy] == heavy
        parent[heavy[fits]] = light[fits]
        charge[light[fits & (charge[light] == 0)]] = z
    light, heavy = _pairs(peaks, *HEAVY_STEP, ppm)
    fits = (peaks["height"][heavy] <= most_heavy_ratio(0) * peaks["height"][light]) & (parent[heavy] == heavy)
    # Where survey scans could show M+1, an ion that lacks it is too faint to have a taller M+2.
    is_patterned = (charge[light] == 1) | (parent[light] != light) | ~peaks["in_ms1"][light]
    fits &= is_patterned | (peaks["height"][heavy] < peaks["height"][light])
    parent[heavy[fits]] = light[fits]
    while (parent[parent] != parent).any():
        parent = parent[parent]
    return parent, charge


def _pairs(peaks: Table, low: float, high: float, ppm: float) -> tuple[Index, Index]:
    """Each peak with those that co-elute so much higher in m/z; the taller of two light ones comes later."""
    order, mz = peaks["mz"].argsort(kind="stable"), peaks["mz"]
    slack = grouped.tolerance(mz, ppm / 2)
    light, place = grouped.within(mz[order], mz + low - slack, mz + high + slack)
    heavy = order[place]
    reach = peaks["width"][light] / 2 + peaks["rt_error"][heavy]
    is_close = (np.abs(peaks["rt"][light] - peaks["rt"][heavy]) <= reach) & ~peaks["throughout"][heavy]
    close = np.flatnonzero(is_close | peaks["throughout"][light])
    close = close[peaks["height"][light[close]].argsort(kind="stable")]
    return light[close], heavy[close]


def isotope_patterns(peaks: Table, surveys: Surveys, ppm: float) -> list[Peaks]:
    """Each peak's pattern over the scans within a width of its apex; empty if it has no isotope peak.

    Heights and distances are taken scan by scan, so a faint isotope peak that shows only at the apex is not
    too low, and a drift of the calibration cancels.
    """
    reach = np.where(peaks["throughout"], np.inf, peaks["width"])
    peak, scan = grouped.within(surveys.rt, peaks["rt"] - reach, peaks["rt"] + reach)
    every = np.bincount(peak, minlength=len(peaks)) // _MOST_SCANS + 1
    sampled = scan % every[peak] == 0
    peak, scan = peak[sampled], scan[sampled]
    mz, charge = peaks["mz"][peak], peaks["charge"][peak]
    slack = grouped.tolerance(mz, ppm / 2)
    base, base_mz = surveys.intensity_between(scan, mz - 2 * slack, mz + 2 * slack)

    def total(values: Floats) -> Floats:
        return grouped.sums(peak, values, len(peaks))

    shifts, heights = {0: np.zeros(len(peaks))}, {0: np.ones(len(peaks))}
    for offset, (low, high) in WINDOWS.items():
        own, own_mz = surveys.intensity_between(
            scan, base_mz + low / charge - slack, base_mz + high / charge + slack
        )
        own *= base > 0
        is_alike = total(own * base) > _LEAST_LIKENESS * np.sqrt(total(own**2) * total(base**2))
        heights[offset] = is_alike * total(own) / np.maximum(total(base * (own > 0)), 1e-300)
        shifts[offset] = grouped.means(peak, own_mz - base_mz, own, len(peaks))
    all_mz = peaks["mz"][:, None] + np.column_stack([shifts[offset] for offset in sorted(shifts)])
    all_heights = peaks["height"][:, None] * np.column_stack([heights[offset] for offset in sorted(heights)])
    is_shown = (all_heights > 0) & (heights[1] + heights[2] > 0)[:, None]
    return [
        (mz[shown], height[shown]) for mz, height, shown in zip(all_mz, all_heights, is_shown, strict=True)
    ]
