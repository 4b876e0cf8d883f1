"""What the rescoring sees: evidence about a candidate that no sum over its edges can express.

A candidate's features are those of its tree, of its precursor and of its adduct; then the same less their
mean over the pool, which is the distance to its rivals; then those of the spectrum. Their order is part of
the model file's format.
"""

import math
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats, Singles
from fragtree_cli.chemistry.counts import MASSES, UNSATURATION_STEPS, keys
from fragtree_cli.chemistry.elements import BR, CL, NA, C, F, H, I, N, O, P, S
from fragtree_cli.scoring.adduct_kinds import KINDS, adduct_kind
from fragtree_cli.scoring.calibration import Calibration, familiarity
from fragtree_cli.scoring.model import PolarityTables
from fragtree_cli.scoring.query import Query
from fragtree_cli.scoring.scoring import Finalists
from fragtree_cli.scoring.terms import LOSS_TERMS, NODE_TERMS
from fragtree_cli.subtree.graph import ABSENT

RESCORING_FEATURES = 248
TRUST_FEATURES = RESCORING_FEATURES + 4

_OFFSET_PRIOR = 4e-6  # how large a relative offset is expected to be
_SEEN_FRAGMENT, _SEEN_LOSS = NODE_TERMS.index("seen_fragment"), LOSS_TERMS.index("seen_loss")
# Columns that sum up the elements as N, O, P, S, F and the heavier halogens.
_ELEMENT_CLASSES = np.zeros((len(MASSES), 6), dtype=np.float64)
_ELEMENT_CLASSES[[N, O, P, S, F, CL, BR, I], [0, 1, 2, 3, 4, 5, 5, 5]] = 1
_HALOGEN_STEPS = np.array(
    [MASSES[F] + MASSES[H], MASSES[CL], MASSES[CL] + MASSES[H], MASSES[C] + 2 * MASSES[F]]
)


class Setting(NamedTuple):
    query: Query
    calibration: Calibration
    tables: PolarityTables
    candidate_count: int


class _Grid(NamedTuple):
    """The pool as one row a candidate and one column a peak, with zeros where a peak is unexplained."""

    explained: Floats
    ions: Floats  # a third axis for the elements
    error_da: Floats
    quantities: Floats  # a third axis for the node terms, then the loss terms
    under_root: Floats
    root_loss_seen: Floats


def pool_features(pool: Finalists, additive: Floats, setting: Setting) -> Singles:
    grid, peaks = _lay_out(pool, setting), pool.graph.peaks
    familiar, unusual = familiarity(peaks.mz, peaks.deviation_da, setting.tables.landmarks)
    precursor_peak = _precursor_peak(setting)
    terms = pool.candidates.root_terms
    tree_score = pool.tree_score[pool.tree]
    scores = [terms["prior"], terms["mass_error"], tree_score / (len(peaks.mz) + 2)]
    own = np.concatenate(
        [
            np.array(
                [*scores, tree_score / math.sqrt(len(peaks.mz) + 2), np.log1p(additive.max() - additive)]
            ).T,
            _coverage(grid, pool, familiar, unusual),
            _mass_errors(grid, pool, setting, precursor_peak),
            _chemistry(grid),
            _element_support(grid, pool),
            _adduct_evidence(grid, pool, setting.query),
        ],
        axis=1,
    )
    standing = np.exp(0.5 * (additive - additive.max()))
    whole = _whole_spectrum(pool, setting, familiar, unusual, precursor_peak)
    features = np.empty((len(own), 2 * own.shape[1] + len(whole)), dtype=np.float32)
    features[:, : own.shape[1]] = own
    features[:, own.shape[1] : -len(whole)] = own - standing @ own / standing.sum()
    features[:, -len(whole) :] = whole
    return features


def trust_features(features: Singles, scores: Floats) -> Singles:
    """The pool's features weighed by each candidate's chance, and how clear the contest is."""
    chance = np.exp(scores - scores.max())
    chance /= chance.sum()
    entropy = -float(chance @ np.log(chance + 1e-12))
    contest = [chance.max(), math.log(1.0001 - chance.max()), entropy, len(chance)]
    return np.concatenate([chance @ features, contest], dtype=np.float32)


def _lay_out(pool: Finalists, setting: Setting) -> _Grid:
    forest, graph = pool.forest, pool.graph
    edge_count, tree_count = len(forest.node), len(forest.first) - 1
    tree = np.repeat(np.arange(tree_count), np.diff(forest.first))
    edge = np.full((tree_count, len(graph.peaks.mz)), edge_count)
    edge[tree, forest.peak] = np.arange(edge_count)
    ions = graph.fragments.ions[forest.node]
    error = graph.peaks.mz[forest.peak] - graph.fragments.calculated_mz[forest.node]
    flat = np.array([np.ones(edge_count), error, forest.parent == ABSENT]).T
    columns = np.concatenate([flat, ions, forest.node_quantities, forest.loss_quantities], axis=1)
    cells = np.concatenate([columns, np.zeros((1, columns.shape[1]))])[edge[pool.tree]]
    fragment_keys = np.append(keys(ions), np.uint64(0))[edge[pool.tree]]
    root_losses = (keys(pool.candidates.ions)[:, None] - fragment_keys).ravel()
    seen = setting.tables.root_losses.look_up(root_losses).reshape(fragment_keys.shape) * cells[..., 0]
    ion_columns = slice(3, 3 + len(MASSES))
    quantities = cells[..., ion_columns.stop :]
    return _Grid(cells[..., 0], cells[..., ion_columns], cells[..., 1], quantities, cells[..., 2], seen)


