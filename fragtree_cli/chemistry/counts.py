"""Many formulas at once, as rows of a count array, and their packed form for the kernels.

A formula packs into two 64-bit words with a guard bit above each element, so that a subformula test
is two subtractions. Its key is a random linear hash, so that a loss's key is the difference of two keys.
"""

from collections.abc import Iterable

import numpy as np

from fragtree_cli.arrays import Counts, Flags, Floats, Ints, Words
from fragtree_cli.chemistry.elements import BR, CL, ELEMENT_COUNT, ELEMENTS, NA, SYMBOLS, C, F, I, N, O, P, S
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.errors import ChemistryError
from fragtree_cli.kernels.compiled import in_place_kernel, inner_kernel

MASSES = np.array([element.mass for element in ELEMENTS])
CAPACITIES = np.array([element.capacity for element in ELEMENTS], dtype=np.int16)
UNSATURATION_STEPS = np.array([element.valence - 2 for element in ELEMENTS], dtype=np.int16)
METAL_VALENCES = UNSATURATION_STEPS[NA:] + np.int16(2)

# Columns of a packed array. The last holds no formula but is needed wherever the others are.
COMMON_WORD, RARE_WORD, KEY, UNSATURATION = range(4)
_COMMON_ELEMENTS = 7  # C, H, N, O, P, S and F fill the first word
_WIDTHS = [element.capacity.bit_length() + 1 for element in ELEMENTS]
_SHIFTS = [sum(_WIDTHS[0 if e < _COMMON_ELEMENTS else _COMMON_ELEMENTS : e]) for e in range(ELEMENT_COUNT)]
_GUARDS = [1 << (shift + width - 1) for shift, width in zip(_SHIFTS, _WIDTHS, strict=True)]
_COMMON_GUARDS = np.uint64(sum(_GUARDS[:_COMMON_ELEMENTS]))
_RARE_GUARDS = np.uint64(sum(_GUARDS[_COMMON_ELEMENTS:]))
_BEYOND_C_AND_N = ~np.uint64(sum(ELEMENTS[e].capacity << _SHIFTS[e] for e in (C, N)))
_O_SHIFT, _P_SHIFT, _S_SHIFT = (np.uint64(_SHIFTS[e]) for e in (O, P, S))
_O_MASK, _P_MASK, _S_MASK = (np.uint64(ELEMENTS[e].capacity) for e in (O, P, S))
_PLACE_VALUES = np.array([1 << shift for shift in _SHIFTS], dtype=np.uint64)
KEY_FACTORS = np.array([pow(0x9E3779B97F4A7C15, 3 * e + 7, 1 << 64) for e in range(ELEMENT_COUNT)], np.uint64)


def count_array(formulas: Iterable[Formula]) -> Counts:
    return np.array([formula.counts for formula in formulas], dtype=np.int16).reshape(-1, ELEMENT_COUNT)


def unsaturations(counts: Counts) -> Ints:
    """Twice the ring and double bond count of each row; odd for a radical."""
    return (counts @ UNSATURATION_STEPS).astype(np.int32) + 2


def has_halogen(counts: Counts) -> Flags:
    """For each row."""
    return (counts[:, F] | counts[:, CL] | counts[:, BR] | counts[:, I]) > 0


def keys(counts: Counts) -> Words:
    """The hash of each row. Counts may be negative."""
    return counts.astype(np.uint64).dot(KEY_FACTORS)


def masses(counts: Counts) -> Floats:
    """The monoisotopic mass of each row, in Da."""
    # Summed element by element, as in `mass_of`; a dot product's order depends on the machine.
    total = np.zeros(len(counts))
    for element in np.flatnonzero(counts.any(axis=0)):
        total += counts[:, element] * MASSES[element]
    return total


def pack(counts: Counts) -> Words:
    """The packed form of each row. A count that does not fit is an error, never a wrap-around."""
    packed = np.empty((len(counts), 4), dtype=np.uint64)
    if (misfit := _pack(np.ascontiguousarray(counts), packed)) >= 0:
        row, column = divmod(misfit, ELEMENT_COUNT)
        raise ChemistryError(
            f"a formula holds 0 to {CAPACITIES[column]} atoms of {SYMBOLS[column]}, not {counts[row, column]}"
        )
    return packed


@inner_kernel
def mass_of(counts: Counts, row: int) -> float:
    mass = 0.0
    for e in range(ELEMENT_COUNT):
        mass += counts[row, e] * MASSES[e]
    return mass


@in_place_kernel
def _pack(counts: Counts, packed: Words) -> int:
    for row in range(len(counts)):
        common = rare = key = np.uint64(0)
        unsaturation = 2
        for e in range(ELEMENT_COUNT):
            if not 0 <= counts[row, e] <= CAPACITIES[e]:
                return row * ELEMENT_COUNT + e
            count = np.uint64(counts[row, e])
            if e < _COMMON_ELEMENTS:
                common += count * _PLACE_VALUES[e]
            else:
                rare += count * _PLACE_VALUES[e]
            key += count * KEY_FACTORS[e]
            unsaturation += counts[row, e] * UNSATURATION_STEPS[e]
        packed[row, COMMON_WORD], packed[row, RARE_WORD], packed[row, KEY] = common, rare, key
        packed[row, UNSATURATION] = np.uint64(unsaturation)
    return -1


@inner_kernel
def contains(common: np.uint64, rare: np.uint64, part_common: np.uint64, part_rare: np.uint64) -> bool:
    """Whether the second formula is a subformula of the first: no subtraction borrows a guard bit."""
    borrowed = ~((common | _COMMON_GUARDS) - part_common) & _COMMON_GUARDS
    borrowed |= ~((rare | _RARE_GUARDS) - part_rare) & _RARE_GUARDS
    return borrowed == np.uint64(0)


@inner_kernel
def has_only_c_and_n(common: np.uint64, rare: np.uint64) -> bool:
    return (common & _BEYOND_C_AND_N) | rare == np.uint64(0)


@inner_kernel
def has_bare_phosphorus(common: np.uint64) -> np.bool_:
    """More P than O, and more P than S."""
    phosphorus = (common >> _P_SHIFT) & _P_MASK
    return phosphorus > max((common >> _O_SHIFT) & _O_MASK, (common >> _S_SHIFT) & _S_MASK)
