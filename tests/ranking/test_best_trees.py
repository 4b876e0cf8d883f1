"""The compiled batch against the search that takes one step at a time. All spectra here are simulated."""

import dataclasses
from unittest import mock

import pytest

from fragtree_cli import Options, rank
from fragtree_cli.graph import fragment_graph, tree_batch
from fragtree_cli.ranking import search
from fragtree_cli.ranking.best_trees import BatchSearch, LazySearch
from fragtree_cli.subtree import exact
from fragtree_cli.timing import Budget
from tests.graph.test_fragment_graph import instances_of
from tests.ranking.test_pipeline import assert_consistent
from tests.scoring.classic_definition import simulated

CROWDED = simulated("C22H29N4O9PS", peaks=58)
SPECTRA = [
    CROWDED,
    simulated("C16H18O9", -1, peaks=12),
    simulated("C16H18N2O4S", 1, peaks=2),
    simulated("C9H11Cl3NO3PS", 1, peaks=25),
    dataclasses.replace(simulated("C25H32N4O7", 1, peaks=40), adduct=None),
]


def step_by_step(spectrum, options):
    with mock.patch.object(search, "MOST_IN_A_BATCH", -1):
        return rank(spectrum, options)


@pytest.mark.parametrize("settings", [{}, {"top": 1}, {"top": 35}, {"refine": "none"}])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_the_batch_gives_the_same_rows_and_trees(spectrum, settings):
    options = Options(**settings)
    with mock.patch.object(search, "LazySearch", side_effect=AssertionError):
        batched = rank(spectrum, options)
    assert batched.status == "ok"
    assert batched.candidates == step_by_step(spectrum, options).candidates


def test_the_batch_follows_the_stopping_rule_beyond_the_first_ten():
    instances, options, beyond = instances_of(CROWDED), Options(), 0
    ceilings = instances.graph.ceilings(1.0, Budget())
    for first in range(0, 240, 30):
        chosen = list(range(first, first + 30))
        # Level heuristic totals, so that small gains decide.
        batch = tree_batch.TreeBatch(instances.graph, Budget())
        batch.estimate(chosen)
        level = dataclasses.replace(instances, offsets=0.01 * instances.offsets - batch.trees.heuristic_score)
        batched = BatchSearch(level, options, Budget())
        best = batched.among(chosen)(10)
        assert best == LazySearch(level, ceilings, options, Budget()).among(chosen)(10)
        beyond += batched.trees(chosen).exact.sum() > 10
    assert beyond >= 3


@pytest.mark.parametrize("spectrum", SPECTRA[:2])
def test_a_small_store_of_edges_changes_nothing(spectrum, monkeypatch):
    options = Options(elements="CHNOPS")
    expected, graph = rank(spectrum, options).candidates, instances_of(spectrum, scoring="learned").graph
    largest = max(len(graph.rooted_at(root).target) for root in range(len(graph.shared.roots)))
    monkeypatch.setattr(fragment_graph, "MAX_GRAPH_EDGES", int(1.3 * largest) + 100)
    assert rank(spectrum, options).candidates == expected


@pytest.mark.parametrize(("limit", "value"), [("MAX_GRAPH_NODES", 10), ("MAX_GRAPH_EDGES", 50)])
def test_graphs_too_large_give_partial_rows(monkeypatch, limit, value):
    monkeypatch.setattr(fragment_graph, limit, value)
    ranking = rank(CROWDED)
    assert (ranking.status, ranking.reason_kind, len(ranking.candidates)) == (
        "partial",
        "search too large",
        10,
    )
    assert not all(row.exact for row in ranking.candidates)
    assert_consistent(ranking)


def test_trees_that_outlast_the_effort_go_on_to_the_solvers(monkeypatch):
    options = Options(top=30, elements="CHNOPS")
    expected = [
        (row.formula, pytest.approx(row.tree_score, abs=1e-4)) for row in rank(CROWDED, options).candidates
    ]
    monkeypatch.setattr(exact, "COMPILED_EFFORT", 0)
    with mock.patch.object(exact, "relax", wraps=exact.relax) as relaxed:
        ranking = rank(CROWDED, options)
    assert relaxed.called
    assert ranking.status == "ok"
    assert [(row.formula, row.tree_score) for row in ranking.candidates] == expected
    assert_consistent(ranking)


def test_a_tree_that_no_solver_proves_leaves_the_ranking_partial(monkeypatch):
    monkeypatch.setattr(exact, "COMPILED_EFFORT", 0)
    monkeypatch.setattr(exact, "solve_exactly", lambda graph, start, *_, **__: start)
    ranking = rank(CROWDED, Options(top=30, elements="CHNOPS"))
    assert ranking.status == "partial"
    assert not all(row.exact for row in ranking.candidates)
    assert_consistent(ranking)
