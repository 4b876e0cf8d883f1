"""Which features could be ions of one molecule, and how much better than chance they fit.

Two features fit by their m/z, their apexes, their shapes and the ratio of their heights from run to run.
To estimate how many fit by chance, the search is repeated with decoy mass differences: those that relate
ordinary molecules, but no two ions of one. So a crowded stretch, or a sample with a peak at every formula,
earns low odds. So does a partner that is one of many peaks of its m/z.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.chemistry.elements import ELEMENTS, PROTON_MASS, C, H, O
from fragtree_cli.chemistry.ion_forms import Form
from fragtree_cli.features import grouped
from fragtree_cli.features.alignment import time_scatters
from fragtree_cli.features.grouped import NONE, Index
from fragtree_cli.features.run import SHAPE_GRID, Table
from fragtree_cli.features.table import Features
from fragtree_cli.study.settings import CoelutionSettings, StudySettings


class Pairs(NamedTuple):
    """A fragmented feature and a feature near where another ion of its molecule would be."""

    feature: Index
    partner: Index
    mass: Floats  # this and the next: the distance in standard deviations
    time: Floats
    misfit: Floats  # 1 less the cosine of their shapes
    ratio_scatter: Floats
    recurrence: Floats  # the likeness to be expected of the partner's isomers, if they could elute anywhere


class CandidateLinks(NamedTuple):
    pairs: Pairs
    form: Index  # of the feature
    partner_form: Index
    decoys: Pairs


def find_links(
    features: Features, forms: Sequence[Form], deviation_ppm: Floats, settings: CoelutionSettings
) -> CandidateLinks:
    """`deviation_ppm` is how far each feature's m/z may be off."""
    index = CoelutionIndex(features, deviation_ppm, settings)
    charges = features.tallest["polarity"] * features.tallest["charge"]
    form_charge, shift, multimer = np.array(
        [(form.adduct.charge, form.adduct.mass_shift, form.adduct.multimer) for form in forms]
    ).T
    rows, own = np.nonzero(charges[: features.ranked, None] == form_charge)
    mass = (features.best_mz[rows] * np.abs(form_charge[own]) - shift[own]) / multimer[own]
    found, form, partner_form = [], [], []
    for other, adduct in enumerate(form.adduct for form in forms):
        asked = np.flatnonzero(own != other)
        wanted = (mass[asked] * adduct.multimer + adduct.mass_shift) / abs(adduct.charge)
        pairs, which = index.pairs(rows[asked], wanted, adduct.charge)
        found.append(pairs)
        form.append(own[asked[which]])
        partner_form.append(np.full(len(which), other))

    rows, steps = (
        np.repeat(np.arange(features.ranked), len(_decoy_steps())),
        np.tile(_decoy_steps(), features.ranked),
    )
    decoys = [
        index.pairs(
            rows, features.best_mz[rows] + (sign - np.sign(charges[rows])) * PROTON_MASS + steps, sign
        )[0]
        for sign in (-1, 1)
    ]
    return CandidateLinks(_joined(found), np.concatenate(form), np.concatenate(partner_form), _joined(decoys))


def log_odds(
    links: CandidateLinks, features: Features, forms: Sequence[Form], study: StudySettings
) -> Floats:
    """For each pair, of one molecule against chance."""
    pairs, decoys, settings = links.pairs, links.decoys, study.coelution
    is_negative = (features.tallest["polarity"] < 0).astype(np.intp)
    is_main = np.array([form.is_main for form in forms])
    plain = is_main[links.form] & is_main[links.partner_form]

    def odds(mass_scale: float, time_scale: float) -> Floats:
        cell = 2 * decoys.feature + is_negative[decoys.partner]
        hits = grouped.sums(cell, likeness(decoys, mass_scale, time_scale, study), 2 * features.ranked)
        chance = _chance(hits.reshape(-1, 2), features, settings)[pairs.feature, is_negative[pairs.partner]]
        return likeness(pairs, mass_scale, time_scale, study) / (chance + pairs.recurrence)

    def merit(scales: tuple[float, float]) -> float:
        best = grouped.maxima(pairs.feature[plain], odds(*scales)[plain], features.ranked)
        prior = float((np.log(scales) ** 2).sum()) / (2 * settings.scale_prior**2)
        return float(np.log1p(settings.partnered * np.maximum(best, 0)).sum()) - prior

    time_scale = max(settings.scales, key=lambda scale: merit((1.0, scale)))
    mass_scale = max(settings.scales, key=lambda scale: merit((scale, time_scale)))
    return np.log(odds(mass_scale, time_scale))


