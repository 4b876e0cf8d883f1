"""With no `--elements`, halogens join the search only where the search without them leaves room for one."""

import dataclasses
import functools
import math

import numpy as np

from fragtree_cli.arrays import Counts, Floats
from fragtree_cli.candidates.query import Halogens, Query
from fragtree_cli.chemistry.counts import has_halogen
from fragtree_cli.chemistry.element_bounds import ElementBounds
from fragtree_cli.chemistry.elements import ELEMENTS, SI, F
from fragtree_cli.chemistry.tolerances import precursor_window
from fragtree_cli.notes import NoteKind
from fragtree_cli.ranking.shortlist import Shortlist
from fragtree_cli.scoring.scoring import Finalists, Verdict

_WORTH_A_SEARCH = 0.01  # the probability of a halogen, as the first search judges it
_WORTH_TREES, _WORTH_SHOWING = 0.002, 0.02  # its share in the second, before the trees and after them
_AT_EVEN_ODDS, _BY_LOG_ODDS = 0.3, 0.6  # by logistic regression on held-out searches of the training spectra
HALOGENS_ADDED = NoteKind.HALOGENS_ADDED.note()


def calls_for_halogens(query: Query, verdict: Verdict) -> bool:
    if verdict.halogens_missed >= _WORTH_A_SEARCH or query.peaks.halogen_pairs:
        return True
    window = precursor_window(query.precursor_mz, query.ppm)
    return query.known is not None and any(
        has_halogen(query.known.between(*map(adduct.molecule_mass, window))).any() for adduct in query.adducts
    )


def with_halogens(query: Query, first: Verdict | None = None) -> Query:
    """The less the first search missed a halogen, the more one costs in the second."""
    missed = min(max(first.halogens_missed, _WORTH_A_SEARCH), 0.99) if first else 0.99
    return dataclasses.replace(
        query,
        bounds=_allowing_halogens(query.bounds),
        notes=(*query.notes, HALOGENS_ADDED),
        halogens=Halogens.ADDED,
        halogen_log_odds=min(0.0, _AT_EVEN_ODDS + _BY_LOG_ODDS * math.log(missed / (1 - missed))),
    )


@functools.lru_cache(maxsize=64)
def _allowing_halogens(bounds: ElementBounds) -> ElementBounds:
    for element in ELEMENTS[F:SI]:
        bounds = bounds.allowing(element.symbol, element.capacity)
    return bounds


def halogens_have_a_chance(listed: Shortlist) -> bool:
    """Whether the wider search is worth its trees."""
    return _halogen_share(listed.candidates.molecules[: listed.contenders], listed.promise) >= _WORTH_TREES


def halogens_matter(finalists: Finalists, verdict: Verdict) -> bool:
    """Whether the wider search's rows are to replace the first one's."""
    return _halogen_share(finalists.candidates.molecules, verdict.score) >= _WORTH_SHOWING


def _halogen_share(molecules: Counts, scores: Floats) -> float:
    odds = np.exp(scores - scores.max())
    return float(odds @ has_halogen(molecules) / odds.sum())
