"""Graph, Critical Path 3 and exact search for many candidates in one compiled call.

A small molecule's tree takes less time than the calls from Python that would ask for it step by step. The
steps are those of `FragmentGraph.rooted_at`, `critical_path_3` and `solve_exactly`, and so are the trees.
"""

from typing import Any, NamedTuple

import numpy as np

from fragtree_cli.arrays import Ints, wide
from fragtree_cli.chemistry.formula_table import FormulaTable
from fragtree_cli.graph import fragment_graph
from fragtree_cli.graph.edge_kernels import EdgeStore, Nodes, SharedGraph, graph_under, subformulas
from fragtree_cli.graph.fragment_graph import FragmentGraph
from fragtree_cli.graph.trees import Trees
from fragtree_cli.kernels.compiled import inner_kernel, is_compiled, kernel
from fragtree_cli.subtree import exact
from fragtree_cli.subtree.branch_and_bound import WAITING_EDGES, Limits, affordable, branch_and_bound
from fragtree_cli.subtree.graph import ABSENT, Subtree, filled_floats, filled_ints
from fragtree_cli.subtree.growth import grow_tree
from fragtree_cli.subtree.heuristics import critical_path_3
from fragtree_cli.subtree.reduction import reduce_graph
from fragtree_cli.timing import Budget
from fragtree_cli.weights.terms import UNTABLED_LOSS_TERMS
from fragtree_cli.weights.weights import LossScores

_EFFORT_BETWEEN_CHECKS = 2e7  # edges visited
_PASSES_A_GRAPH = 10  # over its edges, roughly, to build it and grow a tree
BARE, ESTIMATED, SEARCHED, TOO_LARGE = range(4)
_NONE, _NO_ROOM, _UNPROVEN = range(3)  # what ends a call: the store of edges is full, or the effort is spent


class TreeBatch:
    """Row i of `trees` is that of the graph's candidate i, and `state[i]` says how far it has got."""

    def __init__(self, graph: FragmentGraph, budget: Budget) -> None:
        self._graph, self._budget, count = graph, budget, len(graph.shared.roots)
        self.trees = Trees.bare(np.arange(count, dtype=np.int32), len(graph.color_mz))
        self.state = np.zeros(count, np.int32)

    def estimate(self, candidates: list[int]) -> None:
        """Give them their heuristic trees, as far as the limits allow."""
        self._advance(candidates, ESTIMATED)
        self._budget.lap("heuristic")

    def solve(self, candidates: list[int]) -> None:
        """Give them their exact trees, as far as the limits allow."""
        self._advance(candidates, SEARCHED)
        self._budget.lap("exact")

    def _advance(self, candidates: list[int], goal: int) -> None:
        graph, waiting = self._graph, np.array(candidates, np.int32)
        while len(waiting) and not self._budget.expired():
            order = _Order(
                goal, affordable(exact.COMPILED_EFFORT, self._budget), fragment_graph.MAX_GRAPH_NODES
            )
            done, obstacle = _advance(waiting, order, graph.shared, graph.store, self.trees, self.state)
            if obstacle == _UNPROVEN:
                self._climb_the_ladder(int(waiting[done - 1]))
            elif obstacle == _NO_ROOM and not graph.make_room():
                self.state[waiting[done]], done = TOO_LARGE, done + 1
            waiting = waiting[done:]

    def _climb_the_ladder(self, candidate: int) -> None:
        if not self._budget.expired() and (graph := self._graph.rooted_at(candidate)):
            tree = exact.solve_exactly(graph, critical_path_3(graph), "auto", self._budget, effort=0)
            if tree.exact or tree.score > self.trees.score[candidate]:
                self.trees.put(candidate, tree, self._graph)


def is_batch_compiled() -> bool:
    return is_compiled(_advance, _no_work())


def compile_batch() -> None:
    """Without any other kernel, so that one process can do this while another compiles those."""
    _advance(*_no_work())


def _no_work() -> tuple[Any, ...]:
    ints, floats, words = np.empty(0, np.int32), np.empty(0), np.empty((0, 4), np.uint64)
    table = FormulaTable(words.ravel(), words.ravel(), np.empty((0, 0)))
    losses = LossScores(table, (0.0,) * len(UNTABLED_LOSS_TERMS), (0.0, 0.0, 0.0))
    shared = SharedGraph(words, Nodes(words, ints, floats, np.empty((0, 0))), losses)
    return ints, _Order(SEARCHED, 0.0, 0), shared, EdgeStore.empty(0, 0), Trees.bare(ints, 0), ints


class _Order(NamedTuple):
    goal: int
    effort: float  # for each exact search
    most_nodes: int


@kernel
def _advance(
    candidates: Ints, order: _Order, shared: SharedGraph, store: EdgeStore, trees: Trees, state: Ints
) -> tuple[int, int]:
    """Returns how many are done, and the obstacle that Python must deal with before the rest."""
    spent = 0.0
    for place in range(len(candidates)):
        row = wide(candidates[place])
        if spent > _EFFORT_BETWEEN_CHECKS:
            return place, _NONE
        if state[row] >= order.goal:
            continue
        below = subformulas(shared.roots, row, shared.nodes.packed)
        if len(below) > order.most_nodes:
            state[row] = TOO_LARGE
            continue
        graph, has_room = graph_under(shared, row, below, store)
        if not has_room:
            return place, _NO_ROOM
        spent += _PASSES_A_GRAPH * len(graph.target)
        if state[row] == BARE:
            tree = grow_tree(graph, look_ahead=True, reroute=True, whole_path=False)
            _record(tree, graph.color, below, trees, row)
            trees.heuristic_score[row] = tree.score
        if order.goal == SEARCHED:
            count = len(graph.color)
            start = Subtree(filled_ints(count, ABSENT), filled_floats(count, 0.0), trees.score[row], False)
            limits = Limits(order.effort, -np.inf, np.inf, False, WAITING_EDGES)
            tree, _, _, effort = branch_and_bound(reduce_graph(graph), start, limits)
            if tree.score > start.score:
                _record(tree, graph.color, below, trees, row)
            trees.exact[row], spent = tree.exact, spent + effort
        state[row] = order.goal
        if order.goal == SEARCHED and not trees.exact[row]:
            return place + 1, _UNPROVEN
    return len(candidates), _NONE


@inner_kernel
def _record(tree: Subtree, color: Ints, below: Ints, trees: Trees, row: int) -> None:
    trees.score[row] = tree.score
    for c in range(trees.node.shape[1]):
        trees.node[row, c] = ABSENT
    for v in range(1, len(color)):
        if tree.parent[v] != ABSENT:
            trees.node[row, color[v]], trees.parent[row, color[v]] = below[v - 1], color[tree.parent[v]]