def likeness(pairs: Pairs, mass_scale: float, time_scale: float, study: StudySettings) -> Floats:
    """1 for a perfect pair."""
    distances = (
        pairs.mass / mass_scale,
        pairs.time / time_scale,
        pairs.ratio_scatter / study.coelution.ratio_scale,
    )
    closeness = np.prod([student(z) for z in distances], axis=0)
    return closeness / (1 + (pairs.misfit / study.weights.shape_scale) ** 2)


def student(z: Floats) -> Floats:
    """Student's density with four degrees of freedom, relative to its peak."""
    return (1 + z * z / 4) ** -2.5


def _chance(hits: Floats, features: Features, settings: CoelutionSettings) -> Floats:
    """The likeness that one decoy finds, for each fragmented feature and polarity."""
    count, trials = features.ranked, len(_decoy_steps())
    kind = 2 * features.group[:count] + features.tallest["throughout"][:count]
    order = np.lexsort((features.best_time[:count], kind))
    place = np.arange(count)
    low = np.maximum(place - settings.neighbours, kind[order].searchsorted(kind[order]))
    high = np.minimum(place + settings.neighbours + 1, kind[order].searchsorted(kind[order], "right"))
    total = np.vstack((np.zeros(2), hits[order].cumsum(axis=0)))
    around = np.empty_like(hits)
    around[order] = (total[high] - total[low] + settings.prior_hits) / (
        (high - low) * trials + settings.prior_trials
    )[:, None]
    return (hits + 1) / (trials + 1 / around)


@functools.cache
def _decoy_steps() -> tuple[float, ...]:
    """Some atoms of C, H and O gained and others lost, or CH2, O or H2 alone: no ion loses these whole."""
    steps = []
    for c, h, o in itertools.product(range(-2, 3), range(-4, 5, 2), range(-2, 3)):
        is_exchange = min(c, h, o) < 0 < max(c, h, o)
        mass = c * ELEMENTS[C].mass + h * ELEMENTS[H].mass + o * ELEMENTS[O].mass
        if (is_exchange or (abs(c), abs(h), abs(o)) in ((1, 2, 0), (0, 0, 1), (0, 2, 0))) and abs(mass) > 1:
            steps.append(mass)
    return tuple(steps)


def _joined(parts: Sequence[Pairs]) -> Pairs:
    return Pairs(*map(np.concatenate, zip(*parts, strict=True)))


