"""How matches change the probabilities of formulas."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from fragtree_cli.naming.matches import LEAST_SIMILARITY, Match, neutral_twin
from fragtree_cli.naming.weights import WEIGHTS, Weights
from fragtree_cli.ranking.results import Candidate

Ion = tuple[str, str]  # a formula and an adduct


def log_odds(matches: Iterable[Match], weights: Weights = WEIGHTS) -> dict[Ion, float]:
    """What its best match adds to each formula and adduct. Only those that gain are there."""
    odds: dict[Ion, float] = {}
    for match in matches:
        if match.formula and match.fits_precursor and match.similarity >= LEAST_SIMILARITY:
            ion, own = (
                (match.formula, match.adduct),
                weights.for_formula(match.similarity, match.shared_peaks),
            )
            if own > odds.get(ion, 0.0):
                odds[ion] = own
    return odds


def gains(
    probabilities: Mapping[Ion, float], odds: Mapping[Ion, float], weights: Weights = WEIGHTS
) -> dict[Ion, float]:
    """What to add to each probability, before all are divided by 1 plus the sum of these gains.

    A ranking can be sure and wrong, or lack the formula, so a matched one starts from a little more than
    its own probability. A permanent ion is not searched, and starts from its neutral twin's.
    """
    found = {}
    for ion, own in odds.items():
        before = probabilities.get(ion) or probabilities.get(neutral_twin(*ion) or ion, 0.0)
        found[ion] = (before + weights.left_out) * math.expm1(own)
    return found


def reweighed(
    candidates: Sequence[Candidate], brought_in: Sequence[Candidate], odds: Mapping[Ion, float]
) -> list[Candidate]:
    """All by their new probabilities. Those brought in were ranked alone, so their own do not count."""
    before = {(one.formula, one.adduct): one.probability or 0.0 for one in candidates}
    everyone = {(one.formula, one.adduct): one for one in (*brought_in, *candidates)}
    gained = gains(before, {ion: own for ion, own in odds.items() if ion in everyone})
    total = 1 + sum(gained.values())
    # A score is the logarithm of the probability, plus an amount that all candidates share.
    first = candidates[0] if candidates else None
    shared = first.score - math.log(first.probability) if first and first.probability else 0.0
    of_ion = defaultdict(float, {one.ion_formula: one.ion_probability or 0.0 for one in candidates})
    for ion, gain in gained.items():
        of_ion[everyone[ion].ion_formula] += gain
    after = {ion: before.get(ion, 0.0) + gained.get(ion, 0.0) for ion in everyone}
    scores = {
        ion: shared + math.log(after[ion]) if ion in gained else one.score for ion, one in everyone.items()
    }
    order = [(one.formula, one.adduct) for one in (*candidates, *brought_in)]
    return [
        dataclasses.replace(
            everyone[ion],
            rank=rank,
            score=scores[ion],
            probability=after[ion] / total,
            ion_probability=of_ion[everyone[ion].ion_formula] / total,
        )
        for rank, ion in enumerate(sorted(order, key=lambda ion: -scores[ion]), 1)
    ]