def _coverage(grid: _Grid, pool: Finalists, familiar: Floats, unusual: Floats) -> Floats:
    """How much is explained, with the peaks weighed in several ways; and how usual the root losses are."""
    peaks = pool.graph.peaks
    root, share = np.sqrt(peaks.intensity), peaks.mz / peaks.precursor_mz
    ways = np.array(
        [np.ones(len(root)), peaks.intensity, root, root * (share > 0.6), familiar * root, root * share]
    )
    ways = (ways / (ways.sum(axis=1, keepdims=True) + 1e-3)).T
    missed = np.log1p((1 - grid.explained) @ np.array([familiar, unusual, peaks.intensity > 0.1]).T)
    seen_fragments = grid.quantities[..., _SEEN_FRAGMENT]
    seen_losses = grid.quantities[..., len(NODE_TERMS) + _SEEN_LOSS]
    single = [
        np.log1p(grid.explained.sum(axis=1)),
        (grid.explained * share).max(axis=1, initial=0),
        grid.root_loss_seen.max(axis=1, initial=0),
        (grid.under_root * seen_losses).max(axis=1, initial=0),
        grid.under_root @ ways[:, 2],
        (grid.under_root * (grid.root_loss_seen == 0)) @ ways[:, 2],
        (grid.root_loss_seen > 0) @ ways[:, 2],
        (seen_fragments > 0) @ ways[:, 2],
        (seen_losses > 0) @ ways[:, 2],
        seen_fragments @ ways[:, 1],
        seen_losses @ ways[:, 1],
    ]
    return np.concatenate(
        [grid.explained @ ways, grid.root_loss_seen @ ways[:, :4], missed, np.array(single).T], axis=1
    )


def _mass_errors(
    grid: _Grid, pool: Finalists, setting: Setting, precursor_peak: tuple[float, float]
) -> Floats:
    """Spread and drift of the errors. A wrong formula shows as a drift with m/z, or as a precursor apart."""
    peaks, query = pool.graph.peaks, setting.query
    precursor_mz = np.array([query.precursor_mz])
    unit = float(setting.calibration.deviation(precursor_mz)[0])
    z, x = grid.error_da / peaks.deviation_da, peaks.mz / query.precursor_mz * unit / peaks.deviation_da
    weight = grid.explained / (1 + z * z / 6)
    count, weighted = weight.sum(axis=1), weight * z
    drift = (weighted @ x) / (weight @ (x * x) + 1)  # at the precursor, in its units
    rest = z - drift[:, None] * x
    offset = float(setting.calibration.offset(precursor_mz)[0])
    error = pool.candidates.error_da
    tolerance = query.ppm * 1e-6 * max(query.precursor_mz, 200.0)
    peak_mz, peak_height = precursor_peak
    peak_z = (peak_mz - offset - query.precursor_mz + error) / unit if peak_height else np.zeros(len(error))
    # The one ppm offset that fits the tree's errors as they were measured.
    measured = query.peaks.mz[pool.graph.fragments.peaks]
    lever = peaks.mz / peaks.deviation_da
    raw_z = z + (measured - peaks.mz) / peaks.deviation_da
    proportional = (weight * raw_z) @ lever / (weight @ (lever * lever) + _OFFSET_PRIOR**-2)
    heavy = weight * (peaks.mz > 0.6 * query.precursor_mz)
    return np.array(
        [
            np.abs(weighted.sum(axis=1)) / np.sqrt(count + 1),
            np.abs(drift),
            np.log(((weighted * z).sum(axis=1) + 1) / (count + 2)),
            np.log(((weight * rest * rest).sum(axis=1) + 1) / (count + 2)),
            np.log(((heavy * z * z).sum(axis=1) + 1) / (heavy.sum(axis=1) + 2)),
            np.abs(error) / tolerance,
            np.abs(error - offset) / tolerance,
            np.abs(error - setting.calibration.line(precursor_mz)[0]) / tolerance,
            np.abs(error - proportional * query.precursor_mz) / tolerance,
            np.abs(error - offset - drift * unit) / tolerance,
            np.log1p(peak_z**2),
            np.log1p((peak_z - drift) ** 2) * bool(peak_height),
        ]
    ).T


def _chemistry(grid: _Grid) -> Floats:
    """The mean of each term over the tree's edges."""
    return grid.quantities.sum(axis=1) / (grid.explained.sum(axis=1, keepdims=True) + 1)


