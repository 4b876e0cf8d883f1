"""A slow, obvious isotope calculator, and simulated instruments on top of it."""

from collections import defaultdict

import numpy as np
from pyteomics.mass import nist_mass

from fragtree_cli.chemistry.elements import ELECTRON_MASS, SYMBOLS
from fragtree_cli.spectra.spectrum import Spectrum


def fine_structure(formula):
    """Every isotopologue as (mass, share), built atom by atom."""
    lines = {0: 1.0}
    for symbol, count in zip(SYMBOLS, formula.counts, strict=True):
        isotopes = [(round(m * 1e8), p) for number, (m, p) in nist_mass[symbol].items() if number and p]
        for _ in range(count):
            grown = defaultdict(float)
            for mass, share in lines.items():
                for isotope, abundance in isotopes:
                    grown[mass + isotope] += share * abundance
            lines = {mass: share for mass, share in grown.items() if share > 1e-8}
    return np.array(sorted(lines.items())) / (1e8, 1)


def resolved(formula, width):
    """The cation's peaks as (m/z, height): lines join the tallest one within `width` Da."""
    lines, peaks = fine_structure(formula), []
    while len(lines):
        near = np.abs(lines[:, 0] - lines[lines[:, 1].argmax(), 0]) <= width
        mass, share = lines[near].T
        peaks.append((mass @ share / share.sum() - ELECTRON_MASS, share.sum()))
        lines = lines[~near]
    peaks = np.array(sorted(peaks))
    return peaks / (1, peaks[:, 1].max())


FAULTS = ("none", "noisy", "suppressed", "tallest lines", "saturated", "truncated", "co-eluting")


def simulated(formula, fault, random):
    """A simulated MS1 measurement of a cation: a scan, or for two of the faults the pattern alone."""
    mono = formula.mass - ELECTRON_MASS
    peaks = resolved(formula, 0.003 if fault in ("suppressed", "tallest lines") else 0.1)
    if fault == "co-eluting":
        other = resolved(formula, 0.1) * (1, random.uniform(0.1, 1))
        other[:, 0] += random.choice([1.0078, 2.0157])
        peaks = np.concatenate([peaks, other])
        offsets = np.rint(peaks[:, 0] - mono)
        clusters = [peaks[offsets == offset] for offset in np.unique(offsets)]
        peaks = np.array([(c[:, 0] @ c[:, 1] / c[:, 1].sum(), c[:, 1].sum()) for c in clusters])
    mz, height = peaks.T.copy()
    floor = 0.03 if fault == "noisy" else 10 ** random.uniform(-3, -2)
    height *= np.exp(
        random.normal(
            0, np.sqrt((0.15 if fault == "noisy" else 0.03) ** 2 + 0.03 * floor / height.clip(floor))
        )
    )
    mz += random.normal(0, (3e-6 if fault == "noisy" else 0.7e-6) * mono, len(mz))
    if fault == "suppressed":
        height *= height.clip(max=1) ** random.uniform(0.03, 0.12)
    if fault == "saturated":
        height = height.clip(max=random.uniform(0.4, 0.8))
    offsets = np.rint(mz - mono)
    kept = height > floor
    if fault == "truncated":
        kept &= (offsets == 0) | (offsets == 1)
    elif fault == "tallest lines":
        kept &= [h == height[offsets == offset].max() for h, offset in zip(height, offsets, strict=True)]
    mz, height = mz[kept], height[kept]
    if fault not in ("truncated", "tallest lines"):
        mz = np.concatenate([mz, random.uniform(mono - 30, mono + 30, 60)])
        height = np.concatenate([height, floor * (1 + random.pareto(1, 60))])
    return Spectrum(precursor_mz=mono, ms1_mz=mz, ms1_intensity=1e6 * height)
