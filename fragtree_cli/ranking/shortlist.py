"""Which candidates go on to the graph: those that compete, and reserves to fill the rows asked for."""

from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Flags, Floats, Rows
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
    quick_scores: Floats  # of the contenders: the root score and what the peaks add to it without a tree
    reported: Flags  # false for a rival of `--formulas`, which only lowers the others' probability
    candidate_count: int  # how many might have been reported
    complete: bool  # false when a limit left candidates out

    def first(self, most: int) -> "Shortlist":
        rows = np.arange(len(self.candidates))
        rows = rows[(rows < most) | (rows == self.reported.argmax())]
        contenders = int((rows < self.contenders).sum())
        return Shortlist(
            self.found,
            self.candidates.take(rows),
            contenders,
            self.quick_scores[rows[:contenders]],
            self.reported[rows],
            self.candidate_count,
            False,
        )


class Found(NamedTuple):
    """All that fits the precursor, with its root terms. The formulas of `--formulas` come first."""

    candidates: Candidates
    to_report: int
    has_rare_ones: bool  # false where the rarest combinations of elements were not decomposed
    complete: bool


def find_and_score(query: Query, scoring: Scoring, options: Options, budget: Budget) -> Found:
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
    budget.lap("prior")
    return Found(found, len(listed) if query.formulas else len(found), costs is ATOM_COUNT, complete)


def shortlist(query: Query, scoring: Scoring, options: Options, budget: Budget) -> Shortlist:
    found, count, has_rare_ones, complete = find_and_score(query, scoring, options, budget)
    found, rows, quick_scores = scoring.shortlist(found, budget)
    if options.seeks_proof:
        rows = found.best_rows(len(found))
        quick_scores = found.root_score[rows]
    budget.lap("decomposition")
    contenders, offered = len(rows), found
    to_report = int(np.count_nonzero(rows < count)) if query.formulas else contenders
    if (lacking := options.top - to_report) > 0:
        if count < options.top and not query.formulas and not has_rare_ones:
            window = precursor_window(query.precursor_mz, query.ppm, scoring.precursor_offset_da)
            everything = find_candidates(query, window, budget)[0]
            if len(everything) > len(found):
                offered = found.joined(_scored(_without(everything, found), query, scoring, options))
                count = len(offered)
        rows = _with_reserves(rows, offered.root_score[:count], lacking)
    budget.lap("prior")
    return Shortlist(found, offered.take(rows), contenders, quick_scores, rows < count, count, complete)


def _with_reserves(rows: Rows, scores: Floats, most: int) -> Rows:
    """These rows, and then the best of the others."""
    taken, by_score = rows.tolist(), (-scores).argsort(kind="stable")[: len(rows) + most].tolist()
    contenders = set(taken)
    return np.array(taken + [row for row in by_score if row not in contenders][:most], np.intp)


def _scored(candidates: Candidates, query: Query, scoring: Scoring, options: Options) -> Candidates:
    if query.pattern and len(candidates):
        scores = isotope_scores(
            candidates.ions, query.measured_charge, query.pattern, query.ppm, scoring.isotope_errors
        )
        candidates = candidates.scored(scores, {})
    return candidates.scored(
        candidates.isotope_score, scoring.root_terms(candidates, thorough=options.seeks_proof)
    )


def _without(candidates: Candidates, others: Candidates) -> Candidates:
    known = set(others.keys().tolist())
    rows = [row for row, key in enumerate(candidates.keys().tolist()) if key not in known]
    return candidates.take(np.array(rows, np.intp))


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
