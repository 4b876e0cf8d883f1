"""The nodes of the graph: the peaks that are kept, and every formula that may explain them."""

from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Counts, Flags, Floats, Ints, Words
from fragtree_cli.chemistry.counts import COMMON_WORD, RARE_WORD, contains, masses, pack
from fragtree_cli.chemistry.decomposition import decompose_windows
from fragtree_cli.chemistry.elements import ELECTRON_MASS, NA, H
from fragtree_cli.chemistry.rare_parts import rare_parts_below
from fragtree_cli.chemistry.tolerances import FRAGMENT_FLOOR_MZ
from fragtree_cli.compiled import kernel
from fragtree_cli.spectra.peaks import FragmentPeaks, distinct_peaks
from fragtree_cli.timing import Budget

MAX_NODES = 600_000
_PAIRS_BETWEEN_CHECKS = 200_000_000


class FragmentSearch(NamedTuple):
    charge: int  # +1 or -1
    ppm: float
    max_peaks: int
    least_unsaturation: int  # of the neutral fragment
    bare_cations: bool  # admit cations with no hydrogen, such as CF3+, which have no neutral formula


class Fragments(NamedTuple):
    """Peaks by descending m/z, and ion formulas by their peak."""

    peaks: Ints  # the kept peaks' places in `FragmentPeaks`
    peak: Ints  # for each formula, its place in `peaks`
    ions: Counts
    packed: Words
    calculated_mz: Floats


def annotate_peaks(
    peaks: FragmentPeaks,
    mz: Floats,
    precursors: Counts,
    deciding: int,
    search: FragmentSearch,
    budget: Budget,
) -> Fragments | None:
    """Keep the strongest peaks that one of the first `deciding` precursors can explain.

    `mz` are the peaks' corrected masses. None when the formulas are too many, or time runs out.
    """
    if (parts := rare_parts_below(precursors)) is None:
        return None
    packed_precursors = pack(precursors[:deciding])
    batches: list[tuple[Ints, Counts]] = []
    explained: list[int] = []
    kept: list[int] = []
    done = held = 0
    while len(kept) < search.max_peaks and done < len(mz):
        size = search.max_peaks - len(kept) + done // 2 + 4
        batch = (-mz[done : done + size]).argsort(kind="stable").astype(np.int32) + np.int32(done)
        found = _decompose_peaks(peaks.mz[batch], mz[batch], parts, search, MAX_NODES - held, budget)
        if found is None:
            return None
        peak, ions = batch[found[0]], found[1]
        if (fitting := _peaks_that_fit(peak, pack(ions), packed_precursors, len(mz), budget)) is None:
            return None
        batches.append((peak, ions))
        explained += fitting.nonzero()[0].tolist()
        kept = distinct_peaks(peaks.mz, explained, search.max_peaks)
        done, held = done + len(batch), held + len(peak)
    return _by_colour(batches, np.array(kept, dtype=np.int32), mz, search.charge)


def _decompose_peaks(
    measured: Floats, mz: Floats, parts: Counts, search: FragmentSearch, limit: int, budget: Budget
) -> tuple[Ints, Counts] | None:
    """A correction may be wrong, so it only ever widens a window."""
    electron = search.charge * ELECTRON_MASS
    tolerance = search.ppm * 1e-6 * np.maximum(mz, FRAGMENT_FLOOR_MZ)
    # The ion has one H more or less than the neutral fragment.
    least = search.least_unsaturation - search.charge
    ions, window, complete = decompose_windows(
        np.minimum(measured, mz) + electron - tolerance,
        np.maximum(measured, mz) + electron + tolerance,
        parts,
        least_unsaturation=least,
        limit=limit,
        expired=budget.expired,
    )
    if not complete:
        return None
    if search.charge > 0 and not search.bare_cations:
        carried = (ions[:, H] > 0) | ions[:, NA:].any(axis=1)
        return window[carried], ions[carried]
    return window, ions


def _peaks_that_fit(
    peak: Ints, ions: Words, precursors: Words, peak_count: int, budget: Budget
) -> Flags | None:
    fits = np.zeros(peak_count, dtype=np.bool_)
    step = max(1, _PAIRS_BETWEEN_CHECKS // len(precursors))
    for start in range(0, len(peak), step):
        if start and budget.expired():
            return None
        _mark_fitting(peak[start : start + step], ions[start : start + step], precursors, fits)
    return fits


def _by_colour(batches: list[tuple[Ints, Counts]], kept: Ints, mz: Floats, charge: int) -> Fragments:
    kept = kept[(-mz[kept]).argsort(kind="stable")]
    place = np.full(len(mz), len(kept), dtype=np.int16)
    place[kept] = np.arange(len(kept))
    peak, ions = batches[0] if len(batches) == 1 else map(np.concatenate, zip(*batches, strict=True))
    peak = place[peak]
    order = peak.argsort(kind="stable")[: np.count_nonzero(peak < len(kept))]
    ions = ions.take(order, axis=0)
    return Fragments(
        kept, peak[order].astype(np.int32), ions, pack(ions), masses(ions) - charge * ELECTRON_MASS
    )


@kernel
def _mark_fitting(peak: Ints, ions: Words, precursors: Words, fits: Flags) -> None:
    for i in range(len(peak)):
        for p in range(len(precursors)):
            if fits[peak[i]]:
                break
            whole = precursors[p]
            fits[peak[i]] = contains(
                whole[COMMON_WORD], whole[RARE_WORD], ions[i, COMMON_WORD], ions[i, RARE_WORD]
            )
