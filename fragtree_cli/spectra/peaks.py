"""Peak cleaning: from a spectrum to the fragment peaks that may become colours of the graph."""

import bisect
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Flags, Floats, Ints
from fragtree_cli.chemistry.isotope_rules import HALOGEN_RATIO
from fragtree_cli.kernels.compiled import in_place_kernel
from fragtree_cli.spectra.satellites import find_satellites
from fragtree_cli.spectra.spectrum import Spectrum

LEAST_INTENSITY = 0.002  # relative to the strongest fragment peak
PRECURSOR_GAP = 0.5  # Da; a peak closer below the precursor is no fragment
MAX_CONSIDERED = 2000  # the strongest so many peaks are searched for those that decompose
UNKNOWN_RATIO = -1.0
_SAME_PEAK_PPM, _SAME_PEAK_DA = 20.0, 0.005
_LEAST_HALOGEN_RATIO = 0.7 * HALOGEN_RATIO[0]  # a window may cut into M+2
_LEAST_PAIR = 0.01  # relative intensity; fainter peaks pair up by chance
_LEAST_PAIRED_SHARE = 0.05  # of the intensity; pairs that hold less are mostly chance too
_CARBON_13_A_DA = 0.0006  # two of them give a heavy ion an M+2 that a poor resolution cannot tell apart
_AT_PRECURSOR_DA = 0.01


class FragmentPeaks(NamedTuple):
    mz: Floats
    intensity: Floats  # relative to the strongest
    base_intensity: float  # the strongest one's own intensity
    # M+2 over M where satellites show Cl or Br: 0 for a peak that clearly has none, else UNKNOWN_RATIO.
    heavy_ratio: Floats
    precursor_heavy_ratio: float
    halogen_pairs: int  # how many peaks have such a satellite, the precursor among them


class Peak(NamedTuple):
    mz: float
    height: float


def tallest_peak(mz: Floats, intensity: Floats, centre: float, reach: float) -> Peak | None:
    """Of those within reach of the centre. `mz` ascend."""
    tallest, place = None, bisect.bisect_left(mz.data, centre - reach)
    while place < len(mz) and (own := mz.item(place)) < centre + reach:
        if tallest is None or intensity.item(place) > tallest.height:
            tallest = Peak(own, intensity.item(place))
        place += 1
    return tallest


def fragment_peaks(spectrum: Spectrum, precursor_mz: float) -> FragmentPeaks:
    """The peaks below the precursor that are neither faint nor isotope satellites, the strongest first."""
    end = bisect.bisect_left(spectrum.mz.data, precursor_mz - PRECURSOR_GAP)
    intensity = spectrum.intensity[:end].copy()
    is_satellite, ratios = find_satellites(spectrum.mz, spectrum.intensity, precursor_mz)
    intensity[is_satellite[:end]] = 0.0
    if not end or not (base := intensity.item(intensity.argmax())):
        return FragmentPeaks(np.empty(0), np.empty(0), 0.0, np.empty(0), UNKNOWN_RATIO, 0)
    intensity /= base
    count = min(MAX_CONSIDERED, np.count_nonzero(intensity >= LEAST_INTENSITY))
    order = (-intensity).argsort(kind="stable")[:count]
    of_precursor, pairs = _keep_halogen_ratios(
        spectrum.mz, spectrum.intensity, is_satellite, float(precursor_mz), base, ratios
    )
    return FragmentPeaks(spectrum.mz[order], intensity[order], base, ratios[order], of_precursor, pairs)


@in_place_kernel
def _keep_halogen_ratios(
    mz: Floats, intensity: Floats, is_satellite: Flags, precursor_mz: float, base: float, ratios: Floats
) -> tuple[float, int]:
    """Make `ratios` those of `FragmentPeaks`. Returns the precursor's, and the count of pairs."""
    of_precursor, pairs, faintest, paired, total = UNKNOWN_RATIO, 0, base, 0.0, 0.0
    for peak in range(len(mz)):
        faintest = min(faintest, intensity[peak])
        is_own = abs(mz[peak] - precursor_mz) < _AT_PRECURSOR_DA
        counts = (is_own or mz[peak] < precursor_mz - PRECURSOR_GAP) and not is_satellite[peak]
        total += intensity[peak] * counts
        if ratios[peak] < _LEAST_HALOGEN_RATIO + 0.5 * (_CARBON_13_A_DA * mz[peak]) ** 2:
            ratios[peak] = 0.0
        elif counts and intensity[peak] >= _LEAST_PAIR * base:
            pairs, paired = pairs + 1, paired + intensity[peak]
            of_precursor = ratios[peak] if is_own else of_precursor
        else:
            ratios[peak] = UNKNOWN_RATIO
    if paired < _LEAST_PAIRED_SHARE * total or (pairs < 2 and of_precursor < 0):
        of_precursor, pairs = UNKNOWN_RATIO, 0
    for peak in range(len(mz)):
        if not pairs or (not ratios[peak] and _LEAST_HALOGEN_RATIO * intensity[peak] < faintest):
            ratios[peak] = UNKNOWN_RATIO
    return of_precursor, pairs


@in_place_kernel
def distinct_peaks(mz: Floats, eligible: Flags, taken: Ints) -> int:
    """Fill `taken` with the first eligible peaks that do not lie on top of one before. Returns how many."""
    count = 0
    for peak in range(len(mz)):
        if eligible[peak] and count < len(taken):
            same, is_apart = max(mz[peak] * _SAME_PEAK_PPM * 1e-6, _SAME_PEAK_DA), True
            for place in range(count):
                is_apart &= abs(mz[taken[place]] - mz[peak]) > same
            taken[count] = peak
            count += is_apart
    return count
