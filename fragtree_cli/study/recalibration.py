"""Each run's mass offset and scatter, for MS1 and MS2 apart, from the ions whose formula is sure.

The offset is a smooth curve over m/z: one that the runs of a polarity share, and each run's own departure
from it. Where no sure ion is near, the curve's doubt grows, and the search widens with it.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.features import grouped
from fragtree_cli.features.grouped import MAD_TO_DEVIATION
from fragtree_cli.features.peaks.merged_spectra import SAME_FRAGMENT_PPM
from fragtree_cli.features.run import ROUNDING_MZ, is_rounded
from fragtree_cli.features.table import Features
from fragtree_cli.ranking.options import Options
from fragtree_cli.ranking.results import Candidate, Ranking
from fragtree_cli.study.searches import LEAST_CANDIDATES, Ranker, Search, log_odds, probabilities

Track = tuple[int, int]  # a run and a polarity

_SURE, _SURVEY_TOP = 0.9, 5
_LEAST_HITS = 4  # of a polarity
_SURVEYED, _LEAST_SURVEYED = 240, 24  # features in all, and of each run
_HEAVIEST_SURVEYED_MZ = 900.0  # heavier ions are slow to rank, and seldom sure
_WIDE_PPM, _POOR_SHARE = 30.0, 0.15  # with so few sure hits, the offset may be beyond the tolerance
_HEAVIEST_WIDE_MZ = 500.0
_FRAGMENTS_USED = 8  # of a hit, the strongest
_KNOTS = np.linspace(math.log(40), math.log(2500), 13)
_KNOT_REACH = 0.35
_BENDS = np.minimum(1, np.sqrt(300 / np.exp(_KNOTS)))  # in ppm, a curve bends most at low m/z
_CONSTANT_DA_MZ = 300.0  # an offset in Da is, at this m/z, as likely as a bend
_SHARED_PRIOR, _OWN_PRIOR = (10.0, 1.5), (3.0, 0.3)  # deviations of a curve's level and bends, in ppm
_PRIOR_SCATTER_PPM, _PRIOR_HITS = 2.0, 3
_LEAST_SCATTER_PPM = 0.2
_TAIL, _TAIL_DEVIATIONS = 0.95, 2.5  # a mixed library has a tight core and long tails
_PRECURSOR_DEVIATIONS, _FRAGMENT_DEVIATIONS = 5.0, 6.0
_LEAST_PPM, _LEAST_PPM_MS2 = 3.0, 6.0


class _Fit(NamedTuple):
    weights: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class Calibration:
    """Of one run, polarity and MS level."""

    hits: int
    offset_ppm: float  # the median over the hits
    scatter_ppm: float  # what is left
    curve: _Fit

    def correct(self, mz: Floats) -> Floats:
        return mz * (1 - 1e-6 * (_basis(mz) @ self.curve.weights))

    def deviation_ppm(self, mz: Floats) -> Floats:
        basis = _basis(mz)
        return np.sqrt(self.scatter_ppm**2 + ((basis @ self.curve.covariance) * basis).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Calibrations:
    ms1: Mapping[Track, Calibration]
    ms2: Mapping[Track, Calibration]

    def correct_ms1(self, run: int, polarity: int, mz: Floats) -> Floats:
        return found.correct(mz) if (found := self.ms1.get((run, polarity))) else mz

    def correct_ms2(self, run: int, polarity: int, mz: Floats) -> Floats:
        return found.correct(mz) if (found := self.ms2.get((run, polarity))) else mz

    def deviations_ppm(self, features: Features) -> Floats:
        """How far each feature's corrected m/z may be off."""
        deviation = np.full(len(features), _PRIOR_SCATTER_PPM)
        tallest_run, tallest = features.run[features.first[:-1]], features.tallest
        for (run, polarity), calibration in self.ms1.items():
            rows = np.flatnonzero(
                (tallest_run == run) & (tallest["polarity"] == polarity) & (tallest["mz"] > 0)
            )
            deviation[rows] = calibration.deviation_ppm(features.best_mz[rows])
        rounding = (
            is_rounded(tallest) * ROUNDING_MZ / 2 / grouped.tolerance(np.nan_to_num(tallest["mz"]), 1.0)
        )
        return np.hypot(deviation, tallest["mz_error_ppm"] + rounding)

    def search(self, features: Features, feature: int, deviation_ppm: float, options: Options) -> Search:
        """As narrow as the feature's run has earned, and never wider than the options."""
        ppm, ppm_ms2 = options.ppm, options.ppm_ms2
        track = int(features.run[features.first[feature]]), int(features.tallest["polarity"][feature])
        if track in self.ms1:
            ppm = min(ppm, max(round(_PRECURSOR_DEVIATIONS * float(deviation_ppm), 1), _LEAST_PPM))
        if found := self.ms2.get(track):
            ppm_ms2 = min(
                ppm_ms2, max(float(round(_FRAGMENT_DEVIATIONS * found.scatter_ppm)), _LEAST_PPM_MS2)
            )
        spectrum = features.spectrum(feature, self.correct_ms2)
        return Search(spectrum, ppm, ppm_ms2, top=max(options.top, LEAST_CANDIDATES))


