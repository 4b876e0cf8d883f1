"""What it says for a formula that a user's list has it, or lacks it.

Where a list holds nearly every formula, as among small natural products, being listed says little and being
absent speaks against a formula. Where it is sparse, a match is no chance and an absence means nothing. So the
term depends on the *coverage*: the share of the formula's neighbours, one small step away, that are listed.
"""

import math
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Counts, Flags, Floats
from fragtree_cli.candidates.formula_list import FormulaList
from fragtree_cli.chemistry.counts import count_array, keys
from fragtree_cli.chemistry.motifs import formulas

_GAINS = keys(count_array(formulas("CH2 O H2 H2O CO C2H4 CH2O C2H2 HN C")))
_STEPS = np.concatenate([_GAINS, np.uint64(0) - _GAINS])
_LEAST_COVERAGE = 0.03
_USUAL_SIZE = 100_000


class KnownFactors(NamedTuple):
    """Fitted by `fragtree train`. The defaults serve a model that has none."""

    listed: float = 1.0
    listed_by_sparseness: float = 0.5  # -ln(coverage)
    listed_by_shortness: float = 0.15  # -ln(size of the list / 100,000)
    absent_by_coverage: float = -1.0


def coverage(molecules: Counts, known: FormulaList) -> Floats:
    return known.holds_keys(keys(molecules)[:, None] + _STEPS).mean(axis=1)


def known_quantities(molecules: Counts, listed: Flags, known: FormulaList) -> Floats:
    """A column for each of `KnownFactors`."""
    covered = coverage(molecules, known)
    shortness = max(0.0, math.log(_USUAL_SIZE / len(known)))
    return np.array(
        [listed, listed * -np.log(covered + _LEAST_COVERAGE), listed * shortness, ~listed * covered]
    ).T
