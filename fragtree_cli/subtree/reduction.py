"""Safe reductions: edges that some optimal tree does without.

Of the optimal trees, take one with the fewest nodes and, among those, the most edges at the root. It has

- no edge uv that is no heavier than the root's edge to v, which could replace it;
- no edge uv with w(uv) + need(v) <= 0, where need(v) bounds what the tree loses below v if v goes. Each
  child x then moves to the root or goes too, so need(v) is the sum over colours of the greatest
  min(w(vx) - w(rx), w(vx) + need(x)).
"""

import numpy as np

from fragtree_cli.arrays import Floats, Ints
from fragtree_cli.compiled import kernel
from fragtree_cli.subtree.graph import ROOT, ColorfulGraph, filled_floats, filled_ints


def reduced(graph: ColorfulGraph) -> ColorfulGraph:
    """The same nodes and the same optimum, with fewer edges. O(m)."""
    return ColorfulGraph(graph.color, *_reduce(*graph))


@kernel
def _reduce(color: Ints, first_edge: Ints, target: Ints, weight: Floats) -> tuple[Ints, Ints, Floats]:
    n = len(color)
    from_root, need = filled_floats(n, -np.inf), filled_floats(n, 0.0)
    for e in range(first_edge[ROOT], first_edge[ROOT + 1]):
        from_root[target[e]] = weight[e]
    # The useful edges collect at the end of `useful`, and `first` says where each node's begin.
    useful, first = np.empty(len(target) + 1, np.int32), filled_ints(n + 1, len(target))
    place = len(target)
    for u in range(n - 1, -1, -1):
        for e in range(first_edge[u + 1] - 1, first_edge[u] - 1, -1):
            useful[place] = e
            place -= (weight[e] + need[target[e]] > 0) & ((weight[e] > from_root[target[e]]) | (u == ROOT))
        first[u] = place
        group_color, group_need, total = -1, 0.0, 0.0
        for i in range(first[u] + 1, first[u + 1] + 1):
            v, w = target[useful[i]], weight[useful[i]]
            if color[v] != group_color:
                total += group_need
                group_color, group_need = color[v], 0.0
            group_need = max(group_need, min(w - from_root[v], w + need[v]))
        need[u] = total + group_need

    reached, new_first = filled_ints(n, 0), filled_ints(n + 1, 0)
    new_target, new_weight = (
        np.empty(len(target) - place, np.int32),
        np.empty(len(target) - place, np.float64),
    )
    reached[ROOT] = 1
    count = 0
    for u in range(n):
        if reached[u]:
            for i in range(first[u] + 1, first[u + 1] + 1):
                new_target[count], new_weight[count] = target[useful[i]], weight[useful[i]]
                reached[new_target[count]] = 1
                count += 1
        new_first[u + 1] = count
    return new_first, new_target[:count], new_weight[:count]
