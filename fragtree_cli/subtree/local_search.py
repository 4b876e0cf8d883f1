"""Good trees for the exact search to beat: the best tree on given nodes, and its local improvement."""

import numpy as np

from fragtree_cli.arrays import Floats, Ints
from fragtree_cli.compiled import inner_kernel
from fragtree_cli.subtree.edge_list import Indices
from fragtree_cli.subtree.graph import ABSENT, ROOT, filled_floats, filled_ints
from fragtree_cli.subtree.postprocessing import cut_dangling_subtrees

_NO_EDGE = -1e7  # finite, so that differences stay numbers; it only steers, each move is scored anew


@inner_kernel
def tree_on_nodes(
    color: Ints,
    source: Indices,
    target: Indices,
    weight: Floats,
    chosen: Ints,
    parent: Ints,
    in_weight: Floats,
) -> float:
    """Give each colour's chosen node its best chosen parent, then cut what does not pay. O(m + n)."""
    for v in range(len(color)):
        parent[v], in_weight[v] = ABSENT, -np.inf
    parent[ROOT] = ROOT
    for e in range(len(source) - 1, -1, -1):
        u, v = source[e], target[e]
        if (chosen[color[v]] == v) & (parent[u] != ABSENT) & (weight[e] > in_weight[v]):
            parent[v], in_weight[v] = u, weight[e]
    parent[ROOT], in_weight[ROOT] = ABSENT, 0.0
    return cut_dangling_subtrees(parent, in_weight)


@inner_kernel
def improve_locally(
    color: Ints,
    source: Indices,
    target: Indices,
    weight: Floats,
    chosen: Ints,
    parent: Ints,
    in_weight: Floats,
) -> float:
    """Like `tree_on_nodes`; then add, swap or drop one colour's node for as long as that gains."""
    score = tree_on_nodes(color, source, target, weight, chosen, parent, in_weight)
    while True:
        for v in range(1, len(color)):
            if chosen[color[v]] == v and parent[v] == ABSENT:
                chosen[color[v]] = ABSENT
        node = _best_move(color, source, target, weight, parent)
        if node == ABSENT:
            return score
        before = chosen[color[node]]
        chosen[color[node]] = ABSENT if before == node else node
        moved = tree_on_nodes(color, source, target, weight, chosen, parent, in_weight)
        if moved <= score:
            chosen[color[node]] = before
            return tree_on_nodes(color, source, target, weight, chosen, parent, in_weight)
        score = moved


@inner_kernel
def _best_move(color: Ints, source: Indices, target: Indices, weight: Floats, parent: Ints) -> int:
    """The node to take in for its colour's present one, or a tree node to drop; ABSENT if none gains."""
    best_in, second_in = filled_floats(len(color), _NO_EDGE), filled_floats(len(color), _NO_EDGE)
    for e in range(len(source)):
        offered = weight[e] if source[e] == ROOT or parent[source[e]] != ABSENT else _NO_EDGE
        second_in[target[e]] = max(second_in[target[e]], min(best_in[target[e]], offered))
        best_in[target[e]] = max(best_in[target[e]], offered)
    worth, parent_color = filled_floats(color[-1] + 1, 0.0), filled_ints(len(color), ABSENT)
    for v in range(1, len(color)):
        if parent[v] != ABSENT:
            parent_color[v] = color[parent[v]]
            worth[color[v]] += best_in[v]
            worth[parent_color[v]] += best_in[v] - second_in[v]
    rerouted = filled_floats(len(color), 0.0)
    for e in range(len(source)):
        u, v = source[e], target[e]
        if parent[v] != ABSENT:
            rerouted[u] += max(0.0, weight[e] - (second_in[v] if parent_color[v] == color[u] else best_in[v]))
    best, best_gain = ABSENT, 1e-9
    for v in range(1, len(color)):
        gain = (best_in[v] + rerouted[v] if parent[v] == ABSENT else 0.0) - worth[color[v]]
        if gain > best_gain:
            best, best_gain = v, gain
    return best
