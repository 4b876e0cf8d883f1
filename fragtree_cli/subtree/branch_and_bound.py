"""The compiled exact search: tighten the bound, improve the tree, drop hopeless edges; branch when stuck.

Most trees are proven optimal before the first branch. Its effort is counted in edges visited, not in
seconds, so that the same graph gives the same tree on every machine.
"""

import math
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats, Ints
from fragtree_cli.compiled import inner_kernel, kernel
from fragtree_cli.subtree.bounds import (
    TOLERANCE,
    drop_hopeless_edges,
    group_edges,
    priced_bound,
    step_prices,
)
from fragtree_cli.subtree.edge_list import EdgeList, Indices
from fragtree_cli.subtree.graph import ABSENT, ROOT, Subtree, filled_floats, filled_ints
from fragtree_cli.subtree.local_search import improve_locally
from fragtree_cli.timing import Budget

P = np.array([8, 1.0, 0.5, 0.1, 0.8, 0.7, 0.01, 0.1, 1, 1.0, 0.5])
_EFFORT_BETWEEN_CHECKS = 100_000_000  # a few tenths of a second


class Outcome(NamedTuple):
    tree: Subtree  # the best one found
    finished: bool  # then no tree beats both it and the floor
    bound: float  # from before the first branch; no tree beats both it and the floor
    remaining: EdgeList  # a tree that beats both the best one and the floor needs no other edge


def search(
    color: Ints,
    edges: EdgeList,
    start: Subtree,
    budget: Budget,
    *,
    effort: float = math.inf,
    floor: float = -math.inf,
    enough: float = math.inf,
) -> Outcome:
    """Seek a tree above `start` and `floor`. Stops at one that weighs `enough`, or when effort runs out."""
    parent, in_weight, score = start.parent.copy(), start.weight.copy(), start.score
    sure = np.zeros(color[-1] + 1, dtype=np.int32)
    sure[color[ROOT]] = 1
    waiting = [(edges, sure, ABSENT, False)]
    first: tuple[float, EdgeList] | None = None
    while waiting and (first is None or (effort > 0 and score < enough and not budget.expired())):
        edges, sure, node, take = waiting.pop()
        *arrays, sure, score, bound, node, likely, spent = _settle(
            color, *edges, sure, node, take, parent, in_weight, score, floor, P
        )
        edges, effort = EdgeList(*arrays), effort - spent
        first = first or (bound, edges)
        if bound > max(score, floor) + TOLERANCE:
            waiting += [(edges, sure, node, not likely), (edges, sure, node, likely)][node == ABSENT :]
    assert first is not None
    return Outcome(Subtree.of(parent, in_weight) if score > start.score else start, not waiting, *first)


