"""Safe reductions: edges that some optimal tree does without.

Of the optimal trees, take one with the fewest nodes and, among those, the most edges at the root. It has

- no edge uv that is no heavier than the root's edge to v, which could replace it;
- no edge uv with w(uv) + need(v) <= 0, where need(v) bounds what the tree loses below v if v goes. Each
  child x then moves to the root or goes too, so need(v) is the sum over colours of the greatest
  min(w(vx) - w(rx), w(vx) + need(x)).
"""

import numpy as np

from fragtree_cli.kernels.compiled import allocating_kernel, for_python
from fragtree_cli.subtree.graph import ROOT, ColorfulGraph, filled_floats, filled_ints
from fragtree_cli.subtree.in_edges import InEdges


@allocating_kernel
def reduce_graph(graph: ColorfulGraph) -> InEdges:
    """The same optimum, with fewer edges. O(m)."""
    color, first_edge, target, weight = graph
    n = len(color)
    from_root, need = filled_floats(n, -np.inf), filled_floats(n, 0.0)
    for e in range(first_edge[ROOT], first_edge[ROOT + 1]):
        from_root[target[e]] = weight[e]
    # The useful edges of node u are `useful[end[u + 1]:end[u]]`.
    useful, end = np.empty(len(target) + 1, np.uint32), filled_ints(n + 1, 0)
    count = np.uint32(0)
    for u in range(n - 1, -1, -1):
        for edge in range(np.uint32(first_edge[u]), np.uint32(first_edge[u + 1])):
            v = np.uint32(target[edge])
            useful[count] = edge
            count += np.uint32((weight[edge] + need[v] > 0) & ((weight[edge] > from_root[v]) | (u == ROOT)))
        end[u] = count
        group_color, group_need, total = -1, 0.0, 0.0
        for i in range(np.uint32(end[u + 1]), count):
            v, w = np.uint32(target[useful[i]]), weight[useful[i]]
            if color[v] != group_color:
                total += group_need
                group_color, group_need = color[v], 0.0
            group_need = max(group_need, min(w - from_root[v], w + need[v]))
        need[u] = total + group_need

    place = filled_ints(n, 0)  # first each node's number of incoming edges, then where its next one goes
    original, own_color, first = filled_ints(n, ROOT), filled_ints(n, 0), np.empty(n + 1, np.uint32)
    nodes = first[0] = 0
    for u in range(n):
        if u == ROOT or place[u]:
            for i in range(np.uint32(end[u + 1]), np.uint32(end[u])):
                place[np.uint32(target[useful[i]])] += 1
            original[nodes], own_color[nodes], first[nodes + 1] = u, color[u], first[nodes] + place[u]
            place[u] = first[nodes]
            nodes += 1
    source, in_weight = (
        np.empty(np.int64(first[nodes]), np.uint32),
        np.empty(np.int64(first[nodes]), np.float64),
    )
    for number in range(nodes):
        for i in range(np.uint32(end[original[number] + 1]), np.uint32(end[original[number]])):
            v = np.uint32(target[useful[i]])
            source[np.uint32(place[v])], in_weight[np.uint32(place[v])] = number, weight[useful[i]]
            place[v] += 1
    return InEdges(
        own_color[:nodes],
        original[:nodes],
        first[: nodes + 1],
        source,
        in_weight,
        filled_floats(len(source), 0.0),
    )


reduced = for_python(reduce_graph)
