"""The kernels behind `FragmentGraph.rooted_at`: find a root's nodes, score their edges once, copy them."""

from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats, Ints, Words
from fragtree_cli.chemistry.counts import COMMON_WORD, KEY, RARE_WORD, UNSATURATION, contains
from fragtree_cli.chemistry.formula_table import FormulaTable, find_slot
from fragtree_cli.compiled import kernel
from fragtree_cli.subtree.graph import ABSENT, filled_ints
from fragtree_cli.weights.terms import FORMULA_LOSS_TERMS, loss_quantities


class Nodes(NamedTuple):
    """All fragments, by ascending colour."""

    words: Words  # packed formulas, one a column
    color: Ints
    score: Floats


class LossScores(NamedTuple):
    by_colors: Floats  # the terms that two peaks decide
    table: FormulaTable
    factors: Floats
    most_oversaturation: float


class EdgeStore(NamedTuple):
    """Node u has the edges `first[u]:end[u]`; `first[u]` is ABSENT until they are scored."""

    first: Ints
    end: Ints
    target: Ints
    weight: Floats

    @classmethod
    def empty(cls, node_count: int, capacity: int) -> "EdgeStore":
        first, end = np.full((2, node_count), ABSENT, dtype=np.int32)
        return cls(first, end, np.empty(capacity, np.int32), np.empty(capacity))


@kernel
def subformulas(root: Words, words: Words) -> Ints:
    nodes = np.empty(words.shape[1], np.int32)
    count = 0
    for v in range(words.shape[1]):
        nodes[count] = v
        count += contains(root[COMMON_WORD], root[RARE_WORD], words[COMMON_WORD, v], words[RARE_WORD, v])
    return nodes[:count]


@kernel
def score_edges(
    root: Words, below: Ints, nodes: Nodes, losses: LossScores, store: EdgeStore, stored: int
) -> tuple[int, int]:
    """Score the edges that the nodes below the root still lack, after the `stored` ones; then the root's.

    Returns where the root's edges begin and end, or ABSENT twice when room runs out.
    """
    words, color, target, weight = nodes.words, nodes.color, store.target, store.weight
    lighter = end = 0
    for i in range(len(below) + 1):
        if i < len(below):
            u = below[i]
            if store.first[u] != ABSENT:
                continue
            common, rare, key = words[COMMON_WORD, u], words[RARE_WORD, u], words[KEY, u]
            unsaturation, own_color = words[UNSATURATION, u], color[u]
            while lighter < len(below) and color[below[lighter]] <= own_color:
                lighter += 1
        else:
            common, rare, key = root[COMMON_WORD], root[RARE_WORD], root[KEY]
            unsaturation, own_color, lighter = root[UNSATURATION], 0, 0
        if stored + len(below) - lighter > len(target):
            return ABSENT, ABSENT
        # First find, then score: the search has no branch to mispredict.
        end = stored
        for j in range(lighter, len(below)):
            v = below[j]
            target[end] = v
            end += contains(common, rare, words[COMMON_WORD, v], words[RARE_WORD, v]) & (key != words[KEY, v])
        for e in range(stored, end):
            v = target[e]
            quantities = loss_quantities(
                common - words[COMMON_WORD, v],
                rare - words[RARE_WORD, v],
                np.int64(unsaturation - words[UNSATURATION, v]) + 2,
                losses.table.values,
                find_slot(losses.table.slots, key - words[KEY, v]),
                losses.most_oversaturation,
            )
            total = nodes.score[v] + losses.by_colors[own_color, color[v]]
            for term in range(len(FORMULA_LOSS_TERMS)):
                total += losses.factors[term] * quantities[term]
            weight[e] = total
        if i < len(below):
            store.first[below[i]], store.end[below[i]], stored = stored, end, end
    return stored, end


@kernel
def copy_edges(
    below: Ints, color: Ints, store: EdgeStore, root_first: int, root_end: int
) -> tuple[Ints, Ints, Ints, Floats]:
    """The arrays of a `ColorfulGraph`."""
    own_number = np.empty(len(color), np.int32)
    own_color, first_edge = filled_ints(len(below) + 1, 0), filled_ints(len(below) + 2, 0)
    first_edge[1] = root_end - root_first
    for i in range(len(below)):
        own_number[below[i]], own_color[i + 1] = i + 1, color[below[i]]
        first_edge[i + 2] = first_edge[i + 1] + store.end[below[i]] - store.first[below[i]]
    own_target, own_weight = np.empty(first_edge[-1], np.int32), np.empty(first_edge[-1], np.float64)
    for i in range(len(below) + 1):
        shift = (store.first[below[i - 1]] if i else root_first) - first_edge[i]
        for e in range(first_edge[i], first_edge[i + 1]):
            own_target[e], own_weight[e] = own_number[store.target[e + shift]], store.weight[e + shift]
    return own_color, first_edge, own_target, own_weight
