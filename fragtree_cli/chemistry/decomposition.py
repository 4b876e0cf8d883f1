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

from fragtree_cli.arrays import Counts, Floats, Ints, wide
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
from fragtree_cli.kernels.compiled import in_place_kernel, inner_kernel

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
    """For each bin of mass modulo 12: the fewest H that fall into the span from there on; 255 at most."""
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


class _Room(NamedTuple):
    """For the hydrocarbon that fills up one rare part with its N."""

    most_c: int
    most_h: int
    spare_h: int  # h <= 2c + spare_h
    unsaturation: int  # of the other atoms


@in_place_kernel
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
    least, most, steps = rules.least, rules.most, 0
    for part in range(first_part, len(parts)):
        if steps > _STEPS_BETWEEN_CHECKS:
            return part, found, False
        found_before, part_mass, unsaturation = found, 0.0, 2
        for e in range(FIRST_RARE_ELEMENT, ELEMENT_COUNT):
            part_mass += parts[part, e] * MASSES[e]
            unsaturation += parts[part, e] * UNSATURATION_STEPS[e]
        most_c, most_h = min(most[C], wide(parts[part, C])), min(most[H], wide(parts[part, H]))
        most_n, most_o = min(most[N], wide(parts[part, N])), min(most[O], wide(parts[part, O]))
        heaviest_rest = 12.0 * most_c + most_h * (1 + _H_DEFECT)
        for n in range(least[N], most_n + 1):
            taken = part_mass + n * _N_MASS
            if taken > high[0]:
                break
            room = _Room(most_c, most_h, unsaturation + n - rules.least_unsaturation, unsaturation + n)
            lightest_rest = 12.0 * max(least[C], (least[H] - room.spare_h + 1) >> 1) - 1e-9  # halogens need C
            for w in range(len(low)):
                left_low, left_high = low[w] - taken, high[w] - taken
                if left_high < lightest_rest:
                    break
                o = max(least[O], wide((left_low - heaviest_rest) * (1 / _O_MASS)))
                end_o = min(most_o, wide((left_high - lightest_rest) * (1 / _O_MASS))) + 1
                steps += 1 + max(0, end_o - o)
                while True:
                    o = _next_hopeful(left_low, left_high, o, end_o, room)
                    if o >= end_o:
                        break
                    end = _hydrocarbons(
                        left_low - o * _O_MASS, left_high - o * _O_MASS, room, rules, counts, found
                    )
                    if end > len(window):
                        return part, found_before, True
                    for row in range(found, end):
                        for e in range(FIRST_RARE_ELEMENT, ELEMENT_COUNT):
                            counts[row, e] = parts[part, e]
                        counts[row, N], counts[row, O], window[row] = n, o, w
                    found, o = end, o + 1
    return len(parts), found, False


@inner_kernel
def _hydrocarbons(low: float, high: float, room: _Room, rules: _Rules, counts: Counts, row: int) -> int:
    """Write the C and H of those in the window, from this row on while rows last. Returns the end."""
    greatest_defect = _H_DEFECT * min(room.most_h, (high + 6 * room.spare_h) * (1 / 7))
    nominal = wide(high)  # mass = nominal + h * defect, and nominal = 12 c + h
    while high >= nominal >= low - greatest_defect:
        h_high = wide((high - nominal) * (1 / _H_DEFECT))
        h_low = max(rules.least[H], math.ceil((low - nominal) * (1 / _H_DEFECT)))
        c = max(rules.least[C], (nominal - h_high + 11) // 12)
        h = nominal - 12 * c
        while h >= h_low and c <= room.most_c:
            is_odd = (room.unsaturation - h) & 1
            if h <= room.most_h and h <= 2 * c + room.spare_h and not (rules.even_only and is_odd):
                if row < len(counts):
                    counts[row, C], counts[row, H] = c, h
                row += 1
            c, h = c + 1, h - 12
        nominal -= 1
    return row


@inner_kernel
def _next_hopeful(low: float, high: float, first_o: int, end_o: int, room: _Room) -> int:
    """The first count of O that may leave a hydrocarbon of the window, or `end_o`. Few do.

    Carbon weighs 12, so a mass modulo 12 tells the hydrogens. Masses are counted in fractions of a bin here.
    """
    width = wide((high - low) * _UNITS_A_DA)
    if width >= (2 * _SPAN - 1) << _FRACTION_BITS:
        return first_o
    start, beyond_span = wide(low * _UNITS_A_DA), max(0, width - ((_SPAN - 1) << _FRACTION_BITS))
    saturated = wide(high) + 6 * room.spare_h + 1  # at least seven times the H of a saturated one
    for o in range(first_o, end_o):
        rest = start - o * _O_UNITS
        at_start, at_end = (
            (rest >> _FRACTION_BITS) & (_BINS - 1),
            ((rest + beyond_span) >> _FRACTION_BITS) & (_BINS - 1),
        )
        fewest = wide(min(_FEWEST_HYDROGENS[at_start], _FEWEST_HYDROGENS[at_end]))
        if (fewest <= room.most_h) & (7 * fewest <= saturated - 15 * o):
            return o
    return end_o
