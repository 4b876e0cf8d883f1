"""A second bound, for where the Lagrangian one is weak: every colour must be reached from the root.

The relaxation lets a ladder of similar fragments share one costly way in, each paying a sliver of it. Here a
tree weighs at most the sum of the colours' tops less its *cost*: the reduced costs of its edges, and the tops
of the colours that it leaves out. Wong's dual ascent for Steiner arborescences (Math Program 28, 1984)
bounds that cost from below. Colour by colour, it takes the cheapest way from the root off the bound, and
off the reduced cost of every edge that could be on such a way, so that nothing is charged twice.
"""

import numpy as np

from fragtree_cli.arrays import Floats, Ints
from fragtree_cli.compiled import inner_kernel
from fragtree_cli.subtree.edge_list import Indices
from fragtree_cli.subtree.graph import ROOT, filled_floats


@inner_kernel
def connection_cost(
    color: Ints,
    sure: Ints,
    source: Indices,
    target: Indices,
    color_end: Ints,
    top: Floats,
    reduced_cost: Floats,
    enough: float,
) -> float:
    """A lower bound on every tree's cost; stops at `enough`. What it has charged comes off `reduced_cost`."""
    distance, leaving_out = filled_floats(len(color), 0.0), filled_floats(len(top), np.inf)
    for c in range(len(top)):
        if c == color[ROOT] or not sure[c]:
            leaving_out[c] = top[c]
    # The colours take turns with a growing allowance: served one after another, the first use up too much.
    cost, allowance, unfinished = 0.0, 0.5, True
    while unfinished:
        unfinished = False
        for c in range(1, len(top)):
            if leaving_out[c] <= 0:
                continue
            most = min(leaving_out[c], allowance)
            for v in range(len(color)):
                distance[v] = 0.0 if color[v] == c else most
            for e in range(np.uint32(color_end[c + 1]), np.uint32(len(source))):
                distance[source[e]] = min(distance[source[e]], distance[target[e]] + reduced_cost[e])
            charge = distance[ROOT]
            if charge > 0:
                for v in range(len(color)):
                    distance[v] = min(distance[v], charge)
                for e in range(np.uint32(color_end[c + 1]), np.uint32(len(source))):
                    reduced_cost[e] -= max(0.0, distance[source[e]] - distance[target[e]])
            cost += charge
            if cost >= enough:
                return cost
            leaving_out[c] = leaving_out[c] - charge if charge == allowance else 0.0
            unfinished |= charge == allowance
        allowance *= 2
    return cost
