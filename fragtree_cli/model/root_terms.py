"""The learned root terms: all that speaks for a candidate before any peak is explained."""

import math

import numpy as np

from fragtree_cli.arrays import Floats, Singles
from fragtree_cli.candidates.candidates import Candidates
from fragtree_cli.candidates.query import Halogens, Query
from fragtree_cli.chemistry.elements import SI, F
from fragtree_cli.chemistry.tolerances import PRECURSOR_FLOOR_MZ, precursor_tolerance
from fragtree_cli.model.adduct_kinds import adduct_kind
from fragtree_cli.model.calibration import Calibration
from fragtree_cli.model.composition import describe_compositions
from fragtree_cli.model.known import known_quantities
from fragtree_cli.model.model import Model
from fragtree_cli.model.prior import ROWS_AT_ONCE

# These rest on what the user says, not on the spectrum, so the networks never see them.
USER_TERMS = ("listed", "known", "unasked_halogen")
LISTED_BONUS = 3.0  # log odds for a formula of `--formulas` against its unlisted rivals
UNASKED_HALOGEN = -2.0  # log odds: who names halogens expects them
_CLOSE = 300  # candidates that get the whole prior
_PRECURSOR_DEVIATION = 0.28  # as a share of the tolerance
_SHARED_OFFSET = 0.8  # the chance that the precursor has the fragments' offset
_MOST_WIDENING = 0.5  # of the precursor's window by a clear offset, as a share of the tolerance


class RootTerms:
    def __init__(self, query: Query, model: Model, calibration: Calibration, signatures: Singles) -> None:
        self.query, self.model, self.calibration = query, model, calibration
        mz, tolerance = query.precursor_mz, precursor_tolerance(query.precursor_mz, query.ppm)
        # An offset that the precursor cannot have, by the user's tolerance, is one of the fragments alone.
        self._shared_offset = _SHARED_OFFSET / (1 + (calibration.line(mz) / tolerance) ** 8)
        clear = calibration.clear_offset(mz) if self._shared_offset > _SHARED_OFFSET / 2 else 0.0
        self.precursor_offset_da = math.copysign(min(abs(clear), _MOST_WIDENING * tolerance), clear)
        shares = model.factors.adducts
        self._by_adduct = np.array(
            [shares.get(ion.name, shares.get(adduct_kind(ion), 0.0)) for ion in query.adducts]
        )
        self._trait_factors = None
        if model.affinity and len(query.peaks.mz):
            self._trait_factors, by_adduct = model.affinity.factors(signatures, query.adducts)
            self._by_adduct += by_adduct

    def __call__(self, candidates: Candidates, *, thorough: bool) -> dict[str, Floats]:
        query, model, molecules = self.query, self.model, candidates.molecules
        rough = model.prior.guide is not None and len(candidates) > _CLOSE and not thorough
        terms = self._by_composition(candidates, rough=rough)
        terms["mass_error"] = model.factors.precursor_error * self._precursor_fit(candidates.error_da)
        if len(query.adducts) > 1:
            terms["adduct"] = (self._by_adduct - self._by_adduct.max())[candidates.adduct]
        if query.formulas:
            terms["listed"] = np.where(query.formulas.holds(molecules), LISTED_BONUS, 0.0)
        if query.halogens is Halogens.ADDED and not query.halogen_in_pattern:
            terms["unasked_halogen"] = np.where(molecules[:, F:SI].any(axis=1), UNASKED_HALOGEN, 0.0)
        close: slice | np.ndarray = slice(None)
        if rough:
            close = np.argpartition(-sum(terms.values(), candidates.isotope_score), _CLOSE)[:_CLOSE]
            if query.known:
                close = np.union1d(close, np.flatnonzero(query.known.holds(molecules)))
            terms["prior"][close] = model.factors.prior * model.prior(molecules[close], query.charge)
        if query.known:
            terms["known"] = np.zeros(len(candidates))
            terms["known"][close] = (
                known_quantities(molecules[close], query.known.holds(molecules[close]), query.known)
                @ model.known
            )
        return terms

    def _by_composition(self, candidates: Candidates, *, rough: bool) -> dict[str, Floats]:
        prior = self.model.prior
        network = prior.guide if rough and prior.guide else prior.network
        density, affinity = np.empty((2, len(candidates)))
        for start in range(0, len(candidates), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            inputs, cost = describe_compositions(
                candidates.molecules[rows], self.query.charge, prior.element_cost
            )
            density[rows] = network(inputs) - cost
            if self._trait_factors is not None:
                affinity[rows] = inputs @ self._trait_factors
        terms = {"prior": self.model.factors.prior * density}
        return terms if self._trait_factors is None else terms | {"affinity": affinity}

    def _precursor_fit(self, error_da: Floats) -> Floats:
        """The precursor was measured in another scan, so it may or may not share the fragments' offset."""
        mz, calibration = self.query.precursor_mz, self.calibration
        own = _PRECURSOR_DEVIATION * self.query.ppm * 1e-6 * max(mz, 0.6 * PRECURSOR_FLOOR_MZ)
        shared = math.sqrt(own**2 + calibration.line_variance(mz))
        apart = (1 - self._shared_offset) * _student(error_da / own)
        return np.log(
            apart + self._shared_offset * own / shared * _student((error_da - calibration.line(mz)) / shared)
        )


def _student(z: Floats) -> Floats:
    """Student's density with seven degrees of freedom, relative to its peak."""
    return 1 / ((1 + z * z / 7) ** 2) ** 2
