"""The classic weights, one formula at a time, as their specification words them. All formulas are neutral."""

import functools
import itertools
import math
import random

from fragtree_cli.chemistry.elements import SYMBOLS
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.spectra.spectrum import Spectrum
from fragtree_cli.weights.figures import CLASSIC
from tests.chemistry.enumeration import formulas_between

PROTON = 1.007276452
ln = math.log


def _table(name):
    entries = CLASSIC[name]
    entries = dict.fromkeys(entries.split()) if isinstance(entries, str) else entries
    return {Formula.parse(text): value for text, value in entries.items()}


COMMON_LOSSES, COMMON_RADICALS = _table("common_losses"), _table("common_radicals")
HETERO_LOSSES, COMMON_FRAGMENTS = _table("hetero_losses"), _table("common_fragments")
STEPS = _table("fragment_steps")
IMPLAUSIBLE = set(map(Formula.parse, ["C", "N", "C2O", "C4O", "C3H2", "C5H2", "C7H2"]))


def twice_rdbe(f):
    return 2 + 2 * f["C"] + f["N"] + f["P"] - f["H"] - f["F"] - f["Cl"] - f["Br"] - f["I"]


def elements(formula):
    return {symbol for symbol in SYMBOLS if formula[symbol]}


def mass_error(error, ppm, least, mz):
    return ln(math.erfc(abs(error) / (math.sqrt(2) * max(ppm * 1e-6 * mz, least))))


def bare_phosphorus(formula):
    return ln(0.25) if formula["P"] > formula["O"] and formula["P"] > formula["S"] else 0.0


def root(formula, mz, charge):
    score = mass_error(mz - charge * PROTON - formula.mass, 5, 0.0005, mz)
    score += ln(0.2) * len(elements(formula) - set("CHNO"))
    return score + (ln(0.05) if formula["O"] + formula["S"] < 2 * formula["P"] else 0.0)


@functools.cache
def node(formula, mz, intensity, charge):
    def q(x):
        return (0.002 / x) ** (ln(2) / ln(7.5))

    score = mass_error(mz - charge * PROTON - formula.mass, 10, 0.002, mz)
    score += -ln((q(intensity) - q(1) + 1e-5) / (1 - q(1) + 1e-5)) - 0.5 + 2 * (1 - min(1, mz / 200))
    score += 0.5 if mz <= 75 and elements(formula) - set("CHNO") else 0.0
    extended = [COMMON_FRAGMENTS.get(formula - step, 0) - 0.5 for step in STEPS if formula.contains(step)]
    return score + bare_phosphorus(formula) + max([COMMON_FRAGMENTS.get(formula, 0.0), *extended])


def size(mass):
    density = math.exp(-((ln(mass) - 4.0225) ** 2) / (2 * 0.3125)) / (mass * math.sqrt(2 * math.pi * 0.3125))
    return ln(density) + 5.3103


@functools.cache
def _pairs(name):
    """By their sum, the pairs of a table's entries."""
    pairs = {}
    for a, b in itertools.combinations_with_replacement(_table(name), 2):
        pairs.setdefault(a + b, []).append((a, b))
    return pairs


@functools.cache
def loss(formula):
    """Without its size, which is that of the two peaks' difference."""
    common = COMMON_LOSSES.get(formula, 0.0)
    for pair in _pairs("common_losses").get(formula, ()):
        common = max(common, min(size(x.mass) + COMMON_LOSSES[x] for x in pair) - 1 - size(formula.mass))
    score, d = -2.6948 + 0.0116 + (ln(0.01) if formula in IMPLAUSIBLE else common), twice_rdbe(formula)
    if d % 2:
        score += ln(0.9) if formula in COMMON_RADICALS else ln(0.1)
    if d < 0:
        score += max(ln(0.05), abs(d) * ln(1 / 3))
    if elements(formula) <= {"C", "N"}:
        score += ln(0.1)
    if formula in HETERO_LOSSES or formula in _pairs("hetero_losses"):
        score += ln(2)
    return score + bare_phosphorus(formula)


def edges(candidate, spectrum, charge):
    """The candidate's graph, as weights by (source, target); a node is (m/z, formula).

    For spectra whose peaks are all kept.
    """
    peaks = [
        (mz, height)
        for mz, height in zip(spectrum.mz.tolist(), spectrum.intensity.tolist(), strict=True)
        if mz < spectrum.precursor_mz - 0.5
    ]
    base, nodes = max(height for _, height in peaks), {}
    for mz, height in peaks:
        mass, tolerance = mz - charge * PROTON, max(10e-6 * mz, 0.0025)
        for formula in formulas_between(
            mass - tolerance, mass + tolerance, Formula().counts, candidate.counts
        ):
            if twice_rdbe(formula) >= -1 and formula["H"] + charge >= 0:
                nodes[mz, formula] = node(formula, mz, height / base, charge)
    return {
        (u, v): nodes[v] + loss(u[1] - v[1]) + size(u[0] - v[0])
        for u in [(spectrum.precursor_mz, candidate), *nodes]
        for v in nodes
        if u[0] != v[0] and u[1] != v[1] and u[1].contains(v[1])
    }


def simulated(text, charge=1, peaks=20, seed=0):
    """A simulated spectrum: chains of losses from the formula, 2 ppm errors, and one peak a nominal mass."""
    rng, whole, found = random.Random(seed), Formula.parse(text), {}
    losses = [
        *COMMON_LOSSES,
        *COMMON_RADICALS,
        *sorted(IMPLAUSIBLE),
        *map(Formula.parse, sorted(elements(whole))),
    ]
    fragments = [whole]
    while len(found) < peaks:
        above, lost = rng.choice(fragments), rng.choice(losses)
        if (
            above.contains(lost)
            and (below := above - lost).mass > 30
            and below["H"]
            and twice_rdbe(below) >= -1
        ):
            # Even nominal masses alone, so that no peak passes for another's isotope satellite.
            if (nominal := round(below.mass)) % 2 == 0 and nominal not in found and lost.mass > 1.5:
                found[nominal] = (below.mass + charge * PROTON) * (1 + rng.gauss(0, 2e-6))
            fragments.append(below)
    return Spectrum(
        precursor_mz=(whole.mass + charge * PROTON) * (1 + 1.5e-6),
        mz=list(found.values()),
        intensity=[10 ** rng.uniform(0, 2.5) for _ in found],
        adduct="[M+H]+" if charge > 0 else "[M-H]-",
    )
