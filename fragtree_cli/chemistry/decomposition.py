"""Mass decomposition: every formula whose mass lies in a window.

For each rare part (see `rare_parts`) and each count of N and O, the rest is a hydrocarbon. Its mass defect
comes from hydrogen alone, so its counts follow by arithmetic, with no search.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Ints
from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.counts import CAPACITIES, MASSES, UNSATURATION_STEPS
from fragtree_cli.chemistry.element_bounds import ElementBounds
from fragtree_cli.chemistry.elements import ELEMENT_COUNT, C, H, N, O
from fragtree_cli.chemistry.rare_parts import (
    ATOM_COUNT,
    FIRST_RARE_ELEMENT,
    RareElementCosts,
    rare_parts_within,
)
from fragtree_cli.chemistry.tolerances import MzWindow
from fragtree_cli.compiled import kernel

MAX_FORMULAS = 1_000_000

_H_DEFECT = float(MASSES[H]) - 1
_N_MASS, _O_MASS = float(MASSES[N]), float(MASSES[O])
_NO_ATOMS, _ALL_ATOMS = (0,) * ELEMENT_COUNT, tuple(CAPACITIES.tolist())
_STEPS_BETWEEN_CHECKS = 20_000_000  # about a tenth of a second


class Decompositions(NamedTuple):
    counts: Counts
    window: Ints  # for each formula, the window that it lies in
    complete: bool  # false when a limit or the time ended the search


class _Rules(NamedTuple):
    least: tuple[int, ...]  # of C, H, N and O
    most: tuple[int, ...]
    least_unsaturation: int
    even_only: bool


def decompose_windows(
    low: Floats,
    high: Floats,
    parts: Counts,
    *,
    least_unsaturation: int,
    even_only: bool = False,
    bounds: ElementBounds | None = None,
    limit: int = MAX_FORMULAS,
    expired: Callable[[], bool] = lambda: False,
) -> Decompositions:
    """All formulas with these rare parts in the mass windows, which descend. `bounds` are for C, H, N, O."""
    least, most = (bounds.lower, bounds.upper) if bounds else (_NO_ATOMS, _ALL_ATOMS)
    rules = _Rules(least[:FIRST_RARE_ELEMENT], most[:FIRST_RARE_ELEMENT], least_unsaturation, even_only)
    counts, window = (
        np.empty((min(2048, limit), ELEMENT_COUNT), np.int16),
        np.empty(min(2048, limit), np.int32),
    )
    part = found = 0
    while True:
        part, found, full = _fill_up(low, high, parts, rules, part, counts, window, found)
        if part == len(parts) or (full and len(window) == limit) or expired():
            return Decompositions(counts[:found], window[:found], part == len(parts))
        if full:
            size = min(8 * len(window), limit)
            filled = counts[:found], window[:found]
            counts, window = np.empty((size, ELEMENT_COUNT), np.int16), np.empty(size, np.int32)
            counts[:found], window[:found] = filled


def decompose_precursor(
    window: MzWindow,
    adduct: Adduct,
    bounds: ElementBounds,
    *,
    costs: RareElementCosts = ATOM_COUNT,
    limit: int = MAX_FORMULAS,
    expired: Callable[[], bool] = lambda: False,
) -> tuple[Counts, bool]:
    """The molecules M whose ion as this adduct lies in the window, and whether the list is complete.

    They have carbon and an even unsaturation of at least 0; for [M]+ and [M]-, also an odd one from -1.
    """
    lightest, heaviest = map(adduct.molecule_mass, window)
    bounds = _bounds_for(adduct, bounds)
    parts, all_parts = rare_parts_within(bounds, heaviest, costs)
    if any(map(operator.gt, bounds.lower, bounds.upper)):
        parts = parts[:0]
    found = decompose_windows(
        np.array([lightest]),
        np.array([heaviest]),
        parts,
        least_unsaturation=-1 if adduct.is_intrinsic else 0,
        even_only=not adduct.is_intrinsic,
        bounds=bounds,
        limit=limit,
        expired=expired,
    )
    return found.counts, all_parts and found.complete


@functools.lru_cache(maxsize=256)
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
def _fill_up(
    low: Floats,
    high: Floats,
    parts: Counts,
    rules: _Rules,
    first_part: int,
    counts: Counts,
    window: Ints,
    found: int,
) -> tuple[int, int, bool]:
    """Go on from `first_part`. Returns the next part, the formulas so far, and whether room ran out."""
    (least, most, least_unsaturation, even_only), steps = rules, 0
    for part in range(first_part, len(parts)):
        if steps > _STEPS_BETWEEN_CHECKS:
            return part, found, False
        found_before = found
        part_mass, part_unsaturation = 0.0, 2
        for e in range(FIRST_RARE_ELEMENT, ELEMENT_COUNT):
            part_mass += parts[part, e] * MASSES[e]
            part_unsaturation += parts[part, e] * UNSATURATION_STEPS[e]
        most_c, most_h = min(most[C], np.int64(parts[part, C])), min(most[H], np.int64(parts[part, H]))
        heaviest_rest = 12.0 * most_c + most_h * (1 + _H_DEFECT)
        for n in range(least[N], min(most[N], np.int64(parts[part, N])) + 1):
            spare_h = part_unsaturation + n - least_unsaturation  # h <= 2c + spare_h
            if part_mass + n * _N_MASS > high[0]:
                break
            for o in range(least[O], min(most[O], np.int64(parts[part, O])) + 1):
                taken = part_mass + n * _N_MASS + o * _O_MASS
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
                            odd = (part_unsaturation + n - h) & 1
                            if h <= most_h and h <= 2 * c + spare_h and not (even_only and odd):
                                if found == len(window):
                                    return part, found_before, True
                                for e in range(FIRST_RARE_ELEMENT, ELEMENT_COUNT):
                                    counts[found, e] = parts[part, e]
                                counts[found, C], counts[found, H] = c, h
                                counts[found, N], counts[found, O] = n, o
                                window[found] = w
                                found += 1
                            c, h = c + 1, h - 12
                        nominal -= 1
    return len(parts), found, False
