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
from fragtree_cli.compiled import inner_kernel, kernel

MAX_FORMULAS = 1_000_000

_H_DEFECT = float(MASSES[H]) - 1
_N_MASS, _O_MASS = float(MASSES[N]), float(MASSES[O])
_NO_ATOMS, _ALL_ATOMS = (0,) * ELEMENT_COUNT, tuple(CAPACITIES.tolist())
_BINS, _SPAN = 8192, 6  # 1.5 mDa a bin; a window over two spans is not tested
_FRACTION_BITS = 24
_UNITS_A_DA = (_BINS << _FRACTION_BITS) / 12
_O_UNITS = round(_O_MASS * _UNITS_A_DA)
_STEPS_BETWEEN_CHECKS = 20_000_000  # about a tenth of a second


def _fewest_hydrogens() -> np.ndarray:
    """For each bin of mass modulo 12: the fewest H that fall into the span of bins from there; 255 at most."""
    hydrogens, fewest = np.arange(255, dtype=np.uint8), np.full(_BINS, 255, np.uint8)
    for rounding in (-1e-6, 1e-6):
        bins = np.floor((hydrogens * MASSES[H] + rounding) * (_BINS / 12)).astype(int)
        np.minimum.at(fewest, (bins[:, None] - np.arange(_SPAN)) % _BINS, hydrogens[:, None])
    return fewest


_FEWEST_HYDROGENS = _fewest_hydrogens()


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
        most_n, most_o = min(most[N], np.int64(parts[part, N])), min(most[O], np.int64(parts[part, O]))
        heaviest_rest = 12.0 * most_c + most_h * (1 + _H_DEFECT)
        for n in range(least[N], most_n + 1):
            spare_h, taken = (
                part_unsaturation + n - least_unsaturation,
                part_mass + n * _N_MASS,
            )  # h <= 2c + spare_h
            # Halogens need carbons to sit on.
            lightest_rest = 12.0 * max(least[C], (least[H] - spare_h + 1) >> 1) - 1e-9
            for w in range(len(low)):
                if high[w] - taken < lightest_rest:
                    break
                first_o = max(least[O], np.int64((low[w] - taken - heaviest_rest) * (1 / _O_MASS)))
                end_o = min(most_o, np.int64((high[w] - taken - lightest_rest) * (1 / _O_MASS))) + 1
                steps += 1 + max(0, end_o - first_o)
                o = _next_hopeful(low[w] - taken, high[w] - taken, first_o, end_o, most_h, spare_h)
                while o < end_o:
                    rest_low, rest_high = low[w] - (taken + o * _O_MASS), high[w] - (taken + o * _O_MASS)
                    greatest_defect = _H_DEFECT * min(most_h, (rest_high + 6 * spare_h) * (1 / 7))
                    # rest = nominal + h * defect, and nominal = 12 c + h.
                    nominal = int(rest_high)
                    while rest_high >= nominal >= rest_low - greatest_defect:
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
                    o = _next_hopeful(low[w] - taken, high[w] - taken, o + 1, end_o, most_h, spare_h)
            if taken > high[0]:
                break
    return len(parts), found, False


@inner_kernel
def _next_hopeful(low: float, high: float, first_o: int, end_o: int, most_h: int, spare_h: int) -> int:
    """The first count of O that may leave a hydrocarbon of the window, or `end_o`. Few do.

    Carbon weighs 12, so a mass modulo 12 tells the hydrogens. Masses are counted in fractions of a bin here.
    """
    width = np.int64((high - low) * _UNITS_A_DA)
    if width >= (2 * _SPAN - 1) << _FRACTION_BITS:
        return first_o
    start, beyond_span = np.int64(low * _UNITS_A_DA), max(0, width - ((_SPAN - 1) << _FRACTION_BITS))
    room = np.int64(high) + 6 * spare_h + 1  # for seven times the hydrogens
    for o in range(first_o, end_o):
        rest = start - o * _O_UNITS
        at_start, at_end = (
            (rest >> _FRACTION_BITS) & (_BINS - 1),
            ((rest + beyond_span) >> _FRACTION_BITS) & (_BINS - 1),
        )
        fewest = np.int64(min(_FEWEST_HYDROGENS[at_start], _FEWEST_HYDROGENS[at_end]))
        if (fewest <= most_h) & (7 * fewest <= room - 15 * o):
            return o
    return end_o
