"""The kernel behind the heuristics that grow a tree node by node.

Each step attaches the node v of an unused colour with the greatest in(v) + out(v) + S[v]:

    in(v)   the heaviest edge from the tree to v
    out(v)  what rerouting tree nodes through v gains      (only with `reroute`)
    S[v]    the heaviest path from v over unused colours   (only with `look_ahead`)

Ties go to the lowest node number, and to the parent that joined the tree first.
"""

import numpy as np

from fragtree_cli.arrays import Floats, Ints
from fragtree_cli.kernels.compiled import allocating_kernel, for_python
from fragtree_cli.subtree.graph import ABSENT, ROOT, ColorfulGraph, Subtree, filled_floats, filled_ints
from fragtree_cli.subtree.in_edges import Indices


def grow(graph: ColorfulGraph, *, look_ahead: bool, reroute: bool, whole_path: bool = False) -> Subtree:
    """With `look_ahead`, growth stops when no gain is positive; without, when nothing can be attached."""
    return _grow(graph, look_ahead, reroute, whole_path)


@allocating_kernel
def grow_tree(graph: ColorfulGraph, look_ahead: bool, reroute: bool, whole_path: bool) -> Subtree:
    color, first_edge, target, weight = graph
    n = len(color)
    parent, parent_weight = filled_ints(n, ABSENT), filled_floats(n, 0.0)
    in_source, in_weight = filled_ints(n, ABSENT), filled_floats(n, -np.inf)
    out_gain = filled_floats(n, 0.0)
    path_next, path_weight = filled_ints(n, ABSENT), filled_floats(n, 0.0)
    path_changed = filled_ints(n, 0)
    open_nodes = np.empty(n, np.uint32)  # those of unused colours, ascending
    for v in range(n):
        open_nodes[v] = v
    open_count = n
    first_in, in_from, in_by = _edges_by_target(first_edge, target, weight, len(target) if reroute else 0)

    node = np.int64(ROOT)
    while True:
        for e in range(np.uint32(first_edge[node]), np.uint32(first_edge[node + 1])):
            below = np.uint32(target[e])
            if weight[e] > in_weight[below]:
                in_source[below], in_weight[below] = node, weight[e]
                if reroute and parent[below] != ABSENT:
                    old, new = parent_weight[below], weight[e]
                    for i in range(np.uint32(first_in[below]), np.uint32(first_in[below + 1])):
                        out_gain[in_from[i]] += max(0.0, in_by[i] - new) - max(0.0, in_by[i] - old)
                    parent[below], parent_weight[below] = node, new
        kept = 0
        for i in range(open_count):
            u = open_nodes[i]
            if color[u] == color[node]:
                path_weight[u], path_changed[u] = -np.inf, 1
            else:
                open_nodes[kept] = u
                kept += 1
        open_count = kept

        if whole_path and path_next[node] != ABSENT:
            best, source = np.int64(path_next[node]), node
        else:
            best, best_gain = np.int64(ABSENT), 0.0 if look_ahead else -np.inf
            for i in range(open_count - 1, -1, -1):
                u = open_nodes[i]
                # Paths only lose weight, so one whose next node is untouched is still the heaviest.
                stale = path_next[u] != ABSENT and path_changed[path_next[u]] > 0
                if look_ahead and (node == ROOT or stale):
                    heaviest, successor = 0.0, ABSENT
                    for e in range(np.uint32(first_edge[u]), np.uint32(first_edge[u + 1])):
                        through = weight[e] + path_weight[np.uint32(target[e])]
                        if through > heaviest:
                            heaviest, successor = through, target[e]
                    path_changed[u] = heaviest != path_weight[u]
                    path_weight[u], path_next[u] = heaviest, successor
                else:
                    path_changed[u] = 0
                gain = in_weight[u] + out_gain[u] + path_weight[u]
                if gain > best_gain or (gain == best_gain and best != ABSENT):
                    best, best_gain = np.int64(u), gain
            if best == ABSENT:
                score = 0.0
                for v in range(n):
                    score += parent_weight[v]
                return Subtree(parent, parent_weight, score, False)
            source = np.int64(in_source[best])

        node = best
        parent[node], parent_weight[node] = source, in_weight[node]
        if source != in_source[node]:
            for e in range(np.uint32(first_edge[source]), np.uint32(first_edge[source + 1])):
                if target[e] == node:
                    parent_weight[node] = weight[e]
        if reroute:
            for i in range(np.uint32(first_in[node]), np.uint32(first_in[node + 1])):
                out_gain[in_from[i]] += max(0.0, in_by[i] - parent_weight[node])


_grow = for_python(grow_tree)


@allocating_kernel
def _edges_by_target(
    first_edge: Ints, target: Ints, weight: Floats, count: int
) -> tuple[Ints, Indices, Floats]:
    n = len(first_edge) - 1
    first_in = filled_ints(n + 2, 0)
    source, in_weight = np.empty(count, np.uint32), np.empty(count, np.float64)
    if count:
        for e in range(count):
            first_in[np.uint32(target[e] + 2)] += 1
        for v in range(n):
            first_in[v + 2] += first_in[v + 1]
        for u in range(n):
            for e in range(np.uint32(first_edge[u]), np.uint32(first_edge[u + 1])):
                next_place = np.uint32(target[e] + 1)
                place = np.uint32(first_in[next_place])
                source[place], in_weight[place] = u, weight[e]
                first_in[next_place] = place + 1
    return first_in, source, in_weight
