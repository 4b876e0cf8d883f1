"""The classic scoring: root terms plus tree weight, as in the paper, with nothing learned."""

import math

import numpy as np

from fragtree_cli.arrays import Floats, Ints
from fragtree_cli.chemistry.decomposition import PPM_FLOOR_MZ
from fragtree_cli.chemistry.elements import O, P, S
from fragtree_cli.chemistry.stems import ATOM_COUNT
from fragtree_cli.scoring.candidates import Candidates
from fragtree_cli.scoring.fragment_graph import Measurement
from fragtree_cli.scoring.query import Query
from fragtree_cli.scoring.scoring import Finalists, Verdict
from fragtree_cli.scoring.terms import log_tails
from fragtree_cli.scoring.weights import classic_figures, classic_weights

_USUAL_PPM = 10.0  # the tolerance that the figures were made for; the error models scale with another


class ClassicScoring:
    stem_costs = ATOM_COUNT
    bare_cations = False
    pool_size = 0
    precursor_offset_da = 0.0

    def __init__(self, query: Query) -> None:
        self.query = query
        self.weights = classic_weights()
        self.corrected_mz = query.peaks.mz

    def root_terms(self, candidates: Candidates) -> dict[str, Floats]:
        figures, molecules = classic_figures()["root"], candidates.molecules
        deviation_ppm = figures["error_ppm"] * self.query.ppm / _USUAL_PPM
        deviation_da = deviation_ppm * 1e-6 * max(self.query.precursor_mz, figures["error_floor_mz"])
        bare = molecules[:, O] + molecules[:, S] < 2 * molecules[:, P]
        return {
            "mass_error": log_tails(candidates.error_da / deviation_da),
            "rare_elements": np.count_nonzero(molecules[:, P:], axis=1)
            * math.log(figures["rare_element_factor"]),
            "bare_phosphorus": bare * math.log(figures["bare_phosphorus_factor"]),
        }

    def shortlist(self, candidates: Candidates) -> Candidates:
        return candidates.best(len(candidates))

    def measurement(self, kept: Ints) -> Measurement:
        query, mz = self.query, self.corrected_mz[kept]
        deviation = query.ppm_ms2 * 1e-6 * np.maximum(mz, PPM_FLOOR_MZ)
        return Measurement(query.charge, query.precursor_mz, mz, query.peaks.intensity[kept], deviation)

    def tree_factor(self, peaks: Measurement) -> float:
        return 1.0

    def judge(self, finalists: Finalists) -> Verdict:
        return Verdict(finalists.candidates.root_score + finalists.tree_score[finalists.tree])
