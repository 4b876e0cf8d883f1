"""Seeded graphs for the tests. A `Problem` is the plain form that the slow versions work on."""

import functools
import itertools
import random
from typing import NamedTuple

import numpy as np
import pytest

from fragtree_cli.subtree.graph import ABSENT, ColorfulGraph


class Problem(NamedTuple):
    color: list  # of each node, ascending; node 0 is the root
    weight: dict  # by (source, target)

    @property
    def graph(self):
        edges = sorted(self.weight)
        first = np.searchsorted([u for u, _ in edges], np.arange(len(self.color) + 1))
        return ColorfulGraph(
            np.array(self.color, np.int32),
            first.astype(np.int32),
            np.array([v for _, v in edges], np.int32),
            np.array([self.weight[edge] for edge in edges], np.float64),
        )

    @classmethod
    def of(cls, graph):
        edges = zip(graph.source.tolist(), graph.target.tolist(), strict=True)
        return cls(graph.color.tolist(), dict(zip(edges, graph.weight.tolist(), strict=True)))


def random_problem(seed, *, transitive, colors=6, most_per_color=3, whole_numbers=False):
    """Whole-number weights tie all the time, and the others never."""
    rng = random.Random(seed)
    color = [0] + [c for c in range(1, colors + 1) for _ in range(rng.randint(1, most_per_color))]
    density, mean = rng.uniform(0.2, 0.8), rng.uniform(-2, 2)
    pairs = [(u, v) for u, v in itertools.combinations(range(len(color)), 2) if color[u] < color[v]]
    edges = {pair for pair in pairs if rng.random() < density}
    if transitive:
        edges |= {(0, v) for v in range(1, len(color))}
        for middle in range(len(color)):
            edges |= {(u, v) for u, v in pairs if (u, middle) in edges and (middle, v) in edges}
    weight = {(u, v): rng.gauss(mean - (u == 0), 3) for u, v in sorted(edges)}
    return Problem(color, {e: float(round(w)) for e, w in weight.items()} if whole_numbers else weight)


def brute_force(problem):
    """Try every choice of one node or none for each colour; each chosen node takes its best chosen parent."""
    color, weight = problem
    by_color = [[v for v in range(len(color)) if color[v] == c] for c in sorted(set(color))]

    def best(chosen, place):
        if place == len(by_color):
            return 0.0
        result = best(chosen, place + 1)
        for v in by_color[place]:
            if incoming := [weight[u, v] for u in chosen if (u, v) in weight]:
                result = max(result, max(incoming) + best([*chosen, v], place + 1))
        return result

    return best([0], 1)


@functools.cache
def small_problems():
    """Each with its optimum: transitive or not, with ties or without, and some with hardly an edge."""
    problems = [
        random_problem(seed, transitive=seed % 2 == 0, colors=1 + seed % 7, whole_numbers=seed % 3 == 0)
        for seed in range(168)
    ]
    problems += [Problem([0], {}), Problem([0, 1], {}), Problem([0, 2, 5], {(0, 1): -1.0, (1, 2): 3.0})]
    return [(problem, brute_force(problem)) for problem in problems]


@functools.cache
def hard_problems():
    """Weighted MAX-2-SAT, each with its optimum. The relaxation takes each literal by half, so it has a gap.

    A variable is a colour of two nodes, and a clause is a node below each of its literals.
    """
    problems = []
    for seed in range(12):
        rng, variables, clause_count = random.Random(seed), 7, 30
        color = [0] + [1 + v // 2 for v in range(2 * variables)]
        weight = {(0, literal): rng.uniform(0, 0.5) for literal in range(1, len(color))}
        clauses = range(len(color), len(color) + clause_count)
        for clause in clauses:
            color.append(color[-1] + 1)
            for variable in rng.sample(range(variables), 2):
                weight[1 + 2 * variable + rng.randrange(2), clause] = rng.uniform(2, 3)
        optimum = max(
            sum(weight[0, u] for u in literals)
            + sum(max(weight.get((u, clause), 0) for u in literals) for clause in clauses)
            for literals in itertools.product(*[(1 + 2 * v, 2 + 2 * v) for v in range(variables)])
        )
        problems.append((Problem(color, weight), optimum))
    return problems


def parents(tree):
    return {v: u for v, u in enumerate(tree.parent.tolist()) if u != ABSENT}


def assert_valid(problem, tree):
    """The tree is colourful, hangs on the root, has only edges of the graph, and weighs what it says."""
    parent = parents(tree)
    nodes = [0, *parent]
    assert len({problem.color[v] for v in nodes}) == len(nodes)
    assert set(parent.values()) <= set(nodes)
    weights = [problem.weight[parent[v], v] if v in parent else 0.0 for v in range(len(problem.color))]
    assert tree.weight.tolist() == weights
    assert tree.score == pytest.approx(sum(weights), abs=1e-9)


def ladder_problem(seed):
    """Series of nodes that gain along a series and cost much to enter, like a wrong candidate's fragments."""
    rng, series, colors = random.Random(seed), 4, 14
    color = [0] + [1 + v // series for v in range(series * colors)]
    weight = {(0, v): rng.gauss(-9, 3) for v in range(1, len(color))}
    for u, v in itertools.combinations(range(1, len(color)), 2):
        if color[u] < color[v] and rng.random() < (0.6 if (v - u) % series == 0 else 0.2):
            weight[u, v] = rng.gauss(1.5, 1) if (v - u) % series == 0 else rng.gauss(-3, 2)
    return Problem(color, weight)
