"""The kernel behind the heuristics that grow a tree node by node.

Each step attaches the node v of an unused colour with the greatest in(v) + out(v) + S[v]:

    in(v)   the heaviest edge from the tree to v
    out(v)  what rerouting tree nodes through v gains      (only with `reroute`)
    S[v]    the heaviest path from v over unused colours   (only with `look_ahead`)

Ties go to the lowest node number, and to the parent that joined the tree first.
"""

import numpy as np

from fragtree_cli.arrays import Floats, Ints
from fragtree_cli.compiled import inner_kernel, kernel
from fragtree_cli.subtree.graph import ABSENT, ROOT, ColorfulGraph, Subtree, filled_floats, filled_ints


def grow(graph: ColorfulGraph, *, look_ahead: bool, reroute: bool, whole_path: bool = False) -> Subtree:
    """With `look_ahead`, growth stops when no gain is positive; without, when nothing can be attached."""
    return Subtree.of(*_grow(*graph, look_ahead, reroute, whole_path))


@kernel
def _grow(
    color: Ints,
    first_edge: Ints,
    target: Ints,
    weight: Floats,
    look_ahead: bool,
    reroute: bool,
    whole_path: bool,
) -> tuple[Ints, Floats]:
    n = len(color)
    parent, parent_weight = filled_ints(n, ABSENT), filled_floats(n, 0.0)
    in_source, in_weight = filled_ints(n, ABSENT), filled_floats(n, -np.inf)
    out_gain = filled_floats(n, 0.0)
    path_next, path_weight = filled_ints(n, ABSENT), filled_floats(n, 0.0)
    path_changed = filled_ints(n, 0)
    open_nodes = filled_ints(n, 0)  # those of unused colours, ascending
    for v in range(n):
        open_nodes[v] = v
    open_count = n
    first_in, in_from, in_by = _edges_by_target(first_edge, target, weight, len(target) if reroute else 0)

    node = ROOT
    while True:
        for e in range(first_edge[node], first_edge[node + 1]):
            v = target[e]
            if weight[e] > in_weight[v]:
                in_source[v], in_weight[v] = node, weight[e]
                if reroute and parent[v] != ABSENT:
                    for i in range(first_in[v], first_in[v + 1]):
                        before = max(0.0, in_by[i] - parent_weight[v])
                        out_gain[in_from[i]] += max(0.0, in_by[i] - weight[e]) - before
                    parent[v], parent_weight[v] = node, weight[e]
        kept = 0
        for i in range(open_count):
            v = open_nodes[i]
            if color[v] == color[node]:
                path_weight[v], path_changed[v] = -np.inf, 1
            else:
                open_nodes[kept] = v
                kept += 1
        open_count = kept

        if whole_path and path_next[node] != ABSENT:
            best, source = path_next[node], node
        else:
            best, best_gain = ABSENT, 0.0 if look_ahead else -np.inf
            for i in range(open_count - 1, -1, -1):
                u = open_nodes[i]
                # Paths only lose weight, so one whose next node is untouched is still the heaviest.
                stale = path_next[u] != ABSENT and path_changed[path_next[u]] > 0
                if look_ahead and (node == ROOT or stale):
                    heaviest, successor = 0.0, ABSENT
                    for e in range(first_edge[u], first_edge[u + 1]):
                        through = weight[e] + path_weight[target[e]]
                        if through > heaviest:
                            heaviest, successor = through, target[e]
                    path_changed[u] = heaviest != path_weight[u]
                    path_weight[u], path_next[u] = heaviest, successor
                else:
                    path_changed[u] = 0
                gain = in_weight[u] + out_gain[u] + path_weight[u]
                if gain > best_gain or (gain == best_gain and best != ABSENT):
                    best, best_gain = u, gain
            if best == ABSENT:
                return parent, parent_weight
            source = in_source[best]

        node = best
        parent[node] = source
        for e in range(first_edge[source], first_edge[source + 1]):
            if target[e] == node:
                parent_weight[node] = weight[e]
        if reroute:
            for i in range(first_in[node], first_in[node + 1]):
                out_gain[in_from[i]] += max(0.0, in_by[i] - parent_weight[node])


@inner_kernel
def _edges_by_target(first_edge: Ints, target: Ints, weight: Floats, count: int) -> tuple[Ints, Ints, Floats]:
    n = len(first_edge) - 1
    first_in = filled_ints(n + 2, 0)
    source, in_weight = np.empty(count, np.int32), np.empty(count, np.float64)
    if count:
        for e in range(count):
            first_in[target[e] + 2] += 1
        for v in range(n):
            first_in[v + 2] += first_in[v + 1]
        for u in range(n):
            for e in range(first_edge[u], first_edge[u + 1]):
                place = first_in[target[e] + 1]
                source[place], in_weight[place] = u, weight[e]
                first_in[target[e] + 1] = place + 1
    return first_in, source, in_weight
