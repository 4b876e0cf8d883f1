"""Features that may be no molecules at all, but pieces that a heavier ion shed in the source."""

from collections.abc import Mapping

import numpy as np

from fragtree_cli.features.grouped import PeakLists
from fragtree_cli.features.peaks.merged_spectra import main_fragments
from fragtree_cli.study.evidence import Evidence
from fragtree_cli.study.ions.coelution import Finder, likeness
from fragtree_cli.study.parameters import fitted

_MASS_SCALE = 3.0  # fragments are measured less well than precursors
_LEAST_LIKENESS = 0.3
_LEAST_HEIGHT = 0.2  # of the heavier ion, relative to the piece


def in_source_parents(evidence: Evidence, compound_of: Mapping[int, int]) -> dict[int, int]:
    """For a feature that is a strong MS2 peak of co-eluting ions of other compounds, the tallest of those."""
    features = evidence.features
    fragments = PeakLists.of(main_fragments(search.spectrum) for search in evidence.searches)
    owner = np.repeat(np.arange(len(evidence.searches)), np.diff(fragments.first))
    finder, peaks = Finder(features, evidence.deviation_ppm), features.tallest
    parents: dict[int, int] = {}
    for polarity in (1, -1):
        chosen = (peaks["polarity"][owner] == polarity) & ~peaks["throughout"][owner]
        pairs = finder.pairs(owner[chosen], fragments.mz[chosen], polarity)
        is_likely = likeness(pairs, _MASS_SCALE, 1.0, fitted()) >= _LEAST_LIKENESS
        is_likely &= peaks["height"][pairs.feature] >= _LEAST_HEIGHT * peaks["height"][pairs.partner]
        likely = np.flatnonzero(is_likely & (pairs.partner < features.ranked))
        likely = likely[peaks["height"][pairs.feature[likely]].argsort(kind="stable")]
        for parent, piece in zip(pairs.feature[likely].tolist(), pairs.partner[likely].tolist(), strict=True):
            if compound_of[parent] != compound_of[piece]:
                parents[piece] = parent
    return parents
