"""From instances to finalists: exact trees for the scoring's pool, and for the other rows to report."""

import numpy as np

from fragtree_cli.arrays import Ints
from fragtree_cli.graph.forest import Forest
from fragtree_cli.graph.trees import Trees
from fragtree_cli.ranking.best_trees import BatchSearch, BestTrees, LazySearch
from fragtree_cli.ranking.instances import Instances
from fragtree_cli.ranking.options import Options
from fragtree_cli.scoring.scoring import Finalists, Scoring
from fragtree_cli.subtree.graph import ABSENT
from fragtree_cli.subtree.k_best import MOST_STAND_INS
from fragtree_cli.timing import Budget

MOST_IN_A_BATCH = 50  # contenders; among more, bounds spare enough graphs to pay for the single calls


def search_best(
    instances: Instances, scoring: Scoring, options: Options, budget: Budget
) -> tuple[Trees, bool]:
    """The scoring's pool, then as many more as `top` asks for; and whether no limit cut the search short."""
    reported, pool_size = instances.shortlist.reported, scoring.pool_size(len(instances.shortlist.found))
    search = _choose_search(instances, pool_size, options, budget)
    if len(instances.offsets) <= pool_size:  # then every reserve is needed, and none can displace a contender
        solved = search.among(list(range(len(instances.offsets))))(pool_size)
        return search.trees(solved), not search.cut_short
    best = search.among(list(range(instances.contenders)))
    solved = best(pool_size or options.top)
    if 0 < pool_size < options.top and reported.all():
        # The pool is settled first, so that `top` cannot change who is in it.
        pool = set(solved)
        solved += [instance for instance in best(options.top) if instance not in pool]
    if len(solved) < len(instances.offsets):
        has_tree = set(solved)
        shown = instances.instance[reported].tolist()
        waiting = [instance for instance in shown if instance not in has_tree]
        if waiting and (lacking := options.top - len(shown) + len(waiting)) > 0:
            solved += search.among(sorted(set(waiting)))(lacking)
    return search.trees(solved), not search.cut_short


def finalists_of(instances: Instances, trees: Trees, scoring: Scoring) -> Finalists:
    shortlist, tree = instances.shortlist, _tree_of_each_candidate(instances, trees)
    candidates, reported = shortlist.candidates, shortlist.reported
    in_pool = tree < scoring.pool_size(len(shortlist.found))
    in_pool[shortlist.contenders :] = False
    if len(trees.root) < len(instances.offsets):
        (rows,) = (tree != ABSENT).nonzero()
        candidates, tree, in_pool, reported = candidates.take(rows), tree[rows], in_pool[rows], reported[rows]
    return Finalists(
        candidates=candidates,
        tree=tree,
        trees=trees,
        forest=Forest.of(instances.graph, trees),
        graph=instances.graph,
        in_pool=in_pool,
        reported=reported,
        candidate_count=len(shortlist.found),
        root_total=float(np.logaddexp.reduce(shortlist.candidates.root_score[: shortlist.contenders])),
    )


def suits_a_batch(options: Options) -> bool:
    """Whether the compiled batch has the method that is asked for."""
    method = options.scoring, options.heuristic, options.solver
    return method == ("learned", "cp3", "auto") and not options.seeks_proof


def _choose_search(instances: Instances, pool_size: int, options: Options, budget: Budget) -> BestTrees:
    are_few = instances.contenders <= MOST_IN_A_BATCH and len(instances.offsets) <= MOST_STAND_INS
    if are_few and suits_a_batch(options):
        return BatchSearch(instances, options, budget)
    reserves = len(instances.candidates) - instances.shortlist.contenders
    if instances.contenders <= (pool_size or options.top) and reserves <= options.top:
        ceilings = np.full(len(instances.offsets), np.inf)  # none could be ruled out
    else:
        ceilings = instances.graph.ceilings(float(np.abs(instances.candidates.error_da).max()), budget)
    return LazySearch(instances, ceilings, options, budget)


def _tree_of_each_candidate(instances: Instances, trees: Trees) -> Ints:
    """Its ion's row of the trees, or ABSENT."""
    rows = [ABSENT] * len(instances.offsets)
    for row, instance in enumerate(trees.root.tolist()):
        rows[instance] = row
    return np.array(rows, np.int32)[instances.instance]
