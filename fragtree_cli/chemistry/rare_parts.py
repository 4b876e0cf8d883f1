"""A formula's rare part: its atoms beyond C, H, N and O. Decomposition fills each part up with those four.

A part is a row of a count array. Its first four columns hold the most C, H, N and O that may be added.
"""

import functools
import math

import numpy as np

from fragtree_cli.arrays import Counts, Words
from fragtree_cli.chemistry.counts import CAPACITIES, KEY_FACTORS, MASSES
from fragtree_cli.chemistry.element_bounds import ElementBounds
from fragtree_cli.chemistry.elements import ELEMENT_COUNT, SI, F, P
from fragtree_cli.kernels.compiled import in_place_kernel, inner_kernel

FIRST_RARE_ELEMENT = P
MAX_RARE_PARTS = 100_000
_MASS_STEP = 50  # Da; spectra of about one mass share their parts
_MIXER, _HIGH_BITS = np.uint64(0xD6E8FEB86659FD93), np.uint64(36)


class RareElementCosts:
    """How unlikely rare parts are: `table[element, count]`, summed over elements, at most `limit`."""

    def __init__(self, table: np.ndarray, limit: float = math.inf) -> None:
        self.table, self.limit = table, limit
        self._hash = hash((table.tobytes(), limit))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        """Models with equal costs share their cached parts."""
        return self is other or (
            isinstance(other, RareElementCosts)
            and self.limit == other.limit
            and np.array_equal(self.table, other.table)
        )


@functools.lru_cache(maxsize=16)
def with_dearer_halogens(costs: RareElementCosts, surcharge: float) -> RareElementCosts:
    """By so much for each of F, Cl, Br and I that a part has."""
    table = costs.table.copy()
    table[F:SI, 1:] += surcharge
    return RareElementCosts(table, costs.limit)


ATOM_COUNT = RareElementCosts(np.tile(np.arange(128.0), (ELEMENT_COUNT, 1)))


def rare_parts_within(
    bounds: ElementBounds, mass: float, costs: RareElementCosts = ATOM_COUNT
) -> tuple[Counts, bool]:
    """The parts that may fit into the mass, the cheapest first, and whether no limit cut the list.

    They leave C, H, N and O unbounded, so that searches share them. They must not be changed.
    """
    lower, upper = bounds.lower[FIRST_RARE_ELEMENT:], bounds.upper[FIRST_RARE_ELEMENT:]
    return _rare_parts_within(lower, upper, _MASS_STEP * math.ceil(mass / _MASS_STEP), costs)


@functools.lru_cache(maxsize=256)
def _rare_parts_within(
    lower: tuple[int, ...], upper: tuple[int, ...], max_mass: int, costs: RareElementCosts
) -> tuple[Counts, bool]:
    parts = np.array([[*CAPACITIES[:FIRST_RARE_ELEMENT], *lower]], dtype=np.int16)
    mass = parts[:, FIRST_RARE_ELEMENT:] @ MASSES[FIRST_RARE_ELEMENT:]
    cost, limit, complete = np.zeros(1), costs.limit, True
    for element, (least, most) in enumerate(zip(lower, upper, strict=True), start=FIRST_RARE_ELEMENT):
        if least >= most:
            continue
        more = np.arange(min(most - least, int(max_mass / MASSES[element])) + 1)
        # Atoms that the user demands cost nothing.
        more_cost = cost + costs.table[element, least + more, None] - costs.table[element, least]
        fits = (mass + more[:, None] * MASSES[element] <= max_mass) & (more_cost <= limit)
        fits[0] = True
        added, part = fits[np.logical_and.accumulate(fits.any(axis=1))].nonzero()
        cost = more_cost[added, part]
        cheapest = cost.argsort(kind="stable")[:MAX_RARE_PARTS]
        if len(cost) > MAX_RARE_PARTS:
            limit, complete = cost[cheapest[-1]], False
        added, part, cost = added[cheapest], part[cheapest], cost[cheapest]
        parts, mass = parts.take(part, 0), mass[part] + added * MASSES[element]
        parts[:, element] = least + added
    return parts, complete


def rare_parts_below(formulas: Counts) -> Counts | None:
    """The parts of all subformulas, each with no more C, H, N and O than some formula above it has.

    None when there are too many.
    """
    for capacity in (256, 8192, 2 * MAX_RARE_PARTS):
        parts = np.empty((capacity, ELEMENT_COUNT), dtype=np.int16)
        slots = np.zeros(1 << (3 * capacity).bit_length(), np.uint64)  # at most a third full
        count = _close_downward(formulas, parts, slots, np.empty_like(slots))
        if count >= 0:
            return parts[:count]
    return None


@in_place_kernel
def _close_downward(formulas: Counts, parts: Counts, slots: Words, row_of_slot: Words) -> int:
    count = 0
    # The first round enters the formulas; each later one takes atoms of one element off every part so far.
    for shrunk in range(FIRST_RARE_ELEMENT - 1, ELEMENT_COUNT):
        entering = shrunk < FIRST_RARE_ELEMENT
        rows = formulas if entering else parts
        for row in range(len(formulas) if entering else count):
            key = np.uint64(1)
            for e in range(FIRST_RARE_ELEMENT, ELEMENT_COUNT):
                key += np.uint64(rows[row, e]) * KEY_FACTORS[e]
            for removed in range(0 if entering else 1, 1 if entering else rows[row, shrunk] + 1):
                smaller = key - np.uint64(removed) * KEY_FACTORS[shrunk]
                slot = _find_slot(slots, smaller)
                if slots[slot] != smaller:
                    if count == len(parts):
                        return -1
                    slots[slot], row_of_slot[slot] = smaller, count
                    for e in range(ELEMENT_COUNT):
                        parts[count, e] = rows[row, e]
                    parts[count, shrunk] -= removed
                    count += 1
                for e in range(FIRST_RARE_ELEMENT):
                    parts[row_of_slot[slot], e] = max(parts[row_of_slot[slot], e], rows[row, e])
    return count


@inner_kernel
def _find_slot(slots: Words, key: np.uint64) -> np.uint64:
    """Of a hash table: the slot that holds the key, or the empty one where it belongs."""
    mask = np.uint64(len(slots) - 1)
    slot = ((key * _MIXER) >> _HIGH_BITS) & mask
    while slots[slot] != key and slots[slot]:
        slot = (slot + np.uint64(1)) & mask
    return slot
