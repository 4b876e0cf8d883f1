"""The candidates of one spectrum: each molecule and adduct that fits the precursor, with its root terms."""

import functools
from dataclasses import dataclass, field

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Ints, Words
from fragtree_cli.candidates.formula_list import FormulaList
from fragtree_cli.candidates.query import Query
from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.counts import CAPACITIES, keys, masses
from fragtree_cli.chemistry.decomposition import MAX_FORMULAS, decompose_precursor
from fragtree_cli.chemistry.elements import ELECTRON_MASS, C
from fragtree_cli.chemistry.rare_parts import ATOM_COUNT, RareElementCosts
from fragtree_cli.chemistry.tolerances import MzWindow
from fragtree_cli.timing import Budget


@dataclass(frozen=True)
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

    @functools.cached_property
    def root_score(self) -> Floats:
        """All that is known before the tree."""
        return sum(self.root_terms.values(), self.isotope_score)

    def take(self, rows: Ints) -> "Candidates":
        terms = {name: values[rows] for name, values in self.root_terms.items()}
        return Candidates(*(column.take(rows, axis=0) for column in self._columns()), terms)  # type: ignore[call-arg,arg-type]

    def best_rows(self, most: int, margin: float = np.inf) -> Ints:
        """At most so many, by falling root score, and none further than the margin below the first."""
        score = self.root_score
        (close,) = (score >= np.maximum.reduce(score, initial=-np.inf) - margin).nonzero()
        return close[(-score[close]).argsort(kind="stable")[:most]].astype(np.int32)

    def joined(self, other: "Candidates") -> "Candidates":
        terms = {name: np.append(values, other.root_terms[name]) for name, values in self.root_terms.items()}
        columns = zip(self._columns(), other._columns(), strict=True)
        return Candidates(*map(np.concatenate, columns), terms)  # type: ignore[call-arg,arg-type]

    def keys(self) -> Words:
        """Equal for the same molecule as the same adduct."""
        return keys(self.molecules) + self.adduct.astype(np.uint64)

    def _columns(self) -> tuple[np.ndarray, ...]:
        return self.molecules, self.adduct, self.ions, self.error_da, self.isotope_score

    def by_ion(self) -> tuple[Ints, Ints]:
        """The first row of each distinct ion, ascending; and for each row, its ion's place among those."""
        if not np.count_nonzero(self.adduct != self.adduct[:1]):
            rows = np.arange(len(self), dtype=np.int32)
            return rows, rows
        _, first, inverse = np.unique(keys(self.ions), return_index=True, return_inverse=True)
        firsts = np.sort(first)
        return firsts.astype(np.int32), np.searchsorted(firsts, first[inverse]).astype(np.int32)


def find_candidates(
    query: Query, window: MzWindow, budget: Budget, costs: RareElementCosts = ATOM_COUNT
) -> tuple[Candidates, bool]:
    """The candidates, still without root terms and isotope scores, and whether the list is complete."""
    limit = MAX_FORMULAS // len(query.adducts)
    found = [
        decompose_precursor(window, adduct, query.bounds, costs=costs, limit=limit, expired=budget.expired)
        for adduct in query.adducts
    ]
    return _candidates_of(query, [molecules for molecules, _ in found]), all(whole for _, whole in found)


def listed_candidates(query: Query, window: MzWindow, formulas: FormulaList) -> Candidates:
    """Those of a list, whatever their elements."""
    found = []
    for adduct in query.adducts:
        molecules = formulas.between(*map(adduct.molecule_mass, window))
        ions = adduct.multimer * molecules.astype(np.int32) + adduct.change
        found.append(molecules[((ions >= 0) & (ions <= CAPACITIES)).all(axis=1) & (ions[:, C] > 0)])
    return _candidates_of(query, found)


def _candidates_of(query: Query, by_adduct: list[Counts]) -> Candidates:
    adduct = np.arange(len(by_adduct), dtype=np.int32).repeat([len(molecules) for molecules in by_adduct])
    molecules, (multimers, changes) = np.concatenate(by_adduct), _as_arrays(query.adducts)
    ions = molecules * multimers[adduct] + changes.take(adduct, axis=0)
    error = query.precursor_mz - masses(ions) + query.charge * ELECTRON_MASS
    return Candidates(molecules, adduct, ions, error, np.zeros(len(ions)))


@functools.lru_cache(maxsize=64)
def _as_arrays(adducts: tuple[Adduct, ...]) -> tuple[Counts, Counts]:
    multimers, changes = [[adduct.multimer] for adduct in adducts], [adduct.change for adduct in adducts]
    return np.array(multimers, dtype=np.int16), np.array(changes, dtype=np.int16)
