"""One molecule for the ions of a compound, judged on all their spectra.

Each reading of a feature has its members ranked as the forms that it gives them. Their scores are pooled,
and the feature's readings are then averaged by their probabilities.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.ranking.results import Ranking
from fragtree_cli.study.ions.grouping import Member, Reading
from fragtree_cli.study.ions.linking import Linker
from fragtree_cli.study.judgement.ion_rankings import Witness, Witnesses
from fragtree_cli.study.parameters import Parameters
from fragtree_cli.study.searches import Tracker, log_odds, probabilities

_WORTH_RANKING = 0.01  # the probability of a reading
_VETO = 9.0  # log odds; no one spectrum speaks more strongly against a formula
_DISAGREEMENT = 0.1  # the odds that two ions of one molecule are sure of different formulas
_UNKNOWN_AGREEMENT = 0.5
_CLEAR_LINK = 4.0  # log odds
_ROUNDS = 2


class Relative(NamedTuple):
    """A sure formula that speaks for another."""

    feature: int
    formula: str
    support: float  # 0 to 1
    probability: float


class Answer(NamedTuple):
    """A formula and adduct of one feature."""

    formula: str
    adduct: str
    probability: float
    reading: Reading | None  # the one that speaks most for it; None if that is the feature alone
    relative: Relative | None = None


def judge(
    alone: Sequence[Ranking], linker: Linker, witnesses: Witnesses, parameters: Parameters, track: Tracker
) -> list[list[Answer]]:
    """Each ranked feature's answers, the most probable first."""

    def ions_of(*members: Member) -> tuple[Witness, ...]:
        return tuple(
            (one.feature, linker.forms[one.form].name) for one in members if one.feature < len(alone)
        )

    def agreement(anchor: Member, partner: Member) -> float:
        ions = ions_of(anchor, partner)
        if not heard.issuperset(ions):
            return _UNKNOWN_AGREEMENT
        return _DISAGREEMENT + (1 - _DISAGREEMENT) * _overlap(*map(witnesses.scores_of, ions))

    # The first round finds the readings that are worth ranking; in the second their spectra have a say.
    heard: set[Witness] = set()
    for _ in range(_ROUNDS):
        dealer, habits = linker.link(parameters, agreement)
        readings = [dealer.readings(feature) for feature in track(range(len(alone)), "linking ions")]
        likely = {ions_of(*one.members) for own in readings for one, share in own if share >= _WORTH_RANKING}
        witnesses.hear(likely)
        heard = {ion for ions in likely for ion in ions}

    pooled = {ions: _pool(ions, witnesses, parameters) for ions in likely}
    answers = []
    for feature, (ranking, own) in enumerate(zip(alone, readings, strict=True)):
        by_itself = max(1 - sum(share for _, share in own), 0.0)
        shares = zip(ranking.candidates, _reweighted(ranking, habits.alone, linker.place), strict=True)
        parts = [Answer(one.formula, one.adduct, by_itself * float(share), None) for one, share in shares]
        for reading, share in own:
            ions = ions_of(*reading.members)
            scores, adduct = pooled.get(ions, {}), dict(ions)[feature]
            # Ions that clearly belong together are of a real molecule; a chance neighbour shows nothing.
            bonus = math.log(parameters.trust) * math.tanh(max(reading.score, 0.0) / _CLEAR_LINK)
            formulas = zip(scores, probabilities([score + bonus for score in scores.values()]), strict=True)
            parts += [Answer(formula, adduct, share * part, reading) for formula, part in formulas]
        answers.append(_summed(parts))
    return answers


def _overlap(one: Mapping[str, float], other: Mapping[str, float]) -> float:
    """Bhattacharyya's coefficient of two rankings. Where one is in doubt, it contradicts nothing."""
    ours, theirs = (dict(zip(s, probabilities(list(s.values())), strict=True)) for s in (one, other))
    shared = sum(math.sqrt(share * theirs.get(formula, 0.0)) for formula, share in ours.items())
    return min(shared + 1 - min(sum(ours.values()), sum(theirs.values())), 1.0)


def _pool(ions: Sequence[Witness], witnesses: Witnesses, parameters: Parameters) -> dict[str, float]:
    """The log odds of each formula, if these are ions of one molecule.

    Every score holds the same prior, and spectra of one molecule err alike. So the scores are averaged, and
    then sharpened by less than their number.
    """
    heard = [(ion, scores) for ion in ions if (scores := witnesses.scores_of(ion))]
    formulas = sorted({formula for _, scores in heard for formula in scores})
    if not formulas:
        return {}
    table = np.array([[scores.get(formula, -np.inf) for formula in formulas] for _, scores in heard])
    table = np.maximum(table, np.maximum(table.max(axis=1, keepdims=True), 0) - _VETO)
    # A spectrum with few fragments only repeats the prior.
    weights = np.sqrt(
        [1 + max(one.candidate.explained_peaks for one in witnesses.found[ion].values()) for ion, _ in heard]
    )
    weights /= weights.sum()
    mean = weights @ table
    sharp = mean * (weights @ weights) ** -parameters.independence
    sharp += np.logaddexp.reduce(mean) - np.logaddexp.reduce(sharp)
    return dict(zip(formulas, sharp.tolist(), strict=True))


def _reweighted(ranking: Ranking, change: Floats, place: Mapping[str, int]) -> Floats:
    """A lone feature's probabilities, under the study's own shares of the adducts."""
    shares = np.array(probabilities(log_odds(ranking.candidates)))
    weighted = shares * change[[place[candidate.adduct] for candidate in ranking.candidates]]
    return weighted * shares.sum() / max(weighted.sum(), 1e-300)


def _summed(parts: Iterable[Answer]) -> list[Answer]:
    totals: dict[tuple[str, str], Answer] = {}
    for part in sorted(parts, key=lambda part: -part.probability):
        known = totals.get(key := (part.formula, part.adduct))
        totals[key] = known._replace(probability=known.probability + part.probability) if known else part
    return sorted(totals.values(), key=lambda answer: -answer.probability)


def compounds_of(answers: Sequence[Sequence[Answer]]) -> list[list[int]]:
    """The features whose first answers have one formula and share an ion, in the features' order."""
    leader = list(range(len(answers)))

    def leader_of(feature: int) -> int:
        while leader[feature] != feature:
            feature = leader[feature]
        return feature

    claimed: dict[tuple[int, str], int] = {}  # an ion and a formula, by the first feature to name them
    for feature, first in ((n, own[0]) for n, own in enumerate(answers) if own):
        for ion in (feature, *(one.feature for one in (first.reading.members if first.reading else ()))):
            ends = leader_of(feature), leader_of(claimed.setdefault((ion, first.formula), feature))
            leader[max(ends)] = min(ends)
    members: dict[int, list[int]] = defaultdict(list)
    for feature in range(len(answers)):
        members[leader_of(feature)].append(feature)
    return list(members.values())
