"""No bound falls below the optimum, and no reduction changes it."""

import numpy as np
import pytest

from fragtree_cli.subtree.bounds import color_bound
from fragtree_cli.subtree.branch_and_bound import search
from fragtree_cli.subtree.exact import cannot_reach
from fragtree_cli.subtree.graph import Subtree
from fragtree_cli.subtree.in_edges import InEdges
from fragtree_cli.subtree.integer_program import relax
from fragtree_cli.subtree.reduction import reduced
from fragtree_cli.timing import Budget
from tests.subtree.graphs import Problem, brute_force, hard_problems, random_problem, small_problems


def before_branching(graph, multipliers=None, **more):
    edges = InEdges.of(graph, multipliers)
    return search(edges, Subtree.root_alone(len(graph.color)), Budget(), effort=0, **more)


def test_the_colour_bound_sums_each_colours_best_edge():
    for problem, optimum in small_problems():
        heaviest = dict.fromkeys(problem.color, 0.0)
        for (_, v), weight in problem.weight.items():
            heaviest[problem.color[v]] = max(heaviest[problem.color[v]], weight)
        assert color_bound(problem.graph) == pytest.approx(sum(heaviest.values()))
        assert color_bound(problem.graph) >= optimum - 1e-9


def test_the_lagrangian_bound_holds_from_any_multipliers():
    rng = np.random.default_rng(0)
    for problem, optimum in small_problems() + hard_problems():
        for multipliers in (None, rng.exponential(2, len(problem.weight))):
            outcome = before_branching(problem.graph, multipliers)
            # Edges that cannot beat the best tree are dropped, so the bound speaks only of better trees.
            assert max(outcome.bound, outcome.tree.score) >= optimum - 1e-5
            assert not outcome.finished or outcome.tree.score == pytest.approx(optimum, abs=1e-5)


def test_the_relaxation_bounds_the_optimum_and_its_multipliers_prove_its_value():
    for problem, optimum in small_problems()[::3] + hard_problems():
        if problem.weight:
            graph = problem.graph
            relaxation = relax(graph, 1e6)
            value = relaxation.flow @ graph.weight
            assert value >= optimum - 1e-6
            assert (
                before_branching(graph, relaxation.multipliers, optimal_multipliers=True).bound
                <= value + 1e-5
            )


def test_edge_fixing_keeps_every_tree_that_beats_the_floor():
    dropped = 0
    for problem, optimum in small_problems():
        graph = problem.graph
        start = Subtree.root_alone(len(graph.color))
        outcome = search(InEdges.of(graph), start, Budget(), effort=0, floor=optimum - 0.01)
        rest = Problem.of(outcome.remaining.as_graph(graph.color))
        assert max(brute_force(rest), outcome.tree.score) == pytest.approx(optimum, abs=1e-5)
        dropped += len(problem.weight) - len(rest.weight)
    assert dropped > 100


def test_reduction_drops_edges_and_keeps_the_optimum():
    before = after = 0
    for problem, optimum in small_problems():
        smaller = Problem.of(reduced(problem.graph).as_graph(problem.graph.color))
        assert smaller.weight.items() <= problem.weight.items()
        assert brute_force(smaller) == pytest.approx(optimum)
        before, after = before + len(problem.weight), after + len(smaller.weight)
    assert after < 0.8 * before


@pytest.mark.parametrize("most_per_color", [1, 2])
def test_reduction_keeps_the_optimum_where_many_nodes_are_sure(most_per_color):
    for seed in range(600):
        problem = random_problem(
            seed, transitive=seed % 2 == 0, most_per_color=most_per_color, whole_numbers=seed % 3 > 0
        )
        smaller = Problem.of(reduced(problem.graph).as_graph(problem.graph.color))
        assert brute_force(smaller) == pytest.approx(brute_force(problem)), seed


def test_a_sure_node_anchors_others_and_an_anchor_outbids_a_rival():
    # Node 1 is sure, so its edges replace the root's. Node 3 cannot make up for what node 2 offers.
    weight = {(0, 1): 1.0, (0, 2): 2.0, (1, 2): 5.0, (0, 3): 1.0, (1, 4): 1.0, (3, 4): 3.0}
    graph = Problem([0, 1, 2, 2, 3], weight).graph
    assert set(Problem.of(reduced(graph).as_graph(graph.color)).weight) == {(0, 1), (1, 2), (1, 4)}


def test_cannot_reach_tells_scores_above_the_optimum_from_the_others():
    for problem, optimum in small_problems() + hard_problems():
        graph = problem.graph
        for reachable in (optimum, optimum - 1e-3, optimum / 2, -1.0):
            assert not cannot_reach(graph, reachable, Budget())
        assert cannot_reach(graph, optimum + 1e-3, Budget())


def test_out_of_time_nothing_is_ruled_out_without_proof():
    for problem, optimum in hard_problems():
        assert not cannot_reach(problem.graph, optimum, Budget(0))
