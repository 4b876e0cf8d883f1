"""The trees of several candidates as one table of edges, with every term spelled out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Ints
from fragtree_cli.graph.fragment_graph import FragmentGraph
from fragtree_cli.subtree.graph import ABSENT, ROOT, Subtree


@dataclass(frozen=True, slots=True)
class Forest:
    """One row an edge. Tree t has the rows `first[t]:first[t + 1]`, by descending m/z of the fragment."""

    first: Ints
    parent: Ints  # the row of the edge above, or ABSENT under the root
    node: Ints  # the fragment's place in the graph's `fragments`
    peak: Ints
    losses: Counts
    root_losses: Counts  # from the precursor
    node_quantities: Floats
    loss_quantities: Floats

    @classmethod
    def of(cls, graph: FragmentGraph, roots: Counts, trees: Sequence[tuple[int, Subtree | None]]) -> "Forest":
        """From pairs of a candidate, which is a row of `roots`, and its tree."""
        first, nodes, parents = [0], [np.empty(0, np.int32)], [np.empty(0, np.int32)]
        for candidate, tree in trees:
            if tree is None:
                first.append(first[-1])
                continue
            (members,) = (tree.parent != ABSENT).nonzero()
            above = tree.parent[members]
            nodes.append(graph.nodes_below(candidate)[members - 1])
            parents.append(np.where(above == ROOT, ABSENT, members.searchsorted(above) + first[-1]))
            first.append(first[-1] + len(members))
        node, parent = np.concatenate(nodes), np.concatenate(parents).astype(np.int32)
        peak, ions = graph.fragments.peak[node], graph.fragments.ions[node]
        root = roots[np.repeat([candidate for candidate, _ in trees], np.diff(first))]
        losses = np.where((parent == ABSENT)[:, None], root, ions[parent]) - ions
        loss_quantities = graph.loss_quantities(
            losses, np.where(parent == ABSENT, 0, peak[parent] + 1), peak + 1
        )
        first_rows = np.array(first, dtype=np.int32)
        return cls(
            first_rows, parent, node, peak, losses, root - ions, graph.node_quantities[node], loss_quantities
        )

    def sums(self, values: Floats) -> Floats:
        """For each tree, the sum of its rows of `values`."""
        running = np.zeros((len(values) + 1, *values.shape[1:]))
        np.cumsum(values, axis=0, out=running[1:])
        return running[self.first[1:]] - running[self.first[:-1]]
