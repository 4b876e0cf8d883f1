import random

import numpy as np
import pytest

from fragtree_cli.ranking.options import CHOICES
from fragtree_cli.subtree import postprocessing
from fragtree_cli.subtree.graph import ABSENT, Subtree
from fragtree_cli.subtree.heuristics import HEURISTICS
from tests.subtree import definitions
from tests.subtree.definitions import DEFINITIONS
from tests.subtree.graphs import Problem, assert_valid, parents, random_problem, small_problems


def test_the_options_offer_every_heuristic_of_the_paper():
    assert set(CHOICES["heuristic"]) == set(HEURISTICS) == set(DEFINITIONS)


@pytest.mark.parametrize("transitive", [True, False])
@pytest.mark.parametrize("name", DEFINITIONS)
def test_a_heuristic_builds_the_tree_of_its_definition(name, transitive):
    for seed in range(20 if name == "maximum" else 100):
        problem = random_problem(seed, transitive=transitive, colors=3 + seed % 10, most_per_color=4)
        assert parents(HEURISTICS[name](problem.graph)) == DEFINITIONS[name](problem), seed


@pytest.mark.parametrize("name", DEFINITIONS)
def test_a_heuristic_tree_is_valid_and_claims_no_proof(name):
    for problem, optimum in small_problems():
        tree = HEURISTICS[name](problem.graph)
        assert_valid(problem, tree)
        assert 0 <= tree.score <= optimum + 1e-9
        assert not tree.exact


def test_the_papers_critical_path_example():
    r, u, v, z, x, y = range(6)
    problem = Problem([0, 1, 2, 2, 3, 4], {(r, u): 2, (u, v): 1, (v, x): 3, (v, y): 2, (r, z): 5})
    first, second = HEURISTICS["cp1"](problem.graph), HEURISTICS["cp2"](problem.graph)
    assert (first.score, parents(first)) == (8, {u: r, v: u, x: v, y: v})
    assert (second.score, parents(second)) == (7, {u: r, z: r})


def tree_of(problem):
    """The graph, which is a tree, as a `Subtree`."""
    parent, weight = np.full(len(problem.color), ABSENT, np.int32), np.zeros(len(problem.color))
    for (u, v), w in problem.weight.items():
        parent[v], weight[v] = u, w
    return Subtree.of(parent, weight)


@pytest.mark.parametrize("name", ["remove_dangling_edges", "remove_dangling_subtrees"])
def test_a_postprocessing_cuts_what_its_definition_cuts(name):
    for seed in range(200):
        rng = random.Random(seed)
        size = rng.randint(1, 15)
        problem = Problem(
            list(range(size)), {(rng.randrange(v), v): rng.randint(-4, 4) for v in range(1, size)}
        )
        whole = tree_of(problem)
        cut = getattr(postprocessing, name)(whole)
        assert_valid(problem, whole)
        assert_valid(problem, cut)
        assert parents(cut) == getattr(definitions, name)(problem, parents(tree_of(problem))), seed


def test_only_rds_cuts_a_losing_branch_that_ends_in_a_gain():
    tree = tree_of(Problem([0, 1, 2, 3, 4], {(0, 1): -5, (1, 2): 3, (0, 3): 4, (3, 4): -1}))
    assert postprocessing.remove_dangling_edges(tree).score == 2
    assert postprocessing.remove_dangling_subtrees(tree).score == 4
