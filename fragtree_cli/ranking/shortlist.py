"""Which candidates go on to the graph: those that compete, and reserves to fill the rows asked for."""

import dataclasses
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Flags
from fragtree_cli.candidates.candidates import Candidates, find_candidates, listed_candidates
from fragtree_cli.candidates.isotopes import isotope_scores
from fragtree_cli.candidates.query import Query
from fragtree_cli.chemistry.rare_parts import ATOM_COUNT
from fragtree_cli.chemistry.tolerances import precursor_window
from fragtree_cli.errors import UnrankableError
from fragtree_cli.ranking.options import Options
from fragtree_cli.scoring.scoring import Scoring
from fragtree_cli.timing import Budget


class Shortlist(NamedTuple):
    """The contenders by falling root score, then the reserves. A reserve changes no contender's score."""

    found: Candidates  # all that the search knows to fit the precursor
    candidates: Candidates
    contenders: int
    reported: Flags  # false for a rival of `--formulas`, which only lowers the others' probability
    candidate_count: int  # how many might have been reported
    complete: bool  # false when a limit left candidates out

    def first(self, most: int) -> "Shortlist":
        rows = np.arange(len(self.candidates), dtype=np.int32)
        rows = rows[(rows < most) | (rows == self.reported.argmax())]
        contenders = int((rows < self.contenders).sum())
        return Shortlist(
            self.found,
            self.candidates.take(rows),
            contenders,
            self.reported[rows],
            self.candidate_count,
            False,
        )


def shortlist(query: Query, scoring: Scoring, options: Options, budget: Budget) -> Shortlist:
    window = precursor_window(query.precursor_mz, query.ppm, scoring.precursor_offset_da)
    costs, complete = ATOM_COUNT if options.seeks_proof else scoring.element_costs, True
    if query.formulas:
        found = listed = listed_candidates(query, window, query.formulas)
        if len(listed) and scoring.needs_rivals:
            rivals, complete = find_candidates(query, window, budget, costs)
            found = listed.joined(_without(rivals, listed))
    else:
        found, complete = find_candidates(query, window, budget, costs)
        if not len(found) and costs is not ATOM_COUNT:
            costs = ATOM_COUNT
            found, complete = find_candidates(query, window, budget)
    if not len(found):
        raise UnrankableError(_no_candidate(query, options, complete, budget))
    budget.lap("decomposition")

    found = _scored(found, query, scoring, options)
    rows = found.best_rows(len(found)) if options.seeks_proof else scoring.shortlist(found)
    candidates, count = found.take(rows), len(listed) if query.formulas else len(found)
    reported = rows < count
    if (lacking := options.top - int(np.count_nonzero(reported))) > 0:
        unused = np.ones(count, dtype=np.bool_)
        unused[rows[reported]] = False
        rest = found.take(unused.nonzero()[0].astype(np.int32))
        if len(rest) < lacking and not query.formulas and costs is not ATOM_COUNT:
            everything = find_candidates(query, window, budget)[0]
            if len(everything) > len(found):
                rarities = _scored(_without(everything, found), query, scoring, options)
                rest, count = rest.joined(rarities), count + len(rarities)
        if len(rest):
            reserves = rest.take(rest.best_rows(lacking))
            candidates, reported = (
                candidates.joined(reserves),
                np.append(reported, np.ones(len(reserves), bool)),
            )
    budget.lap("prior")
    return Shortlist(found, candidates, len(rows), reported, count, complete)


def _scored(candidates: Candidates, query: Query, scoring: Scoring, options: Options) -> Candidates:
    if query.pattern and len(candidates):
        scores = isotope_scores(
            candidates.ions, query.measured_charge, query.pattern, query.ppm, scoring.isotope_errors
        )
        candidates = dataclasses.replace(candidates, isotope_score=scores)
    return dataclasses.replace(
        candidates, root_terms=scoring.root_terms(candidates, thorough=options.seeks_proof)
    )


def _without(candidates: Candidates, others: Candidates) -> Candidates:
    return candidates.take(np.flatnonzero(~np.isin(candidates.keys(), others.keys())).astype(np.int32))


def _no_candidate(query: Query, options: Options, complete: bool, budget: Budget) -> str:
    if not complete:
        kind = "timeout" if budget.expired() else "search too large"
        return f"{kind}: no candidate was found before the limit; narrow --elements or --ppm"
    adducts = ", ".join(map(str, query.adducts))
    where = f"within {query.ppm:g} ppm of m/z {query.searched_mz:.4f} as {adducts}"
    if options.formula is not None:
        return f"no candidate formula: {options.formula} is not {where}; check --adduct and --ppm"
    if query.formulas:
        return f"no candidate formula: none of --formulas is {where}"
    return f"no candidate formula: none over {options.elements} {where}; check --elements, --adduct and --ppm"
