"""Features: the peaks of one ion in all runs, gathered around the tallest."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.features import grouped
from fragtree_cli.features.alignment import Alignment, time_scatters
from fragtree_cli.features.grouped import NO_PEAKS, NONE, Index, Peaks
from fragtree_cli.features.peaks.merged_spectra import strongest
from fragtree_cli.features.run import Run, Table, is_rounded
from fragtree_cli.features.settings import FeatureSettings, MatchingSettings
from fragtree_cli.spectra.merging import merge_peaks
from fragtree_cli.spectra.spectrum import Spectrum

_ON_ISOTOPE = "its only MS2 scans were taken on an isotope peak, so some fragments may be shifted"

Correction = Callable[[int, int, Floats], Floats]  # from a run, a polarity and m/z to better m/z


@dataclass(frozen=True, eq=False, kw_only=True)
class Features:
    """First those that are ranked; then those with no MS2 scan, which may be their partners."""

    settings: FeatureSettings
    runs: Sequence[Run]
    alignments: Sequence[Alignment]
    ranked: int  # how many
    # One entry a peak, by feature and then by falling height.
    peaks: Table
    run: Index
    row: Index  # in its run
    feature: Index
    time: Floats  # on the scale of its group
    mz: Floats  # corrected

    @functools.cached_property
    def first(self) -> Index:
        """Each feature's first and tallest peak, and at last the number of peaks."""
        return np.append(np.flatnonzero(np.diff(self.feature, prepend=-1)), len(self.feature))

    def __len__(self) -> int:
        return len(self.first) - 1

    @functools.cached_property
    def tallest(self) -> Table:
        return self.peaks[self.first[:-1]]

    @functools.cached_property
    def scans(self) -> Index:
        return np.bincount(self.feature, self.peaks["scans"], len(self)).astype(np.intp)

    @functools.cached_property
    def group(self) -> Index:
        return np.array([alignment.group for alignment in self.alignments], np.intp)[
            self.run[self.first[:-1]]
        ]

    @functools.cached_property
    def best_mz(self) -> Floats:
        return self.mean(self.mz)

    @functools.cached_property
    def best_time(self) -> Floats:
        return self.mean(self.time)

    @functools.cached_property
    def rt(self) -> Floats:
        """As measured, and so on the scale of the usual run."""
        return grouped.medians(self.feature, self.peaks["rt"], len(self))

    def mean(self, values: Floats) -> Floats:
        """Over each feature's peaks. Counting statistics let the tall ones weigh more."""
        first = values[self.first[:-1]]
        weights = np.sqrt(self.peaks["height"] + 1e-30, dtype=np.float64)
        return first + grouped.means(self.feature, values - first[self.feature], weights, len(self))

    def members(self, feature: int) -> range:
        return range(self.first[feature], self.first[feature + 1])

    def peak_in_run(self, features: Index, runs: Index) -> Index:
        """The peak that each feature has in each run, or `NONE`."""
        keys, order = self._by_run
        place = np.minimum(keys.searchsorted(wanted := features * len(self.runs) + runs), len(keys) - 1)
        return np.where(keys[place] == wanted, order[place], NONE)

    @functools.cached_property
    def _by_run(self) -> tuple[Index, Index]:
        order = (keys := self.feature * len(self.runs) + self.run).argsort()
        return keys[order], order

    def corrected(self, correct: Correction) -> "Features":
        mz, track = self.peaks["mz"].copy(), 2 * self.run + (self.peaks["polarity"] > 0)
        order = track.argsort(kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(track[order])) + 1) if len(order) else ():
            mz[rows] = correct(int(self.run[rows[0]]), int(self.peaks["polarity"][rows[0]]), mz[rows])
        # The ranking must still see that a precursor is rounded.
        return dataclasses.replace(self, mz=np.where(is_rounded(self.peaks), self.peaks["mz"], mz))

    def spectrum(self, feature: int, correct: Correction | None = None) -> Spectrum:
        """What is ranked. `correct` is for the fragments."""
        members, peak = self.members(feature), self.tallest[feature]
        fragmented = [n for n in members if self.peaks["scans"][n]] or [members[0]]
        fragmented = ([n for n in fragmented if not self.peaks["on_isotope"][n]] or fragmented)[
            : self.settings.spectra.most_runs
        ]
        parts = []
        for n in fragmented:
            mz, intensity = self.runs[self.run[n]].fragments[self.row[n]]
            parts.append((correct(int(self.run[n]), int(peak["polarity"]), mz) if correct else mz, intensity))
        mz, intensity = (
            strongest(merge_peaks(parts), self.settings.spectra.most_peaks) if len(parts) > 1 else parts[0]
        )
        run, precursor_mz = self.runs[self.run[fragmented[0]]], float(self.best_mz[feature])
        if run.listed:
            listed = run.listed[self.row[fragmented[0]]]
            if np.isnan(precursor_mz) or not listed.precursor_mz:
                return listed
            ms1_mz = listed.ms1_mz * (precursor_mz / listed.precursor_mz)
            return dataclasses.replace(
                listed, precursor_mz=precursor_mz, mz=mz, intensity=intensity, ms1_mz=ms1_mz
            )
        ms1_mz, ms1_intensity = self._pattern(members, precursor_mz)
        return Spectrum(
            precursor_mz=precursor_mz,
            mz=mz,
            intensity=intensity,
            polarity=int(peak["polarity"]),
            charge=int(peak["charge"]),
            rt_seconds=float(self.rt[feature]),
            ms1_mz=ms1_mz,
            ms1_intensity=ms1_intensity,
            file=run.file,
            notes=run.notes + (_ON_ISOTOPE,) * bool(self.peaks["on_isotope"][fragmented[0]]),
        )

    def _pattern(self, members: range, precursor_mz: float) -> Peaks:
        """The tallest peak's isotope peaks, each averaged over the runs that show it."""
        charge, height = self.peaks["charge"][members[0]], self.peaks["height"]
        parts: list[tuple[Floats, Floats, Floats]] = []
        for n in members[: self.settings.spectra.most_runs]:
            mz, intensity = self.runs[self.run[n]].patterns[self.row[n]]
            if len(mz) and (
                not parts or height[n] >= self.settings.spectra.pattern_depth * height[members[0]]
            ):
                parts.append(
                    (mz - self.peaks["mz"][n], intensity / height[n], np.full(len(mz), float(height[n])))
                )
        if not parts:
            return NO_PEAKS
        shift, ratio, weight = map(np.concatenate, zip(*parts, strict=True))
        offsets, place = np.unique(np.rint(shift * charge), return_inverse=True)
        shown = place[: len(parts[0][0])]
        shift, ratio = (
            grouped.means(place, values, weight, len(offsets))[shown] for values in (shift, ratio)
        )
        return precursor_mz + shift, ratio * height[members[0]]


