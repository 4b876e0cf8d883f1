"""Which peak of the survey scans each MS2 scan was taken on. Its stated m/z may be rounded or off."""

from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.features import grouped
from fragtree_cli.features.grouped import NONE, Index
from fragtree_cli.features.peaks.elution import Chromatograms
from fragtree_cli.features.peaks.traces import MOST_MISSING, Spans
from fragtree_cli.features.run import ROUNDING_MZ, Table, has_two_decimals
from fragtree_cli.spectra.merging import stated_mz_tolerance

_STATED_DEVIATIONS = 5.0


class Precursors(NamedTuple):
    mz: Floats
    place: Floats  # in time, counted in survey scans


def traces_near(precursors: Precursors, spans: Spans) -> tuple[Index, Index]:
    """Each pair of an MS2 scan and a trace that may be its precursor's."""
    order = spans.mz.argsort(kind="stable")
    reach = np.array([stated_mz_tolerance(mz) for mz in precursors.mz.tolist()])
    which, place = grouped.within(spans.mz[order], precursors.mz - reach, precursors.mz + reach)
    near, survey = order[place], precursors.place[which]
    is_there = (spans.first[near] - 1 <= survey) & (survey < spans.last[near] + MOST_MISSING)
    return which[is_there], near[is_there]


def peaks_of_precursors(
    precursors: Precursors,
    spans: Spans,
    traces: Chromatograms,
    origin: Index,
    peaks: Table,
    peak_of_point: Index,
    ppm: float,
) -> Index:
    """`NONE` for a precursor that the surveys do not show. `origin` is where each trace would have scan 0."""
    which, near = traces_near(precursors, spans)
    point, share = origin[near] + precursors.place[which].astype(np.intp), precursors.place[which] % 1
    height = traces.intensity[point] * (1 - share) + traces.intensity[point + 1] * share
    shown_mz = np.array([spans.mz[near], traces.mz[point], traces.mz[point + 1]])
    distance = np.abs(shown_mz - precursors.mz[which]).min(axis=0)
    point += traces.smooth[point + 1] * share > traces.smooth[point] * (1 - share)
    # The foot of a peak may hold no measured point, and so have no m/z.
    height = np.where(peaks["mz"][peak_of_point[point]] > 0, height, -1)
    peak = np.append(peak_of_point[point], NONE)[_choose_traces(which, distance, height, precursors.mz, ppm)]
    peak[peak == NONE] = _background_of(precursors.mz[peak == NONE], peaks, ppm)
    return peak


def _choose_traces(which: Index, distance: Floats, height: Floats, stated_mz: Floats, ppm: float) -> Index:
    """For each MS2 scan the place of its tallest pair, as far off as this run's precursors are stated."""
    tallest = grouped.places_of_maxima(which, height, len(stated_mz))
    tallest = tallest[(tallest != NONE) & ~has_two_decimals(stated_mz)]
    distance_ppm = distance / grouped.tolerance(stated_mz[which], 1.0)
    usual = float(np.median(distance_ppm[tallest])) if len(tallest) else 0.0
    is_rounded = has_two_decimals(stated_mz)[which]
    is_close = distance_ppm <= max(1.5 * ppm, _STATED_DEVIATIONS * usual)
    is_close[is_rounded] = (distance <= ROUNDING_MZ + grouped.tolerance(stated_mz[which], ppm))[is_rounded]
    close = np.flatnonzero(is_close & (height >= 0))
    return np.append(close, NONE)[grouped.places_of_maxima(which[close], height[close], len(stated_mz))]


def _background_of(stated_mz: Floats, peaks: Table, ppm: float) -> Index:
    """The background ion of each m/z, or `NONE`. A faint one is missing from many scans."""
    rows = np.flatnonzero(peaks["throughout"])
    rows = rows[peaks["mz"][rows].argsort(kind="stable")]
    reach = grouped.tolerance(stated_mz, ppm) + ROUNDING_MZ * has_two_decimals(stated_mz)
    which, place = grouped.within(peaks["mz"][rows], stated_mz - reach, stated_mz + reach)
    tallest = grouped.places_of_maxima(which, peaks["height"][rows[place]], len(stated_mz))
    return np.append(rows[place], NONE)[tallest]
