"""The precursor's isotope pattern, as an MS1 spectrum shows it."""

from dataclasses import dataclass

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.chemistry.isotope_rules import OFFSETS, WINDOWS
from fragtree_cli.spectra.spectrum import Spectrum

_HIDING_DISTANCE = 0.03  # Da; at a resolving power of 20,000 a neighbour this close can swallow a peak
_SCAN_PEAKS = 5  # with fewer peaks besides the pattern, the list is taken for a feature finder's
_NEIGHBOURHOOD = 30.0  # Da either side in which the weakest peak gives the detection limit


@dataclass(frozen=True, eq=False)
class IsotopePattern:
    """The measured pattern. The arrays have one entry for each of `OFFSETS`."""

    mz: float  # of the monoisotopic peak
    shifts: Floats  # m/z above the monoisotopic peak
    heights: Floats  # relative to the monoisotopic peak; 0 where no peak was found
    limits: Floats  # the height below which a peak could have gone unseen
    noise: float  # the height of the weakest peak nearby
    from_scan: bool  # False for a pattern alone, which may be cut short whatever its heights
    ppm: float  # the tolerance it was picked with

    @property
    def peaks(self) -> tuple[tuple[float, float], ...]:
        """The peaks as (m/z, height), ascending, the highest 1."""
        found = self.heights > 0
        mz, heights = self.mz + self.shifts[found], self.heights[found] / self.heights.max()
        return tuple(zip(mz.tolist(), heights.tolist(), strict=True))


def pick_pattern(spectrum: Spectrum, ppm: float) -> IsotopePattern | None:
    """The precursor's isotope pattern, or None when MS1 has no precursor peak or no isotope peak of it."""
    precursor = spectrum.precursor_mz
    if precursor is None or len(spectrum.ms1_mz) < 2:
        return None
    start, stop = np.searchsorted(spectrum.ms1_mz, (precursor - _NEIGHBOURHOOD, precursor + _NEIGHBOURHOOD))
    mz, intensity = spectrum.ms1_mz[start:stop], spectrum.ms1_intensity[start:stop]
    tolerance = max(ppm * 1e-6 * precursor, 0.003)
    # One scan's m/z scatters more than the precursor's, which is often a mean over the feature.
    near = np.flatnonzero(np.abs(mz - precursor) <= 1.5 * tolerance)
    if not len(near):
        return None
    apex = mz[near[np.argmax(intensity[near])]]
    centre, base, used = _centroid(mz, intensity, apex - tolerance / 3, apex + tolerance / 3)
    charge = max(spectrum.charge, 1)
    distance, height = mz - centre, intensity / base
    noise = float(height.min())
    shifts, heights, limits = np.zeros(len(OFFSETS)), np.zeros(len(OFFSETS)), np.full(len(OFFSETS), noise)
    heights[OFFSETS.index(0)] = 1.0
    last = 0
    for offset, window in WINDOWS.items():
        place, low, high = OFFSETS.index(offset), window[0] / charge, window[1] / charge
        # Resolved fine structure is summed. The full tolerance would take in [M+H2], so it comes second.
        shift, total, count = _centroid(distance, height, low - tolerance / 3, high + tolerance / 3)
        if not count and offset > 0:
            shift, total, count = _centroid(distance, height, low - tolerance, high + tolerance)
        if count and offset <= last + 2:
            shifts[place], heights[place], used, last = shift, total, used + count, max(offset, 0)
        else:
            hiding = _centroid(distance, height, low - _HIDING_DISTANCE, high + _HIDING_DISTANCE)[1]
            limits[place] = max(noise, hiding)
    if last == 0:
        return None
    from_scan = len(mz) - used >= _SCAN_PEAKS and spectrum.ms1_mz[-1] > centre + (last + 2) / charge
    return IsotopePattern(centre, shifts, heights, limits, noise, bool(from_scan), ppm)


def _centroid(mz: Floats, intensity: Floats, low: float, high: float) -> tuple[float, float, int]:
    """Mean m/z, summed intensity and number of the peaks in a range."""
    start, stop = mz.searchsorted(low), mz.searchsorted(high, "right")
    if start == stop:
        return 0.0, 0.0, 0
    total = float(intensity[start:stop].sum())
    return float(mz[start:stop] @ intensity[start:stop]) / total, total, int(stop - start)
