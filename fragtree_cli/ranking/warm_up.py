"""A made-up spectrum that takes every compiled step, so that processes forked afterwards have the kernels."""

import numpy as np

from fragtree_cli.candidates.query import Query
from fragtree_cli.graph.tree_batch import compile_batch
from fragtree_cli.model.evidence.edge import tree_edges
from fragtree_cli.model.model_file import load_model
from fragtree_cli.model.subformula_fit import compile_fit
from fragtree_cli.ranking.instances import build_instances
from fragtree_cli.ranking.options import Options
from fragtree_cli.ranking.pipeline import scoring_for, search
from fragtree_cli.ranking.screening import screen
from fragtree_cli.ranking.search import finalists_of, search_best
from fragtree_cli.spectra.spectrum import Spectrum
from fragtree_cli.timing import Budget

_CAFFEINE = Spectrum(
    precursor_mz=195.0877,
    adduct="[M+H]+",
    mz=np.array([42.0338, 69.0447, 83.0604, 110.0713, 123.0427, 138.0662]),
    intensity=np.array([12.0, 9.0, 8.0, 28.0, 6.0, 100.0]),
    ms1_mz=np.array([195.0877, 196.0903]),
    ms1_intensity=np.array([100.0, 10.0]),
)


def prepare(options: Options, *, trees: bool = True) -> None:
    """`trees`: whether rankings will be asked for with their trees."""
    search(*_query(options), Budget(), trees)


def compile_first_half(options: Options) -> None:
    # With no time, every step is taken but the search for trees.
    search(*_query(options), Budget(0), trees=False)


def compile_second_half(options: Options) -> None:
    """The kernels that `prepare` comes to last, in time for another process to find them in the cache."""
    compile_fit()
    compile_batch()
    (query, options), budget = _query(options), Budget()
    scoring = scoring_for(query, options)
    instances = build_instances(query, scoring, options, budget)
    finalists = finalists_of(instances, search_best(instances, scoring, options, budget)[0], scoring)
    # First, as the other process needs it too.
    tree_edges(finalists, load_model(options.model).tables(query.charge).root_losses)
    scoring.fragment_probabilities(finalists)


def _query(options: Options) -> tuple[Query, Options]:
    own = Options(**{name: getattr(options, name) for name in ("heuristic", "refine", "scoring", "model")})
    return screen(_CAFFEINE, own), own
