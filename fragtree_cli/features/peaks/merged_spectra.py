"""One spectrum from the MS2 scans of a peak, with the fragments of co-isolated ions weighed down."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.features import grouped
from fragtree_cli.features.grouped import Peaks
from fragtree_cli.features.settings import SpectrumSettings
from fragtree_cli.spectra.merging import merge_peaks
from fragtree_cli.spectra.peaks import PRECURSOR_GAP
from fragtree_cli.spectra.spectrum import Spectrum


class Isolated(NamedTuple):
    """An MS2 scan, with what its isolation window held."""

    peaks: Peaks
    energy: float | None
    own: float  # the intensity of the ion in question
    foreign: float  # and that of all others; 0 when unknown


def merge_scans(scans: Sequence[Isolated], beside: Sequence[Isolated], settings: SpectrumSettings) -> Peaks:
    """Sum the best scans of each energy. `beside` are scans of the same window that were meant for others."""
    best: list[Isolated] = []
    for energy in dict.fromkeys(scan.energy for scan in scans):
        alike = [scan for scan in scans if scan.energy == energy]
        best += sorted(alike, key=lambda scan: -scan.own * _purity(scan))[: settings.most_scans]
    mz, intensity = merge_peaks([scan.peaks for scan in best])
    if len(mz) and len(best) + len(beside) > 1:
        compared = [*best, *beside]
        heights = np.array(
            [
                _heights_at(mz, scan.peaks, settings.same_fragment_ppm, is_part=n < len(best))
                for n, scan in enumerate(compared)
            ]
        )
        if min(map(_purity, best)) < settings.pure:
            intensity = intensity * _own_share(heights, compared, len(best), settings)
        if max(sum(scan.energy == one.energy for scan in best) for one in best) >= settings.repeats_from:
            is_repeated = np.count_nonzero(heights[: len(best)], axis=0) > 1
            kept = is_repeated | (intensity >= settings.faint * intensity.max())
            mz, intensity = mz[kept], intensity[kept]
    return strongest((mz, intensity), settings.most_peaks)


def strongest(peaks: Peaks, most: int) -> Peaks:
    kept = np.sort(np.argsort(-peaks[1], kind="stable")[:most])
    return peaks[0][kept], peaks[1][kept]


def strongest_fragments(spectrum: Spectrum, most: int) -> Peaks:
    below = spectrum.mz < (spectrum.precursor_mz or 0.0) - PRECURSOR_GAP
    return strongest((spectrum.mz[below], spectrum.intensity[below]), most)


def main_fragments(spectrum: Spectrum, settings: SpectrumSettings) -> Peaks:
    """Those that an ion may also shed in the source."""
    mz, intensity = strongest_fragments(spectrum, settings.main_fragments)
    is_strong = intensity >= settings.main_share * intensity.max(initial=0.0)
    return mz[is_strong], intensity[is_strong]


def _purity(scan: Isolated) -> float:
    return scan.own / (scan.own + scan.foreign) if scan.foreign else 1.0


def _heights_at(mz: Floats, peaks: Peaks, ppm: float, *, is_part: bool) -> Floats:
    near = grouped.nearest(mz, peaks[0])
    is_same = is_part | (np.abs(mz[near] - peaks[0]) <= grouped.tolerance(peaks[0], ppm))
    return grouped.sums(near, peaks[1] * is_same, len(mz))


def _own_share(heights: Floats, scans: Sequence[Isolated], merged: int, settings: SpectrumSettings) -> Floats:
    """A weight for each fragment, by whether it rises and falls with the ion or with the others.

    Within an energy, each is a regression through the origin with an unknown error. Where the scans cannot
    tell the two apart, the weight is 1. The first `merged` scans are the ion's own.
    """
    log_odds, foreign_part = np.zeros(heights.shape[1]), np.zeros(heights.shape[1])
    for energy in dict.fromkeys(scan.energy for scan in scans):
        rows = np.array([n for n, scan in enumerate(scans) if scan.energy == energy])
        seen = heights[rows]
        own, foreign = np.array([(scans[n].own, scans[n].foreign) for n in rows]).T
        if own.any() and foreign.any():
            misfit_own, misfit_foreign = (
                settings.misfit_floor + 1 - _cosines(x, seen) ** 2 for x in (own, foreign)
            )
            log_odds += (len(rows) - 1) / 2 * np.log(misfit_own / misfit_foreign)
            foreign_part += foreign @ seen / (foreign @ foreign) * foreign[rows < merged].sum()
    # A fragment that both ions give loses no more than the other's part.
    removed = np.minimum(
        settings.generosity * foreign_part / np.maximum(heights[:merged].sum(axis=0), 1e-300), 1
    )
    return np.clip(1 - np.tanh(log_odds / 2) * removed, settings.least_weight, 1)


def _cosines(one: Floats, columns: Floats) -> Floats:
    return one @ columns / np.maximum(np.linalg.norm(one) * np.linalg.norm(columns, axis=0), 1e-300)
