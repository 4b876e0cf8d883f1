"""The formula prior: how much a composition looks like a real molecule's, as a log density.

It is a small, smooth function of counts and ratios, and holds no list of formulas.
"""

from dataclasses import dataclass

import numpy as np

from fragtree_cli.arrays import Counts, Floats
from fragtree_cli.model.composition import describe_compositions
from fragtree_cli.model.network import Network

ROWS_AT_ONCE = 1 << 12


@dataclass(frozen=True, eq=False)
class Prior:
    element_cost: Floats  # by element and count; the networks learn what this rough guess leaves
    network: Network
    guide: Network | None = None  # a tiny one, for the thousands of formulas that have no chance

    def __call__(self, molecules: Counts, charge: int) -> Floats:
        scores = np.empty(len(molecules))
        for start in range(0, len(molecules), ROWS_AT_ONCE):
            inputs, cost = describe_compositions(
                molecules[start : start + ROWS_AT_ONCE], charge, self.element_cost
            )
            scores[start : start + ROWS_AT_ONCE] = self.network(inputs) - cost
        return scores
