"""The first stage, for one raw run: its scans in, its peaks with their merged spectra out.

survey scans -> mass traces -> peaks -> isotope peaks join their ions -> patterns and merged spectra

MS2 scans whose precursor no survey scan shows make peaks among themselves.
"""

import dataclasses
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.features.grouped import NO_PEAKS, NONE, Index, PeakLists, Peaks
from fragtree_cli.features.peaks.isolation import contents, isolated_mz, scans_beside
from fragtree_cli.features.peaks.isotopologues import isotope_patterns, monoisotopic_peaks
from fragtree_cli.features.peaks.merged_spectra import Isolated, merge_scans, strongest
from fragtree_cli.features.peaks.ms2_peaks import ms2_peaks
from fragtree_cli.features.peaks.survey_peaks import survey_peaks
from fragtree_cli.features.peaks.traces import Surveys
from fragtree_cli.features.run import PEAK, SCAN, Run, Table
from fragtree_cli.features.settings import FeatureSettings
from fragtree_cli.notes import NoteKind
from fragtree_cli.spectra.runs import Scan

MOST_SURVEY_POINTS = 5_000  # of a scan; the strongest
MOST_UNFRAGMENTED = 30_000  # peaks of one polarity that are kept as possible partners; the tallest
ON_ISOTOPE_PEAK = "taken on an isotope peak"
NO_POLARITY = NoteKind.NO_POLARITY.note()
_ABSURD_MZ, _ABSURD_INTENSITY = 1e5, 1e30
_TALL = 50.0  # times the faintest peak
_INFUSED = 0.8  # in an infusion, this share of the MS2 scans is of ions that are there throughout


class _Ions(NamedTuple):
    """Of one polarity."""

    peaks: Table
    fragments: list[Peaks]
    patterns: list[Peaks]
    peak_of_scan: Index
    is_on_isotope: list[bool]


def detect(
    file: str, scans: Iterable[Scan], settings: FeatureSettings, intensities: Sequence[float | None] = ()
) -> Run:
    """An MS2-only export may give each scan's precursor intensity."""
    surveys: list[Scan] = []
    ms2: list[Scan] = []
    for scan in scans:
        if scan.level == 1:
            surveys.append(_bounded(scan))
        else:
            ms2.append(scan)
    notes = [note for scan in ms2 for note in scan.notes]
    if any(scan.problem for scan in surveys):
        notes.append("an MS1 spectrum could not be read and was left out")
    if not settings.polarity and not any(scan.polarity for scan in (*surveys, *ms2)):
        notes.append(NO_POLARITY)
    surveys = [scan for scan in surveys if not scan.problem and scan.rt_seconds is not None]
    surveys, ms2 = _with_polarity(surveys, ms2, settings.polarity)

    remarks = [_problem(scan) for scan in ms2]
    table = np.zeros(len(ms2), SCAN)
    table["precursor_mz"] = [scan.precursor_mz or math.nan for scan in ms2]
    table["rt"] = [math.nan if scan.rt_seconds is None else scan.rt_seconds for scan in ms2]
    table["peak"] = NONE
    strength = _strengths(ms2, intensities)
    parts: list[_Ions] = []
    for sign in (1, -1):
        rows = [n for n, scan in enumerate(ms2) if scan.polarity == sign and not remarks[n]]
        alike = [scan for scan in surveys if scan.polarity == sign]
        ions = _ions_of(_surveys(alike) if alike else None, [ms2[n] for n in rows], strength[rows], settings)
        ions.peaks["polarity"] = sign
        table["peak"][rows] = ions.peak_of_scan + sum(len(part.peaks) for part in parts)
        for row, is_on_isotope in zip(rows, ions.is_on_isotope, strict=True):
            remarks[row] = ON_ISOTOPE_PEAK * is_on_isotope
        parts.append(ions)

    peaks = np.concatenate([part.peaks for part in parts])
    distinct = {remark: n for n, remark in enumerate(dict.fromkeys(["", *remarks]))}
    table["remark"] = [distinct[remark] for remark in remarks]
    is_infusion = peaks["scans"][peaks["throughout"]].sum() > _INFUSED * peaks["scans"].sum()
    return Run(
        file=file,
        kind="infusion" if is_infusion else "chromatography",
        peaks=peaks,
        fragments=PeakLists.of(spectrum for part in parts for spectrum in part.fragments),
        patterns=PeakLists.of(pattern for part in parts for pattern in part.patterns),
        scans=table,
        scan_ids=tuple(scan.id for scan in ms2),
        remarks=tuple(distinct),
        notes=tuple(dict.fromkeys(notes)),
    )


def _bounded(survey: Scan) -> Scan:
    """Without absurd points, and without the faintest of very many."""
    is_sane = (survey.mz < _ABSURD_MZ) & (survey.intensity < _ABSURD_INTENSITY)
    if len(survey.mz) <= MOST_SURVEY_POINTS and is_sane.all():
        return survey
    mz, intensity = strongest((survey.mz[is_sane], survey.intensity[is_sane]), MOST_SURVEY_POINTS)
    return dataclasses.replace(survey, mz=mz, intensity=intensity)


def _problem(scan: Scan) -> str:
    if scan.problem:
        return scan.problem
    if not scan.precursor_mz:
        return "no precursor m/z: the record needs one, such as PEPMASS="
    if scan.rt_seconds is None:
        return "no retention time: a scan of a run needs one"
    return "" if len(scan.mz) else "no fragment peaks: the spectrum is empty"


