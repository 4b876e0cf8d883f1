"""From instances to finalists: exact trees for the scoring's pool, and for the other rows to report."""

import numpy as np

from fragtree_cli.arrays import Floats, Ints
from fragtree_cli.graph.forest import Forest
from fragtree_cli.ranking.instances import Instances
from fragtree_cli.ranking.options import Options
from fragtree_cli.scoring.scoring import Finalists, Scoring
from fragtree_cli.subtree.heuristics import HEURISTICS
from fragtree_cli.subtree.k_best import KBestSearch, Solved
from fragtree_cli.timing import Budget


def search_best(
    instances: Instances, scoring: Scoring, options: Options, budget: Budget
) -> tuple[list[Solved], bool]:
    """The scoring's pool, then as many more as `top` asks for; and whether no limit cut the search short."""
    reported = instances.shortlist.reported
    pool_size = scoring.pool_size(len(instances.shortlist.found))
    if (
        instances.contenders <= (pool_size or options.top)
        and len(reported) - instances.shortlist.contenders <= options.top
    ):
        ceilings = np.full(len(instances.offsets), np.inf)  # none could be ruled out
    else:
        ceilings = instances.graph.ceilings(float(np.abs(instances.candidates.error_da).max()), budget)
    chosen = np.arange(instances.contenders, dtype=np.int32)
    search = _search_among(chosen, instances, ceilings, options, budget)
    solved = search.best(pool_size or options.top)
    if 0 < pool_size < options.top and reported.all():
        # The pool is settled first, so that `top` cannot change who is in it.
        pool = {entry.instance for entry in solved}
        solved += [entry for entry in search.best(options.top) if entry.instance not in pool]
    waiting = reported & ~_tree_places(instances, solved)[1]
    lacking = options.top - int((reported & ~waiting).sum())
    if lacking <= 0 or not waiting.any():
        return solved, not search.cut_short
    rest = np.unique(instances.instance[waiting])
    second = _search_among(rest, instances, ceilings, options, budget)
    solved += _renumbered(second.best(lacking), rest)
    return solved, not (search.cut_short or second.cut_short)


def finalists_of(instances: Instances, solved: list[Solved], scoring: Scoring) -> Finalists:
    shortlist, (tree, has_tree) = instances.shortlist, _tree_places(instances, solved)
    rows = np.flatnonzero(has_tree).astype(np.int32)
    return Finalists(
        candidates=instances.candidates.take(rows),
        tree=tree[rows],
        tree_root=np.array([entry.instance for entry in solved], np.int32),
        tree_score=np.array([entry.tree.score if entry.tree else 0.0 for entry in solved]),
        forest=Forest.of(instances.graph, [(entry.instance, entry.tree) for entry in solved]),
        graph=instances.graph,
        in_pool=(tree[rows] < scoring.pool_size(len(shortlist.found))) & (rows < shortlist.contenders),
        reported=shortlist.reported[rows],
        candidate_count=len(shortlist.found),
        root_total=float(np.logaddexp.reduce(shortlist.candidates.root_score[: shortlist.contenders])),
    )


def _search_among(
    chosen: Ints, instances: Instances, ceilings: Floats, options: Options, budget: Budget
) -> KBestSearch:
    numbers = chosen.tolist()
    return KBestSearch(
        instances.offsets[chosen],
        ceilings[chosen],
        lambda place: instances.graph.rooted_at(numbers[place]),
        heuristic=HEURISTICS[options.heuristic],
        solver=options.solver,
        refine=options.refine,
        budget=budget,
    )


def _renumbered(solved: list[Solved], chosen: Ints) -> list[Solved]:
    instances = chosen.tolist()
    return [Solved(instances[place], *rest) for place, *rest in solved]  # type: ignore[arg-type]


def _tree_places(instances: Instances, solved: list[Solved]) -> tuple[Ints, np.ndarray]:
    """For each candidate, its ion's place among the solved ones, and whether it has one."""
    place = np.full(len(instances.offsets), -1, dtype=np.int32)
    place[[entry.instance for entry in solved]] = np.arange(len(solved))
    tree = place[instances.instance]
    return tree, tree >= 0
