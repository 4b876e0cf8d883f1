import math
import random

import pytest

from fragtree_cli import OptionError
from fragtree_cli.subtree import METHODS, GraphError, maximum_colorful_subtree
from tests.subtree.definitions import DEFINITIONS, weight_of
from tests.subtree.graphs import brute_force, hard_problems, random_problem, small_problems

SOLVERS = ["auto", "cp-sat", "scip"]


def labelled(problem, scale=1.0):
    """Edges, colours and root, shuffled and under labels that cannot be sorted."""
    name = [(str(v), v, frozenset([v]))[v % 3] for v in range(len(problem.color))]
    edges = [(name[u], name[v], weight * scale) for (u, v), weight in problem.weight.items()]
    random.Random(0).shuffle(edges)
    return edges, {name[v]: (-c if c % 2 else str(c)) for v, c in enumerate(problem.color)}, name[0]


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1.0, 1e15, 1e200])
@pytest.mark.parametrize("method", SOLVERS)
def test_exact_methods_find_the_optimum_at_any_magnitude(method, scale):
    problems = small_problems() + hard_problems() if method == "auto" else small_problems()[3::13]
    for problem, optimum in problems:
        edges, colors, root = labelled(problem, scale)
        tree = maximum_colorful_subtree(iter(edges), colors, root, method=method)
        assert tree.exact
        assert tree.weight / scale == pytest.approx(optimum)
        nodes = [root]
        for edge in tree.edges:
            assert edge in edges
            assert edge[0] in nodes
            nodes.append(edge[1])
        assert len({colors[node] for node in nodes}) == len(nodes)


@pytest.mark.parametrize("method", DEFINITIONS)
def test_a_heuristic_sees_the_graph_as_given(method):
    for seed in range(10):
        problem = random_problem(seed, transitive=True)
        tree = maximum_colorful_subtree(*labelled(problem), method=method)
        assert tree.weight == pytest.approx(weight_of(problem, DEFINITIONS[method](problem)))
        assert not tree.exact


@pytest.mark.parametrize("method", SOLVERS)
def test_a_prohibitive_weight_does_not_drown_the_others(method):
    problem, optimum = hard_problems()[0]
    edges, colors, root = labelled(problem)
    edges += [(root, "wall", -1e30), ("wall", "prize", 1e20), (root, "fence", -1e15)]
    colors |= {name: name for name in ("wall", "prize", "fence")}
    assert maximum_colorful_subtree(edges, colors, root, method=method).weight == pytest.approx(optimum)


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize(("huge", "step"), [(1e9, 1), (1e9, 0.3), (1e13, 1), (1e15, 0.3), (1e30, 1)])
def test_huge_weights_that_cancel_give_the_optimum_or_no_claim(method, huge, step):
    small = [("r", "u", 2), ("u", "v", 1), ("v", "x", 3), ("v", "y", 2), ("r", "z", 5)]
    edges = [(u, v, step * w) for u, v, w in small] + [("r", "a", -huge), ("a", "b", huge - 5)]
    colors = {node: "v" if node == "z" else node for node in "ruvxyzab"}
    tree = maximum_colorful_subtree(edges, colors, "r", method=method)
    assert tree.exact or huge > 1e13
    assert tree.weight == pytest.approx(8 * step) or not tree.exact


@pytest.mark.parametrize("method", SOLVERS)
def test_whole_numbers_are_solved_to_the_last_digit(method):
    for seed in range(12):
        problem = random_problem(seed, transitive=True, whole_numbers=True)
        problem = problem._replace(weight={edge: 10**10 + round(w) for edge, w in problem.weight.items()})
        tree = maximum_colorful_subtree(*labelled(problem), method=method)
        assert (tree.weight, tree.exact) == (brute_force(problem), True)


@pytest.mark.parametrize("method", METHODS)
def test_what_no_colourful_tree_can_use_is_passed_over(method):
    colors = {"above": 9, "r": 0, "twin": 0, "a": 1, "b": 1, "island": 2, "c": 3}
    edges = [
        ("above", "r", 9),
        ("r", "a", 1),
        ("r", "a", 2),
        ("a", "b", 9),
        ("a", "twin", 9),
        ("island", "c", 9),
    ]
    assert maximum_colorful_subtree(edges, colors, "r", method=method).edges == (("r", "a", 2),)
    assert maximum_colorful_subtree([], colors, "r", method=method).edges == ()
    assert maximum_colorful_subtree([("r", "a", -1)], colors, "r", method=method).weight == 0


def test_out_of_time_the_tree_is_not_exact():
    tree = maximum_colorful_subtree(*labelled(hard_problems()[0][0]), timeout=1e-300)
    assert tree.weight > 0
    assert not tree.exact


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([("r", "a", 1), ("a", "b", 1), ("b", "c", 1), ("c", "a", 1)], "cycle: 'a' -> 'b' -> 'c' -> 'a'"),
        ([("a", "a", 1)], "cycle: 'a' -> 'a'"),
        ([("r", "a", 1), ("a", "b", 1), ("b", "c", 1)], "preserves no order.* 1 -> 2 -> 1"),
        ([("r", "a", math.nan)], "'r' -> 'a' weighs nan"),
        ([("r", "a", -math.inf)], "weighs -inf"),
        ([("r", "x", 1)], "node 'x' has no colour"),
        ([("r", "a")], r"expected \(source, target, weight\)"),
        ([("r", "a", "1")], "is no edge"),
        ([("r", "a", {"weight": 1})], "is no edge"),
        ([("r", ["a"], 1)], "is no edge"),
    ],
)
def test_a_faulty_graph_is_refused_with_the_place_of_the_fault(edges, message):
    with pytest.raises(GraphError, match=message):
        maximum_colorful_subtree(edges, {"r": 0, "a": 1, "b": 2, "c": 1}, "r")


def test_a_wrong_call_is_refused():
    with pytest.raises(GraphError, match="root 'x' has no colour"):
        maximum_colorful_subtree([], {"r": 0}, "x")
    with pytest.raises(OptionError, match="one of auto, cp-sat"):
        maximum_colorful_subtree([], {"r": 0}, "r", method="best")
    with pytest.raises(OptionError, match="timeout"):
        maximum_colorful_subtree([], {"r": 0}, "r", timeout=math.nan)