class CoelutionIndex:
    """Looks up the features that co-elute at a given m/z."""

    def __init__(self, features: Features, deviation_ppm: Floats, settings: CoelutionSettings) -> None:
        self._features, self._settings, tallest = features, settings, features.tallest
        self._deviation = grouped.tolerance(features.best_mz, deviation_ppm)
        self._drift = time_scatters(features.alignments)[features.run[features.first[:-1]]]
        self._time_error = tallest["rt_error"].astype(np.float64)
        self._kind = 2 * features.group + tallest["throughout"]
        self._time = np.where(tallest["throughout"], 0.0, features.best_time)
        charge, is_timed = tallest["polarity"] * tallest["charge"], np.isfinite(features.best_time)
        self._by_mz: dict[int, tuple[Index, Floats]] = {}
        for own in np.unique(charge).tolist():
            rows = np.flatnonzero((charge == own) & is_timed & np.isfinite(features.best_mz))
            rows = rows[features.best_mz[rows].argsort(kind="stable")]
            self._by_mz[own] = rows, features.best_mz[rows]
        self._usual_ppm = float(np.median(deviation_ppm)) if len(deviation_ppm) else 0.0
        self._own_ppm = deviation_ppm
        self._isomers_a_second = _isomers_a_second(features, self._kind, settings)

    def pairs(self, rows: Index, wanted_mz: Floats, charge: int) -> tuple[Pairs, Index]:
        """And for each pair, the place of its question."""
        features = self._features
        ions, ions_mz = self._by_mz.get(charge, (rows[:0], wanted_mz[:0]))
        ppm = np.minimum(
            self._settings.mass_deviations * np.hypot(self._own_ppm[rows], self._usual_ppm),
            self._settings.widest_ppm,
        )
        reach = grouped.tolerance(wanted_mz, ppm)
        which, place = grouped.within(ions_mz, wanted_mz - reach, wanted_mz + reach)
        own, partner = rows[which], ions[place]
        seconds = self._time[partner] - self._time[own]
        drift = np.maximum(self._drift[own], self._drift[partner])
        error = np.hypot(np.hypot(self._time_error[own], self._time_error[partner]), drift)
        is_near = (np.abs(seconds) <= self._settings.time_deviations * error) & (
            self._kind[own] == self._kind[partner]
        )
        near = np.flatnonzero(is_near & (own != partner))
        own, partner, wanted = own[near], partner[near], wanted_mz[which[near]]
        deviation = np.hypot(grouped.tolerance(wanted, self._own_ppm[own]), self._deviation[partner])
        time, misfit, ratio_scatter = self._compared(own, partner, (seconds / error)[near])
        mass = np.abs(features.best_mz[partner] - wanted) / deviation
        pairs = Pairs(
            own, partner, mass, time, misfit, ratio_scatter, self._isomers_a_second[partner] * error[near]
        )
        is_possible = np.isfinite(pairs.time)
        return Pairs._make(column[is_possible] for column in pairs), which[near[is_possible]]

    def _compared(self, own: Index, partner: Index, time: Floats) -> tuple[Floats, Floats, Floats]:
        """Time, misfit and ratio scatter over the runs that both are in. With none, `time` stands."""
        features, settings, count = self._features, self._settings, len(own)
        first = features.first[own]
        pair, ours = grouped.expand(
            first, np.minimum(features.first[own + 1], first + settings.runs_compared)
        )
        theirs = features.peak_in_run(partner[pair], features.run[ours])
        pair, ours, theirs = (column[theirs != NONE] for column in (pair, ours, theirs))
        one, other = features.peaks[ours], features.peaks[theirs]
        weight = np.sqrt(np.minimum(one["height"], other["height"]) + 1e-30, dtype=np.float64)
        runs = np.bincount(pair, minlength=count)

        z = (other["rt"] - one["rt"]) / np.hypot(one["rt_error"], other["rt_error"]) * ~one["throughout"]
        time = np.where(runs > 0, np.sqrt(grouped.means(pair, z * z, weight, count)), np.abs(time))
        # Survey scans that show one ion of a polarity would have shown the other.
        tall, tall_partner = features.tallest[own], features.tallest[partner]
        is_seen = tall["in_ms1"] & tall_partner["in_ms1"] & (tall["polarity"] == tall_partner["polarity"])
        time[is_seen & (runs == 0)] = np.inf
        misfit = np.where(
            runs > 0,
            grouped.means(pair, _misfit(one, other, settings), weight, count),
            settings.unknown_misfit,
        )
        misfit *= tall["in_ms1"] & ~tall["throughout"]
        ratio = np.log((other["height"] + 1e-30) / (one["height"] + 1e-30), dtype=np.float64)
        spread = (ratio - grouped.means(pair, ratio, weight, count)[pair]) ** 2
        return time, misfit, np.sqrt(grouped.means(pair, spread, weight, count))


def _isomers_a_second(features: Features, kind: Index, settings: CoelutionSettings) -> Floats:
    """For each feature, how densely others of its m/z and about its height lie along the run."""
    times, peaks = features.best_time[np.isfinite(features.best_time)], features.tallest
    ion = grouped.clusters(np.nan_to_num(features.best_mz), settings.isomer_ppm)
    ion = np.unique(
        (ion * (kind.max(initial=0) + 1) + kind) * 2 + (peaks["polarity"] > 0), return_inverse=True
    )[1]
    level = np.log(peaks["height"] + 1e-30, dtype=np.float64)
    stride = 2 * float(np.abs(level).max(initial=0.0)) - 2 * math.log(settings.rival_height)
    keys = np.sort(ion * stride + level)
    rivals = keys.searchsorted((ion + 0.5) * stride) - keys.searchsorted(
        ion * stride + level + math.log(settings.rival_height)
    )
    return (rivals - 1) / max(np.ptp(times) if len(times) else 0.0, 1.0)


def _misfit(one: Table, other: Table, settings: CoelutionSettings) -> Floats:
    """With the apexes laid on each other, since their distance counts apart."""
    ours, theirs = one["shape"].astype(np.float64), other["shape"].astype(np.float64)
    at = SHAPE_GRID * (one["width"] / np.maximum(other["width"], 1e-6))[:, None]
    place = np.clip((at - SHAPE_GRID[0]) / (SHAPE_GRID[1] - SHAPE_GRID[0]), 0, len(SHAPE_GRID) - 1 - 1e-9)
    below, rows = place.astype(np.intp), np.arange(len(one))[:, None]
    theirs = theirs[rows, below] * (1 - place % 1) + theirs[rows, below + 1] * (place % 1)
    norms = np.linalg.norm(ours, axis=1) * np.linalg.norm(theirs, axis=1)
    is_shaped = (norms > 0) & other["in_ms1"]
    return np.where(
        is_shaped, 1 - (ours * theirs).sum(axis=1) / np.where(is_shaped, norms, 1), settings.unknown_misfit
    )
