"""The inputs of the two networks that judge a pool of candidates.

For the rescoring, a row holds a candidate's own evidence; the same less its mean over the pool, which is its
lead over its rivals; and that of the spectrum. The trust network gets the mean row, and how clear the
contest is.
"""

import math
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Ints, Singles
from fragtree_cli.candidates.query import Query
from fragtree_cli.chemistry.counts import keys
from fragtree_cli.chemistry.tolerances import precursor_tolerance
from fragtree_cli.compiled import kernel
from fragtree_cli.model.adduct_kinds import KINDS, adduct_kind
from fragtree_cli.model.calibration import Calibration, familiarity
from fragtree_cli.model.evidence.coverage import Coverage, all_peaks, coverage
from fragtree_cli.model.evidence.elements import (
    CLASS_COLUMNS,
    ELEMENT_CLASSES,
    Composition,
    ElementSupport,
    composition,
    element_support,
)
from fragtree_cli.model.evidence.mass_errors import AtPrecursor, MassErrors, mass_errors
from fragtree_cli.model.evidence.spectrum import PrecursorPeak, WholeSpectrum, whole_spectrum
from fragtree_cli.model.evidence.trees import Edges, Peaks
from fragtree_cli.model.model import PolarityTables
from fragtree_cli.model.network import write_inputs
from fragtree_cli.scoring.scoring import Finalists
from fragtree_cli.weights.terms import LOSS_TERMS, NODE_TERMS


class Scores(NamedTuple):
    prior: Floats
    precursor_fit: Floats
    tree_score_a_peak: Floats
    tree_score_by_root_of_peaks: Floats
    additive_lag: Floats  # ln(1 + the distance to the best additive score)


class Contest(NamedTuple):
    best_chance: float
    log_chance_of_others: float
    entropy: float
    pool_size: float


_TREE_INPUTS = (
    *Coverage._fields,
    *MassErrors._fields,
    *Composition._fields,
    *(f"{name}.{elements}" for elements in ELEMENT_CLASSES for name in ElementSupport._fields),
)
_TREE_INPUT_COUNT = len(_TREE_INPUTS)
_OWN_INPUTS = (
    *Scores._fields,
    *_TREE_INPUTS,
    *(f"node.{term}" for term in NODE_TERMS),  # means over the tree
    *(f"loss.{term}" for term in LOSS_TERMS),
    *(f"adduct.{kind}" for kind in KINDS),
)
RESCORING_INPUTS = (*_OWN_INPUTS, *(f"lead.{name}" for name in _OWN_INPUTS), *WholeSpectrum._fields)
TRUST_INPUTS = (*RESCORING_INPUTS, *Contest._fields)

_SEEN_FRAGMENT, _SEEN_LOSS = NODE_TERMS.index("seen_fragment"), LOSS_TERMS.index("seen_loss")


class Setting(NamedTuple):
    query: Query
    calibration: Calibration
    tables: PolarityTables


class _Roots(NamedTuple):
    """One row a candidate."""

    molecules: Counts
    ions: Counts
    error_da: Floats
    tree: Ints
    charge: int


def rescoring_inputs(pool: Finalists, additive: Floats, setting: Setting) -> Singles:
    """One row a candidate, in the order of `RESCORING_INPUTS`."""
    query, candidates, forest = setting.query, pool.candidates, pool.forest
    peaks, precursor = _peaks(pool, setting), PrecursorPeak.of(query)
    tree_score = pool.tree_score[pool.tree]
    scores = Scores(
        prior=candidates.root_terms["prior"],
        precursor_fit=candidates.root_terms["mass_error"],
        tree_score_a_peak=tree_score / (len(peaks.mz) + 2),
        tree_score_by_root_of_peaks=tree_score / math.sqrt(len(peaks.mz) + 2),
        additive_lag=np.log1p(additive.max() - additive),
    )
    roots = _Roots(candidates.molecules, candidates.ions, candidates.error_da, pool.tree, query.charge)
    trees = _describe_trees(
        roots, forest.first, _edges(pool, setting), peaks, _at_precursor(setting, precursor)
    )
    terms = forest.sums(np.concatenate([forest.node_quantities, forest.loss_quantities], axis=1))
    mean_terms = (terms / (np.diff(forest.first) + 1)[:, None])[pool.tree]
    kinds = np.array([[adduct_kind(adduct) == kind for kind in KINDS] for adduct in query.adducts])
    own = np.concatenate([np.array(scores).T, trees, mean_terms, kinds[candidates.adduct]], axis=1)
    standing = np.exp(0.5 * (additive - additive.max()))
    whole = whole_spectrum(query, setting.calibration, peaks, precursor, pool.candidate_count)
    inputs = np.empty((len(own), len(RESCORING_INPUTS)), dtype=np.float32)
    inputs[:, : own.shape[1]] = own
    inputs[:, own.shape[1] : -len(whole)] = own - standing @ own / standing.sum()
    inputs[:, -len(whole) :] = whole
    return inputs


