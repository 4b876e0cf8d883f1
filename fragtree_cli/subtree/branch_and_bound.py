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
    shortfalls,
    step_prices,
)
from fragtree_cli.subtree.connection import connection_cost
from fragtree_cli.subtree.edge_list import EdgeList, Indices
from fragtree_cli.subtree.graph import ABSENT, ROOT, Subtree, filled_floats, filled_ints
from fragtree_cli.subtree.local_search import improve_locally
from fragtree_cli.timing import Budget

_STEPS_A_ROUND = 8
_OVERSHOOT = 0.01  # steps aim this far below the best tree, so that they end and do not just converge
_SHRINKING, _CLOSING = 0.75, 0.4  # a round gets on if it leaves less than this of the edges, or of the gap
_CONNECTING_PRICES = 0.3  # at full prices every node is reached for nothing, and no charge is left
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
    priced: bool = False,
) -> Outcome:
    """Seek a tree above `start` and `floor`. Stops at one that weighs `enough`, or when effort runs out.

    `priced` says that the edges' prices are the best there are, to be used once before they move.
    """
    parent, in_weight, score = start.parent.copy(), start.weight.copy(), start.score
    sure = np.zeros(color[-1] + 1, dtype=np.int32)
    sure[color[ROOT]] = 1
    waiting = [(edges, sure, ABSENT, False)]
    first: tuple[float, EdgeList] | None = None
    while waiting and (first is None or (effort > 0 and score < enough and not budget.expired())):
        edges, sure, node, take = waiting.pop()
        source, target, weight, price, sure, score, bound, node, spent = _settle(
            color,
            *edges,
            sure,
            node,
            take,
            parent,
            in_weight,
            score,
            floor,
            _STEPS_A_ROUND if first or not priced else 0,
        )
        edges, effort = EdgeList(source, target, weight, price), effort - spent
        first = first or (bound, edges)
        if bound > max(score, floor) + TOLERANCE:
            waiting += [(edges, sure, node, take) for take in ((False,) if node == ABSENT else (False, True))]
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
    steps: int,
) -> tuple[Indices, Indices, Floats, Floats, Ints, float, float, int, int]:
    """Work on the branch that takes or bans `node`, in rounds, until it is closed or stuck.

    A round moves the prices, or once that has stalled charges for connection, and then drops edges.
    Returns the edges and sure colours, the best score, the bound, the node to branch on next, and the
    effort spent. A better tree overwrites the best one.
    """
    n, k = len(color), len(sure_before)
    sure = filled_ints(k, 0)
    for c in range(k):
        sure[c] = sure_before[c] or (take and c == color[node])
    source, target, weight, price = _branch(color, all_source, all_target, all_weight, all_price, node, take)
    top, chosen, paid = filled_floats(k, 0.0), filled_ints(k, ROOT), filled_ints(k, ABSENT)
    moves, used = filled_ints(len(source) + 1, 0), filled_ints(len(source), 0)
    parent, in_weight, reach = filled_ints(n, ABSENT), filled_floats(n, 0.0), filled_floats(n, 0.0)
    effort, bound, step_size, connecting = 0, np.inf, 1.0, False
    while True:
        goal, bound_before, edge_count = max(score, floor) + TOLERANCE, bound, len(source)
        effort += (2 * k if connecting else steps + 10) * (edge_count + k) + n
        groups = group_edges(color, sure, source, target, price, _CONNECTING_PRICES if connecting else 1.0)
        for step in range(1 if connecting else steps + 1):
            now = priced_bound(sure, target, weight, groups, top, chosen, paid)
            bound, excess = min(bound, now), step_size * (now - goal + _OVERSHOOT)
            last = connecting or step == steps or bound <= goal
            if last or not step_prices(color, sure, groups, chosen, paid, excess, moves, used):
                break
        if bound > goal and not connecting:
            for e in range(edge_count):
                price[e] = groups.price[groups.of_edge[e]]
            found = improve_locally(color, source, target, weight, chosen, parent, in_weight)
            if found > score + 1e-9:
                score, goal = found, max(found, floor) + TOLERANCE
                for v in range(n):
                    best_parent[v], best_in_weight[v] = parent[v], in_weight[v]
        if bound > goal:
            shortfall = shortfalls(color, target, weight, groups, top)
            if connecting:
                now -= connection_cost(
                    color, sure, source, target, groups.color_end, top, shortfall, now - goal
                )
                bound = min(bound, now)
            kept = drop_hopeless_edges(source, target, weight, price, shortfall, now - goal, reach)
            source, target, weight, price = source[:kept], target[:kept], weight[:kept], price[:kept]
        if bound <= goal:
            return source, target, weight, price, sure, score, bound, ABSENT, effort
        shrinking = len(source) <= _SHRINKING * edge_count
        if (connecting and not shrinking) or effort > _EFFORT_BETWEEN_CHECKS:
            node = _most_relied_on(color, sure, target, reach, groups.credit)
            return source, target, weight, price, sure, score, bound, node, effort
        if not shrinking and bound - goal > _CLOSING * (bound_before - goal):
            step_size *= 0.5
        connecting, steps = step_size < 1 and not connecting, _STEPS_A_ROUND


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
def _most_relied_on(color: Ints, sure: Ints, target: Indices, reach: Floats, credit: Floats) -> int:
    """The node with the most credit, by preference one that the bound reaches from the root at no cost."""
    best, best_claim = ABSENT, -np.inf
    for e in range(len(target)):
        v = target[e]
        claim = (credit[v] + 1e-3) * (1.0 if reach[v] < TOLERANCE else 1e-3)
        if not sure[color[v]] and claim > best_claim:
            best, best_claim = v, claim
    return best
