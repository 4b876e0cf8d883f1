"""With no `--elements`, halogens join the search only where the search without them leaves room for one."""

import dataclasses
import functools
import math

import numpy as np

from fragtree_cli.candidates.query import Halogens, Query
from fragtree_cli.chemistry.counts import has_halogen
from fragtree_cli.chemistry.element_bounds import ElementBounds
from fragtree_cli.chemistry.elements import ELEMENTS, SI, F
from fragtree_cli.chemistry.tolerances import precursor_window
from fragtree_cli.notes import NoteKind
from fragtree_cli.scoring.scoring import Finalists, Verdict

_WORTH_A_SEARCH = 0.02  # the probability of a halogen, as the first search judges it
_HEAVIEST_SUSPECT_MZ = 1200  # above it they are rare, and give a million candidates
WORTH_SHOWING = 0.02  # its share in the second, below which the first one's rows stand
_FIRST_SEARCH_WEIGHT = 0.5  # below 1, as the second search sees much of the same evidence
HALOGENS_ADDED = NoteKind.HALOGENS_ADDED.note()


def calls_for_halogens(query: Query, verdict: Verdict) -> bool:
    is_suspected = verdict.halogens_missed >= _WORTH_A_SEARCH and query.precursor_mz < _HEAVIEST_SUSPECT_MZ
    if is_suspected or query.peaks.halogen_pairs:
        return True
    window = precursor_window(query.precursor_mz, query.ppm)
    return query.known is not None and any(
        has_halogen(query.known.between(*map(adduct.molecule_mass, window))).any() for adduct in query.adducts
    )


def with_halogens(query: Query, first: Verdict | None = None) -> Query:
    """The less the first search missed a halogen, the more one costs in the second."""
    missed = min(max(first.halogens_missed, _WORTH_A_SEARCH), 0.5) if first else 0.5
    return dataclasses.replace(
        query,
        bounds=_allowing_halogens(query.bounds),
        notes=(*query.notes, HALOGENS_ADDED),
        halogens=Halogens.ADDED,
        halogen_log_odds=_FIRST_SEARCH_WEIGHT * math.log(missed / (1 - missed)),
    )


@functools.lru_cache(maxsize=64)
def _allowing_halogens(bounds: ElementBounds) -> ElementBounds:
    for element in ELEMENTS[F:SI]:
        bounds = bounds.allowing(element.symbol, element.capacity)
    return bounds


def halogen_share(finalists: Finalists, verdict: Verdict) -> float:
    odds = np.exp(verdict.score - verdict.score.max())
    return float(odds @ has_halogen(finalists.candidates.molecules) / odds.sum())


def without_halogen_doubt(first: Verdict, second: Verdict) -> Verdict:
    """The first search allowed for a missing halogen. The second found none, so its trust counts."""
    assert first.trust is not None
    assert second.trust is not None
    return Verdict(first.score + (second.trust - first.trust), second.trust)
