"""Values looked up by formula, from Python and from kernels: an open-addressing table on formula keys."""

from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats, Ints, Words
from fragtree_cli.kernels.compiled import inner_kernel, kernel

_EMPTY = np.uint64(0)  # also the key of the empty formula, which no table holds
_MIXER = np.uint64(0xD6E8FEB86659FD93)
_HIGH_BITS = np.uint64(36)
_FILTER_SHIFT = np.uint64(46)


class FormulaTable(NamedTuple):
    """A row of values for each key; a key that is not in the table has zeros."""

    slots: Words
    values: Floats

    @classmethod
    def build(cls, keys: Words, values: Floats) -> "FormulaTable":
        """From a row of values a key. Of equal keys, the last counts."""
        slots = empty_slots(len(keys))
        table = np.zeros((len(slots), values.shape[1]))
        table[_find_all(slots, np.ascontiguousarray(keys), True)] = values
        return cls(slots, table)

    def look_up(self, keys: Words) -> Floats:
        return self.values.take(_find_all(self.slots, np.ascontiguousarray(keys), False), axis=0)


class SparseValues(NamedTuple):
    """One value a key, for a hot loop that mostly asks for absent keys. A filter small enough to stay in the
    processor's cache answers for nearly all of those."""

    filter: Words  # one bit a hash
    slots: Words
    values: Floats

    @classmethod
    def build(cls, keys: Words, values: Floats) -> "SparseValues":
        keys, values = keys[values != 0], values[values != 0]
        table, bits = FormulaTable.build(keys, values[:, None]), keys >> _FILTER_SHIFT
        words = np.zeros(1 << (64 - int(_FILTER_SHIFT) - 6), np.uint64)
        np.bitwise_or.at(words, bits >> np.uint64(6), np.uint64(1) << (bits & np.uint64(63)))
        return cls(words, table.slots, table.values.ravel())


@inner_kernel
def may_hold(table: SparseValues, key: np.uint64) -> np.uint64:
    """1 for every key of the table, and 0 for most others."""
    bit = key >> _FILTER_SHIFT
    return (table.filter[bit >> np.uint64(6)] >> (bit & np.uint64(63))) & np.uint64(1)


def empty_slots(key_count: int) -> Words:
    """Room for this many keys, at most a third full so that a miss ends soon."""
    return np.zeros(1 << (3 * key_count).bit_length(), dtype=np.uint64)


@inner_kernel
def find_slot(slots: Words, key: np.uint64) -> np.uint64:
    """The slot that holds the key, or the empty one where it belongs."""
    mask = np.uint64(len(slots) - 1)
    slot = ((key * _MIXER) >> _HIGH_BITS) & mask
    while slots[slot] != key and slots[slot] != _EMPTY:
        slot = (slot + np.uint64(1)) & mask
    return slot


@kernel
def _find_all(slots: Words, keys: Words, insert: bool) -> Ints:
    found = np.empty(len(keys), np.int32)
    for i in range(len(keys)):
        slot = found[i] = find_slot(slots, keys[i])
        if insert:
            slots[slot] = keys[i]
    return found
