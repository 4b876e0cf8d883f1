"""How much a tree's fragments, and what they leave behind, look like molecules.

The tables know only the formulas of the training trees. The prior can judge those of any compound.
"""

import math
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Ints
from fragtree_cli.chemistry.elements import ELEMENT_COUNT, NA, C, H
from fragtree_cli.graph.forest import Forest
from fragtree_cli.kernels.compiled import inner_kernel, kernel
from fragtree_cli.model.evidence.trees import Edges, Peaks
from fragtree_cli.model.prior import NO_FACTORS, Prior

_ODD = -14.0  # a log density below which all formulas are alike


class Likeness(NamedTuple):
    """Means by height of the log density above that of an oddity."""

    fragment_likeness: float
    root_loss_likeness: float
    lesser_likeness: float  # of the two


def part_densities(forest: Forest, nodes: Counts, roots: Counts, charge: int, prior: Prior) -> Floats:
    """For each edge, that of its fragment and then that of the loss from the root. `roots` are by tree."""
    parts = _parts(forest.first, forest.node, nodes, roots, charge)
    return prior.with_traits(parts, charge, NO_FACTORS, rough=True)[0]


@kernel
def _parts(first: Ints, node: Ints, nodes: Counts, roots: Counts, charge: int) -> Counts:
    """Each gains CH2, since the prior knows nothing without carbon, and H for a metal."""
    parts = np.empty((2 * len(node), ELEMENT_COUNT), np.int16)
    for tree in range(len(roots)):
        for e in range(first[tree], first[tree + 1]):
            for element in range(ELEMENT_COUNT):
                parts[2 * e, element] = nodes[node[e], element]
                parts[2 * e + 1, element] = roots[tree, element] - nodes[node[e], element]
            parts[2 * e, H] -= charge
    for row in range(len(parts)):
        parts[row, C], parts[row, H] = parts[row, C] + 1, parts[row, H] + 2
        for metal in range(NA, ELEMENT_COUNT):
            parts[row, H], parts[row, metal] = parts[row, H] + parts[row, metal], 0
    return parts


@inner_kernel
def likeness(edges: Edges, first: int, end: int, peaks: Peaks, densities: Floats) -> Likeness:
    fragments = losses = lesser = 0.0
    heights = 0.3
    for e in range(first, end):
        height = math.sqrt(peaks.intensity[edges.peak[e]])
        fragment, loss = max(0.0, densities[2 * e] - _ODD), max(0.0, densities[2 * e + 1] - _ODD)
        fragments, losses = fragments + height * fragment, losses + height * loss
        lesser, heights = lesser + height * min(fragment, loss), heights + height
    return Likeness(fragments / heights, losses / heights, lesser / heights)
