"""Mass decomposition: every formula whose mass lies in a window.

For each stem (see `stems`) and each count of N and O, the rest is a hydrocarbon. Its mass defect comes
from hydrogen alone, so its counts follow by arithmetic, with no search.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Ints
from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.counts import CAPACITIES, MASSES, UNSATURATION_STEPS
from fragtree_cli.chemistry.element_bounds import ElementBounds
from fragtree_cli.chemistry.elements import ELEMENT_COUNT, C, H, N, O
from fragtree_cli.chemistry.stems import ATOM_COUNT, FIRST_STEM_ELEMENT, StemCosts, stems_within
from fragtree_cli.compiled import kernel

MAX_FORMULAS = 1_000_000
PPM_FLOOR_MZ = 200.0  # below this m/z a precursor's tolerance stops shrinking: 10 ppm is 2 mDa

_H_DEFECT = float(MASSES[H]) - 1
_N_MASS, _O_MASS = float(MASSES[N]), float(MASSES[O])
_STEPS_BETWEEN_CHECKS = 20_000_000  # about a tenth of a second


class Decompositions(NamedTuple):
    counts: Counts
    window: Ints  # for each formula, the window that it lies in
    complete: bool  # false when a limit or the time ended the search


def decompose_windows(
    low: Floats,
    high: Floats,
    stems: Counts,
    *,
    least_unsaturation: int,
    even_only: bool = False,
    lower: tuple[int, ...] = (0,) * FIRST_STEM_ELEMENT,
    limit: int = MAX_FORMULAS,
    expired: Callable[[], bool] = lambda: False,
) -> Decompositions:
    """All formulas on these stems in the mass windows, which must descend. `lower` bounds C, H, N and O."""
    least = np.array(lower[:FIRST_STEM_ELEMENT], dtype=np.int16)
    counts, window = (
        np.empty((min(2048, limit), ELEMENT_COUNT), np.int16),
        np.empty(min(2048, limit), np.int32),
    )
    stem = found = 0
    while True:
        stem, found, full = _fill_stems(
            low, high, stems, least, least_unsaturation, even_only, stem, counts, window, found
        )
        if stem == len(stems) or (full and len(window) == limit) or expired():
            return Decompositions(counts[:found], window[:found], stem == len(stems))
        if full:
            size = min(8 * len(window), limit)
            filled = counts[:found], window[:found]
            counts, window = np.empty((size, ELEMENT_COUNT), np.int16), np.empty(size, np.int32)
            counts[:found], window[:found] = filled


def decompose_precursor(
    mz: float,
    adduct: Adduct,
    bounds: ElementBounds,
    ppm: float,
    *,
    costs: StemCosts = ATOM_COUNT,
    limit: int = MAX_FORMULAS,
    expired: Callable[[], bool] = lambda: False,
) -> tuple[Counts, bool]:
    """The molecules M that give this m/z as this adduct, and whether the list is complete.

    They have carbon and an even unsaturation of at least 0; for [M]+ and [M]-, also an odd one from -1.
    """
    charges = abs(adduct.charge)
    mass = (mz * charges - adduct.mass_shift) / adduct.multimer
    tolerance = precursor_tolerance(mz, ppm) * charges / adduct.multimer
    bounds = _bounds_for(adduct, bounds)
    stems, all_stems = stems_within(bounds, mass + tolerance, costs)
    if any(least > most for least, most in zip(bounds.lower, bounds.upper, strict=True)):
        stems = stems[:0]
    found = decompose_windows(
        np.array([mass - tolerance]),
        np.array([mass + tolerance]),
        stems,
        least_unsaturation=-1 if adduct.is_intrinsic else 0,
        even_only=not adduct.is_intrinsic,
        lower=bounds.lower,
        limit=limit,
        expired=expired,
    )
    return found.counts, all_stems and found.complete


def precursor_tolerance(mz: float, ppm: float) -> float:
    """In Da."""
    return ppm * 1e-6 * max(mz, PPM_FLOOR_MZ)


def _bounds_for(adduct: Adduct, bounds: ElementBounds) -> ElementBounds:
    """M must have carbon and the atoms that the adduct takes away, and its ion must fit a packed formula."""
    lower = [
        max(least, -(d // adduct.multimer)) for least, d in zip(bounds.lower, adduct.change, strict=True)
    ]
    lower[C] = max(lower[C], 1 + max(0, -adduct.change[C]) // adduct.multimer)
    room = zip(bounds.upper, CAPACITIES.tolist(), adduct.change, strict=True)
    upper = [min(most, (capacity - d) // adduct.multimer) for most, capacity, d in room]
    return ElementBounds(tuple(lower), tuple(upper))


@kernel
def _fill_stems(
    low: Floats,
    high: Floats,
    stems: Counts,
    least: Counts,
    least_unsaturation: int,
    even_only: bool,
    first_stem: int,
    counts: Counts,
    window: Ints,
    found: int,
) -> tuple[int, int, bool]:
    """Go on from `first_stem`. Returns the next stem, the formulas so far, and whether room ran out."""
    steps = 0
    for stem in range(first_stem, len(stems)):
        if steps > _STEPS_BETWEEN_CHECKS:
            return stem, found, False
        found_before = found
        stem_mass, stem_unsaturation = 0.0, 2
        for e in range(FIRST_STEM_ELEMENT, ELEMENT_COUNT):
            stem_mass += stems[stem, e] * MASSES[e]
            stem_unsaturation += stems[stem, e] * UNSATURATION_STEPS[e]
        most_c, most_h = stems[stem, C], stems[stem, H]
        heaviest_rest = 12.0 * most_c + most_h * (1 + _H_DEFECT)
        for n in range(least[N], stems[stem, N] + 1):
            spare_h = stem_unsaturation + n - least_unsaturation  # h <= 2c + spare_h
            if stem_mass + n * _N_MASS > high[0]:
                break
            for o in range(least[O], stems[stem, O] + 1):
                taken = stem_mass + n * _N_MASS + o * _O_MASS
                if taken > high[0]:
                    break
                steps += len(low)
                for w in range(len(low)):
                    rest_low, rest_high = low[w] - taken, high[w] - taken
                    if rest_high < 0:
                        break
                    if rest_low > heaviest_rest:
                        continue
                    greatest_defect = _H_DEFECT * min(most_h, (rest_high + 6 * spare_h) * (1 / 7))
                    # rest = nominal + h * defect, and nominal = 12 c + h.
                    nominal = int(rest_high)
                    while nominal >= rest_low - greatest_defect:
                        h_high = int((rest_high - nominal) * (1 / _H_DEFECT))
                        h_low = max(least[H], math.ceil((rest_low - nominal) * (1 / _H_DEFECT)))
                        c = max(least[C], (nominal - h_high + 11) // 12)
                        h = nominal - 12 * c
                        while h >= h_low and c <= most_c:
                            odd = (stem_unsaturation + n - h) & 1
                            if h <= most_h and h <= 2 * c + spare_h and not (even_only and odd):
                                if found == len(window):
                                    return stem, found_before, True
                                for e in range(FIRST_STEM_ELEMENT, ELEMENT_COUNT):
                                    counts[found, e] = stems[stem, e]
                                counts[found, C], counts[found, H] = c, h
                                counts[found, N], counts[found, O] = n, o
                                window[found] = w
                                found += 1
                            c, h = c + 1, h - 12
                        nominal -= 1
    return len(stems), found, False
