"""The graph as the exact search holds it: a list of edges that only ever gets shorter.

The edges are sorted by their target's colour, the highest first, then by source. So an edge comes after
all edges below it, and a *group*, the edges from one node into one colour, is one stretch of the list.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fragtree_cli.arrays import Floats, Ints
from fragtree_cli.compiled import kernel
from fragtree_cli.subtree.graph import ColorfulGraph, filled_ints

# Unsigned, which spares every look-up in a kernel the test for a negative index.
Indices = NDArray[np.uint32]


class EdgeList(NamedTuple):
    source: Indices
    target: Indices
    weight: Floats
    multiplier: Floats  # that of the edge's group; see `bounds`

    @classmethod
    def of(cls, graph: ColorfulGraph, multipliers: Floats | None = None) -> "EdgeList":
        return cls(*_sort_edges(*graph, np.zeros(len(graph.target)) if multipliers is None else multipliers))

    def as_graph(self, color: Ints) -> ColorfulGraph:
        order = np.lexsort((self.target, self.source))
        first_edge = np.searchsorted(self.source[order], np.arange(len(color) + 1)).astype(np.int32)
        return ColorfulGraph(color, first_edge, self.target[order].astype(np.int32), self.weight[order])


@kernel
def _sort_edges(
    color: Ints, first_edge: Ints, target: Ints, weight: Floats, multiplier: Floats
) -> tuple[Indices, Indices, Floats, Floats]:
    count, last_color = len(target), color[-1]
    next_place = filled_ints(last_color + 2, 0)
    for e in range(count):
        next_place[last_color - color[target[e]] + 1] += 1
    for c in range(last_color):
        next_place[c + 1] += next_place[c]
    sources, targets = np.empty(count, np.uint32), np.empty(count, np.uint32)
    weights, multipliers = np.empty(count, np.float64), np.empty(count, np.float64)
    for u in range(len(color)):
        for e in range(first_edge[u], first_edge[u + 1]):
            place = next_place[last_color - color[target[e]]]
            next_place[last_color - color[target[e]]] = place + 1
            sources[place], targets[place], weights[place], multipliers[place] = (
                u,
                target[e],
                weight[e],
                multiplier[e],
            )
    return sources, targets, weights, multipliers
