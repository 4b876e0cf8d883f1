"""The learned scoring's parameters. `model_file` stores them."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fragtree_cli.chemistry.counts import keys
from fragtree_cli.chemistry.formula_table import FormulaTable
from fragtree_cli.model.calibration import Landmarks
from fragtree_cli.model.network import Network
from fragtree_cli.model.prior import Prior
from fragtree_cli.weights.weights import Listing, Weights


class Occurrences(NamedTuple):
    """For one polarity: in how many training compounds' trees each formula stands."""

    fragments: Listing  # neutral; the count of H may be -1, as for CF3+
    losses: Listing  # along one edge
    root_losses: Listing  # from the precursor to a fragment at any depth


class Factors(NamedTuple):
    """The additive score: root terms + tree × (peaks / 20) ** -damping × the tree's weight."""

    node: Mapping[str, float]
    loss: Mapping[str, float]
    prior: float
    precursor_error: float
    tree: float
    damping: float
    adducts: Mapping[str, float]  # log share of each kind of adduct


class PolarityTables(NamedTuple):
    weights: Weights
    landmarks: Landmarks
    root_losses: FormulaTable


@dataclass(frozen=True, eq=False)
class Model:
    prior: Prior
    occurrences: Mapping[int, Occurrences]  # by charge
    factors: Factors
    rescoring: Network | None = None  # None only while training
    trust: Network | None = None  # log odds that the true formula is in the pool at all
    description: str = ""  # the data and their credit
    checksum: str = ""  # of the file

    def tables(self, charge: int) -> PolarityTables:
        return _tables(self, charge)


@functools.lru_cache(maxsize=16)
def _tables(model: Model, charge: int) -> PolarityTables:
    fragments, losses, root_losses = (
        Listing(listing.counts, np.log1p(listing.values)) for listing in model.occurrences[charge]
    )
    return PolarityTables(
        Weights.build(model.factors.node, model.factors.loss, fragments, losses),
        Landmarks.of(model.occurrences[charge].fragments, charge),
        FormulaTable.build(keys(root_losses.counts), root_losses.values[:, None]),
    )
