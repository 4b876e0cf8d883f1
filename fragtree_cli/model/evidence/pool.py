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
from fragtree_cli.chemistry.counts import KEY
from fragtree_cli.chemistry.tolerances import precursor_tolerance
from fragtree_cli.compiled import kernel
from fragtree_cli.model.adduct_kinds import KINDS, kind_flags
from fragtree_cli.model.calibration import Calibration, Corrected, Landmarks, familiarity
from fragtree_cli.model.composition import COMPOSITION_INPUTS, describe_compositions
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
from fragtree_cli.model.evidence.signatures import SIGNATURE_INPUTS
from fragtree_cli.model.evidence.spectrum import PrecursorPeak, WholeSpectrum, whole_spectrum
from fragtree_cli.model.evidence.trees import Edges, Peaks
from fragtree_cli.model.model import PolarityTables
from fragtree_cli.model.prior import Prior
from fragtree_cli.named_values import write_row
from fragtree_cli.scoring.scoring import Finalists
from fragtree_cli.weights.terms import LOSS_TERMS, NODE_TERMS


class Scores(NamedTuple):
    prior: Floats
    precursor_fit: Floats
    tree_score_a_peak: Floats
    tree_score_by_root_of_peaks: Floats
    additive_lag: Floats  # ln(1 + the distance to the best additive score)
    affinity: Floats
    root_share: Floats  # ln of its share of all candidates' odds before any tree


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
    *(f"node.{term}" for term in NODE_TERMS),  # means over the tree
    *(f"loss.{term}" for term in LOSS_TERMS),
)
_TREE_INPUT_COUNT = len(_TREE_INPUTS)
_OWN_INPUTS = (
    *Scores._fields,
    *_TREE_INPUTS,
    *(f"adduct.{kind}" for kind in KINDS),
    *(f"molecule.{name}" for name in COMPOSITION_INPUTS),
)
_OWN = len(_OWN_INPUTS)
RESCORING_INPUTS = (
    *_OWN_INPUTS,
    *(f"lead.{name}" for name in _OWN_INPUTS),
    *WholeSpectrum._fields,
    *SIGNATURE_INPUTS,
)
TRUST_INPUTS = (*RESCORING_INPUTS, *Contest._fields)

_SEEN_FRAGMENT, _SEEN_LOSS = (
    NODE_TERMS.index("seen_fragment"),
    len(NODE_TERMS) + LOSS_TERMS.index("seen_loss"),
)


class Setting(NamedTuple):
    query: Query
    calibration: Calibration
    corrected: Corrected
    tables: PolarityTables
    signatures: Singles
    prior: Prior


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
    tree_score, lag = pool.trees.score[pool.tree], additive.max() - additive
    scores = Scores(
        prior=candidates.root_terms["prior"],
        precursor_fit=candidates.root_terms["mass_error"],
        tree_score_a_peak=tree_score / (len(peaks.mz) + 2),
        tree_score_by_root_of_peaks=tree_score / math.sqrt(len(peaks.mz) + 2),
        additive_lag=np.log1p(lag),
        affinity=candidates.root_terms.get("affinity", 0 * lag),
        root_share=candidates.root_score - pool.root_total,
    )
    terms = np.concatenate(
        [pool.graph.node_quantities.take(forest.node, axis=0), forest.loss_quantities], axis=1
    )
    roots = _Roots(candidates.molecules, candidates.ions, candidates.error_da, pool.tree, query.charge)
    trees = _describe_trees(
        roots, forest.first, _edges(pool, terms, setting), terms, peaks, _at_precursor(setting, precursor)
    )
    molecules = describe_compositions(candidates.molecules, query.charge, setting.prior.element_cost)[0]
    own = np.concatenate(
        [np.array(scores).T, trees, kind_flags(query.adducts)[candidates.adduct], molecules], axis=1
    )
    standing = np.exp(-0.5 * lag)
    whole = whole_spectrum(query, setting.calibration, peaks, precursor, pool.candidate_count)
    inputs = np.empty((len(own), len(RESCORING_INPUTS)), dtype=np.float32)
    inputs[:, :_OWN] = own
    inputs[:, _OWN : 2 * _OWN] = own - standing @ own / standing.sum()
    inputs[:, 2 * _OWN : -len(SIGNATURE_INPUTS)] = whole
    inputs[:, -len(SIGNATURE_INPUTS) :] = setting.signatures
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
    shares = _familiarities(kept.mz, kept.deviation_da, setting.tables.landmarks)
    return Peaks(
        kept.mz, measured, kept.intensity, kept.deviation_da, shares[0], shares[1], kept.precursor_mz
    )


def _edges(pool: Finalists, terms: Floats, setting: Setting) -> Edges:
    forest, fragments = pool.forest, pool.graph.fragments
    roots = pool.graph.packed_roots[pool.trees.root, KEY].repeat(forest.first[1:] - forest.first[:-1])
    return Edges(
        peak=forest.peak,
        parent=forest.parent,
        ions=fragments.ions.take(forest.node, axis=0),
        error_da=pool.graph.error_da[forest.node],
        seen_fragment=terms[:, _SEEN_FRAGMENT].copy(),
        seen_loss=terms[:, _SEEN_LOSS].copy(),
        seen_root_loss=setting.tables.root_losses.look_up(roots - fragments.packed[forest.node, KEY]).ravel(),
    )


def _at_precursor(setting: Setting, peak: PrecursorPeak) -> AtPrecursor:
    mz = setting.query.precursor_mz
    return AtPrecursor(
        deviation=float(setting.corrected.deviation_da[-1]),
        offset=mz - float(setting.corrected.mz[-1]),
        line=setting.calibration.line(mz),
        tolerance=precursor_tolerance(mz, setting.query.ppm),
        peak_shift=peak.mz - mz,
        has_peak=peak.intensity > 0,
    )


@kernel
def _familiarities(mz: Floats, deviation: Floats, landmarks: Landmarks) -> Floats:
    shares = np.empty((2, len(mz)), np.float64)
    for peak in range(len(mz)):
        shares[0, peak], shares[1, peak] = familiarity(mz[peak], deviation[peak], landmarks)
    return shares


@kernel
def _describe_trees(
    roots: _Roots, first_edge: Ints, edges: Edges, terms: Floats, peaks: Peaks, precursor: AtPrecursor
) -> Floats:
    inputs = np.empty((len(roots.tree), _TREE_INPUT_COUNT), np.float64)
    whole = all_peaks(peaks)
    for row in range(len(inputs)):
        first, end = first_edge[roots.tree[row]], first_edge[roots.tree[row] + 1]
        ion, molecule = roots.ions[row], roots.molecules[row]
        at = write_row(coverage(edges, first, end, peaks, whole), inputs, row, 0)
        at = write_row(mass_errors(edges, first, end, peaks, roots.error_da[row], precursor), inputs, row, at)
        at = write_row(
            composition(edges, first, end, peaks, ion, molecule, roots.charge, whole.height), inputs, row, at
        )
        for kind in range(len(CLASS_COLUMNS)):
            support = element_support(edges, first, end, ion, CLASS_COLUMNS[kind, 0], CLASS_COLUMNS[kind, 1])
            at = write_row(support, inputs, row, at)
        for term in range(terms.shape[1]):
            total = 0.0
            for e in range(first, end):
                total += terms[e, term]
            inputs[row, at + term] = total / (end - first + 1)
    return inputs