def _strengths(scans: list[Scan], intensities: Sequence[float | None]) -> Floats:
    """The precursors' intensities. The fragments' sum stands in, on their scale, where the file has none."""
    sums = np.array([scan.intensity.sum() for scan in scans], np.float64)
    stated = np.array([value or 0.0 for value in intensities] or np.zeros(len(scans)))
    both = (stated > 0) & (sums > 0)
    scale = np.median(stated[both] / sums[both]) if both.any() else 1.0
    return np.minimum(np.where(stated > 0, stated, sums * scale), _ABSURD_INTENSITY)


def _with_polarity(surveys: list[Scan], ms2: list[Scan], given: int) -> tuple[list[Scan], list[Scan]]:
    """A scan that states none takes that of its run; where the run switches, that of the scan before it."""
    stated = sorted((s.rt_seconds or 0.0, s.polarity) for s in (*surveys, *ms2) if s.polarity)
    times, signs = np.array(stated or [(0.0, 1)]).T
    if given and np.ptp(signs) == 0:
        signs[:] = given  # in a run of both polarities, the option settles only the scans that state none

    def settled(scan: Scan) -> Scan:
        if scan.polarity and np.ptp(signs):
            return scan
        sign = given or int(signs[max(times.searchsorted(scan.rt_seconds or 0.0, "right") - 1, 0)])
        return scan if sign == scan.polarity else dataclasses.replace(scan, polarity=sign)

    return list(map(settled, surveys)), list(map(settled, ms2))


def _surveys(scans: list[Scan]) -> Surveys:
    scans = sorted(scans, key=lambda scan: scan.rt_seconds or 0.0)
    points = PeakLists.of((scan.mz, scan.intensity) for scan in scans)
    return Surveys(np.array([scan.rt_seconds for scan in scans]), points)


def _ions_of(
    surveys: Surveys | None, scans: list[Scan], strength: Floats, settings: FeatureSettings
) -> _Ions:
    mz, rt = np.array([isolated_mz(scan) for scan in scans]), np.array([scan.rt_seconds for scan in scans])
    peaks, peak, ppm = np.zeros(0, PEAK), np.full(len(scans), NONE), settings.ms2_peaks.same_precursor_ppm
    if surveys:
        peaks, peak, ppm = survey_peaks(surveys, mz, rt)
    if len(unseen := np.flatnonzero(peak == NONE)):
        more, more_peak = ms2_peaks(
            mz[unseen], rt[unseen], strength[unseen], np.array([rt.min(), rt.max()]), settings.ms2_peaks
        )
        more["throughout"] |= len(peaks) > 0 and peaks["throughout"].all()
        peaks, peak[unseen] = np.concatenate((peaks, more)), len(peaks) + more_peak

    ion, charge = monoisotopic_peaks(peaks, ppm)
    is_on_isotope = ion[peak] != peak
    peaks["scans"] = np.bincount(ion[peak], minlength=len(peaks))
    # An ion this tall would show the isotope peaks of a higher charge, whatever its scans state.
    is_tall = peaks["in_ms1"] & (peaks["height"] > _TALL * peaks["height"].min(initial=np.inf))
    stated = np.where(is_tall, 1, _stated_charges(scans, ion[peak], len(peaks)))
    peaks["charge"] = np.where(charge > 0, charge, stated)
    kept = _kept(peaks, ion)
    peaks, row = peaks[kept], kept.searchsorted(ion[peak])

    isolated = [
        Isolated((s.mz, s.intensity), s.energy, own, 0.0) for s, own in zip(scans, strength, strict=True)
    ]
    beside: dict[int, list[Isolated]] = {}
    if surveys:
        held = contents(surveys, scans, peaks["mz"][row], ppm, settings.spectra)
        isolated = [held[n] if peaks["in_ms1"][row[n]] else isolated[n] for n in range(len(scans))]
        beside = scans_beside(surveys, scans, peaks, row, ppm, settings.spectra)
    scans_of: dict[int, list[int]] = defaultdict(list)
    for n, owner in enumerate(row.tolist()):
        scans_of[owner].append(n)
    fragments = [NO_PEAKS] * len(peaks)
    for owner, members in scans_of.items():
        # The fragments of an isotope peak are partly isotope peaks themselves, so they are the last resort.
        peaks["on_isotope"][owner] = is_on_isotope[members].all()
        members = [n for n in members if not is_on_isotope[n]] or members
        fragments[owner] = merge_scans(
            [isolated[n] for n in members], beside.get(owner, ()), settings.spectra
        )
    patterns = isotope_patterns(peaks, surveys, ppm) if surveys else [NO_PEAKS] * len(peaks)
    return _Ions(peaks, fragments, patterns, row, is_on_isotope.tolist())


def _stated_charges(scans: list[Scan], peak: Index, count: int) -> Index:
    votes: dict[int, Counter[int]] = defaultdict(Counter)
    for scan, owner in zip(scans, peak.tolist(), strict=True):
        votes[owner][min(max(scan.charge, 1), np.iinfo(np.int8).max)] += 1
    charges = np.ones(count, np.intp)
    for owner, counts in votes.items():
        charges[owner] = max(sorted(counts), key=counts.__getitem__)
    return charges


def _kept(peaks: Table, ion: Index) -> Index:
    """The rows of the fragmented ions and the tallest others, ascending."""
    others = np.flatnonzero((ion == np.arange(len(peaks))) & (peaks["scans"] == 0))
    tallest = others[np.argsort(-peaks["height"][others], kind="stable")[:MOST_UNFRAGMENTED]]
    return np.union1d(np.flatnonzero(peaks["scans"]), tallest)
