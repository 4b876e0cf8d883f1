"""The numbers behind the terms of `terms`: the classic ones, or those with fitted factors and tables.

The classic model is that of Böcker and Dührkop (J Cheminform 8:5, 2016), with the figures of SIRIUS 3.5's
default profile. They stand in `classic.json`.
"""

import functools
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Words
from fragtree_cli.chemistry.counts import count_array, keys, masses
from fragtree_cli.chemistry.elements import ELEMENT_COUNT
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.chemistry.formula_table import FormulaTable
from fragtree_cli.weights.terms import (
    COMMON,
    COMMON_RADICAL,
    FORMULA_LOSS_TERMS,
    HETERO,
    LOSS_TERMS,
    NODE_TERMS,
    PEAK_TERMS,
    SEEN,
    SIZE_TERMS,
    TABLED_LOSS_TERMS,
)

BONUS_BINS_PER_DA = 200
_BONUS_UP_TO_DA = 800
_HEAVY_LOSS_DA = 130.0
_STRONG_PEAK = 3.0  # the intensity term of a peak at about a quarter of the strongest


class Listing(NamedTuple):
    """Formulas with a value each."""

    counts: Counts
    values: Floats


NOTHING_SEEN = Listing(np.empty((0, ELEMENT_COUNT), np.int16), np.empty(0))


@dataclass(frozen=True, eq=False)
class Weights:
    node_factors: Floats  # one for each of NODE_TERMS; that of the tree size comes from the options
    loss_factors: Floats  # one for each of LOSS_TERMS
    fragments: FormulaTable
    losses: FormulaTable
    # By the loss's mass, in bins: the most that its formula can add. The last bin holds all heavier ones.
    loss_bonus_ceiling: Floats

    @classmethod
    def build(
        cls,
        node_factors: Mapping[str, float],
        loss_factors: Mapping[str, float],
        seen_fragments: Listing = NOTHING_SEEN,
        seen_losses: Listing = NOTHING_SEEN,
    ) -> "Weights":
        fragment_keys, fragment_values, _ = _merge({COMMON: _common_fragments(), SEEN: seen_fragments})
        loss_keys, loss_values, loss_counts = _merge({**_classic_losses(), SEEN: seen_losses})
        factors = np.array([loss_factors.get(term, 0.0) for term in LOSS_TERMS])
        # Terms that need no table are charges, unless a fit says otherwise.
        greatest = dict.fromkeys(set(FORMULA_LOSS_TERMS) - set(TABLED_LOSS_TERMS), 1.0)
        greatest["oversaturated"] = most_oversaturation()
        free_bonus = math.fsum(max(loss_factors.get(term, 0.0), 0) * most for term, most in greatest.items())
        bonus = sum(
            loss_factors.get(term, 0.0) * loss_values[:, at] for term, at in TABLED_LOSS_TERMS.items()
        )
        ceiling = np.zeros(_BONUS_UP_TO_DA * BONUS_BINS_PER_DA + 1)
        bins = np.minimum(masses(loss_counts) * BONUS_BINS_PER_DA, len(ceiling) - 1).astype(int)
        np.maximum.at(ceiling, bins, bonus)
        return cls(
            np.array([node_factors.get(term, 0.0) for term in NODE_TERMS]),
            factors,
            FormulaTable.build(fragment_keys, fragment_values),
            FormulaTable.build(loss_keys, loss_values),
            ceiling + free_bonus,
        )


@functools.cache
def classic_figures() -> dict[str, Any]:
    return json.loads(Path(__file__).with_name("classic.json").read_text(encoding="utf-8"))


def classic_factors() -> tuple[dict[str, float], dict[str, float]]:
    """Those of the node terms and those of the loss terms."""
    node, loss = classic_figures()["node"], classic_figures()["loss"]
    node_factors = {
        "mass_error": 1.0,
        "intensity": 1.0,
        "light_fragment": node["light_fragment"],
        "small_hetero_fragment": node["small_hetero"],
        "bare_phosphorus": math.log(node["bare_phosphorus_factor"]),
        "common_fragment": 1.0,
    }
    loss_factors = {
        "loss_size": 1.0,
        "constant": sum(loss["constants"]),
        "common_loss": 1.0,
        "oversaturated": -math.log(loss["oversaturation_divisor"]),
        "hetero_loss": math.log(loss["hetero_factor"]),
    }
    for term in ("common_radical", "radical", "only_c_and_n", "bare_phosphorus"):
        loss_factors[term] = math.log(loss[f"{term}_factor"])
    return node_factors, loss_factors


@functools.cache
def classic_weights() -> Weights:
    return Weights.build(*classic_factors())


