"""The candidates of one spectrum: each molecule and adduct that fits the precursor, with its root terms."""

from dataclasses import dataclass, field

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Ints
from fragtree_cli.candidates.isotopes import isotope_scores
from fragtree_cli.candidates.query import Query
from fragtree_cli.chemistry.counts import keys, masses
from fragtree_cli.chemistry.decomposition import MAX_FORMULAS, decompose_precursor
from fragtree_cli.chemistry.elements import ELECTRON_MASS
from fragtree_cli.chemistry.rare_parts import ATOM_COUNT, RareElementCosts
from fragtree_cli.chemistry.tolerances import precursor_window
from fragtree_cli.timing import Budget


@dataclass(frozen=True, slots=True)
class Candidates:
    """One row a candidate. Several may have one ion formula, as with [M+H]+ and [M+NH4]+."""

    molecules: Counts
    adduct: Ints  # place in the query's adducts
    ions: Counts
    error_da: Floats  # the precursor's m/z less the ion's
    isotope_score: Floats  # zeros without a pattern
    root_terms: dict[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.adduct)

    @property
    def root_score(self) -> Floats:
        """All that is known before the tree."""
        return sum(self.root_terms.values(), self.isotope_score)

    def take(self, rows: Ints) -> "Candidates":
        terms = {name: values[rows] for name, values in self.root_terms.items()}
        columns = (self.molecules, self.adduct, self.ions, self.error_da, self.isotope_score)
        return Candidates(*(column[rows] for column in columns), terms)  # type: ignore[call-arg,arg-type]

    def best(self, most: int, margin: float = np.inf) -> "Candidates":
        """At most so many, by falling root score, and none further than the margin below the first."""
        score = self.root_score
        close = np.flatnonzero(score >= score.max(initial=-np.inf) - margin)
        return self.take(close[np.argsort(-score[close], kind="stable")[:most]].astype(np.int32))

    def by_ion(self) -> tuple[Ints, Ints]:
        """The first row of each distinct ion, ascending; and for each row, its ion's place among those."""
        _, first, inverse = np.unique(keys(self.ions), return_index=True, return_inverse=True)
        firsts = np.sort(first)
        return firsts.astype(np.int32), np.searchsorted(firsts, first[inverse]).astype(np.int32)


def find_candidates(
    query: Query, budget: Budget, costs: RareElementCosts = ATOM_COUNT, offset_da: float = 0.0
) -> tuple[Candidates, bool]:
    """The candidates, still without root terms, and whether the list is complete.

    With an offset, they are those within the tolerance of the precursor as measured or as corrected.
    """
    window = precursor_window(query.precursor_mz, query.ppm, offset_da)
    limit = MAX_FORMULAS // len(query.adducts)
    found = [
        decompose_precursor(window, adduct, query.bounds, costs=costs, limit=limit, expired=budget.expired)
        for adduct in query.adducts
    ]
    molecules = np.concatenate([counts for counts, _ in found])
    adduct = np.repeat(np.arange(len(found), dtype=np.int32), [len(counts) for counts, _ in found])
    ions = np.concatenate(
        [
            counts * np.int16(adduct.multimer) + np.array(adduct.change, dtype=np.int16)
            for adduct, (counts, _) in zip(query.adducts, found, strict=True)
        ]
    )
    error = query.precursor_mz - masses(ions) + query.charge * ELECTRON_MASS
    if query.pattern is None or not len(ions):
        isotope_score = np.zeros(len(ions))
    else:
        isotope_score = isotope_scores(ions, query.charge, query.pattern, query.ppm)
    return Candidates(molecules, adduct, ions, error, isotope_score), all(whole for _, whole in found)
