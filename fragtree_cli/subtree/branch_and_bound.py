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
    lagrangian_bound,
    reduced_costs,
    step_multipliers,
)
from fragtree_cli.subtree.connection import connection_cost
from fragtree_cli.subtree.edge_list import EdgeList, Indices
from fragtree_cli.subtree.graph import ABSENT, ROOT, Subtree, filled_floats, filled_ints
from fragtree_cli.subtree.local_search import improve_locally
from fragtree_cli.timing import Budget

_STEPS_A_ROUND = 8
_OVERSHOOT = 0.01  # steps aim this far below the best tree, so that they end and do not just converge
_SHRINKING, _CLOSING = 0.75, 0.4  # a round gets on if it leaves less than this of the edges, or of the gap
_CONNECTING_MULTIPLIERS = 0.3  # at full multipliers every node is reached for nothing, and no charge is left
_EFFORT_BETWEEN_CHECKS = 100_000_000  # a few tenths of a second


class Outcome(NamedTuple):
    tree: Subtree  # the best one found
    finished: bool  # then no tree beats both it and the floor
    bound: float  # from before the first branch; no tree beats both it and the floor
    remaining: EdgeList  # a tree that beats both the best one and the floor needs no other edge


class _Branch(NamedTuple):
    """The trees that take, or ban, one more node."""

    edges: EdgeList
    sure: Ints  # for each colour, whether an earlier branch took one of its nodes
    node: int  # ABSENT at the start
    take: bool


class _Incumbent(NamedTuple):
    """The best tree so far. A better one overwrites the arrays."""

    parent: Ints
    in_weight: Floats
    score: float


class _Settled(NamedTuple):
    edges: EdgeList  # those that are left
    sure: Ints
    node: int  # to branch on next
    bound: float
    score: float  # the incumbent's
    effort: int


def search(
    color: Ints,
    edges: EdgeList,
    start: Subtree,
    budget: Budget,
    *,
    effort: float = math.inf,
    floor: float = -math.inf,
    enough: float = math.inf,
    optimal_multipliers: bool = False,
) -> Outcome:
    """Seek a tree above `start` and `floor`. Stops at one that weighs `enough`, or when effort runs out.

    With `optimal_multipliers`, those of the edges are used once before they move.
    """
    best = _Incumbent(start.parent.copy(), start.weight.copy(), start.score)
    sure = np.zeros(color[-1] + 1, dtype=np.int32)
    sure[color[ROOT]] = 1
    waiting = [_Branch(edges, sure, ABSENT, False)]
    first: tuple[float, EdgeList] | None = None
    while waiting and (first is None or (effort > 0 and best.score < enough and not budget.expired())):
        steps = _STEPS_A_ROUND if first or not optimal_multipliers else 0
        edges, sure, node, bound, score, spent = _settle(color, waiting.pop(), best, floor, steps)
        best, effort = _Incumbent(best.parent, best.in_weight, score), effort - spent
        first = first or (bound, edges)
        if bound > max(score, floor) + TOLERANCE:
            takes = (False,) if node == ABSENT else (False, True)
            waiting += [_Branch(edges, sure, node, take) for take in takes]
    assert first is not None
    tree = Subtree.of(best.parent, best.in_weight) if best.score > start.score else start
    return Outcome(tree, not waiting, *first)


@kernel
def _settle(color: Ints, branch: _Branch, best: _Incumbent, floor: float, steps: int) -> _Settled:
    """Work on a branch, in rounds, until it is closed or stuck.

    A round moves the multipliers, or once that has stalled charges for connection, and then drops edges.
    """
    n, k, score = len(color), len(branch.sure), best.score
    sure = filled_ints(k, 0)
    for c in range(k):
        sure[c] = branch.sure[c] or (branch.take and c == color[branch.node])
    source, target, weight, multiplier = _edges_of(color, branch.edges, branch.node, branch.take)
    top, chosen, paid = filled_floats(k, 0.0), filled_ints(k, ROOT), filled_ints(k, ABSENT)
    moves, used = filled_ints(len(source) + 1, 0), filled_ints(len(source), 0)
    parent, in_weight, reach = filled_ints(n, ABSENT), filled_floats(n, 0.0), filled_floats(n, 0.0)
    effort, bound, step_size, connecting = 0, np.inf, 1.0, False
    while True:
        goal, bound_before, edge_count = max(score, floor) + TOLERANCE, bound, len(source)
        effort += (2 * k if connecting else steps + 10) * (edge_count + k) + n
        groups = group_edges(
            color, sure, source, target, multiplier, _CONNECTING_MULTIPLIERS if connecting else 1.0
        )
        for step in range(1 if connecting else steps + 1):
            now = lagrangian_bound(sure, target, weight, groups, top, chosen, paid)
            bound, excess = min(bound, now), step_size * (now - goal + _OVERSHOOT)
            last = connecting or step == steps or bound <= goal
            if last or not step_multipliers(color, sure, groups, chosen, paid, excess, moves, used):
                break
        if bound > goal and not connecting:
            for e in range(edge_count):
                multiplier[e] = groups.multiplier[groups.of_edge[e]]
            found = improve_locally(color, source, target, weight, chosen, parent, in_weight)
            if found > score + 1e-9:
                score, goal = found, max(found, floor) + TOLERANCE
                for v in range(n):
                    best.parent[v], best.in_weight[v] = parent[v], in_weight[v]
        if bound > goal:
            reduced_cost = reduced_costs(color, target, weight, groups, top)
            if connecting:
                now -= connection_cost(
                    color, sure, source, target, groups.color_end, top, reduced_cost, now - goal
                )
                bound = min(bound, now)
            kept = drop_hopeless_edges(source, target, weight, multiplier, reduced_cost, now - goal, reach)
            source, target, weight, multiplier = (
                source[:kept],
                target[:kept],
                weight[:kept],
                multiplier[:kept],
            )
        if bound <= goal:
            node = ABSENT
            break
        shrinking = len(source) <= _SHRINKING * edge_count
        if (connecting and not shrinking) or effort > _EFFORT_BETWEEN_CHECKS:
            node = _most_relied_on(color, sure, target, reach, groups.credit)
            break
        if not shrinking and bound - goal > _CLOSING * (bound_before - goal):
            step_size *= 0.5
        connecting, steps = step_size < 1 and not connecting, _STEPS_A_ROUND
    return _Settled(EdgeList(source, target, weight, multiplier), sure, node, bound, score, effort)


@inner_kernel
def _edges_of(color: Ints, edges: EdgeList, node: int, take: bool) -> EdgeList:
    """A copy of the edges without the node, or without its rivals and the edges that it makes needless."""
    source, target, weight, multiplier = edges
    m = len(source)
    gone, offer = filled_ints(len(color), 0), filled_floats(len(color), -np.inf)
    for v in range(len(color)):
        gone[v] = (color[v] == color[node] and v != node) if take else v == node
    for e in range(m if take else 0):
        if source[e] == node:
            offer[target[e]] = weight[e]
    new_source, new_target = np.empty(m, np.uint32), np.empty(m, np.uint32)
    new_weight, new_multiplier = np.empty(m, np.float64), np.empty(m, np.float64)
    kept = 0
    for e in range(m):
        u, v = source[e], target[e]
        new_source[kept], new_target[kept], new_weight[kept], new_multiplier[kept] = (
            u,
            v,
            weight[e],
            multiplier[e],
        )
        kept += (gone[u] == 0) & (gone[v] == 0) & (weight[e] >= offer[v])
    return EdgeList(new_source[:kept], new_target[:kept], new_weight[:kept], new_multiplier[:kept])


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
