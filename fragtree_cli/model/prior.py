"""The formula prior: how much a composition looks like a real molecule's, as a log density.

It is a small, smooth function of counts and ratios, and holds no list of formulas.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Singles
from fragtree_cli.chemistry.elements import BR, CL, ELEMENT_COUNT, NA, SE, SI, B, C, F, H, I, K, N, O, P, S
from fragtree_cli.chemistry.rare_parts import FIRST_RARE_ELEMENT, RareElementCosts
from fragtree_cli.compiled import inner_kernel, kernel
from fragtree_cli.model.network import Network, write_inputs

RARITY_LIMIT = 15.0  # rare parts that cost more are not even decomposed
_ROWS_AT_ONCE = 1 << 14
_LOG1P = np.log1p(np.arange(4096, dtype=np.float32)).astype(np.float64)


class Composition(NamedTuple):
    """The prior's inputs. Counts are ln(1 + atoms); the skeleton is the atoms with several bonds."""

    carbon: float
    nitrogen: float
    oxygen: float
    rings: float
    phosphorus: float
    sulfur: float
    fluorine: float
    chlorine: float
    bromine: float
    iodine: float
    silicon: float
    boron: float
    selenium: float
    has_nitrogen: float
    has_phosphorus: float
    has_sulfur: float
    has_fluorine: float
    fluorine_in_threes: float
    rare_elements: float
    monovalent_a_carbon: float
    nitrogen_a_carbon: float
    oxygen_a_carbon: float
    halogens_a_carbon: float
    ring_share: float
    carbon_share: float
    oxygen_beyond_phosphate: float
    oxygen_beyond_sulfonyl: float
    nitrogen_against_oxygen: float
    carbon_rings_a_carbon: float
    skeleton: float
    fluorine_share: float
    charge: float


PRIOR_INPUTS = Composition._fields
_INPUT_COUNT = len(PRIOR_INPUTS)


@dataclass(frozen=True, eq=False)
class Prior:
    element_cost: Floats  # by element and count; the network learns what this rough guess leaves
    network: Network

    @functools.cached_property
    def element_costs(self) -> RareElementCosts:
        return RareElementCosts(self.element_cost, RARITY_LIMIT)

    def __call__(self, molecules: Counts, charge: int) -> Floats:
        scores = np.empty(len(molecules))
        for start in range(0, len(molecules), _ROWS_AT_ONCE):
            features, cost = describe_compositions(
                molecules[start : start + _ROWS_AT_ONCE], charge, self.element_cost
            )
            scores[start : start + _ROWS_AT_ONCE] = self.network(features) - cost
        return scores


@kernel
def describe_compositions(molecules: Counts, charge: int, element_cost: Floats) -> tuple[Singles, Floats]:
    """The network's inputs for each molecule, and the cost of its rare elements."""
    inputs = np.empty((len(molecules), _INPUT_COUNT), np.float32)
    costs = np.empty(len(molecules), np.float64)
    for row in range(len(molecules)):
        costs[row] = 0.0
        for e in range(FIRST_RARE_ELEMENT, ELEMENT_COUNT):
            costs[row] += element_cost[e, molecules[row, e]]
        write_inputs(_composition(molecules[row], charge), inputs[row], 0)
    return inputs, costs


@inner_kernel
def _composition(m: Counts, charge: int) -> Composition:
    carbon, nitrogen, oxygen, phosphorus, sulfur = m[C] + m[SI], m[N], m[O], m[P], m[S] + m[SE]
    halogens = m[F] + m[CL] + m[BR] + m[I]
    hydrogen = m[H] + m[NA] + m[K]  # a salt counts as its acid
    unsaturation = 2 + 2 * carbon + nitrogen + phosphorus + m[B] - hydrogen - halogens
    if unsaturation & 1:  # an ion, such as a quaternary ammonium, counts as its neutral form
        hydrogen, unsaturation = max(0, hydrogen - charge), unsaturation + charge
    rings = max(0, unsaturation >> 1)
    per_carbon = 1.0 / (carbon + 1)
    skeleton = carbon + nitrogen + oxygen + phosphorus + sulfur
    rare_elements = (phosphorus > 0) + (sulfur > 0) + (m[F] > 0) + (m[CL] > 0) + (m[BR] > 0) + (m[I] > 0)
    # Phosphorus mostly comes as a phosphate, and sulfur often as a sulfonyl group.
    beyond_phosphate = min(4, max(-6, oxygen + sulfur - 4 * phosphorus))
    beyond_sulfonyl = min(3, max(-6, oxygen - 4 * phosphorus - 2 * sulfur))
    return Composition(
        carbon=_LOG1P[carbon],
        nitrogen=_LOG1P[nitrogen],
        oxygen=_LOG1P[oxygen],
        rings=_LOG1P[rings],
        phosphorus=_LOG1P[phosphorus],
        sulfur=_LOG1P[sulfur],
        fluorine=_LOG1P[m[F]],
        chlorine=_LOG1P[m[CL]],
        bromine=_LOG1P[m[BR]],
        iodine=_LOG1P[m[I]],
        silicon=_LOG1P[m[SI]],
        boron=_LOG1P[m[B]],
        selenium=_LOG1P[m[SE]],
        has_nitrogen=1.0 * (nitrogen > 0),
        has_phosphorus=1.0 * (phosphorus > 0),
        has_sulfur=1.0 * (sulfur > 0),
        has_fluorine=1.0 * (m[F] > 0),
        fluorine_in_threes=1.0 * ((m[F] > 0) & (m[F] % 3 == 0)),
        rare_elements=1.0 * rare_elements,
        monovalent_a_carbon=(hydrogen + halogens) * per_carbon,
        nitrogen_a_carbon=min(2.0, nitrogen * per_carbon),
        oxygen_a_carbon=min(2.0, oxygen * per_carbon),
        halogens_a_carbon=min(2.0, halogens * per_carbon),
        ring_share=rings / skeleton,
        carbon_share=carbon / skeleton,
        oxygen_beyond_phosphate=1.0 * beyond_phosphate * (phosphorus > 0),
        oxygen_beyond_sulfonyl=1.0 * beyond_sulfonyl * (sulfur > 0),
        nitrogen_against_oxygen=(nitrogen - oxygen) / (nitrogen + oxygen + 2),
        carbon_rings_a_carbon=(rings - nitrogen - 0.5 * oxygen) * per_carbon,
        skeleton=0.02 * skeleton,
        fluorine_share=m[F] / (hydrogen + halogens + 1),
        charge=1.0 * charge,
    )
