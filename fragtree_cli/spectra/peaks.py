"""Peak cleaning: from a spectrum to the fragment peaks that may become colours of the graph."""

import bisect
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Flags, Floats, Ints
from fragtree_cli.kernels.compiled import in_place_kernel
from fragtree_cli.spectra.satellites import satellite_mask
from fragtree_cli.spectra.spectrum import Spectrum

LEAST_INTENSITY = 0.002  # relative to the strongest fragment peak
PRECURSOR_GAP = 0.5  # Da; a peak closer below the precursor is no fragment
MAX_CONSIDERED = 2000  # the strongest so many peaks are searched for those that decompose
_SAME_PEAK_PPM, _SAME_PEAK_DA = 20.0, 0.005


class FragmentPeaks(NamedTuple):
    mz: Floats
    intensity: Floats  # relative to the strongest
    base_intensity: float  # the strongest one's own intensity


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
    intensity[satellite_mask(spectrum.mz, spectrum.intensity, precursor_mz)[:end]] = 0.0
    if not end or not (base := intensity.item(intensity.argmax())):
        return FragmentPeaks(np.empty(0), np.empty(0), 0.0)
    intensity /= base
    count = min(MAX_CONSIDERED, np.count_nonzero(intensity >= LEAST_INTENSITY))
    order = (-intensity).argsort(kind="stable")[:count]
    return FragmentPeaks(spectrum.mz[order], intensity[order], base)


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
