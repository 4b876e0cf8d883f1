"""How well a candidate's subformulas fit the peaks, with an offset and a scatter of its own and no tree.

A peak is noise, or one of the candidate's subformulas with a heavy-tailed mass error. The offset is a
constant plus a multiple of m/z. Expectation maximisation finds it and the scatter, and a large offset has its
price. This takes a small part of a tree's time, so it can choose who gets one.
"""

import math
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Ints, Words
from fragtree_cli.chemistry.counts import COMMON_WORD, KEY, MASSES, RARE_WORD, contains, mass_of
from fragtree_cli.chemistry.elements import ELECTRON_MASS, ELEMENT_COUNT
from fragtree_cli.chemistry.formula_table import FormulaTable, find_slot
from fragtree_cli.graph.fragments import Fragments
from fragtree_cli.kernels.compiled import allocating_kernel, inner_kernel, kernel
from fragtree_cli.model.calibration import SCATTER_FLOOR_MZ, Calibration, faintness
from fragtree_cli.named_values import write_row
from fragtree_cli.subtree.graph import filled_floats
from fragtree_cli.weights.terms import NODE_TERMS, Measurement, intensity_term, node_terms

# A match's log odds against noise. The figures were chosen on held-out searches of the training spectra.
_MATCH, _PRECURSOR_MATCH = 3.7, 4.0
_BY_NODE_SCORE, _BY_INTENSITY, _BY_SEEN_ROOT_LOSS = 0.9, 0.4, 0.9
_BY_RANDOM_PART = (
    0.45  # the log chance of this formula, if the atoms were drawn from the candidate's at random
)
_BY_CHOICES = -0.3  # the log count of the candidate's subformulas: with many, something always fits
# The scales of the priors, at a tolerance of 10 ppm; that of the scatter weighs as much as so many peaks.
_USUAL_CONSTANT_MDA, _USUAL_SLOPE_PPM, _USUAL_SCATTER_PPM, _SCATTER_PEAKS = 0.3, 2.0, 1.0, 2.0
_BEYOND_SHOWN = 1.2  # how far past a match, as a ratio of m/z, its offset is trusted
_ROUNDS = 4
_TERM_COUNT = len(NODE_TERMS)
_LOG_FACTORIAL = np.concatenate([[0.0], np.log(np.arange(1, 1024)).cumsum()])


class Fit(NamedTuple):
    """Of one candidate. It begins with the fields of a `Calibration`."""

    offset_da: float
    offset_ppm: float
    scatter_ppm: float
    variance_da: float
    covariance: float
    variance_ppm: float
    log_likelihood: float  # against all peaks being noise
    shown_up_to_mz: float
    price: float  # of the offset: its log prior below that of none
    explained: float  # the expected number of peaks
    peaks: float


FIT_FIELDS = len(Fit._fields)


class Setting(NamedTuple):
    """What all candidates of a spectrum are fitted to."""

    peaks: Measurement  # as measured; their deviations are not read
    precursor_peak_mz: float  # 0 where the spectrum lacks it
    ppm: float
    first: Calibration  # by familiar fragments
    node_factors: Floats
    fragments: FormulaTable
    root_losses: FormulaTable


class _Matches(NamedTuple):
    """One candidate's subformulas: peak p has those from `end[p - 1]` to `end[p]`."""

    mz: Floats  # this and the next two: by peak, the precursor's being the last
    sharpness: Floats  # 1 / the deviation in mDa, at a scatter of 1 ppm
    end: Ints
    error: Floats  # in mDa
    odds: Floats  # against noise, at a density of one a mDa


@kernel
def fit_subformulas(ions: Counts, roots: Words, nodes: Fragments, setting: Setting) -> Floats:
    """A row of `Fit` for each ion. `roots` are the packed ions."""
    peaks, first = setting.peaks, setting.first
    fits, matches = np.empty((len(ions), FIT_FIELDS), np.float64), _room_for_matches(nodes, setting)
    plausibility = filled_floats(len(nodes.peak), np.nan)  # worked out when a candidate first needs it
    for row in range(len(ions)):
        _match(ions, roots, row, nodes, setting, plausibility, matches)
        best = _maximise(matches, 0.0, 0.0, 0.2 * setting.ppm, setting)
        # A real offset shows in the familiar fragments, or else in the precursor.
        da, ppm = first.offset_da, first.offset_ppm
        if abs(ppm + 1e6 * da / first.shown_up_to_mz) < 0.25 * setting.ppm:
            da, ppm = 0.0, 1e6 * (peaks.precursor_mz / _mz_of(ions, row, peaks.charge) - 1)
        if da or abs(ppm) > 0.3 * setting.ppm:
            other = _maximise(matches, 1e3 * da, ppm, 0.2 * setting.ppm, setting)
            if other.log_likelihood - other.price > best.log_likelihood - best.price:
                best = other
        write_row(best, fits, row, 0)
    return fits


