"""One spectrum in, ranked candidates out.

screen -> decompose -> [prior] -> one graph -> heuristic trees -> exact trees for the k best -> [rescore]
"""

import dataclasses

import numpy as np

from fragtree_cli.candidates.query import Query
from fragtree_cli.errors import UnrankableError
from fragtree_cli.graph.forest import Forest
from fragtree_cli.model.learned import LearnedScoring
from fragtree_cli.model.model_file import load_model
from fragtree_cli.ranking.description import advise, describe
from fragtree_cli.ranking.instances import Instances, build_instances
from fragtree_cli.ranking.options import Options
from fragtree_cli.ranking.results import Ranking
from fragtree_cli.ranking.screening import screen
from fragtree_cli.scoring.classic import ClassicScoring
from fragtree_cli.scoring.scoring import Finalists, Scoring
from fragtree_cli.spectra.spectrum import Spectrum
from fragtree_cli.subtree.exact import load_search
from fragtree_cli.subtree.heuristics import HEURISTICS
from fragtree_cli.subtree.k_best import KBestSearch, Solved
from fragtree_cli.timing import Budget

_DEFAULTS = Options()


def rank(spectrum: Spectrum, options: Options = _DEFAULTS, *, trees: bool = True) -> Ranking:
    """Rank the formulas of one compound. One that cannot be ranked comes back as skipped, with the reason."""
    budget = Budget(options.timeout)
    try:
        query = screen(spectrum, options)
        scoring = scoring_for(query, options)
        budget.lap("peaks")
        instances = build_instances(query, scoring, options, budget)
    except UnrankableError as reason:
        return Ranking.skipped(spectrum, str(reason))
    solved, searched_through = search_best(instances, scoring, options, budget)
    finalists = finalists_of(instances, solved, scoring)
    verdict = scoring.judge(finalists)
    candidates = describe(query, finalists, solved, verdict, options.top, trees)
    budget.lap("rescoring")
    complete = instances.complete and searched_through
    return Ranking(
        spectrum,
        "ok" if complete else "partial",
        "" if complete else _limit_reached(options, budget),
        candidates,
        candidate_count=len(instances.found),
        proven=complete if options.refine in ("proof", "all") else None,
        advice=advise(query, candidates[0], verdict),
        notes=spectrum.notes + query.notes,
        isotope_peaks=query.pattern.peaks if query.pattern else (),
        stage_seconds=dict(budget.stage_seconds),
    )


def scoring_for(query: Query, options: Options) -> Scoring:
    if options.scoring == "classic":
        return ClassicScoring(query)
    return LearnedScoring(query, load_model(options.model))


def search_best(
    instances: Instances, scoring: Scoring, options: Options, budget: Budget
) -> tuple[list[Solved], bool]:
    """The scoring's pool, then as many more as `top` asks for; and whether no limit cut the search short."""
    graph = instances.graph
    search = KBestSearch(
        instances.offsets,
        graph.ceilings(float(np.abs(instances.candidates.error_da).max()), budget),
        graph.rooted_at,
        heuristic=HEURISTICS[options.heuristic],
        solver=options.solver,
        refine=options.refine,
        budget=budget,
    )
    pool_size = scoring.pool_size(len(instances.found))
    solved = search.best(pool_size or options.top)
    if 0 < pool_size < options.top:
        # The pool is settled first, so that `top` cannot change who is in it.
        pool = {entry.instance for entry in solved}
        solved += [entry for entry in search.best(options.top) if entry.instance not in pool]
    return solved, not search.cut_short


def finalists_of(instances: Instances, solved: list[Solved], scoring: Scoring) -> Finalists:
    tree_of = np.full(len(instances.offsets), -1, dtype=np.int32)
    tree_of[[entry.instance for entry in solved]] = np.arange(len(solved))
    tree = tree_of[instances.instance]
    rows = np.flatnonzero(tree >= 0).astype(np.int32)
    roots = instances.candidates.ions[instances.best_candidate]
    forest = Forest.of(instances.graph, roots, [(entry.instance, entry.tree) for entry in solved])
    tree_score = np.array([entry.tree.score if entry.tree else 0.0 for entry in solved])
    count = len(instances.found)
    pool_size = min(scoring.pool_size(count), len(solved))
    return Finalists(
        instances.candidates.take(rows), tree[rows], tree_score, forest, instances.graph, pool_size, count
    )


def prepare(options: Options) -> None:
    """Load the model and the kernels, so that processes forked afterwards need not."""
    caffeine = Spectrum(
        precursor_mz=195.0877,
        adduct="[M+H]+",
        mz=np.array([42.0338, 69.0447, 83.0604, 110.0713, 123.0427, 138.0662]),
        intensity=np.array([12.0, 9.0, 8.0, 28.0, 6.0, 100.0]),
        ms1_mz=np.array([195.0877, 196.0903]),
        ms1_intensity=np.array([100.0, 10.0]),
    )
    settings = {name: getattr(options, name) for name in ("heuristic", "refine", "scoring", "model")}
    rank(caffeine, dataclasses.replace(_DEFAULTS, **settings), trees=False)
    if options.refine != "none":
        load_search()


def _limit_reached(options: Options, budget: Budget) -> str:
    if budget.expired():
        return f"timeout: these are the best results after {options.timeout:g} s; raise --timeout"
    return "search too large: the less likely candidates were left out; narrow --elements or --ppm"
