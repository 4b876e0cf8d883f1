import functools
import random
from typing import NamedTuple

import numpy as np
import pytest

from fragtree_cli.subtree.heuristics import top_down
from fragtree_cli.subtree.k_best import KBestSearch
from fragtree_cli.timing import Budget
from tests.subtree.graphs import assert_valid, small_problems


class Instance(NamedTuple):
    problem: object
    graph: object
    offset: float
    estimate: float  # totals, with the offset
    optimum: float
    ceiling: float  # without it


@functools.cache
def instances(seed, count=60):
    """Top-down is a poor heuristic and the offsets bring the totals close, so that the rule matters."""
    rng, result = random.Random(seed), []
    for problem, optimum in rng.sample(small_problems(), count):
        graph = problem.graph
        estimate = top_down(graph).score
        offset = rng.gauss(0, 1 + seed % 4 * 3) - estimate
        ceiling = optimum + rng.choice([0, 1, 20]) * rng.random()
        result.append(Instance(problem, graph, offset, offset + estimate, offset + optimum, ceiling))
    return result


def search_over(field, refine, budget=None, graph_of=None):
    return KBestSearch(
        np.array([instance.offset for instance in field]),
        np.array([instance.ceiling for instance in field]),
        graph_of or (lambda place: field[place].graph),
        heuristic=top_down,
        solver="auto",
        refine=refine,
        budget=budget or Budget(),
    )


def places(solved):
    return [entry.instance for entry in solved]


def best_by(field, total, k):
    return sorted(range(len(field)), key=lambda place: -getattr(field[place], total))[:k]


def papers_rule(field, k):
    solved, delta = [], 0.0
    for place in best_by(field, "estimate", None):
        if len(solved) >= max(k, 10) and field[place].estimate + delta < field[solved[k - 1]].optimum:
            break
        delta = max(delta, field[place].optimum - field[place].estimate)
        solved = sorted([*solved, place], key=lambda place: -field[place].optimum)
    return solved[:k]


class Countdown(Budget):
    """Runs out after so many looks at it."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    def expired(self):
        self.looks -= 1
        return self.looks < 0

    def seconds_left(self):
        return 0.0 if self.looks < 0 else 1e6


def test_the_lazy_search_equals_the_papers_rule_even_where_that_misses():
    misses = 0
    for seed in range(40):
        for k in (1, 3, 10, 15):
            field = instances(seed)
            assert places(search_over(field, "delta").best(k)) == papers_rule(field, k), (seed, k)
            misses += papers_rule(field, k) != best_by(field, "optimum", k)
    assert misses >= 3


@pytest.mark.parametrize("refine", ["proof", "all"])
def test_a_proof_gives_the_true_k_best(refine):
    for seed in range(20):
        for k in (1, 3, 15):
            field = instances(seed)
            search = search_over(field, refine)
            solved = search.best(k)
            assert places(solved) == best_by(field, "optimum", k), (seed, k)
            assert not search.cut_short
            for entry in solved:
                instance = field[entry.instance]
                assert_valid(instance.problem, entry.tree)
                assert entry.tree.exact
                assert entry.total == pytest.approx(instance.optimum)
                assert entry.heuristic_score == pytest.approx(instance.estimate - instance.offset)


def test_a_proof_goes_on_to_a_greater_k():
    for seed in range(20):
        search = search_over(instances(seed), "proof")
        for k in (1, 10, 25, 60):
            assert places(search.best(k)) == best_by(instances(seed), "optimum", k), (seed, k)


def test_without_refinement_the_heuristic_ranks():
    for seed in range(10):
        solved = search_over(instances(seed), "none").best(5)
        assert places(solved) == best_by(instances(seed), "estimate", 5)
        assert not any(entry.tree.exact for entry in solved)


@pytest.mark.parametrize("refine", ["delta", "proof", "none"])
def test_an_instance_that_its_ceiling_rules_out_gets_no_graph(refine):
    field = instances(0)[:20] + [instance._replace(offset=-1000) for instance in instances(0)[20:]]
    built = []
    search_over(field, refine, graph_of=lambda place: built.append(place) or field[place].graph).best(5)
    assert 0 < max(built) < 20


@pytest.mark.parametrize("refine", ["delta", "proof", "all", "none"])
def test_ties_go_to_the_earlier_instance(refine):
    assert places(search_over(instances(0)[:1] * 30, refine).best(4)) == [0, 1, 2, 3]


@pytest.mark.parametrize("refine", ["delta", "proof", "all", "none"])
def test_k_may_exceed_the_instances(refine):
    assert sorted(places(search_over(instances(1)[:3], refine).best(10))) == [0, 1, 2]
    assert search_over([], refine).best(10) == []


@pytest.mark.parametrize("refine", ["delta", "proof", "all", "none"])
def test_whenever_time_runs_out_there_are_k_honest_results(refine):
    field, outcomes = instances(2), set()
    for looks in (*range(0, 200, 7), 10_000):
        search = search_over(field, refine, Countdown(looks))
        solved = search.best(10)
        assert len(set(places(solved))) == 10
        assert [entry.total for entry in solved] == sorted((entry.total for entry in solved), reverse=True)
        for entry in solved:
            assert entry.total <= field[entry.instance].optimum + 1e-9
            if entry.tree and entry.tree.exact:
                assert entry.total == pytest.approx(field[entry.instance].optimum)
        assert search.cut_short or places(solved) == places(search_over(field, refine).best(10))
        outcomes.add(search.cut_short)
    assert outcomes == {True, False}


def test_a_graph_too_large_to_hold_cuts_the_search_short():
    field = instances(3)
    first, *rest = best_by(field, "optimum", 6)
    search = search_over(
        field, "proof", graph_of=lambda place: None if place == first else field[place].graph
    )
    assert places(search.best(5)) == rest
    assert search.cut_short


def test_there_are_results_even_if_no_graph_can_be_held():
    search = search_over(instances(3), "delta", graph_of=lambda place: None)
    assert [entry.tree for entry in search.best(5)] == [None] * 5
    assert search.cut_short
