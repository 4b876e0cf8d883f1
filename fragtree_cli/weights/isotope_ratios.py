"""What the M+2 satellites in an MS2 spectrum say of a fragment's formula, and of a candidate's.

A window that lets the precursor's M+2 through gives each fragment about its natural ratio of M+2 to M: a
third for each Cl and one for each Br. A window that cuts into M+2 lowers all ratios, and none can raise them.
"""

import math

import numpy as np

from fragtree_cli.arrays import Counts, Floats
from fragtree_cli.chemistry.elements import ELEMENT_COUNT, ELEMENTS, F, O
from fragtree_cli.chemistry.isotopes import MINOR_ISOTOPES, atoms_distribution
from fragtree_cli.kernels.compiled import inner_kernel, kernel
from fragtree_cli.spectra.peaks import FragmentPeaks

_BLUR = 0.06  # added to both ratios, so that those of sulfur and noise count alike
_DEVIATION, _DEVIATION_BELOW = 0.3, 0.5  # of the logarithm of a ratio
_MOST_MISFIT = 3.0
# That a pair is no isotope's: by chance; where F can stand for OH, which is 1.9957 Da too; and that the
# precursor's M+2 is cut down.
_CHANCE, _CHANCE_WITH_FLUORINE, _CUT_DOWN = 0.02, 0.2, 0.2
_MOST_PAIRS = 4  # they are not independent


def _ratio_an_atom(column: int) -> float:
    if ELEMENTS[column].symbol not in MINOR_ISOTOPES or column <= O:  # 18O lies outside the satellites' step
        return 0.0
    first, share, _ = atoms_distribution(column, 1)
    return float(share[2 - first] / share[-first]) if len(share) > 2 - first else 0.0


_RATIO_AN_ATOM = np.array([_ratio_an_atom(column) for column in range(ELEMENT_COUNT)])


def candidate_fit(ions: Counts, peaks: FragmentPeaks) -> Floats:
    """A log likelihood, at most 0: no fragment has more heavy isotopes than its precursor."""
    ratios = peaks.heavy_ratio[peaks.heavy_ratio > 0][:_MOST_PAIRS]
    return _candidate_fit(ions, ratios, peaks.precursor_heavy_ratio)


@inner_kernel
def fragment_fit(ions: Counts, row: int, ratio: float) -> float:
    """A log likelihood, at most 0. A negative ratio is unknown."""
    if ratio < 0:
        return 0.0
    z = _excess(ions, row, ratio) / _DEVIATION_BELOW
    return -min(_MOST_MISFIT, 0.5 * z * z)


@kernel
def _candidate_fit(ions: Counts, ratios: Floats, precursor_ratio: float) -> Floats:
    fit = np.empty(len(ions), np.float64)
    for row in range(len(ions)):
        chance = _CHANCE_WITH_FLUORINE if ions[row, F] and ions[row, O] else _CHANCE
        likelihood = 1.0
        for pair in range(len(ratios)):
            likelihood *= _or_by_chance(max(0.0, _excess(ions, row, ratios[pair])) / _DEVIATION, chance)
        if precursor_ratio > 0:
            excess = _excess(ions, row, precursor_ratio)
            likelihood *= _or_by_chance(excess / _DEVIATION, _CHANCE if excess > 0 else _CUT_DOWN)
        fit[row] = math.log(likelihood)
    return fit


@inner_kernel
def _excess(ions: Counts, row: int, ratio: float) -> float:
    """The logarithm of the measured ratio over the ion's natural one."""
    natural = 0.0
    for element in range(ELEMENT_COUNT):
        natural += ions[row, element] * _RATIO_AN_ATOM[element]
    return math.log((ratio + _BLUR) / (natural + _BLUR))


@inner_kernel
def _or_by_chance(z: float, chance: float) -> float:
    return chance + (1 - chance) * math.exp(-0.5 * z * z)
