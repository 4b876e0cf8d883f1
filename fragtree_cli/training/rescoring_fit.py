"""Fitting the two networks that judge a pool: who is first, and whether the truth is there at all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.model.evidence.pool import RESCORING_INPUTS, TRUST_INPUTS, trust_inputs
from fragtree_cli.model.network import Network
from fragtree_cli.training.examples import Attempt
from fragtree_cli.training.optimiser import NONE, Lists, Schedule, fit_network, standardiser

RESCORING = Schedule(hidden=(64, 32), epochs=10, decay=2.0, input_noise=0.2, rate=2e-3)
TRUST = Schedule(hidden=(48, 24), epochs=10, decay=2.0, input_noise=0.3, rate=2e-3)


class Judges(NamedTuple):
    """Ensembles with one member a fold, and what each attempt got from the member that never saw it."""

    rescoring: Network
    trust: Network
    held_out_scores: list[Floats]
    held_out_trust: Floats


def fit_judges(
    attempts: Sequence[Attempt],
    folds: np.ndarray,
    random: np.random.Generator,
    schedules: tuple[Schedule, Schedule] = (RESCORING, TRUST),
) -> Judges:
    truth, ones = [attempt.truth for attempt in attempts], [1.0] * len(attempts)
    pools = Lists.of([a.features for a in attempts], [a.additive for a in attempts], truth, ones)
    contested = (pools.truth != NONE) & (np.diff(pools.first) > 1)
    rescoring, row_scores = _fit_by_fold(
        pools, RESCORING_INPUTS, folds, contested, schedules[0], random, or_none=False
    )
    scores = np.split(row_scores, pools.first[1:-1])
    summaries = [trust_inputs(a.features, own)[None] for a, own in zip(attempts, scores, strict=True)]
    outcomes = Lists.of(summaries, [np.full(1, 2.0)] * len(attempts), [min(0, row) for row in truth], ones)
    trust, log_odds = _fit_by_fold(
        outcomes, TRUST_INPUTS, folds, folds >= 0, schedules[1], random, or_none=True
    )
    trust.biases[-1][...] += outcomes.base[0]
    return Judges(rescoring, trust, scores, log_odds)


def _fit_by_fold(
    lists: Lists,
    names: Sequence[str],
    folds: np.ndarray,
    usable: np.ndarray,
    schedule: Schedule,
    random: np.random.Generator,
    *,
    or_none: bool,
) -> tuple[Network, Floats]:
    inputs, members, scores = standardiser(lists.features, names), [], lists.base.copy()
    row_folds = np.repeat(folds, np.diff(lists.first))
    for fold in np.unique(folds):
        taught = lists.take(np.flatnonzero(usable & (folds != fold)))
        members.append(fit_network(taught, inputs, schedule, random, or_none=or_none))
        scores[row_folds == fold] += members[-1](lists.features[row_folds == fold])
    return Network.ensemble(members), scores