def compile_fit() -> None:
    """Without any other kernel, so that one process can do this while another compiles those."""
    ints, floats = np.empty(0, np.int32), np.empty(0)
    ions, words = np.empty((0, ELEMENT_COUNT), np.int16), np.empty((0, 4), np.uint64)
    peaks = Measurement(1, 1.0, floats, floats, floats, floats, floats, True)
    table, first = FormulaTable(words.ravel(), np.empty((0, 0))), Calibration._make([0.0] * 8)
    nodes = Fragments(ints, ints, ions, words, floats)
    fit_subformulas(ions, words, nodes, Setting(peaks, 0.0, 1.0, first, floats, table, table))


@inner_kernel
def fit_in(fits: Floats, row: int) -> Fit:
    f = fits[row]
    return Fit(f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7], f[8], f[9], f[10])


@allocating_kernel
def _room_for_matches(nodes: Fragments, setting: Setting) -> _Matches:
    peaks, count = setting.peaks, len(setting.peaks.mz)
    mz, sharpness = filled_floats(count + 1, peaks.precursor_mz), filled_floats(count + 1, 0.0)
    for peak in range(count):
        mz[peak] = peaks.mz[peak]
    for peak in range(count + 1):
        widening = faintness(peaks.intensity[peak]) if peak < count else 1.0
        sharpness[peak] = 1e3 / (max(mz[peak], SCATTER_FLOOR_MZ) * widening)
    room = len(nodes.peak) + 1
    return _Matches(
        mz, sharpness, np.empty(count + 1, np.int32), np.empty(room, np.float64), np.empty(room, np.float64)
    )


@inner_kernel
def _mz_of(ions: Counts, row: int, charge: int) -> float:
    return mass_of(ions, row) - charge * ELECTRON_MASS


@inner_kernel
def _match(
    ions: Counts,
    roots: Words,
    row: int,
    nodes: Fragments,
    setting: Setting,
    plausibility: Floats,
    matches: _Matches,
) -> None:
    peaks, losses = setting.peaks, setting.root_losses
    common, rare = roots[row, COMMON_WORD], roots[row, RARE_WORD]
    atoms = arrangements = mass_variance = 0.0
    choices = 1.0
    for element in range(ELEMENT_COUNT):
        count = ions[row, element]
        atoms, arrangements = atoms + count, arrangements + _LOG_FACTORIAL[count]
        mass_variance += count * MASSES[element] * MASSES[element]
        choices *= count + 1
    of_candidate = _MATCH + _BY_CHOICES * math.log(choices)
    node = filled = 0
    for peak in range(len(peaks.mz)):
        # A random part keeps each atom with this chance. The last term makes it one of this nominal mass.
        kept = min(0.999, peaks.mz[peak] / peaks.precursor_mz)
        log_lost = math.log(1 - kept)
        an_atom = math.log(kept) - log_lost
        any_part = arrangements + atoms * log_lost + 0.5 * math.log(kept * (1 - kept) * mass_variance)
        while node < len(nodes.peak) and nodes.peak[node] == peak:
            if contains(common, rare, nodes.packed[node, COMMON_WORD], nodes.packed[node, RARE_WORD]):
                if math.isnan(plausibility[node]):
                    plausibility[node] = _plausibility(nodes, node, an_atom, setting)
                random_part = any_part
                for element in range(ELEMENT_COUNT):
                    random_part -= _LOG_FACTORIAL[np.uint16(ions[row, element] - nodes.ions[node, element])]
                seen = losses.values[find_slot(losses.slots, roots[row, KEY] - nodes.packed[node, KEY]), 0]
                matches.error[filled] = 1e3 * (peaks.mz[peak] - nodes.calculated_mz[node])
                matches.odds[filled] = math.exp(
                    of_candidate
                    + plausibility[node]
                    + _BY_RANDOM_PART * random_part
                    + _BY_SEEN_ROOT_LOSS * seen
                )
                filled += 1
            node += 1
        matches.end[peak] = filled
    if setting.precursor_peak_mz:
        matches.error[filled] = 1e3 * (setting.precursor_peak_mz - _mz_of(ions, row, peaks.charge))
        matches.odds[filled] = math.exp(_PRECURSOR_MATCH)
        filled += 1
    matches.end[len(peaks.mz)] = filled