def gather(runs: Sequence[Run], alignments: Sequence[Alignment], settings: FeatureSettings) -> Features:
    """In order of time, or as a lone feature list has them. With `ms1_only`, a pattern is enough to rank."""
    # Runs are taken in an order of their own, so that ties fall alike however the files were given.
    order = sorted(range(len(runs)), key=lambda n: runs[n].fingerprint)
    peaks = np.concatenate([runs[n].peaks for n in order])
    run = np.repeat(order, [len(runs[n].peaks) for n in order])
    row = np.concatenate([np.arange(len(runs[n].peaks)) for n in order])
    time = np.concatenate([alignments[n].times(runs[n].peaks["rt"]) for n in order])
    mz = np.concatenate([alignments[n].masses(runs[n].peaks) for n in order])
    seed = (
        _seeds(peaks, run, time, mz, alignments, settings.matching)
        if len(runs) > 1
        else np.arange(len(peaks))
    )

    has_pattern = np.concatenate([np.diff(runs[n].patterns.first) > 0 for n in order])
    is_ranked = np.bincount(seed, peaks["scans"] + settings.ms1_only * has_pattern, len(peaks)) > 0
    is_untimed = np.isnan(time[seed]) | (len(runs) == 1 and runs[0].kind == "feature list")
    when, what = np.where(is_untimed, np.inf, time[seed]), np.where(is_untimed, 0, mz[seed])
    by = np.lexsort((-peaks["height"], seed, what, when, ~is_ranked[seed]))
    feature = np.cumsum(np.diff(seed[by], prepend=seed[by][:1]) != 0)
    return Features(
        settings=settings,
        runs=runs,
        alignments=alignments,
        ranked=int(is_ranked.sum()),
        peaks=peaks[by],
        run=run[by],
        row=row[by],
        feature=feature,
        time=time[by],
        mz=mz[by],
    )


def _seeds(
    peaks: Table,
    run: Index,
    time: Floats,
    mz: Floats,
    alignments: Sequence[Alignment],
    settings: MatchingSettings,
) -> Index:
    """For each peak the tallest of its feature. That one takes from each other run the nearest free peak."""
    group = np.array([alignment.group for alignment in alignments])
    scatter_ppm = np.median(
        [one.scatter_ppm for one in alignments if one.scatter_ppm] or settings.ppm_range[1]
    )
    ppm = np.clip(
        settings.mass_deviations * np.hypot(scatter_ppm, peaks["mz_error_ppm"]), *settings.ppm_range
    )
    seconds_off = np.hypot(peaks["rt_error"], time_scatters(alignments)[run])
    reach = np.maximum(settings.widths * peaks["width"], settings.time_deviations * seconds_off)
    time = np.where(peaks["throughout"], 0.0, time)
    # Peaks of different kinds lie far apart on one axis.
    kind = (2 * group[run] + (peaks["polarity"] > 0)) * 2 + peaks["throughout"]
    key = kind * 2 * np.nanmax(mz, initial=1.0) + mz
    order = key.argsort(kind="stable")
    low, high = (key[order].searchsorted(key + side * grouped.tolerance(mz, ppm)) for side in (-1, 1))
    sorted_time, sorted_reach, sorted_run = time[order], reach[order], run[order]
    seed, is_free = np.arange(len(peaks)), np.ones(len(peaks), np.bool_)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    for peak in np.argsort(-peaks["height"], kind="stable").tolist():
        if not is_free[place[peak]]:
            continue
        is_free[place[peak]] = False
        if high[peak] - low[peak] < 2:
            continue
        window = slice(low[peak], high[peak])
        seconds = np.abs(sorted_time[window] - time[peak])
        near = np.flatnonzero(is_free[window] & (2 * seconds <= sorted_reach[window] + reach[peak]))
        taken = {int(run[peak])}
        for n in (near[seconds[near].argsort(kind="stable")] + low[peak]).tolist():
            if (own := int(sorted_run[n])) not in taken:
                taken.add(own)
                is_free[n], seed[order[n]] = False, peak
    return seed
