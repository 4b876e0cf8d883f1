"""The inputs of the two networks that judge a pool of candidates.

For the rescoring, a row holds a candidate's own evidence; the same less its mean over the pool, which is its
lead over its rivals; and that of the spectrum. The trust network gets the mean row, and how clear the
contest is.
"""

import math
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Ints, Rows, Singles, Words
from fragtree_cli.candidates.query import Query
from fragtree_cli.chemistry.counts import KEY
from fragtree_cli.chemistry.elements import ELEMENT_COUNT
from fragtree_cli.chemistry.formula_table import FormulaTable, find_slot
from fragtree_cli.chemistry.tolerances import precursor_tolerance
from fragtree_cli.compiled import allocating_kernel, inner_kernel, kernel
from fragtree_cli.graph.forest import Forest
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
from fragtree_cli.subtree.graph import filled_floats
from fragtree_cli.weights.terms import LOSS_TERMS, NODE_TERMS


class Scores(NamedTuple):
    prior: float
    precursor_fit: float
    tree_score_a_peak: float
    tree_score_by_root_of_peaks: float
    additive_lag: float  # ln(1 + the distance to the best additive score)
    affinity: float
    root_share: float  # ln of its share of all candidates' odds before any tree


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

_SEEN_FRAGMENT, _SEEN_LOSS = NODE_TERMS.index("seen_fragment"), LOSS_TERMS.index("seen_loss")
_NODE_TERMS, _LOSS_TERMS, _CONTEST = len(NODE_TERMS), len(LOSS_TERMS), len(Contest._fields)


class Setting(NamedTuple):
    query: Query
    calibration: Calibration
    corrected: Corrected
    tables: PolarityTables
    signatures: Singles
    prior: Prior


class _Pool(NamedTuple):
    """One row a finalist, of which `rows` are in the pool."""

    rows: Rows
    additive: Floats  # this and the next: of those rows alone
    compositions: Singles
    molecules: Counts
    ions: Counts
    error_da: Floats
    adduct: Ints
    tree: Ints
    prior: Floats
    precursor_fit: Floats
    affinity: Floats
    root_score: Floats
    root_total: float
    charge: int


class _Graph(NamedTuple):
    """What the forest's numbers stand for."""

    roots: Words
    tree_root: Ints
    tree_score: Floats
    ions: Counts
    packed: Words
    error_da: Floats
    node_quantities: Floats


def rescoring_inputs(finalists: Finalists, rows: Rows, additive: Floats, setting: Setting) -> Singles:
    """One row for each of these finalists, in the order of `RESCORING_INPUTS`."""
    query, candidates, graph, terms = (
        setting.query,
        finalists.candidates,
        finalists.graph,
        finalists.candidates.root_terms,
    )
    peaks, precursor = _peaks(finalists, setting), PrecursorPeak.of(query)
    pool = _Pool(
        rows,
        additive,
        describe_compositions(candidates.molecules.take(rows, 0), query.charge, setting.prior.element_cost)[
            0
        ],
        candidates.molecules,
        candidates.ions,
        candidates.error_da,
        candidates.adduct,
        finalists.tree,
        terms["prior"],
        terms["mass_error"],
        terms["affinity"] if "affinity" in terms else np.zeros(len(candidates)),
        candidates.root_score,
        finalists.root_total,
        query.charge,
    )
    nodes = graph.fragments.ions, graph.fragments.packed, graph.error_da, graph.node_quantities
    inputs = np.empty((len(rows), len(RESCORING_INPUTS)), dtype=np.float32)
    _fill_own_and_lead(
        pool,
        finalists.forest,
        _Graph(graph.packed_roots, finalists.trees.root, finalists.trees.score, *nodes),
        peaks,
        _at_precursor(setting, precursor),
        setting.tables.root_losses,
        kind_flags(query.adducts),
        inputs,
    )
    whole = whole_spectrum(query, setting.calibration, peaks, precursor, finalists.candidate_count)
    inputs[:, 2 * _OWN : -len(SIGNATURE_INPUTS)] = whole
    inputs[:, -len(SIGNATURE_INPUTS) :] = setting.signatures
    return inputs


@kernel
def trust_inputs(inputs: Singles, scores: Floats) -> Singles:
    """One row: the rescoring's inputs weighed by each candidate's chance, in the order of `TRUST_INPUTS`."""
    chance, width = _shares(scores, 1.0), inputs.shape[1]
    mean, summary = filled_floats(width, 0.0), np.empty((1, width + _CONTEST), np.float32)
    best = entropy = 0.0
    for row in range(len(scores)):
        best, entropy = max(best, chance[row]), entropy - chance[row] * math.log(chance[row] + 1e-12)
        for column in range(width):
            mean[column] += chance[row] * inputs[row, column]
    for column in range(width):
        summary[0, column] = mean[column]
    contest = Contest(
        best_chance=best,
        log_chance_of_others=math.log(1.0001 - best),
        entropy=entropy,
        pool_size=1.0 * len(scores),
    )
    write_row(contest, summary, 0, width)
    return summary