@inner_kernel
def _plausibility(nodes: Fragments, node: int, an_atom: float, setting: Setting) -> float:
    """The part of a match's log odds that no candidate changes."""
    peaks, peak = setting.peaks, nodes.peak[node]
    signal = intensity_term(peaks.intensity[peak])
    terms = node_terms(nodes.ions, nodes.packed, node, 0.0, peaks, peak, signal, setting.fragments)
    score = random_part = 0.0
    for term in range(_TERM_COUNT):
        score += terms[term] * setting.node_factors[term]
    for element in range(ELEMENT_COUNT):
        random_part += nodes.ions[node, element] * an_atom - _LOG_FACTORIAL[nodes.ions[node, element]]
    return _BY_NODE_SCORE * score + _BY_RANDOM_PART * random_part + _BY_INTENSITY * signal


@inner_kernel
def _maximise(matches: _Matches, constant: float, slope: float, scatter: float, setting: Setting) -> Fit:
    """From this start, in mDa and ppm. Errors follow Student's law with three degrees of freedom."""
    widening = max(1.0, 0.1 * setting.ppm)
    usual_constant, usual_slope = _USUAL_CONSTANT_MDA * widening, _USUAL_SLOPE_PPM * widening
    usual_scatter = _USUAL_SCATTER_PPM * widening
    for step in range(_ROUNDS + 1):
        # The normal equations of the line, which begin with its Cauchy prior.
        cc = 2 / (usual_constant * usual_constant + constant * constant)
        ss = 2 / (usual_slope * usual_slope + slope * slope)
        c_move, s_move = -cc * constant, -ss * slope
        cs = squares = explained = mz_sum = mz_squares = log_likelihood = 0.0
        likelihood, start, heaviest, second_heaviest = 1.0, 0, 0.0, 0.0
        for peak in range(len(matches.mz)):
            if start == matches.end[peak]:
                continue
            x, sharpness = 1e-3 * matches.mz[peak], matches.sharpness[peak] / scatter
            offset, odds, weight, first, second = constant + slope * x, 0.0, 0.0, 0.0, 0.0
            for match in range(start, matches.end[peak]):
                z = (matches.error[match] - offset) * sharpness
                closeness = 3 / (3 + z * z)
                own = matches.odds[match] * closeness * closeness
                odds, own = odds + own, own * closeness
                weight, first, second = weight + own, first + own * z, second + own * z * z
            start, total = matches.end[peak], 1 + odds * sharpness
            share = sharpness / total
            weight *= 4 / 3 * share * sharpness * sharpness
            first *= 4 / 3 * share * sharpness
            cc, cs, ss = cc + weight, cs + weight * x, ss + weight * x * x
            c_move, s_move = c_move + first, s_move + first * x
            squares, explained = squares + 4 / 3 * share * second, explained + odds * share
            mz_sum, mz_squares = mz_sum + odds * share * x, mz_squares + odds * share * x * x
            if total > 2:
                heaviest, second_heaviest = max(heaviest, x), max(second_heaviest, min(heaviest, x))
            likelihood *= total
            if likelihood > 1e200:
                log_likelihood, likelihood = log_likelihood + math.log(likelihood), 1.0
        determinant = cc * ss - cs * cs
        if step < _ROUNDS:
            constant += (ss * c_move - cs * s_move) / determinant
            slope += (cc * s_move - cs * c_move) / determinant
            scatter = math.sqrt(
                (squares * scatter * scatter + _SCATTER_PEAKS * usual_scatter * usual_scatter)
                / (explained + _SCATTER_PEAKS)
            )
    mean = mz_sum / (explained + 1e-9)
    spread = math.sqrt(abs(mz_squares / (explained + 1e-9) - mean * mean))
    return Fit(
        offset_da=1e-3 * constant,
        offset_ppm=slope,
        scatter_ppm=scatter,
        variance_da=1e-6 * ss / determinant,
        covariance=-1e-3 * cs / determinant,
        variance_ppm=cc / determinant,
        log_likelihood=log_likelihood + math.log(likelihood),
        # One heavy peak may match by chance, and does not show that the offset goes on.
        shown_up_to_mz=1e3 * min(mean + 2 * spread, _BEYOND_SHOWN * second_heaviest),
        price=math.log((1 + (constant / usual_constant) ** 2) * (1 + (slope / usual_slope) ** 2)),
        explained=explained,
        peaks=len(matches.mz) - 1.0,
    )
