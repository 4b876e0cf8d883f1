"""Optimal trees. "cp-sat" and "scip" solve the whole integer program; "auto" climbs a ladder:

1. reduce the graph;
2. bound, improve locally and branch in compiled code, for a limited effort;
3. solve the linear relaxation, and fix edges by its reduced costs;
4. give what is left to CP-SAT.
"""

import numpy as np

from fragtree_cli.subtree.bounds import TOLERANCE, color_bound
from fragtree_cli.subtree.branch_and_bound import search
from fragtree_cli.subtree.edge_list import EdgeList
from fragtree_cli.subtree.graph import ColorfulGraph, Subtree
from fragtree_cli.subtree.integer_program import relax, solve_program
from fragtree_cli.subtree.reduction import reduced
from fragtree_cli.timing import Budget

COMPILED_EFFORT = 3e9  # edges visited, some seconds, before OR-Tools takes over
_BOUNDING_EFFORT = 2e7


def solve_exactly(
    graph: ColorfulGraph, start: Subtree, solver: str, budget: Budget, effort: float = COMPILED_EFFORT
) -> Subtree:
    """The optimal tree, marked exact; out of time, the best one found, which is no worse than `start`."""
    if solver != "auto":
        return solve_program(graph, start, solver, budget.seconds_left())
    if color_bound(graph) <= start.score + TOLERANCE:
        return start._replace(exact=True)
    outcome = search(graph.color, EdgeList.of(reduced(graph)), start, budget, effort=effort)
    if not outcome.finished:
        rest = outcome.remaining.as_graph(graph.color)
        if relaxation := relax(rest, budget.seconds_left()):
            outcome = search(
                graph.color,
                EdgeList.of(rest, relaxation.multipliers),
                outcome.tree,
                budget,
                effort=0,
                optimal_multipliers=True,
            )
    if outcome.finished:
        return outcome.tree._replace(exact=True)
    return solve_program(
        outcome.remaining.as_graph(graph.color), outcome.tree, "cp-sat", budget.seconds_left()
    )


def cannot_reach(graph: ColorfulGraph, score: float, budget: Budget) -> bool:
    """True only with a proof that every tree weighs less than `score`."""
    floor = score - 2 * TOLERANCE
    if floor <= 0 or color_bound(graph) < floor:
        return floor > 0
    edges, start = EdgeList.of(reduced(graph)), Subtree.root_alone(len(graph.color))
    outcome = search(graph.color, edges, start, budget, effort=_BOUNDING_EFFORT, floor=floor, enough=floor)
    return outcome.finished and outcome.tree.score < floor


def load_search() -> None:
    """Run the compiled search once, which an easy graph never reaches, so that its kernels are loaded."""
    color, first_edge, target = (np.array(ints, np.int32) for ints in ([0, 1], [0, 1, 1], [1]))
    graph = ColorfulGraph(color, first_edge, target, np.ones(1))
    solve_exactly(graph, Subtree.root_alone(2), "auto", Budget())
