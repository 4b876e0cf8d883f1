"""The heuristics of Dührkop, Lataretu, White and Böcker for the Maximum Colorful Subtree problem.

With n nodes, m edges and k colours. As in the paper, all but the Critical Path heuristics end with
Remove Dangling Subtrees.
"""

from collections.abc import Callable

import numpy as np

from fragtree_cli.arrays import Floats, Ints
from fragtree_cli.kernels.compiled import kernel
from fragtree_cli.subtree.graph import ABSENT, ROOT, ColorfulGraph, Subtree, filled_floats, filled_ints
from fragtree_cli.subtree.growth import grow
from fragtree_cli.subtree.postprocessing import remove_dangling_subtrees

Heuristic = Callable[[ColorfulGraph], Subtree]


def kruskal(graph: ColorfulGraph) -> Subtree:
    """Take the edges by falling weight, each if colours stay unique and parents single. O(m log n)."""
    order = np.argsort(-graph.weight, kind="stable").astype(np.int32)
    forest = _take_edges(graph.color, graph.source, graph.target, graph.weight, order)
    return remove_dangling_subtrees(Subtree.of(*forest))


def prim(graph: ColorfulGraph) -> Subtree:
    """Add the heaviest edge from the tree to an unused colour, until there is none. O(m + kn)."""
    return remove_dangling_subtrees(grow(graph, look_ahead=False, reroute=False))


def insertion(graph: ColorfulGraph) -> Subtree:
    """Add the node with the greatest in(v) + out(v), and reroute tree nodes through it. O(m + k²n)."""
    return remove_dangling_subtrees(grow(graph, look_ahead=False, reroute=True))


def top_down(graph: ColorfulGraph) -> Subtree:
    """From the root, follow the heaviest edge to an unused colour; at a dead end, start over. O(kn)."""
    return remove_dangling_subtrees(Subtree.of(*_follow_paths(*graph)))


def critical_path_1(graph: ColorfulGraph) -> Subtree:
    """Add the heaviest path that leaves the tree, by S[u] = max(0, w(uv) + S[v]), and repeat. O(km)."""
    return grow(graph, look_ahead=True, reroute=False, whole_path=True)


def critical_path_2(graph: ColorfulGraph) -> Subtree:
    """Like Critical Path 1, but add only the path's first edge. O(km)."""
    return grow(graph, look_ahead=True, reroute=False)


def critical_path_3(graph: ColorfulGraph) -> Subtree:
    """Add the node with the greatest in(v) + out(v) + S[v] and reroute, while that gains. O(k²n + km)."""
    return grow(graph, look_ahead=True, reroute=True)


def maximum(graph: ColorfulGraph) -> Subtree:
    """The best tree of all the other heuristics."""
    trees = (heuristic(graph) for heuristic in HEURISTICS.values() if heuristic is not maximum)
    return max(trees, key=lambda tree: tree.score)


HEURISTICS: dict[str, Heuristic] = {
    "cp3": critical_path_3,
    "cp1": critical_path_1,
    "cp2": critical_path_2,
    "kruskal": kruskal,
    "prim": prim,
    "insertion": insertion,
    "top-down": top_down,
    "maximum": maximum,
}


@kernel
def _take_edges(color: Ints, source: Ints, target: Ints, weight: Floats, order: Ints) -> tuple[Ints, Floats]:
    parent, parent_weight = filled_ints(len(color), ABSENT), filled_floats(len(color), 0.0)
    owner = filled_ints(color[-1] + 1, ABSENT)
    for e in order:
        u, v = source[e], target[e]
        u_fits = owner[color[u]] == ABSENT or owner[color[u]] == u
        v_fits = owner[color[v]] == ABSENT or owner[color[v]] == v
        # A DAG has no cycle to guard against, so the paper's union-find is not needed.
        if u_fits and v_fits and parent[v] == ABSENT:
            owner[color[u]], owner[color[v]] = u, v
            parent[v], parent_weight[v] = u, weight[e]
    return parent, parent_weight


@kernel
def _follow_paths(color: Ints, first_edge: Ints, target: Ints, weight: Floats) -> tuple[Ints, Floats]:
    parent, parent_weight = filled_ints(len(color), ABSENT), filled_floats(len(color), 0.0)
    used = filled_ints(color[-1] + 1, 0)
    node = ROOT
    while True:
        best = ABSENT
        for e in range(first_edge[node], first_edge[node + 1]):
            if not used[color[target[e]]] and (best == ABSENT or weight[e] > weight[best]):
                best = e
        if best != ABSENT:
            parent[target[best]], parent_weight[target[best]] = node, weight[best]
            node = target[best]
            used[color[node]] = 1
        elif node != ROOT:
            node = ROOT
        else:
            return parent, parent_weight
