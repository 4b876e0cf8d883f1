from unittest import mock

import pytest

from fragtree_cli.subtree import exact, integer_program
from fragtree_cli.subtree.branch_and_bound import search
from fragtree_cli.subtree.exact import solve_exactly
from fragtree_cli.subtree.graph import Subtree
from fragtree_cli.subtree.heuristics import critical_path_3, top_down
from fragtree_cli.subtree.in_edges import InEdges
from fragtree_cli.timing import Budget
from tests.subtree.graphs import assert_valid, hard_problems, ladder_problem, random_problem, small_problems

SOLVERS = ["auto", "cp-sat", "scip"]


def bare_root(graph):
    return Subtree.root_alone(len(graph.color))


def assert_optimal(problem, tree, optimum):
    assert_valid(problem, tree)
    assert tree.exact
    assert tree.score == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solver_equals_brute_force(solver):
    for problem, optimum in small_problems():
        graph = problem.graph
        assert_optimal(problem, solve_exactly(graph, bare_root(graph), solver, Budget()), optimum)


@pytest.mark.parametrize("heuristic", [critical_path_3, top_down])
@pytest.mark.parametrize("limits", [{}, {"effort": 0}])
def test_the_ladder_ends_at_the_optimum_from_any_start(heuristic, limits):
    for problem, optimum in small_problems():
        graph = problem.graph
        assert_optimal(problem, solve_exactly(graph, heuristic(graph), "auto", Budget(), **limits), optimum)


@pytest.mark.parametrize("solver", ["cp-sat", "scip"])
def test_the_integer_program_closes_a_gap_in_its_relaxation(solver):
    for problem, optimum in hard_problems()[:5]:
        assert_optimal(
            problem, solve_exactly(problem.graph, top_down(problem.graph), solver, Budget()), optimum
        )


@pytest.mark.parametrize("limits", [{}, {"waiting_edges": 0}], ids=["best first", "depth first"])
def test_branching_alone_solves_what_no_bound_can(limits):
    branched = 0
    for problem, optimum in hard_problems():
        graph = problem.graph
        outcome = search(InEdges.of(graph), bare_root(graph), Budget(), **limits)
        assert_optimal(problem, outcome.tree._replace(exact=outcome.finished), optimum)
        branched += outcome.bound > optimum + 0.01
    assert branched >= 8


def test_without_effort_the_ladder_climbs_to_the_relaxation_and_to_cp_sat():
    with (
        mock.patch.object(exact, "relax", wraps=exact.relax) as relaxed,
        mock.patch.object(exact, "solve_program", wraps=exact.solve_program) as solved,
    ):
        for problem, optimum in hard_problems():
            graph = problem.graph
            assert_optimal(
                problem, solve_exactly(graph, bare_root(graph), "auto", Budget(), effort=0), optimum
            )
    assert relaxed.call_count >= solved.call_count >= 8


@pytest.mark.parametrize("seed", range(16))
def test_the_solvers_agree_beyond_the_reach_of_brute_force(seed):
    problem = random_problem(
        seed, transitive=seed % 2 == 0, colors=12, most_per_color=5, whole_numbers=seed > 11
    )
    graph = problem.graph
    optimum = solve_exactly(graph, bare_root(graph), "scip", Budget()).score
    assert_optimal(problem, solve_exactly(graph, bare_root(graph), "auto", Budget()), optimum)
    assert_optimal(problem, solve_exactly(graph, top_down(graph), "auto", Budget(), effort=0), optimum)


@pytest.mark.parametrize("solver", SOLVERS)
def test_out_of_time_a_tree_is_no_worse_than_the_start_and_claims_no_proof(solver):
    problem, optimum = hard_problems()[0]
    start = top_down(problem.graph)
    tree = solve_exactly(problem.graph, start, solver, Budget(0))
    assert_valid(problem, tree)
    assert start.score <= tree.score <= optimum + 1e-9
    assert not tree.exact


def test_a_program_above_the_size_limit_claims_no_proof(monkeypatch):
    monkeypatch.setattr(integer_program, "MAX_EDGES", 10)
    graph = hard_problems()[0][0].graph
    assert not solve_exactly(graph, top_down(graph), "cp-sat", Budget()).exact


@pytest.mark.parametrize(
    ("solver", "back_end", "first_solution"),
    [("cp-sat", "sat", " stop_after_first_solution:true"), ("scip", "scip", "\nlimits/solutions = 1")],
)
def test_a_solver_that_stops_at_some_solution_claims_no_proof(monkeypatch, solver, back_end, first_solution):
    parameters = integer_program._PARAMETERS
    monkeypatch.setitem(parameters, back_end, parameters[back_end] + first_solution)
    trees = [
        (solve_exactly(p.graph, bare_root(p.graph), solver, Budget()), best) for p, best in hard_problems()
    ]
    short = [tree for tree, optimum in trees if tree.score < optimum - 1e-3]
    assert short
    assert not any(tree.exact for tree in short)


def test_solving_changes_neither_the_graph_nor_the_start():
    problem, _ = hard_problems()[1]
    graph = problem.graph
    start = top_down(graph)
    assert solve_exactly(graph, start, "auto", Budget()).score > start.score
    assert [array.tolist() for array in graph] == [array.tolist() for array in problem.graph]
    assert start.parent.tolist() == top_down(graph).parent.tolist()


def test_the_solvers_agree_where_the_way_in_is_costly():
    for problem in map(ladder_problem, range(20)):
        graph = problem.graph
        optimum = solve_exactly(graph, bare_root(graph), "scip", Budget()).score
        assert_optimal(problem, solve_exactly(graph, bare_root(graph), "auto", Budget()), optimum)
        assert_optimal(problem, solve_exactly(graph, bare_root(graph), "auto", Budget(), effort=0), optimum)
        assert not exact.cannot_reach(graph, optimum, Budget())
