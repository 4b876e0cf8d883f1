"""With no `--elements`, halogens join the search only where the search without them leaves room for one."""

import dataclasses

import numpy as np

from fragtree_cli.candidates.query import Halogens, Query
from fragtree_cli.chemistry.elements import ELEMENTS, SI, F
from fragtree_cli.chemistry.tolerances import precursor_window
from fragtree_cli.ranking.alternatives import Searched
from fragtree_cli.scoring.scoring import Finalists, Verdict

_WORTH_A_SEARCH = 0.01  # the probability of a halogen, as the first search judges it
WORTH_SHOWING = 0.02  # its share in the second, below which the first one's rows stand
HALOGENS_ADDED = (
    "added F, Cl, Br and I to the search, as the spectrum may hold one (--elements CHNOPS leaves them out)"
)


def calls_for_halogens(searched: Searched) -> bool:
    query = searched.query
    if searched.halogens_missed >= _WORTH_A_SEARCH:
        return True
    window = precursor_window(query.precursor_mz, query.ppm)
    return query.known is not None and any(
        query.known.between(*map(adduct.molecule_mass, window))[:, F:SI].any() for adduct in query.adducts
    )


def with_halogens(query: Query) -> Query:
    bounds = query.bounds
    for element in ELEMENTS[F:SI]:
        bounds = bounds.allowing(element.symbol, element.capacity)
    return dataclasses.replace(
        query, bounds=bounds, notes=(*query.notes, HALOGENS_ADDED), halogens=Halogens.ADDED
    )


def halogen_share(finalists: Finalists, verdict: Verdict) -> float:
    odds = np.exp(verdict.score - verdict.score.max())
    return float(odds @ finalists.candidates.molecules[:, F:SI].any(axis=1) / odds.sum())
