"""The graph as the exact search holds it: by each node's incoming edges. It only ever gets smaller."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fragtree_cli.arrays import Flags, Floats, Ints
from fragtree_cli.kernels.compiled import allocating_kernel
from fragtree_cli.subtree.graph import ABSENT, ROOT, ColorfulGraph, filled_ints

# Unsigned, which spares every look-up in a kernel the test for a negative index.
Indices = NDArray[np.uint32]


class InEdges(NamedTuple):
    """Node v has the incoming edges `first[v]:first[v + 1]`. The root reaches every node."""

    color: Ints
    original: Ints  # each node's number in the graph that the search began with
    first: Indices
    source: Indices
    weight: Floats
    multiplier: Floats  # that of the edge's group, which the search moves; see `bounds`

    @classmethod
    def of(cls, graph: ColorfulGraph, multipliers: Floats | None = None) -> "InEdges":
        """Every edge of the graph that the root reaches."""
        reached = np.arange(len(graph.color)) == ROOT
        for u in range(len(reached)):
            reached[graph.target[graph.first_edge[u] : graph.first_edge[u + 1]]] |= reached[u]
        order = np.argsort(graph.target, kind="stable")
        order, nodes = order[reached[graph.source[order]]], np.flatnonzero(reached).astype(np.int32)
        first = np.append(graph.target[order].searchsorted(nodes), len(order)).astype(np.uint32)
        source = nodes.searchsorted(graph.source[order]).astype(np.uint32)
        given = np.zeros(len(order)) if multipliers is None else multipliers[order]
        return cls(graph.color[nodes], nodes, first, source, graph.weight[order], given)

    def as_graph(self, color: Ints) -> ColorfulGraph:
        """With the original nodes, whose colours these are."""
        source, target = self.original[self.source], self.original.repeat(np.diff(self.first))
        order = np.argsort(source, kind="stable")
        first_edge = source[order].searchsorted(np.arange(len(color) + 1)).astype(np.int32)
        return ColorfulGraph(color, first_edge, target[order], self.weight[order])


@allocating_kernel
def only(edges: InEdges, kept: Flags) -> InEdges:
    """The kept edges that the root still reaches, with their nodes numbered anew."""
    n, m = len(edges.color), len(edges.source)
    color, original, number = filled_ints(n, 0), filled_ints(n, ROOT), filled_ints(n, ABSENT)
    first, source = np.empty(n + 1, np.uint32), np.empty(m, np.uint32)
    weight, multiplier = np.empty(m, np.float64), np.empty(m, np.float64)
    number[ROOT] = first[0] = first[1] = 0
    nodes, count = 1, np.uint32(0)
    for v in range(1, n):
        for e in range(edges.first[v], edges.first[v + 1]):
            # Written in any case, and then counted or not: a branch would often be mispredicted.
            u = number[edges.source[e]]
            source[count], weight[count], multiplier[count] = u, edges.weight[e], edges.multiplier[e]
            count += np.uint32(kept[e] & (u != ABSENT))
        if count > first[nodes]:
            number[v], color[nodes], original[nodes] = nodes, edges.color[v], edges.original[v]
            nodes += 1
            first[nodes] = count
    return InEdges(
        color[:nodes],
        original[:nodes],
        first[: nodes + 1],
        source[:count],
        weight[:count],
        multiplier[:count],
    )
