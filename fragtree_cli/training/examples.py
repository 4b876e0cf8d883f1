"""Examples: a spectrum, as recorded or simulated, with the options that a user might search it with."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats, Singles
from fragtree_cli.chemistry.adducts import common_adducts
from fragtree_cli.chemistry.elements import NA, SE, SI, F
from fragtree_cli.errors import UnrankableError
from fragtree_cli.model.adduct_kinds import KINDS, adduct_kind
from fragtree_cli.model.learned import LearnedScoring
from fragtree_cli.model.model import Model
from fragtree_cli.ranking.instances import build_instances
from fragtree_cli.ranking.options import Options
from fragtree_cli.ranking.screening import screen
from fragtree_cli.ranking.search import finalists_of, search_best
from fragtree_cli.timing import Budget
from fragtree_cli.training import simulation
from fragtree_cli.training.labelled import Labelled
from fragtree_cli.training.optimiser import NONE

WITH_HALOGENS = "CHNOPSFClBrI"
_HEAVY_FROM_MZ = 600
_HEAVIEST_CONJUGATE = 1200
_HALOGEN_SEARCH_UP_TO_MZ = 700  # for compounds without any; beyond, the search is too slow to be worth it


class Example(NamedTuple):
    entry: Labelled
    fold: int  # that of the spectrum it was made from
    elements: str
    adduct: str | None  # what the search is told
    traits: frozenset[str]  # how it was made, to report on each kind

    @property
    def kind(self) -> str:
        """The row of the cross-validation table that it counts in."""
        traits = self.traits
        if "no answer" in traits:
            return "no answer: halogens not searched" if "halogens missing" in traits else "no answer: other"
        for trait in (
            "hidden adduct",
            "halogenated",
            "halogens allowed",
            "conjugate",
            "other adduct",
            "heavy",
        ):
            if trait in traits:
                return trait + (", distorted" if "distorted" in traits else "")
        return "CHNOPS" + (", distorted" if "distorted" in traits else "")


class Attempt(NamedTuple):
    """The pool that the additive score found for an example."""

    truth: int  # the true candidate's row, or NONE
    fate: str  # of the truth: "no candidate", "dropped" by the prior, "outranked", or "in pool"
    features: Singles
    additive: Floats
    ion: np.ndarray  # rows with the same number have one ion formula
    sums: Floats  # a row: the root terms, then the tree's node quantities and loss quantities
    peak_count: int


def examples(
    spectra: Sequence[Labelled], count: int, ppm: float, random: np.random.Generator
) -> Iterator[Example]:
    # A compound with many spectra is drawn more often, but less than in proportion.
    copies = Counter((entry.formula, entry.adduct) for entry in spectra)
    chance = np.array([copies[entry.formula, entry.adduct] ** -0.7 for entry in spectra])
    folds = np.array([entry.fold for entry in spectra])
    by_fold = {fold: np.flatnonzero(folds == fold) for fold in set(folds.tolist())}
    for drawn in random.choice(len(spectra), size=count, p=chance / chance.sum()):
        partner, other = (spectra[i] for i in random.choice(by_fold[folds[drawn]], size=2))
        yield _example(spectra[drawn], partner, other, ppm, random)


def _example(
    entry: Labelled, partner: Labelled, other: Labelled, ppm: float, random: np.random.Generator
) -> Example:
    fold, charge, traits = entry.fold, entry.adduct.charge, set()
    hidden = random.random() < 0.22
    if entry.adduct == simulation.PROTONATED[charge]:
        if entry.formula.mass < 600 and random.random() < (0.03 if any(entry.formula.counts[F:NA]) else 0.14):
            conjugate = simulation.as_conjugate(entry, partner, random)
            if conjugate.formula.mass < _HEAVIEST_CONJUGATE:
                entry = conjugate
                traits.add("conjugate")
        if random.random() < (0.3 if hidden else 0.1):
            entry = simulation.as_other_adduct(entry, random)
    if entry.adduct != simulation.PROTONATED[charge]:
        traits.add("other adduct")
    if (draw := random.random()) < 0.15:
        entry = simulation.miscalibrated(entry, ppm, random)
        traits.add("distorted")
    elif draw < 0.62:
        entry = simulation.on_a_worse_day(entry, other, ppm, random)
        traits.add("distorted")
    adduct = None if hidden else entry.adduct.name
    if (draw := random.random()) < 0.025:
        entry = simulation.without_an_answer(entry, random)
        traits.add("no answer")
    elif draw < 0.045 or (draw < 0.1 and "other adduct" in traits):
        wrong = [ion for ion in common_adducts(charge) if ion != entry.adduct]
        adduct = wrong[0 if "other adduct" in traits else random.integers(len(wrong))].name
        traits.add("no answer")
    traits |= {"hidden adduct"} if adduct is None else set()

    elements = "CHNOPS"
    if any(entry.formula.counts[F:NA]):
        traits.add("halogenated")
        if random.random() < 0.7:
            elements = WITH_HALOGENS + ("SiBSe" if any(entry.formula.counts[SI : SE + 1]) else "")
        else:
            traits |= {"no answer", "halogens missing"}
    elif entry.adduct.mz(entry.formula) < _HALOGEN_SEARCH_UP_TO_MZ and random.random() < (
        0.12 if hidden else 0.3
    ):
        elements = WITH_HALOGENS
        traits.add("halogens allowed")
    traits |= {"heavy"} if entry.adduct.mz(entry.formula) >= _HEAVY_FROM_MZ else set()
    spectrum = dataclasses.replace(
        entry.spectrum, adduct=adduct, polarity=charge, ms1_mz=np.empty(0), ms1_intensity=np.empty(0)
    )
    return Example(entry._replace(spectrum=spectrum), fold, elements, adduct, frozenset(traits))


def attempt(example: Example, model: Model, ppm: float) -> Attempt | None:
    """Search as `rank` does, up to the rescoring. None when the compound would be skipped."""
    entry, budget = example.entry, Budget()
    # Heuristic trees are mostly the exact ones, and need no time limit, which would make two fits differ.
    options = Options(elements=example.elements, ppm=ppm, ppm_ms2=ppm, refine="none", top=1)
    try:
        query = screen(entry.spectrum, options)
        scoring = LearnedScoring(query, model)
        instances = build_instances(query, scoring, options, budget)
    except UnrankableError:
        return None
    finalists = finalists_of(instances, search_best(instances, scoring, options, budget)[0], scoring)
    true_adduct = query.adducts.index(entry.adduct) if entry.adduct in query.adducts else NONE
    fate, truth = "no candidate", NONE
    for stage, rows in (
        ("dropped", instances.shortlist.found),
        ("outranked", instances.candidates),
        ("in pool", finalists.candidates),
    ):
        (true,) = (
            (rows.molecules == entry.formula.counts).all(axis=1) & (rows.adduct == true_adduct)
        ).nonzero()
        fate, truth = (stage, int(true[0])) if len(true) else (fate, NONE)
    forest, terms = finalists.forest, finalists.candidates.root_terms
    roots = [
        terms["prior"] / model.factors.prior,
        terms["mass_error"] / model.factors.precursor_error,
        terms.get("adduct", np.zeros(len(finalists.tree))),
    ]
    trees = forest.sums(np.concatenate([forest.node_quantities, forest.loss_quantities], axis=1))
    sums = np.concatenate([np.array(roots).T, trees[finalists.tree]], axis=1)
    return Attempt(
        truth, fate, *scoring.features(finalists), finalists.tree, sums, len(instances.graph.peaks.mz)
    )


def adduct_shares(drawn: Sequence[Example]) -> dict[str, float]:
    """The logarithm of each kind's share among the examples that hide the adduct."""
    counts = Counter(adduct_kind(example.entry.adduct) for example in drawn if example.adduct is None)
    return {kind: float(np.log((counts[kind] + 1) / (counts.total() + len(KINDS)))) for kind in KINDS}