@kernel
def _settle(
    color: Ints,
    all_source: Indices,
    all_target: Indices,
    all_weight: Floats,
    all_price: Floats,
    sure_before: Ints,
    node: int,
    take: bool,
    best_parent: Ints,
    best_in_weight: Floats,
    score: float,
    floor: float,
    P: Floats,
) -> tuple[Indices, Indices, Floats, Floats, Ints, float, float, int, bool, int]:
    """Work on the branch that takes or bans `node` until it is closed or stuck.

    Returns its edges and sure colours, the best score, its bound, the node to branch on next and whether
    that is likely in the tree, and the effort spent. A better tree overwrites the best one.
    """
    n, k = len(color), len(sure_before)
    sure = filled_ints(k, 0)
    for c in range(k):
        sure[c] = sure_before[c] or (take and c == color[node])
    source, target, weight, price = _branch(color, all_source, all_target, all_weight, all_price, node, take)
    top, chosen, paid = filled_floats(k, 0.0), filled_ints(k, ROOT), filled_ints(k, ABSENT)
    moves, used = filled_ints(len(source) + 1, 0), filled_ints(len(source), 0)
    parent, in_weight = filled_ints(n, ABSENT), filled_floats(n, 0.0)
    share = filled_floats(n, 0.0)  # how often each node has been chosen lately
    step_factor, effort, bound, last_bound = P[1], 0, np.inf, np.inf
    steps = int(P[8])
    while True:
        groups = group_edges(color, sure, source, target, price)
        for v in range(n):
            share[v] *= P[10]
        step, is_tree = 0, False
        lowest = np.inf
        while True:
            now = priced_bound(sure, target, weight, groups, top, chosen, paid)
            bound = min(bound, now)
            step += 1
            for c in range(1, k):
                if chosen[c] != ABSENT:
                    share[chosen[c]] += (1 - P[10]) / steps
            if (
                bound <= max(score, floor) + TOLERANCE
                or (step >= steps and now <= lowest)
                or step >= steps * P[9]
            ):
                break
            if 2 * step > steps:
                lowest = min(lowest, now)
            excess = step_factor * (now - max(score, floor) + P[6])
            if not step_prices(color, sure, groups, chosen, paid, excess, moves, used):
                is_tree = True
                break
        effort += (step + 10) * (len(source) + k) + n
        if bound > max(score, floor) + TOLERANCE:
            found = improve_locally(color, source, target, weight, chosen, parent, in_weight)
            if found > score + 1e-9:
                score = found
                for v in range(n):
                    best_parent[v], best_in_weight[v] = parent[v], in_weight[v]
        goal = max(score, floor) + TOLERANCE
        if bound <= goal:
            return source, target, weight, price, sure, score, bound, ABSENT, False, effort
        before = len(source)
        kept = drop_hopeless_edges(color, source, target, weight, price, groups, top, now - goal)
        source, target, weight, price = source[:kept], target[:kept], weight[:kept], price[:kept]
        if kept > P[4] * before and bound - goal > P[5] * (last_bound - goal):
            step_factor *= P[2]
        last_bound, steps = bound, int(P[0])
        if step_factor < P[3] or effort > _EFFORT_BETWEEN_CHECKS:
            node = _most_doubtful(color, sure, target, share, groups.credit, P[7])
            return (
                source,
                target,
                weight,
                price,
                sure,
                score,
                bound,
                node,
                node != ABSENT and share[node] > 0.5,
                effort,
            )


@inner_kernel
def _branch(
    color: Ints, source: Indices, target: Indices, weight: Floats, price: Floats, node: int, take: bool
) -> tuple[Indices, Indices, Floats, Floats]:
    """A copy of the edges without the node, or without its rivals and the edges that it makes needless."""
    m = len(source)
    gone, offer = filled_ints(len(color), 0), filled_floats(len(color), -np.inf)
    for v in range(len(color)):
        gone[v] = (color[v] == color[node] and v != node) if take else v == node
    for e in range(m if take else 0):
        if source[e] == node:
            offer[target[e]] = weight[e]
    new_source, new_target = np.empty(m, np.uint32), np.empty(m, np.uint32)
    new_weight, new_price = np.empty(m, np.float64), np.empty(m, np.float64)
    kept = 0
    for e in range(m):
        u, v = source[e], target[e]
        new_source[kept], new_target[kept], new_weight[kept], new_price[kept] = u, v, weight[e], price[e]
        kept += (gone[u] == 0) & (gone[v] == 0) & (weight[e] >= offer[v])
    return new_source[:kept], new_target[:kept], new_weight[:kept], new_price[:kept]


@inner_kernel
def _most_doubtful(
    color: Ints, sure: Ints, target: Indices, share: Floats, credit: Floats, base: float
) -> int:
    """The node that is most in and out of the relaxed solution and that most depends on."""
    best, best_doubt = ABSENT, -np.inf
    for e in range(len(target)):
        v = target[e]
        doubt = (max(0.0, min(share[v], 1 - share[v])) + 1e-3) * (credit[v] + base)
        if not sure[color[v]] and doubt > best_doubt:
            best, best_doubt = v, doubt
    return best
