"""Upper bounds on a tree's weight, and the edges that they rule out. docs/method.md has the proofs.

Charge a Lagrange multiplier p(u, c) >= 0 on the edges from u into colour c, and pay u the sum of its
multipliers as credit. A tree has at most one edge of each group, and only out of its own nodes, so this
cannot lower its weight. It has at most one edge into each colour, so for any multipliers it weighs at most

    sum over colours c of  top(c),   top(c) = max(0, max over edges uv into c of w(uv) - p(u, c) + credit(v))

With all at 0 this is the colour bound. Subgradient steps seek the multipliers that make it least.
"""

from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats, Ints
from fragtree_cli.compiled import inner_kernel, kernel
from fragtree_cli.subtree.edge_list import Indices
from fragtree_cli.subtree.graph import ABSENT, ROOT, ColorfulGraph, filled_floats, filled_ints

TOLERANCE = 1e-6  # a bound this close to a tree's weight proves the tree optimal


class Groups(NamedTuple):
    """The groups of an edge list with their multipliers. A node that is surely in the tree has none."""

    of_edge: Indices
    source: Indices
    multiplier: Floats
    credit: Floats  # of each node
    by_source: Indices  # node u's groups are `by_source[first[u]:first[u + 1]]`; none if it is sure
    first: Ints
    color_end: Ints  # the edges into colour c end here, and those into c - 1 begin


def color_bound(graph: ColorfulGraph) -> float:
    """The sum of each colour's heaviest incoming edge. O(m)."""
    return _color_bound(graph.color, graph.target, graph.weight)


@kernel
def _color_bound(color: Ints, target: Ints, weight: Floats) -> float:
    heaviest = filled_floats(color[-1] + 1, 0.0)
    for e in range(len(target)):
        heaviest[color[target[e]]] = max(heaviest[color[target[e]]], weight[e])
    total = 0.0
    for c in range(len(heaviest)):
        total += heaviest[c]
    return total


@inner_kernel
def group_edges(
    color: Ints, sure: Ints, source: Indices, target: Indices, multiplier: Floats, share: float
) -> Groups:
    """The groups, at this share of their edges' multipliers."""
    m, n = len(source), len(color)
    of_edge, group_source, by_source = np.empty(m, np.uint32), np.empty(m, np.uint32), np.empty(m, np.uint32)
    group_multiplier, credit = np.empty(m, np.float64), filled_floats(n, 0.0)
    first, color_end = filled_ints(n + 2, 0), filled_ints(color[-1] + 2, 0)
    count, last_source, last_color = 0, -1, -1
    for e in range(m):
        u, c = source[e], color[target[e]]
        count += (u != last_source) | (c != last_color)
        last_source, last_color = u, c
        of_edge[e], group_source[count - 1], group_multiplier[count - 1], color_end[c] = (
            count - 1,
            u,
            multiplier[e],
            e + 1,
        )
    for c in range(color[-1], -1, -1):
        color_end[c] = max(color_end[c], color_end[c + 1])
    for g in range(count):
        u = group_source[g]
        if sure[color[u]]:
            group_multiplier[g] = 0.0
        else:
            group_multiplier[g] *= share
            credit[u] += group_multiplier[g]
            first[u + 2] += 1
    for u in range(n):
        first[u + 2] += first[u + 1]
    for g in range(count):
        u = group_source[g]
        if not sure[color[u]]:
            by_source[first[u + 1]] = g
            first[u + 1] += 1
    return Groups(of_edge, group_source, group_multiplier, credit, by_source, first, color_end)


@inner_kernel
def lagrangian_bound(
    sure: Ints, target: Indices, weight: Floats, groups: Groups, top: Floats, chosen: Ints, paid: Ints
) -> float:
    """The bound at the present multipliers. Fills in each colour's top, with its node and group."""
    of_edge, multiplier, credit, color_end = (
        groups.of_edge,
        groups.multiplier,
        groups.credit,
        groups.color_end,
    )
    total = 0.0
    for c in range(1, len(top)):
        best, best_edge = -np.inf if sure[c] else 0.0, np.int64(ABSENT)
        for e in range(np.uint32(color_end[c + 1]), np.uint32(color_end[c])):
            value = weight[e] + credit[target[e]] - multiplier[of_edge[e]]
            if value > best:
                best, best_edge = value, np.int64(e)
        top[c] = best
        chosen[c] = ABSENT if best_edge == ABSENT else target[best_edge]
        paid[c] = ABSENT if best_edge == ABSENT else of_edge[best_edge]
        total += best
    return total


@inner_kernel
def step_multipliers(
    color: Ints, sure: Ints, groups: Groups, chosen: Ints, paid: Ints, excess: float, moves: Ints, used: Ints
) -> bool:
    """Polyak's step, meant to take `excess` off the bound. False when the chosen nodes form a tree.

    A group in use under a node that is not chosen has its multiplier raised; an idle one under a chosen
    node, lowered.
    `moves` and `used` are scratch space with an entry a group, and `used` is all zeros.
    """
    multiplier, credit, source, by_source, first = (
        groups.multiplier,
        groups.credit,
        groups.source,
        groups.by_source,
        groups.first,
    )
    raised = 0
    for c in range(1, len(chosen)):
        if paid[c] != ABSENT:
            used[paid[c]] = 1
            above = color[source[paid[c]]]
            moves[raised] = paid[c]
            raised += (chosen[above] != source[paid[c]]) & (sure[above] == 0)
    count = raised
    for c in range(1, len(chosen)):
        if chosen[c] != ABSENT:
            for i in range(np.uint32(first[chosen[c]]), np.uint32(first[chosen[c] + 1])):
                moves[count] = by_source[i]
                count += (used[by_source[i]] == 0) & (multiplier[by_source[i]] > 0)
    for c in range(1, len(chosen)):
        if paid[c] != ABSENT:
            used[paid[c]] = 0
    step = excess / max(count, 1)
    for i in range(count):
        g = np.uint32(moves[i])
        change = step if i < raised else -min(step, multiplier[g])
        multiplier[g] += change
        credit[source[g]] += change
    return count > 0


@inner_kernel
def reduced_costs(color: Ints, target: Indices, weight: Floats, groups: Groups, top: Floats) -> Floats:
    """How far each edge, with its multiplier and its target's credit, stays below its colour's top."""
    reduced_cost = np.empty(len(target), np.float64)
    for e in range(len(target)):
        value = weight[e] + groups.credit[target[e]] - groups.multiplier[groups.of_edge[e]]
        reduced_cost[e] = top[color[target[e]]] - value
    return reduced_cost


@inner_kernel
def drop_hopeless_edges(
    source: Indices,
    target: Indices,
    weight: Floats,
    multiplier: Floats,
    reduced_cost: Floats,
    gap: float,
    reach: Floats,
) -> int:
    """Reduced-cost fixing. Moves the other edges to the front, and returns their number.

    A tree with an edge also has a path to it from the root, so it stays below the bound by at least the
    least sum of reduced costs along such a path. `reach` is filled with that sum for each node.
    """
    for v in range(len(reach)):
        reach[v] = 0.0 if v == ROOT else np.inf
    for e in range(len(source) - 1, -1, -1):
        reduced_cost[e] += reach[source[e]]
        reach[target[e]] = min(reach[target[e]], reduced_cost[e])
    kept = 0
    for e in range(len(source)):
        source[kept], target[kept], weight[kept], multiplier[kept] = (
            source[e],
            target[e],
            weight[e],
            multiplier[e],
        )
        kept += reduced_cost[e] < gap
    return kept
