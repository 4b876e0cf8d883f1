"""The kernels behind `FragmentGraph.rooted_at`: find a root's nodes, score their edges once, copy them."""

import numpy as np

from fragtree_cli.arrays import Floats, Ints, Words
from fragtree_cli.chemistry.counts import COMMON_WORD, KEY, RARE_WORD, UNSATURATION, contains
from fragtree_cli.chemistry.formula_table import find_slot
from fragtree_cli.compiled import kernel
from fragtree_cli.scoring.terms import (
    FORMULA_LOSS_TERMS,
    loss_quantities,
)
from fragtree_cli.subtree.graph import filled_ints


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
    root: Words,
    nodes: Ints,
    words: Words,
    color: Ints,
    node_score: Floats,
    size_score: Floats,
    slots: Words,
    table: Floats,
    factors: Floats,
    most_oversaturation: float,
    span: Ints,
    target: Ints,
    weight: Floats,
) -> bool:
    """Score the edges that the nodes still lack, then the root's. False when room runs out."""
    root_row, lighter = len(color), 0
    for i in range(len(nodes) + 1):
        if i < len(nodes):
            u = nodes[i]
            if span[u, 0] >= 0:
                continue
            common, rare, key = words[COMMON_WORD, u], words[RARE_WORD, u], words[KEY, u]
            unsaturation, own_color = words[UNSATURATION, u], color[u]
            while lighter < len(nodes) and color[nodes[lighter]] <= own_color:
                lighter += 1
        else:
            common, rare, key, unsaturation = (
                root[COMMON_WORD],
                root[RARE_WORD],
                root[KEY],
                root[UNSATURATION],
            )
            u, own_color, lighter = root_row, 0, 0
        start = end = span[root_row + 1, 0]
        if start + len(nodes) - lighter > len(target):
            return False
        # First find, then score: the search has no branch to mispredict.
        for j in range(lighter, len(nodes)):
            v = nodes[j]
            target[end] = v
            end += contains(common, rare, words[COMMON_WORD, v], words[RARE_WORD, v]) & (key != words[KEY, v])
        for e in range(start, end):
            v = target[e]
            quantities = loss_quantities(
                common - words[COMMON_WORD, v],
                rare - words[RARE_WORD, v],
                np.int64(unsaturation - words[UNSATURATION, v]) + 2,
                table,
                find_slot(slots, key - words[KEY, v]),
                most_oversaturation,
            )
            total = node_score[v] + size_score[own_color, color[v]]
            for term in range(len(FORMULA_LOSS_TERMS)):
                total += factors[term] * quantities[term]
            weight[e] = total
        span[u, 0], span[u, 1] = start, end
        if u != root_row:
            span[root_row + 1, 0] = end
    return True


@kernel
def copy_edges(
    nodes: Ints, color: Ints, span: Ints, target: Ints, weight: Floats
) -> tuple[Ints, Ints, Ints, Floats]:
    own_number = np.empty(len(color), np.int32)
    own_color, first_edge = filled_ints(len(nodes) + 1, 0), filled_ints(len(nodes) + 2, 0)
    first_edge[1] = span[len(color), 1] - span[len(color), 0]
    for i in range(len(nodes)):
        own_number[nodes[i]], own_color[i + 1] = i + 1, color[nodes[i]]
        first_edge[i + 2] = first_edge[i + 1] + span[nodes[i], 1] - span[nodes[i], 0]
    own_target, own_weight = np.empty(first_edge[-1], np.int32), np.empty(first_edge[-1], np.float64)
    for i in range(len(nodes) + 1):
        shift = span[nodes[i - 1] if i else len(color), 0] - first_edge[i]
        for e in range(first_edge[i], first_edge[i + 1]):
            own_target[e], own_weight[e] = own_number[target[e + shift]], weight[e + shift]
    return own_color, first_edge, own_target, own_weight
