"""Values looked up by formula, from Python and from kernels.

Kernels mostly ask for formulas that a table lacks. So a filter with one bit for each stretch of keys, small
enough to stay in the processor's cache, answers first. Its set bits also count the way into the sorted keys.
"""

from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats, Words
from fragtree_cli.kernels.compiled import inner_kernel

# A key's highest 13 bits choose its bucket, and the next five its bit in the bucket's lower half.
_BUCKET_SHIFT, _BIT_SHIFT, _BIT_MASK = np.uint64(51), np.uint64(46), np.uint64(31)
_BUCKETS = 1 << (64 - int(_BUCKET_SHIFT))
_HALF, _ONE = np.uint64(32), np.uint64(1)
_END = np.uint64(2**64 - 1)


class FormulaTable(NamedTuple):
    """A row of values for each key. The last row has zeros, and serves every key that is not in the table."""

    buckets: Words  # the upper half of each is its first row
    keys: Words  # ascending
    values: Floats

    @classmethod
    def build(cls, keys: Words, values: Floats) -> "FormulaTable":
        """From a row of values for each of these distinct keys."""
        order = keys.argsort()
        keys = keys[order]
        buckets = keys.searchsorted(np.arange(_BUCKETS, dtype=np.uint64) << _BUCKET_SHIFT).astype(np.uint64)
        buckets <<= _HALF
        np.bitwise_or.at(buckets, keys >> _BUCKET_SHIFT, _ONE << (keys >> _BIT_SHIFT & _BIT_MASK))
        rows = np.zeros((len(keys) + 1, values.shape[1]))
        values.take(order, 0, rows[:-1])
        return cls(buckets, np.append(keys, _END), rows)

    def look_up(self, keys: Words) -> Floats:
        rows = self.keys.searchsorted(keys)
        return self.values.take(np.where(self.keys[rows] == keys, rows, -1), axis=0)


@inner_kernel
def find_row(table: FormulaTable, key: np.uint64) -> np.uint64:
    bucket, bit = table.buckets[key >> _BUCKET_SHIFT], _ONE << (key >> _BIT_SHIFT & _BIT_MASK)
    if bucket & bit:
        row = (bucket >> _HALF) + _count_bits(bucket & (bit - _ONE))
        while table.keys[row] < key:  # keys may share a bit
            row += _ONE
        if table.keys[row] == key:
            return row
    return np.uint64(len(table.keys) - 1)


@inner_kernel
def _count_bits(word: np.uint64) -> np.uint64:
    """Sums of pairs, fours and eights of bits. The compiler makes one instruction of it."""
    word -= word >> _ONE & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + (word >> np.uint64(2) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return word * np.uint64(0x0101010101010101) >> np.uint64(56)
