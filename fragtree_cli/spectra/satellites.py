"""The isotope peaks of fragments, which a wide isolation window lets into an MS2 spectrum."""

from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Flags, Floats
from fragtree_cli.chemistry.isotope_rules import (
    HALOGEN_STEP,
    HEAVY_STEP_OF_FRAGMENT,
    MOST_CARBON_13_OF_FRAGMENT,
    MOST_HEAVY_OF_FRAGMENT,
)
from fragtree_cli.chemistry.isotopes import CARBON_13_SHIFT
from fragtree_cli.kernels.compiled import in_place_kernel

# The tolerance stays under half the 4.5 mDa between 13C and H, and the 5.1 mDa between 81Br and N for C.
_SATELLITE_TOLERANCE = 0.002
_HEAVY_LOW, _HEAVY_HIGH = HEAVY_STEP_OF_FRAGMENT
_WIDE_SHARE = 0.3
# A satellite that counts as evidence must lie closer: in a dense spectrum, pairs within 2 mDa are chance.
_CLOSE_DA, _CLOSE_PPM = 0.0012, 4.0


class Satellites(NamedTuple):
    is_satellite: Flags
    heavy_ratio: Floats  # of each peak's 37Cl or 81Br satellite to the peak; 0 without one


def find_satellites(mz: Floats, intensity: Floats, precursor_mz: float) -> Satellites:
    """Which MS2 peaks (ascending m/z) are 13C, 34S, 37Cl or 81Br satellites of a lighter peak.

    A narrow isolation window lets no satellite through, and a pair at the right distance is then chance.
    So peaks are marked only if the precursor or the strong peaks show that the window was wide.
    """
    mz, intensity = np.ascontiguousarray(mz, np.float64), np.ascontiguousarray(intensity, np.float64)
    marks, ratios = np.zeros((2, len(mz)), np.bool_), np.zeros(len(mz))
    _mark_satellites(mz, intensity, float(precursor_mz), marks, ratios)
    return Satellites(marks[0], ratios)


@in_place_kernel
def _mark_satellites(
    mz: Floats, intensity: Floats, precursor_mz: float, marks: Flags, ratios: Floats
) -> None:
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
                if ratio <= MOST_CARBON_13_OF_FRAGMENT * mz[light]:
                    carbon[other] = True
                    with_carbon += intensity[light]
                    precursor_has_carbon |= is_precursor
            elif distance >= _HEAVY_LOW - _SATELLITE_TOLERANCE and ratio <= MOST_HEAVY_OF_FRAGMENT:
                heavy[other] = True
                if abs(distance - HALOGEN_STEP) <= max(_CLOSE_DA, _CLOSE_PPM * 1e-6 * mz[light]):
                    ratios[light] = max(ratios[light], ratio)
                heavy_pairs += 1
                precursor_has_heavy |= is_precursor
    wide = precursor_has_carbon or precursor_has_heavy or with_carbon >= _WIDE_SHARE * total
    # F for OH is 1.9957 Da too, so one such pair is not enough.
    wider = precursor_has_heavy or (wide and heavy_pairs >= 2)
    for peak in range(len(mz)):
        marks[0, peak] = (carbon[peak] & wide) | (heavy[peak] & wider)
        ratios[peak] *= wider