def peak_quantities(mz: Floats, intensity: Floats) -> Floats:
    """`PEAK_TERMS` for each peak. Noise intensities follow a Pareto law that is cut off at 1."""
    noise = classic_figures()["noise"]
    least, base = noise["least_intensity"], noise["base"]
    shape = math.log(2) / math.log(noise["median_intensity"] / least)
    quantities = np.ones((len(mz), len(PEAK_TERMS)))
    quantities[:, 0] = -np.log(
        ((least / intensity) ** shape - least**shape + base) / (1 - least**shape + base)
    )
    quantities[:, 2] = np.maximum(0, 1 - mz / classic_figures()["node"]["light_below_mz"])
    quantities[:, 4] = np.maximum(0, quantities[:, 0] - _STRONG_PEAK)
    return quantities


def size_quantities(mass: Floats) -> Floats:
    """`SIZE_TERMS` along a new last axis. "heavy_loss" can lift the log-normal's tail, which is too thin."""
    quantities = np.ones((*mass.shape, len(SIZE_TERMS)))
    excess = np.log(np.maximum(mass / _HEAVY_LOSS_DA, 1))
    quantities[..., 0], quantities[..., 1] = loss_size(mass), excess * (1 + excess)
    return quantities


def loss_size(mass: Floats) -> Floats:
    """The logarithm of the log-normal density of loss masses, plus a constant."""
    loss = classic_figures()["loss"]
    log_mass, variance = np.log(mass), loss["size_variance"]
    constant = loss["size_offset"] - 0.5 * math.log(2 * math.pi * variance)
    return constant - log_mass - (log_mass - loss["size_mu"]) ** 2 / (2 * variance)


@functools.cache
def most_oversaturation() -> float:
    """The negative unsaturation beyond which a loss costs no more."""
    loss = classic_figures()["loss"]
    return -math.log(loss["oversaturation_least_factor"]) / math.log(loss["oversaturation_divisor"])


def _listed(name: str) -> Listing:
    entries = classic_figures()[name]
    values = dict.fromkeys(entries.split(), 1.0) if isinstance(entries, str) else entries
    return Listing(count_array(map(Formula.parse, values)), np.array(list(values.values())))


def _sums(first: Counts, second: Counts) -> Counts:
    return (first[:, None] + second[None]).reshape(-1, ELEMENT_COUNT)


def _greatest(*listings: Listing) -> Listing:
    """Each formula once, with its greatest value, if that is positive."""
    counts, values = (np.concatenate(column) for column in zip(*listings, strict=True))
    order = np.argsort(-values, kind="stable")[: (values > 0).sum()]
    first = order[np.unique(keys(counts[order]), return_index=True)[1]]
    return Listing(counts[first], values[first])


@functools.cache
def _common_fragments() -> Listing:
    common, steps = _listed("common_fragments"), _listed("fragment_steps").counts
    extended = np.repeat(common.values - classic_figures()["node"]["step_cost"], len(steps))
    return _greatest(common, Listing(_sums(common.counts, steps), extended))


@functools.cache
def _classic_losses() -> dict[int, Listing]:
    figures = classic_figures()["loss"]
    common, hetero = _listed("common_losses"), _listed("hetero_losses")
    sums = _sums(common.counts, common.counts)
    worth = loss_size(masses(common.counts)) + common.values
    sum_values = np.minimum.outer(worth, worth).ravel() - figures["sum_cost"] - loss_size(masses(sums))
    favoured, implausible = _greatest(common, Listing(sums, sum_values)), _listed("implausible_losses")
    hetero_sums = _sums(hetero.counts, hetero.counts)
    return {
        COMMON: Listing(
            np.concatenate([favoured.counts, implausible.counts]),
            np.concatenate([favoured.values, implausible.values * math.log(figures["implausible_factor"])]),
        ),
        HETERO: _greatest(hetero, Listing(hetero_sums, np.ones(len(hetero_sums)))),
        COMMON_RADICAL: _listed("common_radicals"),
    }


def _merge(columns: Mapping[int, Listing]) -> tuple[Words, Floats, Counts]:
    """One row a formula, with each listing's value in that listing's column."""
    counts = np.concatenate([listing.counts for listing in columns.values()])
    distinct, first, row = np.unique(keys(counts), return_index=True, return_inverse=True)
    column = np.repeat(list(columns), [len(listing.values) for listing in columns.values()])
    values = np.zeros((len(distinct), max(columns) + 1))
    values[row, column] = np.concatenate([listing.values for listing in columns.values()])
    return distinct, values, counts[first]