def recalibrate(features: Features, options: Options, ranker: Ranker) -> Calibrations:
    surveyed = _surveyed(features)

    def sure_hits(chosen: list[int], ppm: float, ppm_ms2: float) -> dict[int, Candidate]:
        searches = [Search(features.spectrum(n), ppm, ppm_ms2, top=_SURVEY_TOP, trees=True) for n in chosen]
        found = zip(chosen, ranker(searches, "calibrating"), strict=True)
        return {n: ranking.candidates[0] for n, ranking in found if _is_sure(ranking)}

    hits = sure_hits(surveyed, options.ppm, options.ppm_ms2)
    light = [n for n in surveyed if features.best_mz[n] < _HEAVIEST_WIDE_MZ]
    narrow = sum(n in hits for n in light)
    errors = [hit.error_ppm for hit in hits.values()]
    is_off = narrow < _POOR_SHARE * len(light) or (hits and abs(np.median(errors)) > options.ppm / 2)
    if is_off and options.ppm < _WIDE_PPM:
        wide = sure_hits(light, _WIDE_PPM, max(options.ppm_ms2, _WIDE_PPM))
        low, middle, high = np.quantile([hit.error_ppm for hit in wide.values()] or [0], (0.25, 0.5, 0.75))
        if len(wide) > narrow and abs(middle) > high - low:
            hits = wide
    return _calibrations(features, hits)


