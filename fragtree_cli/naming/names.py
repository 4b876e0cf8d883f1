"""The last step: each candidate's name, and how far its match can be trusted."""

import dataclasses
import math
from collections.abc import Sequence

from fragtree_cli.candidates.formula_list import FormulaList
from fragtree_cli.naming.matches import LEAST_SIMILARITY, Match
from fragtree_cli.naming.references import same_compound
from fragtree_cli.naming.weights import WEIGHTS, Weights
from fragtree_cli.ranking.results import Candidate

CLEAR_LOG_ODDS = math.log(3)  # that the name is right, from which a match has level 2
LEAST_SHARED_PEAKS = 2  # for level 2; two spectra of one peak each are alike in full
MOST_NAMES = 5  # of a list; a database has hundreds for some formulas


def named(
    candidates: Sequence[Candidate], matches: Sequence[Match], known: FormulaList | None = None
) -> tuple[Candidate, ...]:
    """The candidates, best first, with the names of their best matches, or else those of the list.

    Any names that they had are replaced.
    """
    return tuple(_named(one, place == 0, matches, known) for place, one in enumerate(candidates))


def _named(
    candidate: Candidate, is_first: bool, matches: Sequence[Match], known: FormulaList | None
) -> Candidate:
    # A reference with no formula cannot choose among the candidates.
    own = [one for one in matches if one.formula == candidate.formula or (is_first and not one.formula)]
    if own and (best := best_match(own, candidate.adduct)):
        match, level = best
        return dataclasses.replace(
            candidate,
            name=match.name or None,
            library_id=match.library_id,
            similarity=match.similarity,
            match_level=level if match.name else None,
            reference_peaks=match.peaks,
        )
    names = known.names_of(candidate.formula) if known and candidate.known is not False else ()
    if not (names or candidate.name or candidate.library_id):
        return candidate
    more = [f"and {len(names) - MOST_NAMES:,} more"] * (len(names) > MOST_NAMES)
    name = "; ".join([*names[:MOST_NAMES], *more]) or None
    return dataclasses.replace(
        candidate, name=name, library_id=None, similarity=None, match_level=None, reference_peaks=()
    )


def best_match(matches: Sequence[Match], adduct: str, weights: Weights = WEIGHTS) -> tuple[Match, int] | None:
    """Of one formula's matches, the most similar first: the one to report, with its level from 1 to 3."""
    similar = [one for one in matches if one.similarity >= LEAST_SIMILARITY]
    possible = [one for one in similar if one.name and not _elutes_elsewhere(one, matches)]
    of_ion = [one for one in possible if one.fits_precursor and one.adduct in (adduct, "")]
    for level, contenders in ((1, [one for one in of_ion if one.on_time]), (2, of_ion)):
        if contenders and _is_clear(contenders, weights):
            return contenders[0], level
    return ((possible or similar)[0], 3) if similar else None


def _is_clear(matches: Sequence[Match], weights: Weights) -> bool:
    odds = weights.for_name(matches[0].similarity, rival_similarity(matches))
    return odds >= CLEAR_LOG_ODDS and matches[0].shared_peaks >= LEAST_SHARED_PEAKS


def rival_similarity(matches: Sequence[Match]) -> float | None:
    """That of the best reference which is of another compound than the first."""
    best = matches[0].identity
    # One record may give a name and an InChIKey, and so link two that have only one of them.
    alike = [one.identity for one in matches if same_compound(one.identity, best)]
    rivals = (one for one in matches[1:] if not any(same_compound(one.identity, own) for own in alike))
    return next((one.similarity for one in rivals), None)


def _elutes_elsewhere(match: Match, matches: Sequence[Match]) -> bool:
    """A stereoisomer's standard on time does not clear a standard that is off."""
    if match.on_time is not None:
        return not match.on_time
    times = {
        one.on_time
        for one in matches
        if one.on_time is not None and same_compound(one.identity, match.identity)
    }
    return times == {False}
