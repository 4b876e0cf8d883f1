"""The formula prior: how much a composition looks like a real molecule's, as a log density.

It is a small, smooth function of counts and ratios, and holds no list of formulas.
"""

import functools
from dataclasses import dataclass

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Singles
from fragtree_cli.chemistry.elements import BR, CL, ELEMENT_COUNT, NA, SE, SI, B, C, F, H, I, K, N, O, P, S
from fragtree_cli.chemistry.stems import FIRST_STEM_ELEMENT, StemCosts
from fragtree_cli.compiled import kernel
from fragtree_cli.scoring.network import Network

COMPOSITION_FEATURES = 32
STEM_COST_LIMIT = 15.0  # stems rarer than this are not even decomposed
_ROWS_AT_ONCE = 1 << 14
_LOG1P = np.log1p(np.arange(4096, dtype=np.float32))


@dataclass(frozen=True, eq=False)
class Prior:
    stem_cost: Floats  # by element and count; the network learns what this rough guess leaves
    network: Network

    @functools.cached_property
    def stem_costs(self) -> StemCosts:
        return StemCosts(self.stem_cost, STEM_COST_LIMIT)

    def __call__(self, molecules: Counts, charge: int) -> Floats:
        scores = np.empty(len(molecules))
        for start in range(0, len(molecules), _ROWS_AT_ONCE):
            features, cost = describe_compositions(
                molecules[start : start + _ROWS_AT_ONCE], charge, self.stem_cost
            )
            scores[start : start + _ROWS_AT_ONCE] = self.network(features) - cost
        return scores


@kernel
def describe_compositions(molecules: Counts, charge: int, stem_cost: Floats) -> tuple[Singles, Floats]:
    """The network's inputs for each molecule, and the cost of its stem."""
    features = np.empty((len(molecules), COMPOSITION_FEATURES), np.float32)
    costs = np.empty(len(molecules), np.float64)
    for row in range(len(molecules)):
        m, x = molecules[row], features[row]
        costs[row] = 0.0
        for e in range(FIRST_STEM_ELEMENT, ELEMENT_COUNT):
            costs[row] += stem_cost[e, m[e]]
        carbon, nitrogen, oxygen, phosphorus, sulfur = m[C] + m[SI], m[N], m[O], m[P], m[S] + m[SE]
        halogens = m[F] + m[CL] + m[BR] + m[I]
        hydrogen = m[H] + m[NA] + m[K]  # a salt counts as its acid
        unsaturation = 2 + 2 * carbon + nitrogen + phosphorus + m[B] - hydrogen - halogens
        if unsaturation & 1:  # an ion, such as a quaternary ammonium, counts as its neutral form
            hydrogen, unsaturation = max(0, hydrogen - charge), unsaturation + charge
        rings = max(0, unsaturation >> 1)
        per_carbon = 1.0 / (carbon + 1)
        skeleton = carbon + nitrogen + oxygen + phosphorus + sulfur
        x[0], x[1], x[2], x[3] = _LOG1P[carbon], _LOG1P[nitrogen], _LOG1P[oxygen], _LOG1P[rings]
        x[4], x[5], x[6], x[7] = _LOG1P[phosphorus], _LOG1P[sulfur], _LOG1P[m[F]], _LOG1P[m[CL]]
        x[8], x[9], x[10], x[11], x[12] = (
            _LOG1P[m[BR]],
            _LOG1P[m[I]],
            _LOG1P[m[SI]],
            _LOG1P[m[B]],
            _LOG1P[m[SE]],
        )
        x[13], x[14], x[15], x[16] = nitrogen > 0, phosphorus > 0, sulfur > 0, m[F] > 0
        x[17] = m[F] > 0 and m[F] % 3 == 0
        x[18] = (phosphorus > 0) + (sulfur > 0) + (m[F] > 0) + (m[CL] > 0) + (m[BR] > 0) + (m[I] > 0)
        x[19] = (hydrogen + halogens) * per_carbon
        x[20] = min(2.0, nitrogen * per_carbon)
        x[21] = min(2.0, oxygen * per_carbon)
        x[22] = min(2.0, halogens * per_carbon)
        x[23] = rings / skeleton
        x[24] = carbon / skeleton
        x[25] = min(4, max(-6, oxygen + sulfur - 4 * phosphorus)) if phosphorus else 0
        x[26] = min(3, max(-6, oxygen - 4 * phosphorus - 2 * sulfur)) if sulfur else 0
        x[27] = (nitrogen - oxygen) / (nitrogen + oxygen + 2)
        x[28] = (rings - nitrogen - 0.5 * oxygen) * per_carbon
        x[29] = 0.02 * skeleton
        x[30] = m[F] / (hydrogen + halogens + 1)
        x[31] = charge
    return features, costs
