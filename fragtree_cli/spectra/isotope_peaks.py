"""Isotope peaks in measured spectra: the precursor's pattern in MS1, and satellites in MS2."""

from dataclasses import dataclass

import numpy as np

from fragtree_cli.arrays import Flags, Floats
from fragtree_cli.chemistry.isotopes import CARBON_13_SHIFT
from fragtree_cli.compiled import in_place_kernel
from fragtree_cli.spectra.spectrum import Spectrum

# Where the peak of each nominal offset can lie, in Da from the monoisotopic one. Below it are 78Se and
# 10B; above it the range runs from 15N, 34S and 37Cl up to 13C and 2H.
WINDOWS = {
    -2: (-1.9992, -1.9927),
    -1: (-0.9966, -0.9958),
    1: (0.9970, 1.0040),
    2: (1.9950, 2.0070),
    3: (2.9925, 3.0102),
    4: (3.9905, 4.0135),
    5: (4.9890, 5.0170),
    6: (5.9870, 6.0205),
}
OFFSETS = range(min(WINDOWS), max(WINDOWS) + 1)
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


# The tolerance stays under half the 4.5 mDa between 13C and H, and the 5.1 mDa between 81Br and N for C.
_SATELLITE_TOLERANCE = 0.002
_HEAVY_LOW, _HEAVY_HIGH = 1.99580, 1.99795  # 34S and 81Br; 37Cl lies between
_CARBON_RATIO_PER_DA = 1.5 * 0.0108 / 12  # half as much again as pure carbon would give
_HEAVY_RATIO = 3.2  # Br3
_WIDE_SHARE = 0.3


def satellite_mask(mz: Floats, intensity: Floats, precursor_mz: float) -> Flags:
    """Which MS2 peaks (ascending m/z) are 13C, 34S, 37Cl or 81Br satellites of a lighter peak.

    A narrow isolation window lets no satellite through, and a pair at the right distance is then chance.
    So peaks are marked only if the precursor or the strong peaks show that the window was wide.
    """
    mz, intensity = np.ascontiguousarray(mz, np.float64), np.ascontiguousarray(intensity, np.float64)
    marks = np.zeros((2, len(mz)), np.bool_)
    _mark_satellites(mz, intensity, float(precursor_mz), marks)
    return marks[0]


@in_place_kernel
def _mark_satellites(mz: Floats, intensity: Floats, precursor_mz: float, marks: Flags) -> None:
    """The answer goes to the first of the two rows of `marks`."""
    carbon, heavy = marks[0], marks[1]
    total = with_carbon = 0.0
    heavy_pairs = 0
    precursor_has_carbon = precursor_has_heavy = False
    for light in range(len(mz)):
        total += intensity[light]
        is_precursor = abs(mz[light] - precursor_mz) < 0.01
        for other in range(light + 1, len(mz)):
            distance, ratio = mz[other] - mz[light], intensity[other] / intensity[light]
            if distance > _HEAVY_HIGH + _SATELLITE_TOLERANCE:
                break
            if abs(distance - CARBON_13_SHIFT) <= _SATELLITE_TOLERANCE:
                if ratio <= _CARBON_RATIO_PER_DA * mz[light]:
                    carbon[other] = True
                    with_carbon += intensity[light]
                    precursor_has_carbon |= is_precursor
            elif distance >= _HEAVY_LOW - _SATELLITE_TOLERANCE and ratio <= _HEAVY_RATIO:
                heavy[other] = True
                heavy_pairs += 1
                precursor_has_heavy |= is_precursor
    wide = precursor_has_carbon or precursor_has_heavy or with_carbon >= _WIDE_SHARE * total
    # F for OH is 1.9957 Da too, so one such pair is not enough.
    wider = precursor_has_heavy or (wide and heavy_pairs >= 2)
    for peak in range(len(mz)):
        marks[0, peak] = (carbon[peak] & wide) | (heavy[peak] & wider)
