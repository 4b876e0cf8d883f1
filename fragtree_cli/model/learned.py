"""The learned scoring: a formula prior and fitted weights find a pool, which a network then rescores."""

import math

import numpy as np

from fragtree_cli.arrays import Floats, Ints, Singles
from fragtree_cli.candidates.candidates import Candidates
from fragtree_cli.candidates.query import Query
from fragtree_cli.chemistry.tolerances import PRECURSOR_FLOOR_MZ, precursor_tolerance
from fragtree_cli.graph.fragment_graph import Measurement
from fragtree_cli.model.adduct_kinds import adduct_kind
from fragtree_cli.model.calibration import calibrate
from fragtree_cli.model.evidence.pool import Setting, rescoring_inputs, trust_inputs
from fragtree_cli.model.model import Model
from fragtree_cli.scoring.scoring import Finalists, Verdict

POOL_SIZE, LARGE_POOL_SIZE, LARGE_POOL_FROM = 10, 20, 1000  # ions; ions; candidates
SHORTLIST, SHORTLIST_MARGIN = 400, 12.0
USUAL_PEAKS = 20
LISTED_BONUS = 3.0  # log odds for a formula of `--formulas` against its unlisted rivals
_ROOT_TRUST = math.log(6)  # with no fragment to tell, one search in seven is taken to have no right answer
_PRECURSOR_DEVIATION = 0.28  # as a share of the tolerance
_SHARED_OFFSET = 0.8  # the chance that the precursor has the fragments' offset
_MOST_WIDENING = 0.5  # of the precursor's window by a clear offset, as a share of the tolerance
_USUAL_DEVIATION_PPM = 10.0  # an error density at this scale scores 0
_FAINT_PEAK = 0.02  # at this relative intensity a peak's error variance is half as large again


class LearnedScoring:
    bare_cations = True
    needs_rivals = True

    def __init__(self, query: Query, model: Model) -> None:
        self.query, self.model = query, model
        self.element_costs = model.prior.element_costs
        self._tables = model.tables(query.charge)
        self.weights = self._tables.weights
        self.calibration = calibrate(query.peaks, self._tables.landmarks, query.ppm_ms2)
        self.corrected_mz = query.peaks.mz - self.calibration.offset(query.peaks.mz)
        mz, tolerance = query.precursor_mz, precursor_tolerance(query.precursor_mz, query.ppm)
        # An offset that the precursor cannot have, by the user's tolerance, is one of the fragments alone.
        self._shared_offset = _SHARED_OFFSET / (1 + (self.calibration.line(mz) / tolerance) ** 8)
        clear = self.calibration.clear_offset(mz) if self._shared_offset > _SHARED_OFFSET / 2 else 0.0
        self.precursor_offset_da = math.copysign(min(abs(clear), _MOST_WIDENING * tolerance), clear)

    def root_terms(self, candidates: Candidates) -> dict[str, Floats]:
        query, factors = self.query, self.model.factors
        terms = {
            "prior": factors.prior * self.model.prior(candidates.molecules, query.charge),
            "mass_error": factors.precursor_error * self._precursor_fit(candidates.error_da),
        }
        if len(query.adducts) > 1:
            shares = np.array([factors.adducts.get(adduct_kind(adduct), 0.0) for adduct in query.adducts])
            terms["adduct"] = (shares - shares.max())[candidates.adduct]
        if query.formulas:
            terms["listed"] = np.where(query.formulas.holds(candidates.molecules), LISTED_BONUS, 0.0)
        return terms

    def _precursor_fit(self, error_da: Floats) -> Floats:
        """The precursor was measured in another scan, so it may or may not share the fragments' offset."""
        mz, calibration = self.query.precursor_mz, self.calibration
        own = _PRECURSOR_DEVIATION * self.query.ppm * 1e-6 * max(mz, 0.6 * PRECURSOR_FLOOR_MZ)
        shared = math.sqrt(own**2 + calibration.line_variance(mz))
        apart = (1 - self._shared_offset) * _student(error_da / own)
        return np.log(
            apart + self._shared_offset * own / shared * _student((error_da - calibration.line(mz)) / shared)
        )

    def shortlist(self, candidates: Candidates) -> Ints:
        return candidates.best_rows(SHORTLIST, SHORTLIST_MARGIN)

    def pool_size(self, candidate_count: int) -> int:
        return LARGE_POOL_SIZE if candidate_count >= LARGE_POOL_FROM else POOL_SIZE

    def measurement(self, kept: Ints) -> Measurement:
        query, mz, intensity = self.query, self.corrected_mz[kept], self.query.peaks.intensity[kept]
        deviation = self.calibration.deviation(mz) * np.sqrt(1 + _FAINT_PEAK / (intensity + _FAINT_PEAK))
        log_density = np.log(_USUAL_DEVIATION_PPM * 1e-6 * PRECURSOR_FLOOR_MZ / deviation)
        return Measurement(query.charge, query.precursor_mz, mz, intensity, deviation, log_density)

    def tree_factor(self, peaks: Measurement) -> float:
        """Peaks are no independent witnesses: the more there are, the less each one counts."""
        return self.model.factors.tree * (max(1, len(peaks.mz)) / USUAL_PEAKS) ** -self.model.factors.damping

    def additive_scores(self, finalists: Finalists) -> Floats:
        trees = self.tree_factor(finalists.graph.peaks) * finalists.tree_score[finalists.tree]
        return finalists.candidates.root_score + trees

    def features(self, finalists: Finalists) -> tuple[Singles, Floats]:
        """For the finalists in the pool: the network's inputs, and the score that it corrects.

        The networks never see the isotope score, for the training spectra have none.
        """
        pool = np.flatnonzero(finalists.in_pool).astype(np.int32)
        additive = (self.additive_scores(finalists) - finalists.candidates.isotope_score)[pool]
        in_pool = finalists._replace(candidates=finalists.candidates.take(pool), tree=finalists.tree[pool])
        setting = Setting(self.query, self.calibration, self._tables)
        return rescoring_inputs(in_pool, additive, setting), additive

    def judge(self, finalists: Finalists) -> Verdict:
        assert self.model.rescoring is not None
        assert self.model.trust is not None
        features, additive = self.features(finalists)
        pool = finalists.in_pool
        rescored = additive + self.model.rescoring(features)
        trust = float(self.model.trust(trust_inputs(features, rescored)[None])[0])
        with_isotopes = rescored + finalists.candidates.isotope_score[pool]
        total = _log_sum(with_isotopes)
        # A pattern that fits none of the pool speaks for a formula outside it.
        trust += min(0.0, total - _log_sum(rescored))
        scores = np.empty(len(pool))
        scores[pool] = with_isotopes - total + trust
        # The rest follow the pool in their additive order, and divide part of the doubt that it leaves.
        if not pool.all():
            behind = self.additive_scores(finalists)
            lag = np.minimum(0.0, behind[~pool] - behind[pool].min()) - 1e-3
            scores[~pool] = min(scores[pool].min(), -math.log(2 * SHORTLIST)) + lag
        return Verdict(scores, trust)

    def judge_roots(self, candidates: Candidates) -> Verdict:
        scores = candidates.root_score
        total = _log_sum(scores)
        trust = _ROOT_TRUST + min(0.0, total - _log_sum(scores - candidates.isotope_score))
        return Verdict(scores - total + trust, trust)


def _log_sum(values: Floats) -> float:
    return float(np.logaddexp.reduce(values))


def _student(z: Floats) -> Floats:
    """Student's density with seven degrees of freedom, relative to its peak."""
    return 1 / ((1 + z * z / 7) ** 2) ** 2
