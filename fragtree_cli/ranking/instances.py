"""From a query to its instances of the Maximum Colorful Subtree problem: candidates, peaks and the graph."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Ints
from fragtree_cli.candidates.candidates import Candidates, find_candidates
from fragtree_cli.candidates.query import Query
from fragtree_cli.chemistry.counts import UNSATURATION_STEPS
from fragtree_cli.errors import UnrankableError
from fragtree_cli.graph.fragment_graph import FragmentGraph
from fragtree_cli.graph.fragments import Fragments, FragmentSearch, annotate_peaks
from fragtree_cli.ranking.options import Options
from fragtree_cli.scoring.scoring import Scoring
from fragtree_cli.timing import Budget

MAX_GRAPHS = 200_000  # candidates that go on to the graph


@dataclass(frozen=True, slots=True)
class Instances:
    """One instance a distinct ion, by falling root score."""

    found: Candidates  # all that fit the precursor
    candidates: Candidates  # those that go on
    best_candidate: Ints  # for each instance, its best candidate
    instance: Ints  # for each candidate
    graph: FragmentGraph
    offsets: Floats  # each instance's root score, in units of tree weight
    complete: bool  # false when a limit left candidates out


def build_instances(query: Query, scoring: Scoring, options: Options, budget: Budget) -> Instances:
    found, complete = find_candidates(query, budget, scoring.element_costs, scoring.precursor_offset_da)
    if not len(found):
        raise UnrankableError(_no_candidate(query, options, complete, budget))
    budget.lap("decomposition")
    found = dataclasses.replace(found, root_terms=scoring.root_terms(found))
    candidates = scoring.shortlist(found)
    budget.lap("prior")

    least_unsaturation = -1 + min(0, max(_unsaturation_change(query)))
    search = FragmentSearch(
        query.charge, options.ppm_ms2, options.max_peaks, least_unsaturation, scoring.bare_cations
    )
    fragments, most = None, min(len(candidates), MAX_GRAPHS)
    while fragments is None:
        if most < len(candidates):
            candidates, complete = candidates.best(most), False
        best_candidate, instance = candidates.by_ion()
        ions = candidates.ions[best_candidate]
        fragments = _annotate(query, scoring, ions, search, budget)
        if fragments is None and most == 1:
            raise UnrankableError("search too large: the peaks have too many formulas; lower --ppm-ms2")
        most = min(most // 8, options.top if budget.expired() else most) or 1
    budget.lap("decomposition")

    peaks = scoring.measurement(fragments.peaks)
    graph = FragmentGraph(fragments, peaks, ions, scoring.weights, options.tree_size)
    offsets = candidates.root_score[best_candidate] / scoring.tree_factor(peaks)
    budget.lap("graphs")
    return Instances(found, candidates, best_candidate, instance, graph, offsets, complete)


def _annotate(
    query: Query, scoring: Scoring, ions: Counts, search: FragmentSearch, budget: Budget
) -> Fragments | None:
    # Out of time, a few candidates still get a moment, so that there are rows to show.
    patience = Budget(0.3) if budget.expired() and len(ions) <= 10 else budget
    return annotate_peaks(query.peaks, scoring.corrected_mz, ions, search, patience)


def _unsaturation_change(query: Query) -> list[int]:
    """For each adduct: what M holds without a bond, such as NH3 or HCl, seems to saturate a fragment."""
    return [int(np.dot(adduct.change, UNSATURATION_STEPS)) + query.charge for adduct in query.adducts]


def _no_candidate(query: Query, options: Options, complete: bool, budget: Budget) -> str:
    if not complete:
        kind = "timeout" if budget.expired() else "search too large"
        return f"{kind}: no candidate was found before the limit; narrow --elements or --ppm"
    adducts = ", ".join(map(str, query.adducts))
    where = f"within {options.ppm:g} ppm of m/z {query.precursor_mz:.4f} as {adducts}"
    if options.formula is not None:
        return f"no candidate formula: {options.formula} is not {where}; check --adduct and --ppm"
    return f"no candidate formula: none over {options.elements} {where}; check --elements, --adduct and --ppm"