def trust_inputs(inputs: Singles, scores: Floats) -> Singles:
    """The rescoring's inputs weighed by each candidate's chance, in the order of `TRUST_INPUTS`."""
    chance = np.exp(scores - scores.max())
    chance /= chance.sum()
    contest = Contest(
        best_chance=chance.max(),
        log_chance_of_others=math.log(1.0001 - chance.max()),
        entropy=-float(chance @ np.log(chance + 1e-12)),
        pool_size=len(chance),
    )
    return np.concatenate([chance @ inputs, contest], dtype=np.float32)


def _peaks(pool: Finalists, setting: Setting) -> Peaks:
    kept, measured = pool.graph.peaks, setting.query.peaks.mz[pool.graph.fragments.peaks]
    familiar, unusual = familiarity(kept.mz, kept.deviation_da, setting.tables.landmarks)
    return Peaks(kept.mz, measured, kept.intensity, kept.deviation_da, familiar, unusual, kept.precursor_mz)


def _edges(pool: Finalists, setting: Setting) -> Edges:
    forest, graph = pool.forest, pool.graph
    ions = graph.fragments.ions[forest.node]
    return Edges(
        peak=forest.peak,
        parent=forest.parent,
        ions=ions,
        error_da=graph.peaks.mz[forest.peak] - graph.fragments.calculated_mz[forest.node],
        seen_fragment=forest.node_quantities[:, _SEEN_FRAGMENT].copy(),
        seen_loss=forest.loss_quantities[:, _SEEN_LOSS].copy(),
        seen_root_loss=setting.tables.root_losses.look_up(keys(forest.root_losses)).ravel(),
    )


def _at_precursor(setting: Setting, peak: PrecursorPeak) -> AtPrecursor:
    mz, calibration = setting.query.precursor_mz, setting.calibration
    return AtPrecursor(
        deviation=float(calibration.deviation(np.array([mz]))[0]),
        offset=float(calibration.offset(np.array([mz]))[0]),
        line=calibration.line(mz),
        tolerance=precursor_tolerance(mz, setting.query.ppm),
        peak_shift=peak.mz - mz,
        has_peak=peak.intensity > 0,
    )


@kernel
def _describe_trees(
    roots: _Roots, first_edge: Ints, edges: Edges, peaks: Peaks, precursor: AtPrecursor
) -> Floats:
    inputs = np.empty((len(roots.tree), _TREE_INPUT_COUNT), np.float64)
    whole = all_peaks(peaks)
    for row in range(len(inputs)):
        first, end = first_edge[roots.tree[row]], first_edge[roots.tree[row] + 1]
        own, ion, molecule = inputs[row], roots.ions[row], roots.molecules[row]
        at = write_inputs(coverage(edges, first, end, peaks, whole), own, 0)
        at = write_inputs(mass_errors(edges, first, end, peaks, roots.error_da[row], precursor), own, at)
        at = write_inputs(
            composition(edges, first, end, peaks, ion, molecule, roots.charge, whole.height), own, at
        )
        for low, high in CLASS_COLUMNS:
            at = write_inputs(element_support(edges, first, end, ion, low, high), own, at)
    return inputs
