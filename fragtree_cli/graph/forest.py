"""The trees of several candidates as one table of edges, with every term spelled out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Ints, Words
from fragtree_cli.chemistry.counts import COMMON_WORD, KEY, RARE_WORD, UNSATURATION
from fragtree_cli.chemistry.formula_table import FormulaTable
from fragtree_cli.compiled import kernel
from fragtree_cli.graph.fragment_graph import FragmentGraph
from fragtree_cli.graph.fragments import Fragments
from fragtree_cli.named_values import write_row
from fragtree_cli.subtree.graph import ABSENT, ROOT, Subtree, filled_ints
from fragtree_cli.weights.terms import LOSS_TERMS, loss_terms

_TERM_COUNT = len(LOSS_TERMS)
_NO_NODE, _ROOT_ALONE = np.empty(0, np.int32), np.array([ABSENT], np.int32)


class Forest(NamedTuple):
    """One row an edge. Tree t has the rows `first[t]:first[t + 1]`, by descending m/z of the fragment."""

    first: Ints
    parent: Ints  # the row of the edge above, or ABSENT under the root
    node: Ints  # the fragment's place in the graph's `fragments`
    peak: Ints
    loss_quantities: Floats

    @classmethod
    def of(cls, graph: FragmentGraph, trees: Sequence[tuple[int, Subtree | None]]) -> "Forest":
        """From pairs of a candidate of the graph and its tree."""
        parents = [tree.parent if tree else _ROOT_ALONE for _, tree in trees]
        nodes = [graph.nodes_below(candidate) if tree else _NO_NODE for candidate, tree in trees]
        sizes = np.array(
            [(candidate, len(below)) for (candidate, _), below in zip(trees, nodes, strict=True)], np.int32
        )
        joined = _Joined(sizes, np.concatenate(parents), np.concatenate(nodes))
        return cls(
            *_tabulate(joined, graph.packed_roots, graph.fragments, graph.color_mz, graph.weights.losses)
        )

    def sums(self, values: Floats) -> Floats:
        """For each tree, the sum of its rows of `values`."""
        running = np.zeros((len(values) + 1, *values.shape[1:]))
        values.cumsum(axis=0, out=running[1:])
        ends = running[self.first]
        return ends[1:] - ends[:-1]

    def losses(self, graph: FragmentGraph, tree: int, root: Counts) -> Counts:
        """Those of one tree's edges."""
        rows = slice(*self.first[tree : tree + 2])
        ions = graph.fragments.ions
        above = np.where((self.parent[rows] == ABSENT)[:, None], root, ions[self.node[self.parent[rows]]])
        return above - ions[self.node[rows]]


class _Joined(NamedTuple):
    sizes: Ints  # a row a tree: its candidate, and how many nodes its graph has besides the root
    parents: Ints
    nodes: Ints


@kernel
def _tabulate(
    trees: _Joined, roots: Words, fragments: Fragments, color_mz: Floats, table: FormulaTable
) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    count = 0
    for place in range(len(trees.parents)):
        count += trees.parents[place] != ABSENT
    first, row_of = filled_ints(len(trees.sizes) + 1, 0), filled_ints(len(trees.parents), ABSENT)
    parent, node, peak = filled_ints(count, ABSENT), filled_ints(count, 0), filled_ints(count, 0)
    quantities = np.empty((count, _TERM_COUNT), np.float64)
    row, root = 0, 0
    for tree in range(len(trees.sizes)):
        for place in range(root + 1, root + 1 + trees.sizes[tree, 1]):
            above = trees.parents[place]
            if above == ABSENT:
                continue
            v = trees.nodes[place - tree - 1]
            row_of[place], node[row], peak[row] = row, v, fragments.peak[v]
            whole, part, from_mz = roots[trees.sizes[tree, 0]], fragments.packed[v], color_mz[0]
            if above != ROOT:
                parent[row] = row_of[root + above]
                whole = fragments.packed[node[parent[row]]]
                from_mz = color_mz[peak[parent[row]] + 1]
            terms = loss_terms(
                whole[COMMON_WORD] - part[COMMON_WORD],
                whole[RARE_WORD] - part[RARE_WORD],
                np.int64(whole[UNSATURATION] - part[UNSATURATION]) + 2,
                whole[KEY] - part[KEY],
                from_mz - color_mz[peak[row] + 1],
                table,
            )
            write_row(terms, quantities, row, 0)
            row += 1
        first[tree + 1] = row
        root += 1 + trees.sizes[tree, 1]
    return first, parent, node, peak, quantities
