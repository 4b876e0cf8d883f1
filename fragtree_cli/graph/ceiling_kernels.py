"""The kernels behind `FragmentGraph.ceilings`, the upper bound that needs no edges."""

import numpy as np

from fragtree_cli.arrays import Floats, Ints, Words
from fragtree_cli.chemistry.counts import COMMON_WORD, RARE_WORD, contains
from fragtree_cli.kernels.compiled import kernel
from fragtree_cli.subtree.graph import filled_floats
from fragtree_cli.weights.weights import BONUS_BINS_PER_DA


@kernel
def best_losses(mz: Floats, error: Floats, size_score: Floats, bonus_ceiling: Floats) -> Floats:
    best = filled_floats(len(mz), -np.inf)
    last = len(bonus_ceiling) - 1
    for lighter in range(1, len(mz)):
        for heavier in range(lighter):
            mass, slack = mz[heavier] - mz[lighter], error[heavier] + error[lighter] + 1e-6
            low = min(last, max(0, int((mass - slack) * BONUS_BINS_PER_DA)))
            for place in range(low, min(last, int((mass + slack) * BONUS_BINS_PER_DA)) + 1):
                best[lighter] = max(best[lighter], size_score[heavier, lighter] + bonus_ceiling[place])
    return best


@kernel
def sum_best_gains(roots: Words, packed: Words, gain: Floats, first: Ints, sums: Floats) -> None:
    """The nodes of each colour come by falling gain."""
    for r in range(len(roots)):
        common, rare, total = roots[r, COMMON_WORD], roots[r, RARE_WORD], 0.0
        for c in range(len(first) - 1):
            for v in range(first[c], first[c + 1]):
                if contains(common, rare, packed[v, COMMON_WORD], packed[v, RARE_WORD]):
                    total += gain[v]
                    break
        sums[r] = total
