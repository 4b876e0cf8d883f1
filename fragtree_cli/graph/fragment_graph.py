"""One transitive coloured DAG for all candidates of a spectrum.

No weight depends on the candidate, and whatever lies below a node lies below every candidate that holds
the node. So a node's edges are scored once, when a candidate first needs them, and a candidate's graph
is a copy of its nodes' edges under its own root.
"""

from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Ints
from fragtree_cli.chemistry.counts import pack
from fragtree_cli.graph.ceiling_kernels import best_losses, sum_best_gains
from fragtree_cli.graph.edge_kernels import EdgeStore, LossScores, Nodes, copy_edges, score_edges, subformulas
from fragtree_cli.graph.fragments import Fragments
from fragtree_cli.subtree.graph import ABSENT, ColorfulGraph
from fragtree_cli.timing import Budget
from fragtree_cli.weights.terms import (
    FORMULA_LOSS_TERMS,
    NODE_TERMS,
    all_loss_quantities,
    fragment_quantities,
)
from fragtree_cli.weights.weights import (
    Weights,
    classic_figures,
    most_oversaturation,
    peak_quantities,
    size_quantities,
)

MAX_GRAPH_NODES = 12_000
MAX_GRAPH_EDGES = 3_000_000
_TREE_SIZE, _MASS_ERROR = NODE_TERMS.index("tree_size"), NODE_TERMS.index("mass_error")
_PAIRS_BETWEEN_CHECKS = 200_000_000


class Measurement(NamedTuple):
    """The kept peaks by descending m/z, as the weights see them."""

    charge: int
    precursor_mz: float
    mz: Floats  # corrected, where the scoring corrects them
    intensity: Floats
    deviation_da: Floats  # the standard deviation of each peak's mass error
    # With heavy tails, the error term is a density and this is its logarithm at an error of 0.
    log_density: Floats | None = None


class FragmentGraph:
    _store: EdgeStore
    _stored: int  # how many of its edges are those of nodes

    def __init__(
        self, fragments: Fragments, peaks: Measurement, precursors: Counts, weights: Weights, tree_size: float
    ) -> None:
        self.fragments, self.peaks, self.weights = fragments, peaks, weights
        self.node_factors = weights.node_factors.copy()
        self.node_factors[_TREE_SIZE] = tree_size
        self.node_quantities = self._node_quantities()
        self._color_mz = np.concatenate([[peaks.precursor_mz], peaks.mz])  # colour 0 is the root's
        self._size = size_quantities(np.maximum(self._color_mz[:, None] - self._color_mz, 1e-3))
        by_colors = self._size @ weights.loss_factors[len(FORMULA_LOSS_TERMS) :]
        self._losses = LossScores(by_colors, weights.losses, weights.loss_factors, most_oversaturation())
        self._roots = pack(precursors)
        words, color = np.ascontiguousarray(fragments.packed.T), fragments.peak + np.int32(1)
        self._nodes = Nodes(words, color, self.node_quantities @ self.node_factors)
        self._forget_edges(1 << 15)

    def nodes_below(self, candidate: int) -> Ints:
        """For each node of the candidate's graph but the root, its place in `fragments`."""
        return subformulas(self._roots[candidate], self._nodes.words)

    def rooted_at(self, candidate: int) -> ColorfulGraph | None:
        """The candidate's graph, or None when it exceeds the limits."""
        below = self.nodes_below(candidate)
        if len(below) > MAX_GRAPH_NODES:
            return None
        while True:
            first, end = score_edges(
                self._roots[candidate], below, self._nodes, self._losses, self._store, self._stored
            )
            if first != ABSENT:
                self._stored = first
                return ColorfulGraph(*copy_edges(below, self._nodes.color, self._store, first, end))
            too_large = not self._stored and len(self._store.target) == MAX_GRAPH_EDGES
            self._forget_edges(min(8 * len(self._store.target), MAX_GRAPH_EDGES))
            if too_large:
                return None

    def ceilings(self, precursor_error_da: float, budget: Budget) -> Floats:
        """For each candidate, an upper bound on its tree's weight that needs no edge.

        Each colour gives its best node in the candidate, on the best loss that any heavier peak allows.
        """
        error = np.zeros(len(self._color_mz))
        np.maximum.at(error, self._nodes.color, np.abs(self.errors_da()))
        error[0] = precursor_error_da
        best_loss = best_losses(
            self._color_mz, error, self._losses.by_colors, self.weights.loss_bonus_ceiling
        )
        gain = self._nodes.score + best_loss[self._nodes.color]
        order = np.lexsort((-gain, self._nodes.color))
        order = order[gain[order] > 0]
        first = np.searchsorted(self._nodes.color[order], np.arange(1, len(self._color_mz) + 1)).astype(
            np.int32
        )
        words, gain = np.ascontiguousarray(self._nodes.words[:2, order]), gain[order]
        ceilings = np.full(len(self._roots), gain.sum())
        step = max(1, _PAIRS_BETWEEN_CHECKS // (len(gain) + 1))
        for start in range(0, len(ceilings), step):
            if start and budget.expired():
                break
            sum_best_gains(self._roots[start : start + step], words, gain, first, ceilings[start:])
        return ceilings

    def errors_da(self) -> Floats:
        """For each node, its peak's m/z less its own."""
        return self.peaks.mz[self.fragments.peak] - self.fragments.calculated_mz

    def loss_quantities(self, losses: Counts, from_color: Ints, to_color: Ints) -> Floats:
        """`LOSS_TERMS` of some edges, before their factors."""
        by_formula = all_loss_quantities(pack(losses), *self.weights.losses, most_oversaturation())
        return np.concatenate([by_formula, self._size[from_color, to_color]], axis=1)

    def _node_quantities(self) -> Floats:
        fragments, peaks = self.fragments, self.peaks
        small = (peaks.mz <= classic_figures()["node"]["small_up_to_mz"]).astype(np.float64)
        own = fragment_quantities(
            fragments.ions,
            fragments.packed,
            peaks.charge,
            self.errors_da() / peaks.deviation_da[fragments.peak],
            peaks.log_density is not None,
            small[fragments.peak],
            *self.weights.fragments,
        )
        if peaks.log_density is not None:
            own[:, _MASS_ERROR] += peaks.log_density[fragments.peak]
        return np.concatenate([own, peak_quantities(peaks.mz, peaks.intensity)[fragments.peak]], axis=1)

    def _forget_edges(self, capacity: int) -> None:
        self._store = EdgeStore.empty(len(self._nodes.color), capacity)
        self._stored = 0
