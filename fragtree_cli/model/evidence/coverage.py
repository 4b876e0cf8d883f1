"""How much of the spectrum a tree explains, and how usual its fragments and losses are."""

import math
from typing import NamedTuple

from fragtree_cli.kernels.compiled import inner_kernel
from fragtree_cli.model.evidence.trees import Edges, Peaks
from fragtree_cli.subtree.graph import ABSENT

HEAVY_FRAGMENT = 0.6  # of the precursor's m/z
_STRONG = 0.1
_NEVER_ZERO = 1e-3


class Coverage(NamedTuple):
    """Sums over the explained peaks, as shares of all. A peak's "height" is the root of its intensity."""

    explained_peaks: float
    explained_intensity: float
    explained_height: float
    explained_heavy_height: float
    explained_familiar_height: float
    explained_height_by_mz: float
    seen_root_loss_by_peaks: float
    seen_root_loss_by_intensity: float
    seen_root_loss_by_height: float
    seen_root_loss_by_heavy_height: float
    missed_familiar: float  # this and the next three: ln(1 + count)
    missed_unusual: float
    missed_strong: float
    tree_nodes: float
    heaviest_fragment: float  # as a share of the precursor's m/z
    best_seen_root_loss: float
    best_seen_loss_under_root: float
    height_under_root: float
    height_under_root_by_new_loss: float
    height_with_seen_root_loss: float
    height_with_seen_fragment: float
    height_with_seen_loss: float
    seen_fragment_by_intensity: float
    seen_loss_by_intensity: float


class _Shares(NamedTuple):
    """What a peak counts, in each way of weighing peaks; or the sum over all peaks."""

    peak: float
    intensity: float
    height: float
    heavy_height: float
    familiar_height: float
    height_by_mz: float
    familiar: float
    unusual: float
    strong: float


@inner_kernel
def coverage(edges: Edges, first: int, end: int, peaks: Peaks, whole: _Shares) -> Coverage:
    """Of the tree with the edges `first:end`. `whole` is from `all_peaks`."""
    explained = _NOTHING
    by_peaks = by_intensity = by_height = by_heavy_height = heaviest = best_root_loss = best_under_root = 0.0
    under_root = by_new_loss = with_root_loss = with_fragment = with_loss = fragments = losses = 0.0
    for e in range(first, end):
        own, root_loss = _shares(peaks, edges.peak[e]), edges.seen_root_loss[e]
        explained = _sum(explained, own)
        by_peaks += root_loss
        by_intensity += root_loss * own.intensity
        by_height += root_loss * own.height
        by_heavy_height += root_loss * own.heavy_height
        heaviest, best_root_loss = max(heaviest, peaks.mz[edges.peak[e]]), max(best_root_loss, root_loss)
        if edges.parent[e] == ABSENT:
            best_under_root = max(best_under_root, edges.seen_loss[e])
            under_root += own.height
            by_new_loss += own.height * (root_loss == 0)
        with_root_loss += own.height * (root_loss > 0)
        with_fragment += own.height * (edges.seen_fragment[e] > 0)
        with_loss += own.height * (edges.seen_loss[e] > 0)
        fragments += own.intensity * edges.seen_fragment[e]
        losses += own.intensity * edges.seen_loss[e]
    count, intensity = whole.peak + _NEVER_ZERO, whole.intensity + _NEVER_ZERO
    height, heavy_height = whole.height + _NEVER_ZERO, whole.heavy_height + _NEVER_ZERO
    return Coverage(
        explained_peaks=explained.peak / count,
        explained_intensity=explained.intensity / intensity,
        explained_height=explained.height / height,
        explained_heavy_height=explained.heavy_height / heavy_height,
        explained_familiar_height=explained.familiar_height / (whole.familiar_height + _NEVER_ZERO),
        explained_height_by_mz=explained.height_by_mz / (whole.height_by_mz + _NEVER_ZERO),
        seen_root_loss_by_peaks=by_peaks / count,
        seen_root_loss_by_intensity=by_intensity / intensity,
        seen_root_loss_by_height=by_height / height,
        seen_root_loss_by_heavy_height=by_heavy_height / heavy_height,
        missed_familiar=math.log1p(whole.familiar - explained.familiar),
        missed_unusual=math.log1p(whole.unusual - explained.unusual),
        missed_strong=math.log1p(whole.strong - explained.strong),
        tree_nodes=math.log1p(explained.peak),
        heaviest_fragment=heaviest / peaks.precursor_mz,
        best_seen_root_loss=best_root_loss,
        best_seen_loss_under_root=best_under_root,
        height_under_root=under_root / height,
        height_under_root_by_new_loss=by_new_loss / height,
        height_with_seen_root_loss=with_root_loss / height,
        height_with_seen_fragment=with_fragment / height,
        height_with_seen_loss=with_loss / height,
        seen_fragment_by_intensity=fragments / intensity,
        seen_loss_by_intensity=losses / intensity,
    )


_NOTHING = _Shares(*[0.0] * len(_Shares._fields))


@inner_kernel
def all_peaks(peaks: Peaks) -> _Shares:
    whole = _NOTHING
    for peak in range(len(peaks.mz)):
        whole = _sum(whole, _shares(peaks, peak))
    return whole


@inner_kernel
def _shares(peaks: Peaks, peak: int) -> _Shares:
    intensity, familiar = peaks.intensity[peak], peaks.familiar[peak]
    height, mass_share = math.sqrt(intensity), peaks.mz[peak] / peaks.precursor_mz
    return _Shares(
        peak=1.0,
        intensity=intensity,
        height=height,
        heavy_height=height * (mass_share > HEAVY_FRAGMENT),
        familiar_height=height * familiar,
        height_by_mz=height * mass_share,
        familiar=familiar,
        unusual=peaks.unusual[peak],
        strong=1.0 * (intensity > _STRONG),
    )


@inner_kernel
def _sum(a: _Shares, b: _Shares) -> _Shares:
    return _Shares(
        a.peak + b.peak,
        a.intensity + b.intensity,
        a.height + b.height,
        a.heavy_height + b.heavy_height,
        a.familiar_height + b.familiar_height,
        a.height_by_mz + b.height_by_mz,
        a.familiar + b.familiar,
        a.unusual + b.unusual,
        a.strong + b.strong,
    )
