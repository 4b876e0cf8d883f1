"""Every term of an edge's weight: w(u, v) = node(v) + loss(u - v).

A term is a quantity computed here times a factor from `Weights`. Both scorings use these terms; the
classic weights give some a factor of 0. No term depends on the candidate.
"""

import math

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Words
from fragtree_cli.chemistry.counts import (
    COMMON_WORD,
    KEY,
    KEY_FACTORS,
    RARE_WORD,
    UNSATURATION,
    has_bare_phosphorus,
    has_only_c_and_n,
)
from fragtree_cli.chemistry.elements import BR, CL, ELEMENT_COUNT, NA, SE, C, F, H, I, K, N, O, P, S
from fragtree_cli.chemistry.formula_table import find_slot
from fragtree_cli.compiled import inner_kernel, kernel

# Terms that the peak alone decides.
PEAK_TERMS = ("intensity", "tree_size", "light_fragment", "peak", "strong_peak")
FRAGMENT_TERMS = (
    "mass_error",
    "small_hetero_fragment",
    "bare_phosphorus",
    "common_fragment",
    "seen_fragment",
    "radical_ion",
    "heteroatom_rich",
    "nitrogen_rich",
    "hydrogen_poor",
    "rare_atoms",
)
NODE_TERMS = FRAGMENT_TERMS + PEAK_TERMS
# Terms that the loss formula alone decides.
FORMULA_LOSS_TERMS = (
    "common_loss",
    "seen_loss",
    "hetero_loss",
    "common_radical",
    "radical",
    "oversaturated",
    "only_c_and_n",
    "bare_phosphorus",
)
# Terms that the two peaks decide.
SIZE_TERMS = ("loss_size", "heavy_loss", "constant")
LOSS_TERMS = FORMULA_LOSS_TERMS + SIZE_TERMS

# Columns of the two tables in `Weights`.
COMMON, SEEN, HETERO, COMMON_RADICAL = range(4)
TABLED_LOSS_TERMS = {"common_loss": COMMON, "seen_loss": SEEN, "hetero_loss": HETERO}

# An ion with a metal counts as the protonated one.
FRAGMENT_KEY_FACTORS = KEY_FACTORS.copy()
FRAGMENT_KEY_FACTORS[[NA, K]] = KEY_FACTORS[H]


@kernel
def fragment_quantities(
    ions: Counts,
    packed: Words,
    charge: int,
    deviation: Floats,
    heavy_tails: bool,
    small: Floats,
    slots: Words,
    table: Floats,
) -> Floats:
    """`FRAGMENT_TERMS` for each ion, from its mass error in standard deviations."""
    quantities = np.empty((len(ions), len(FRAGMENT_TERMS)), np.float64)
    for row in range(len(ions)):
        ion, z = ions[row], abs(deviation[row])
        key = np.uint64(-charge) * FRAGMENT_KEY_FACTORS[H]
        rare_atoms = 0
        for e in range(ELEMENT_COUNT):
            key += np.uint64(ion[e]) * FRAGMENT_KEY_FACTORS[e]
            rare_atoms += ion[e] if P <= e <= SE else 0
        slot = find_slot(slots, key)
        monovalent = ion[H] + ion[F] + ion[CL] + ion[BR] + ion[I]
        quantities[row, 0] = log_heavy_tailed(z) if heavy_tails else log_tail(z)
        quantities[row, 1] = small[row] if rare_atoms else 0.0
        quantities[row, 2] = has_bare_phosphorus(packed[row, COMMON_WORD])
        quantities[row, 3] = table[slot, COMMON]
        quantities[row, 4] = table[slot, SEEN]
        quantities[row, 5] = (np.int64(packed[row, UNSATURATION]) + charge) & 1
        quantities[row, 6] = min(4, max(0, ion[N] + ion[O] - 2 * (ion[P] + ion[S]) - ion[C]))
        quantities[row, 7] = min(4.0, max(0.0, ion[N] - 0.5 * ion[C]))
        quantities[row, 8] = min(4.0, max(0.0, 0.6 * ion[C] - monovalent))
        quantities[row, 9] = min(rare_atoms, 4)
    return quantities


@inner_kernel
def log_tail(z: float) -> float:
    """The logarithm of the chance that a normal error exceeds z standard deviations."""
    return math.log(max(math.erfc(z / math.sqrt(2.0)), 1e-300))


@inner_kernel
def log_heavy_tailed(z: float) -> float:
    """The logarithm of Student's density with four degrees of freedom, less that at its peak."""
    return -2.5 * math.log(1 + 0.25 * z * z)


@kernel
def log_tails(deviation: Floats) -> Floats:
    result = np.empty(len(deviation), np.float64)
    for i in range(len(deviation)):
        result[i] = log_tail(abs(deviation[i]))
    return result


@inner_kernel
def loss_quantities(
    common: np.uint64,
    rare: np.uint64,
    unsaturation: np.int64,
    table: Floats,
    slot: np.uint64,
    most_oversaturation: float,
) -> tuple[float, float, float, float, float, float, float, float]:
    """`FORMULA_LOSS_TERMS` for one packed loss."""
    radical = float(unsaturation & 1)
    return (
        table[slot, COMMON],
        table[slot, SEEN],
        table[slot, HETERO],
        radical * table[slot, COMMON_RADICAL],
        radical * (1 - table[slot, COMMON_RADICAL]),
        min(most_oversaturation, max(0.0, -float(unsaturation))),
        1.0 if has_only_c_and_n(common, rare) else 0.0,
        1.0 if has_bare_phosphorus(common) else 0.0,
    )


@kernel
def all_loss_quantities(losses: Words, slots: Words, table: Floats, most_oversaturation: float) -> Floats:
    result = np.empty((len(losses), len(FORMULA_LOSS_TERMS)), np.float64)
    for row in range(len(losses)):
        common, rare, slot = (
            losses[row, COMMON_WORD],
            losses[row, RARE_WORD],
            find_slot(slots, losses[row, KEY]),
        )
        unsaturation = np.int64(losses[row, UNSATURATION])
        quantities = loss_quantities(common, rare, unsaturation, table, slot, most_oversaturation)
        for term in range(len(FORMULA_LOSS_TERMS)):
            result[row, term] = quantities[term]
    return result
