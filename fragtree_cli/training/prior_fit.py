"""Fitting the formula prior: each true formula against the decompositions of its own and nearby masses.

The rivals are far too many, so they are sampled, and each one's score is raised by the logarithm of how many
it stands for. The nearby masses pin the density across masses, which comparing adducts needs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Counts, Floats
from fragtree_cli.chemistry.counts import CAPACITIES, count_array
from fragtree_cli.chemistry.decomposition import decompose_windows
from fragtree_cli.chemistry.element_bounds import ElementBounds
from fragtree_cli.chemistry.elements import ELEMENT_COUNT, NA, H, K
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.chemistry.rare_parts import FIRST_RARE_ELEMENT, RareElementCosts, rare_parts_within
from fragtree_cli.model.prior import PRIOR_INPUTS, RARITY_LIMIT, Prior, describe_compositions
from fragtree_cli.training.analogues import analogue
from fragtree_cli.training.labelled import Labelled
from fragtree_cli.training.optimiser import Lists, Schedule, fit_network, standardiser

SCHEDULE = Schedule(hidden=(64, 32), epochs=18, decay=0.05, rate=6e-3)
GUIDE_SCHEDULE = Schedule(hidden=(32, 16), epochs=12, decay=0.1, rate=6e-3)
ANALOGUES = 12  # for each formula and polarity
_REAL_WEIGHT = 2.0  # a real formula counts as much as this many analogues
_RIVALS = 40
_ALL_ELEMENTS = ElementBounds.parse("CHNOPSFClBrISiBSe")
_RARE_COLUMNS = np.arange(FIRST_RARE_ELEMENT, ELEMENT_COUNT)


class Molecule(NamedTuple):
    formula: Formula
    charge: int
    fold: int
    weight: float


def molecules_of(spectra: Sequence[Labelled], random: np.random.Generator) -> list[Molecule]:
    """Each formula once a polarity, with its simulated analogues."""
    real = sorted({(_neutral(entry), entry.adduct.charge, entry.fold) for entry in spectra})
    molecules = [Molecule(*entry, _REAL_WEIGHT) for entry in real]
    by_fold = {
        fold: [entry[0] for entry in real if entry[2] == fold] for fold in {entry[2] for entry in real}
    }
    for formula, charge, fold in real:
        for _ in range(ANALOGUES):
            # Many compounds ionise both ways, whichever was recorded.
            sign = charge if random.random() < 0.8 else -charge
            molecules.append(Molecule(analogue(formula, by_fold[fold], random), sign, fold, 1.0))
    return molecules


def fit_element_cost(molecules: Sequence[Molecule]) -> Floats:
    """For each element and count, the negative logarithm of the share of molecules with as many or more."""
    counts = count_array(molecule.formula for molecule in molecules)
    steps = np.arange(128)
    cost = np.zeros((ELEMENT_COUNT, len(steps)))
    for element in _RARE_COLUMNS:
        at_least = (counts[:, element, None] >= steps).mean(axis=0)
        cost[element] = -np.log((at_least + 0.002 * np.exp(-0.3 * steps * 127 / CAPACITIES[element])) / 1.002)
    cost[[NA, K]] = 2.0 * steps
    return cost


def contests(
    molecules: Sequence[Molecule], element_cost: Floats, guide: Prior | None, random: np.random.Generator
) -> Lists:
    """For each molecule a list with it first. `guide` steers the sampling toward rivals that matter."""
    costs = RareElementCosts(element_cost, RARITY_LIMIT)
    part_chances: dict[int, Floats] = {}
    features, bases = [], []
    for molecule in molecules:
        mass = molecule.formula.mass
        parts, _ = rare_parts_within(_ALL_ELEMENTS, 100 * np.ceil(mass / 100), costs)
        if len(parts) not in part_chances:
            odds = np.exp(-0.75 * element_cost[_RARE_COLUMNS, parts[:, FIRST_RARE_ELEMENT:]].sum(axis=1))
            part_chances[len(parts)] = np.minimum(1.0, 50 * odds / odds.sum() + 4 * odds)
        rivals, multiples = _rivals(molecule, parts, part_chances[len(parts)], random)
        if len(rivals) > _RIVALS:
            score = (
                guide(rivals, molecule.charge)
                if guide
                else -describe_compositions(rivals, 1, element_cost)[1]
            )
            odds = np.exp(0.6 * (score + multiples - (score + multiples).max()))
            chance = np.minimum(1.0, _RIVALS * (0.9 * odds / odds.sum() + 0.1 / len(odds)))
            drawn = random.random(len(chance)) < chance
            rivals, multiples = rivals[drawn], multiples[drawn] - np.log(chance[drawn])
        rows = np.concatenate([count_array([molecule.formula]), rivals])
        inputs, cost = describe_compositions(rows, molecule.charge, element_cost)
        features.append(inputs)
        bases.append(np.concatenate([[0.0], multiples]) - cost)
    return Lists.of(features, bases, [0] * len(molecules), [molecule.weight for molecule in molecules])


def fit_prior(
    lists: Lists, element_cost: Floats, random: np.random.Generator, schedule: Schedule = SCHEDULE
) -> Prior:
    """True formulas score 0 on average, so that priors of different fits have one level."""
    network = fit_network(lists, standardiser(lists.features, PRIOR_INPUTS), schedule, random)
    true_rows = lists.first[:-1]
    network.biases[-1][...] -= np.mean(network(lists.features[true_rows]) + lists.base[true_rows])
    return Prior(element_cost, network)


def _rivals(
    molecule: Molecule, parts: Counts, chance: Floats, random: np.random.Generator
) -> tuple[Counts, Floats]:
    mass = molecule.formula.mass
    shifts = random.integers(-40, 41, size=3) + random.normal(0, 0.08, size=3)
    centres = np.sort(np.append(np.maximum(mass + shifts, 30.0), mass))[::-1]
    tolerance = 0.004
    (drawn,) = (random.random(len(chance)) < chance).nonzero()
    found = decompose_windows(
        centres - tolerance,
        centres + tolerance,
        parts[drawn],
        least_unsaturation=0,
        even_only=True,
        lower=(1, 0, 0, 0),
    ).counts
    found = found[(found != molecule.formula.counts).any(axis=1)]
    # Formulas come out in the order of their parts, but not every part has one.
    place = np.int64(128) ** np.arange(len(_RARE_COLUMNS) - 2)
    part_keys, found_keys = (rows[:, FIRST_RARE_ELEMENT:NA] @ place for rows in (parts[drawn], found))
    order = np.argsort(part_keys)
    return found, -np.log(chance[drawn][order[np.searchsorted(part_keys[order], found_keys)]])


def _neutral(entry: Labelled) -> Formula:
    """An ion such as a quaternary ammonium counts as its neutral form, as it does in the prior."""
    counts = list(entry.formula.counts)
    counts[H] = max(0, counts[H] - entry.adduct.charge * (entry.formula.unsaturation & 1))
    return Formula.of(counts)