def _peaks(pool: Finalists, setting: Setting) -> Peaks:
    kept, measured = pool.graph.peaks, setting.query.peaks.mz[pool.graph.fragments.peaks]
    shares = _familiarities(kept.mz, kept.deviation_da, setting.tables.landmarks)
    return Peaks(
        kept.mz, measured, kept.intensity, kept.deviation_da, shares[0], shares[1], kept.precursor_mz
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
def _fill_own_and_lead(
    pool: _Pool,
    forest: Forest,
    graph: _Graph,
    peaks: Peaks,
    precursor: AtPrecursor,
    root_losses: FormulaTable,
    adduct_kinds: Floats,
    inputs: Singles,
) -> None:
    own, edges = np.empty((len(inputs), _OWN), np.float64), _edges(forest, graph, root_losses)
    _fill_own(pool, forest, graph, edges, peaks, precursor, adduct_kinds, own)
    standing = _shares(pool.additive, 0.5)
    for column in range(_OWN):
        mean = 0.0
        for row in range(len(own)):
            mean += standing[row] * own[row, column]
        for row in range(len(own)):
            inputs[row, column], inputs[row, _OWN + column] = own[row, column], own[row, column] - mean


@inner_kernel
def _fill_own(
    pool: _Pool,
    forest: Forest,
    graph: _Graph,
    edges: Edges,
    peaks: Peaks,
    precursor: AtPrecursor,
    adduct_kinds: Floats,
    own: Floats,
) -> None:
    whole, best = all_peaks(peaks), _greatest(pool.additive)
    for row in range(len(own)):
        finalist = pool.rows[row]
        tree, ion, molecule = pool.tree[finalist], pool.ions[finalist], pool.molecules[finalist]
        first, end = forest.first[tree], forest.first[tree + 1]
        scores = Scores(
            prior=pool.prior[finalist],
            precursor_fit=pool.precursor_fit[finalist],
            tree_score_a_peak=graph.tree_score[tree] / (len(peaks.mz) + 2),
            tree_score_by_root_of_peaks=graph.tree_score[tree] / math.sqrt(len(peaks.mz) + 2),
            additive_lag=math.log1p(best - pool.additive[row]),
            affinity=pool.affinity[finalist],
            root_share=pool.root_score[finalist] - pool.root_total,
        )
        at = write_row(scores, own, row, 0)
        at = write_row(coverage(edges, first, end, peaks, whole), own, row, at)
        at = write_row(
            mass_errors(edges, first, end, peaks, pool.error_da[finalist], precursor), own, row, at
        )
        at = write_row(
            composition(edges, first, end, peaks, ion, molecule, pool.charge, whole.height), own, row, at
        )
        for kind in range(len(CLASS_COLUMNS)):
            support = element_support(edges, first, end, ion, CLASS_COLUMNS[kind, 0], CLASS_COLUMNS[kind, 1])
            at = write_row(support, own, row, at)
        for term in range(_NODE_TERMS + _LOSS_TERMS):
            total = 0.0
            for e in range(first, end):
                is_of_node = term < _NODE_TERMS
                total += (
                    graph.node_quantities[forest.node[e], term]
                    if is_of_node
                    else forest.loss_quantities[e, term - _NODE_TERMS]
                )
            own[row, at + term] = total / (end - first + 1)
        at, kinds = at + _NODE_TERMS + _LOSS_TERMS, adduct_kinds.shape[1]
        for kind in range(kinds):
            own[row, at + kind] = adduct_kinds[pool.adduct[finalist], kind]
        for trait in range(pool.compositions.shape[1]):
            own[row, at + kinds + trait] = pool.compositions[row, trait]


@allocating_kernel
def _edges(forest: Forest, graph: _Graph, root_losses: FormulaTable) -> Edges:
    count = len(forest.node)
    ions, values = np.empty((count, ELEMENT_COUNT), np.int16), np.empty((4, count), np.float64)
    edges = Edges(forest.peak, forest.parent, ions, values[0], values[1], values[2], values[3])
    for tree in range(len(graph.tree_root)):
        for e in range(forest.first[tree], forest.first[tree + 1]):
            node = forest.node[e]
            for element in range(ELEMENT_COUNT):
                ions[e, element] = graph.ions[node, element]
            slot = find_slot(
                root_losses.slots, graph.roots[graph.tree_root[tree], KEY] - graph.packed[node, KEY]
            )
            edges.error_da[e], edges.seen_fragment[e] = (
                graph.error_da[node],
                graph.node_quantities[node, _SEEN_FRAGMENT],
            )
            edges.seen_loss[e], edges.seen_root_loss[e] = (
                forest.loss_quantities[e, _SEEN_LOSS],
                root_losses.values[slot, 0],
            )
    return edges


@allocating_kernel
def _shares(scores: Floats, sharpness: float) -> Floats:
    """In proportion to e^(sharpness × score)."""
    shares, best, total = np.empty(len(scores), np.float64), _greatest(scores), 0.0
    for row in range(len(scores)):
        shares[row] = math.exp(sharpness * (scores[row] - best))
        total += shares[row]
    for row in range(len(scores)):
        shares[row] /= total
    return shares


@inner_kernel
def _greatest(values: Floats) -> float:
    best = -np.inf
    for row in range(len(values)):
        best = max(best, values[row])
    return best
