"""The learned scoring: a formula prior and fitted weights find a pool, which a network then rescores."""

import copy
import itertools
import math

import numpy as np

from fragtree_cli.arrays import Floats, Ints, Rows, Singles
from fragtree_cli.candidates.candidates import Candidates
from fragtree_cli.candidates.query import Halogens, Query
from fragtree_cli.chemistry.tolerances import PRECURSOR_FLOOR_MZ
from fragtree_cli.kernels.compiled import in_place_kernel
from fragtree_cli.model.calibration import Corrected, calibrate
from fragtree_cli.model.evidence.pool import Setting, rescoring_inputs, trust_inputs
from fragtree_cli.model.evidence.signatures import signatures
from fragtree_cli.model.model import Model
from fragtree_cli.model.root_terms import USER_TERMS, RootTerms
from fragtree_cli.scoring.scoring import Finalists, Verdict, soft_plus
from fragtree_cli.weights.terms import Measurement

USUAL_PEAKS = 20
LARGE_POOL_FROM = 1000  # candidates
_BEHIND_THE_POOL = -math.log(800)  # the highest score outside it
_ROOT_TRUST = math.log(6)  # with no fragment to tell, one search in seven is taken to have no right answer
_USUAL_DEVIATION_PPM = 10.0  # an error density at this scale scores 0
_FAINT_PEAK = 0.02  # at this relative intensity a peak's error variance is half as large again


class LearnedScoring:
    bare_cations = True
    needs_rivals = True

    def __init__(self, query: Query, model: Model) -> None:
        self.query, self.model = query, model
        self.element_costs, self.isotope_errors = model.element_costs, model.isotopes
        tables = self._tables = model.tables(query.charge)
        self.weights = tables.weights
        self.calibration, self._corrected = calibrate(
            query.peaks, query.precursor_mz, tables.landmarks, query.ppm_ms2
        )
        self.corrected_mz = self._corrected.mz[:-1]
        self.signatures = signatures(query, self.calibration, self._corrected, tables.landmarks)
        self._root_terms = RootTerms(query, model, self.calibration, self.signatures)
        self.precursor_offset_da = self._root_terms.precursor_offset_da

    def widened(self, query: Query) -> "LearnedScoring":
        """For the same query with more elements. What the peaks say by themselves is not worked out again."""
        scoring = copy.copy(self)
        scoring.query = query
        return scoring

    def root_terms(self, candidates: Candidates, *, thorough: bool) -> dict[str, Floats]:
        return self._root_terms(self.query, candidates, thorough=thorough)

    def shortlist(self, candidates: Candidates) -> Rows:
        reach = self.model.reach
        rows = candidates.best_rows(reach.shortlist, reach.margin)
        if len(rows) <= reach.ions or len(self.query.adducts) == 1:
            return rows[: reach.ions]
        return rows[candidates.take(rows).by_ion()[1] < reach.ions]

    def pool_size(self, candidate_count: int) -> int:
        return self.model.reach.large_pool if candidate_count >= LARGE_POOL_FROM else self.model.reach.pool

    def measurement(self, kept: Ints) -> Measurement:
        query, rows = self.query, np.empty((4, len(kept)))
        _fill_measurement(kept, self._corrected, query.peaks.intensity, rows)
        return Measurement(query.charge, query.precursor_mz, rows[0], rows[1], rows[2], rows[3], True)

    def tree_factor(self, peaks: Measurement) -> float:
        """Peaks are no independent witnesses: the more there are, the less each one counts."""
        return self.model.factors.tree * (max(1, len(peaks.mz)) / USUAL_PEAKS) ** -self.model.factors.damping

    def inputs(self, finalists: Finalists) -> tuple[Singles, Floats]:
        """For the finalists in the pool: the network's inputs, and the score that it corrects."""
        additive = self._additive_scores(finalists) - self._outside_evidence(finalists.candidates)
        return self._inputs(finalists, additive)

    def _inputs(self, finalists: Finalists, additive: Floats) -> tuple[Singles, Floats]:
        (pool,) = finalists.in_pool.nonzero()
        setting = Setting(
            self.query, self.calibration, self._corrected, self._tables, self.signatures, self.model.prior
        )
        additive = additive[pool]
        return rescoring_inputs(finalists, pool, additive, setting), additive

    def judge(self, finalists: Finalists) -> Verdict:
        model, pool = self.model, finalists.in_pool
        assert model.rescoring is not None
        assert model.trust is not None
        whole, outside = self._additive_scores(finalists), self._outside_evidence(finalists.candidates)
        inputs, additive = self._inputs(finalists, whole - outside)
        # Only the differences between rivals count.
        rescored = additive + model.rescoring(inputs) if len(inputs) > 1 else additive
        summary, misfit = trust_inputs(inputs, rescored), 0.0
        final = rescored + outside[pool]
        if self.query.pattern:  # one that fits none of the pool speaks for a formula outside it
            misfit = _log_sum(rescored + finalists.candidates.isotope_score[pool]) - _log_sum(rescored)
        trust = model.trust.all_outputs(summary).item() + min(0.0, misfit)
        scores = final + (trust - _log_sum(final))
        if len(scores) < len(pool):
            scores = _with_the_rest(scores.tolist(), pool.tolist(), whole.tolist())
        if model.halogens is None or self.query.halogens is not Halogens.IF_NEEDED:
            return Verdict(scores, trust)
        return Verdict(
            scores, trust, math.exp(-soft_plus(misfit - model.halogens.all_outputs(summary).item()))
        )

    def judge_roots(self, candidates: Candidates) -> Verdict:
        scores = candidates.root_score
        total = _log_sum(scores)
        trust = _ROOT_TRUST + min(0.0, total - _log_sum(scores - candidates.isotope_score))
        return Verdict(scores - total + trust, trust)

    def _additive_scores(self, finalists: Finalists) -> Floats:
        trees = self.tree_factor(finalists.graph.peaks) * finalists.trees.score[finalists.tree]
        return finalists.candidates.root_score + trees

    def _outside_evidence(self, candidates: Candidates) -> Floats:
        """What is added after the rescoring, since few or none of the training spectra have it."""
        terms = [candidates.root_terms[name] for name in USER_TERMS if name in candidates.root_terms]
        return sum(terms, candidates.isotope_score)


@in_place_kernel
def _fill_measurement(kept: Ints, corrected: Corrected, intensity: Floats, rows: Floats) -> None:
    """A row for each array of a `Measurement`."""
    for place in range(len(kept)):
        peak = kept[place]
        deviation = corrected.deviation_da[peak] * math.sqrt(
            1 + _FAINT_PEAK / (intensity[peak] + _FAINT_PEAK)
        )
        rows[0, place], rows[1, place], rows[2, place] = corrected.mz[peak], intensity[peak], deviation
        rows[3, place] = math.log(_USUAL_DEVIATION_PPM * 1e-6 * PRECURSOR_FLOOR_MZ / deviation)


def _with_the_rest(of_pool: list[float], in_pool: list[bool], additive: list[float]) -> Floats:
    """The rest follow the pool in their additive order, and divide part of the doubt that it leaves."""
    highest, last = min(*of_pool, _BEHIND_THE_POOL) - 1e-3, min(itertools.compress(additive, in_pool))
    scores = iter(of_pool)
    return np.array(
        [
            next(scores) if inside else highest + min(0.0, own - last)
            for own, inside in zip(additive, in_pool, strict=True)
        ]
    )


def _log_sum(values: Floats) -> float:
    return float(np.logaddexp.reduce(values))