def _surveyed(features: Features) -> list[int]:
    """Of each run the tallest features, and as many again from all heights, as faint ones scatter more."""
    mz = features.best_mz[features.feature]
    usable = np.flatnonzero(
        (features.peaks["scans"] > 0) & (features.peaks["charge"] == 1) & (mz < _HEAVIEST_SURVEYED_MZ)
    )
    # Spectra with no times are a library, whose records need not come from one instrument.
    usable = usable[np.isfinite(features.time[usable]) & ~is_rounded(features.peaks[usable])]
    tracks, track = np.unique(
        2 * features.run[usable] + (features.peaks["polarity"][usable] > 0), return_inverse=True
    )
    half = max(_SURVEYED // max(len(tracks), 1), _LEAST_SURVEYED) // 2
    chosen: set[int] = set()
    for own in range(len(tracks)):
        peaks = usable[track == own]
        ranked = features.feature[peaks[np.argsort(-features.peaks["height"][peaks], kind="stable")]].tolist()
        chosen.update(ranked[:half], ranked[half :: max(1, (len(ranked) - half) // half)])
    return sorted(chosen) if len(chosen) >= _LEAST_HITS else []


def _is_sure(ranking: Ranking) -> bool:
    """Of the ion, whichever molecule and adduct make it up."""
    candidates = ranking.candidates
    shares = zip(candidates, probabilities(log_odds(candidates)), strict=True)
    return sum(share for one, share in shares if one.ion_formula == candidates[0].ion_formula) >= _SURE


def _calibrations(features: Features, hits: Mapping[int, Candidate]) -> Calibrations:
    ms1: dict[Track, list[tuple[float, float]]] = defaultdict(list)  # calculated and measured m/z
    ms2: dict[Track, list[tuple[float, float]]] = defaultdict(list)
    for feature, hit in hits.items():
        strong = sorted(hit.tree[1:], key=lambda fragment: -fragment.relative_intensity)[:_FRAGMENTS_USED]
        merged_mz = np.array([fragment.mz for fragment in strong])
        calculated = merged_mz / (1 + 1e-6 * np.array([fragment.error_ppm for fragment in strong]))
        ion_mz = Adduct.parse(hit.adduct).mz(Formula.parse(hit.formula))
        for peak in features.members(feature):
            track = int(features.run[peak]), int(features.peaks["polarity"][peak])
            if abs(features.peaks["mz"][peak] / ion_mz - 1) < 2e-6 * _WIDE_PPM:
                ms1[track].append((ion_mz, float(features.peaks["mz"][peak])))
            if len(mz := features.runs[track[0]].fragments[features.row[peak]][0]):
                own = mz[grouped.nearest(mz, merged_mz)]
                is_same = np.abs(own - merged_mz) <= grouped.tolerance(own, SAME_FRAGMENT_PPM)
                ms2[track] += zip(calculated[is_same].tolist(), own[is_same].tolist(), strict=True)
    found: tuple[dict[Track, Calibration], ...] = ({}, {})
    # A library in the study, or a run of another instrument, takes no part in another group's curve.
    for group, polarity in sorted(
        {(int(features.group[n]), int(features.tallest["polarity"][n])) for n in hits}
    ):
        runs = [n for n, alignment in enumerate(features.alignments) if alignment.group == group]
        runs.sort(key=lambda n: features.runs[n].fingerprint)
        tracks = [(n, polarity) for n in runs if (features.runs[n].peaks["polarity"] == polarity).any()]
        if len({calculated for track in tracks for calculated, _ in ms1[track]}) >= _LEAST_HITS:
            for level, pairs in zip(found, (ms1, ms2), strict=True):
                level.update(
                    zip(
                        tracks,
                        fit_runs([np.reshape(pairs[track], (-1, 2)) for track in tracks]),
                        strict=False,
                    )
                )
    return Calibrations(*found)


def fit_runs(runs: Sequence[Floats]) -> list[Calibration]:
    """From each run's rows of calculated and measured m/z; nothing if there are no rows at all."""
    mz = np.concatenate([run[:, 0] for run in runs])
    if not len(mz):
        return []
    run = np.repeat(np.arange(len(runs)), [len(rows) for rows in runs])
    error = 1e6 * (np.concatenate([rows[:, 1] for rows in runs]) / mz - 1)
    offsets = grouped.medians(run, error, len(runs))
    # An ion counts once for the shared curve, in however many runs it is.
    ions, ion = np.unique(mz, return_inverse=True)
    level = offsets[run] - np.median(offsets[run])
    shared, left = _fit(
        ions, grouped.medians(ion, error - level, len(ions)), _SHARED_PRIOR, _PRIOR_SCATTER_PPM
    )
    usual = _scatter(left, _PRIOR_SCATTER_PPM)
    residual = error - _basis(mz) @ shared.weights
    calibrations = []
    for n in range(len(runs)):
        own, left = _fit(mz[run == n], residual[run == n], _OWN_PRIOR, usual)
        curve = _Fit(shared.weights + own.weights, _about_level(shared, ions) + own.covariance)
        calibrations.append(
            Calibration(len(left), float(offsets[n]), max(_scatter(left, usual), 0.8 * usual), curve)
        )
    return calibrations


def _about_level(fit: _Fit, mz: Floats) -> Floats:
    """The doubt of a curve's bends alone."""
    centred = np.eye(len(fit.weights))
    centred[0] -= _basis(mz).mean(axis=0)
    return centred @ fit.covariance @ centred.T


def _basis(mz: Floats) -> Floats:
    bumps = np.exp(-0.5 * ((np.log(mz)[:, None] - _KNOTS) / _KNOT_REACH) ** 2)
    return np.column_stack((np.ones(len(mz)), _CONSTANT_DA_MZ / mz, bumps))


def _fit(mz: Floats, error: Floats, prior: tuple[float, float], scatter: float) -> tuple[_Fit, Floats]:
    """Bayesian regression with Student's errors, and the error of each ion if it is left out."""
    basis, precision = _basis(mz), np.diag(1 / np.array([prior[0], prior[1], *prior[1] * _BENDS]) ** 2)
    # Below the floor of the tolerance, errors count in Da.
    spread = grouped.tolerance(mz, 1e6) / mz
    left, usual = (error - (np.median(error) if len(error) else 0.0)) / spread, scatter
    for _ in range(5):
        scatter = _scatter(left, usual)
        weights = 1.25 / (1 + (left / scatter) ** 2 / 4) / (scatter * spread) ** 2
        covariance = np.linalg.inv(precision + (basis.T * weights) @ basis)
        fitted = covariance @ (basis.T @ (weights * error))
        leverage = ((basis @ covariance) * basis).sum(axis=1) * weights
        left = (error - basis @ fitted) / np.maximum(1 - leverage, 0.2) / spread
    return _Fit(fitted, covariance), left


def _scatter(errors: Floats, usual: float) -> float:
    if not len(errors):
        return usual
    core, tail = np.quantile(np.abs(errors), (0.5, _TAIL))
    own = max(MAD_TO_DEVIATION * core, tail / _TAIL_DEVIATIONS, _LEAST_SCATTER_PPM)
    return float(np.exp(np.average(np.log([own, usual]), weights=[len(errors), _PRIOR_HITS])))
