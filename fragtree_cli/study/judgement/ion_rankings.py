"""What the spectra of linked ions say of the molecule: each is ranked as the form that a link gives it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fragtree_cli.ranking.results import Candidate, Ranking
from fragtree_cli.study.searches import Ranker, Search, log_odds, probabilities
from fragtree_cli.study.settings import JudgementSettings

FeatureIon = tuple[int, str]  # a feature and an adduct


class RankedCandidate(NamedTuple):
    candidate: Candidate
    search: Search | None  # None if the candidate was not ranked, but taken over from a partner
    ranking: Ranking


class IonRankings:
    """Each ranking is made when it is first needed."""

    def __init__(
        self,
        searches: Sequence[Search],
        alone: Sequence[Ranking],
        ranker: Ranker,
        settings: JudgementSettings,
    ) -> None:
        self._searches, self._alone, self._ranker = searches, alone, ranker
        self._settings = settings
        self._scores: dict[FeatureIon, dict[str, float]] = {}
        self._asked: set[tuple[FeatureIon, str]] = set()
        self.found: dict[FeatureIon, dict[str, RankedCandidate]] = {}  # by formula

    def rank(self, compounds: Iterable[Sequence[FeatureIon]]) -> None:
        compounds = list(compounds)
        new = sorted({ion for ions in compounds for ion in ions} - self._scores.keys())
        for ion in new:
            # A search that ran out of time would do so again.
            if self._alone[ion[0]].status == "partial":
                self._note(ion, self._searches[ion[0]], self._alone[ion[0]])
        new = [ion for ion in new if ion not in self._scores]
        searches = [self._searches[feature]._replace(adduct=adduct) for feature, adduct in new]
        for found in zip(new, searches, self._ranker(searches, "ranking linked ions"), strict=True):
            self._note(*found)

        # One ion's pattern may show a halogen, or its m/z fit, where another's search never met the formula.
        wanted = {(ion, formula) for ions in compounds for formula in self._contenders(ions) for ion in ions}
        missing = sorted(pair for pair in wanted - self._asked if pair[1] not in self._scores[pair[0]])
        self._asked.update(missing)
        searches = [
            (own := self._searches[feature])._replace(adduct=adduct, formula=formula, ppm=2 * own.ppm, top=1)
            for (feature, adduct), formula in missing
        ]
        rankings = self._ranker(searches, "comparing linked ions")
        for (ion, formula), search, ranking in zip(missing, searches, rankings, strict=True):
            if ranking.candidates:
                self.found[ion][formula] = RankedCandidate(ranking.candidates[0], search, ranking)

    def scores_of(self, ion: FeatureIon) -> dict[str, float]:
        """Log odds by formula. One that was ranked singly cannot outdo the best of the whole search."""
        scores = self._scores[ion]
        best = max([0.0, *scores.values()])
        single = {
            formula: min(log_odds([one.candidate])[0], best) - self._settings.unrivalled
            for formula, one in self.found[ion].items()
            if formula not in scores
        }
        return scores | single

    def _note(self, ion: FeatureIon, search: Search, ranking: Ranking) -> None:
        scored = zip(ranking.candidates, log_odds(ranking.candidates), strict=True)
        self._scores[ion] = {one.formula: score for one, score in scored if one.adduct == ion[1]}
        self.found[ion] = {
            one.formula: RankedCandidate(one, search, ranking)
            for one in ranking.candidates
            if one.adduct == ion[1]
        }

    def _contenders(self, ions: Sequence[FeatureIon]) -> set[str]:
        return {
            formula
            for scores in map(self._scores.__getitem__, ions)
            for formula, share in zip(scores, probabilities(list(scores.values())), strict=True)
            if share >= self._settings.contender
        }