def _element_support(grid: _Grid, pool: Finalists) -> Floats:
    """Whether fragments carry each element, whether losses do, and what no fragment accounts for."""
    ion = pool.candidates.ions.astype(np.float64)
    own, carried = ion @ _ELEMENT_CLASSES, grid.ions @ _ELEMENT_CLASSES
    count = grid.explained.sum(axis=1, keepdims=True) + 1
    most = carried.max(axis=1, initial=0)
    fewest = np.where(grid.explained[..., None] > 0, carried, own[:, None]).min(axis=1, initial=1000)
    # Atoms that only familiar fragments or familiar root losses vouch for.
    familiar = (grid.quantities[..., _SEEN_FRAGMENT] > 0)[..., None]
    usual_loss = (grid.root_loss_seen > 0)[..., None]
    vouched = (carried * familiar).max(axis=1, initial=0) + ((own[:, None] - carried) * usual_loss).max(
        axis=1, initial=0
    )
    rest = ion - grid.ions.max(axis=1, initial=0)
    fragment_sum = grid.ions.sum(axis=1)
    rings_a_carbon = (fragment_sum @ UNSATURATION_STEPS) / (fragment_sum[:, C] + 1)
    single = [
        (rest @ MASSES) / pool.graph.peaks.precursor_mz,
        (ion @ UNSATURATION_STEPS) / ion[:, C],
        (ion @ UNSATURATION_STEPS) / ion[:, C] - rings_a_carbon,
        ion[:, N] / ion[:, C] - fragment_sum[:, N] / (fragment_sum[:, C] + 1),
        ion[:, O] / ion[:, C] - fragment_sum[:, O] / (fragment_sum[:, C] + 1),
    ]
    parts = [
        np.log1p(own),
        np.log1p(own - most),
        np.log1p(np.minimum(fewest, own)),
        np.log1p(np.maximum(0, own - vouched)),
        (carried > 0).sum(axis=1) / count,
        np.array(single).T,
    ]
    return np.concatenate(parts, axis=1)


def _adduct_evidence(grid: _Grid, pool: Finalists, query: Query) -> Floats:
    """The adduct's kind, whether the fragments fit into the bare molecule, and whether that is among them."""
    candidates, root = pool.candidates, np.sqrt(pool.graph.peaks.intensity)
    kinds = np.array([KINDS.index(adduct_kind(adduct)) for adduct in query.adducts])[candidates.adduct]
    bare = candidates.molecules.astype(np.float64)
    bare[:, H] += query.charge
    spare = bare[:, None] - grid.ions
    beyond, metal = spare.min(axis=2) < 0, grid.ions[..., NA:].sum(axis=2) > 0
    result = np.zeros((len(kinds), len(KINDS) + 3))
    result[np.arange(len(kinds)), kinds] = 1
    result[:, -3] = (beyond & ~metal) @ root / (root.sum() + 1e-3)
    result[:, -2] = metal @ root / (root.sum() + 1e-3)
    result[:, -1] = ~spare.any(axis=2) @ np.sqrt(root)
    return result


def _precursor_peak(setting: Setting) -> tuple[float, float]:
    """The m/z and relative height of the precursor's own peak in the MS2 spectrum; height 0 without one."""
    query = setting.query
    reach = 1.5e-6 * (query.ppm + query.ppm_ms2) * max(query.precursor_mz, 200.0)
    first, end = query.spectrum.mz.searchsorted((query.precursor_mz - reach, query.precursor_mz + reach))
    if first == end:
        return query.precursor_mz, 0.0
    peak = first + query.spectrum.intensity[first:end].argmax()
    return float(query.spectrum.mz[peak]), float(query.spectrum.intensity[peak]) / query.peaks.base_intensity


def _whole_spectrum(
    pool: Finalists, setting: Setting, familiar: Floats, unusual: Floats, precursor_peak: tuple[float, float]
) -> list[float]:
    query, calibration, peaks = setting.query, setting.calibration, pool.graph.peaks
    # Steps of HF, Cl, HCl or CF2 between strong peaks betray a halogen that the search may not allow.
    strong = query.peaks.mz[:30]
    mz = np.append(strong, precursor_peak[0])
    steps = (
        np.abs((mz[:, None] - strong)[..., None] - _HALOGEN_STEPS) < 2.5e-4 * calibration.scatter_ppm + 6e-4
    )
    return [
        query.charge,
        math.log(query.precursor_mz),
        math.log1p(len(peaks.mz)),
        math.log(len(query.peaks.mz)),
        math.log(setting.candidate_count),
        len(query.adducts) > 1,
        query.bounds.upper[F] > 0,
        query.bounds.upper[CL] > 0,
        peaks.intensity.sum() / query.peaks.intensity.sum(),
        len(peaks.mz) / min(len(query.peaks.mz), 60),
        math.log(calibration.scatter_ppm),
        math.log1p(abs(calibration.offset_ppm + 1e6 * calibration.offset_da / query.precursor_mz)),
        math.log1p(max(0.0, calibration.evidence)),
        familiar.sum() / (len(familiar) + 1),
        math.log1p(unusual.sum()),
        min(5.0, math.log1p(10 * precursor_peak[1])),
        *np.log1p(steps.sum(axis=(0, 1))).tolist(),
    ]
