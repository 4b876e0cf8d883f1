"""Simulated variants of library spectra. Libraries are clean, light and mostly [M+H]+; real data are not."""

import dataclasses

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.elements import O
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.spectra.peaks import PRECURSOR_GAP
from fragtree_cli.training.analogues import SUGARS, WATER
from fragtree_cli.training.labelled import Labelled

PROTONATED = {1: Adduct.parse("[M+H]+"), -1: Adduct.parse("[M-H]-")}
_OTHER_ADDUCTS = {
    1: {
        "[M+Na]+": 0.3,
        "[M+NH4]+": 0.24,
        "[M+H-H2O]+": 0.22,
        "[M+K]+": 0.08,
        "[2M+H]+": 0.1,
        "[2M+Na]+": 0.06,
    },
    -1: {"[M+HCOO]-": 0.36, "[M+Cl]-": 0.2, "[M+CH3COO]-": 0.14, "[2M-H]-": 0.2, "[M-H-H2O]-": 0.1},
}


def as_other_adduct(entry: Labelled, random: np.random.Generator) -> Labelled:
    """The spectrum that a protonated or deprotonated compound might give as another ion."""
    shares = _OTHER_ADDUCTS[entry.adduct.charge]
    adduct = Adduct.parse(str(random.choice(list(shares), p=list(shares.values()))))
    old_mz, (mz, intensity) = entry.adduct.mz(entry.formula), _peaks(entry)
    new_mz = adduct.mz(entry.formula)
    if new_mz < old_mz and (entry.formula.counts[O] == 0 or entry.formula.unsaturation < 0):
        return entry
    # Molecules with few oxygens and a basic nitrogen seldom take anything but a proton.
    if adduct.multimer == 1 and entry.formula["O"] <= entry.formula["N"] and random.random() < 0.75:
        return entry
    if "Na" in adduct.name or "K" in adduct.name:
        metal = adduct.mass_shift - entry.adduct.mass_shift
        keeps = (random.random(len(mz)) < random.uniform(0.3, 2.0) * mz / old_mz) | (mz > old_mz - 1)
        survives = keeps | (random.random(len(mz)) < random.random())
        mz, intensity, old_mz = (mz + metal * keeps)[survives], intensity[survives], old_mz + metal
    if new_mz > old_mz + 1 and random.random() < 0.8 and not (mz > old_mz - 0.5).any():
        mz, intensity = _with_peak(mz, intensity, old_mz, random)
    if random.random() < 0.4:
        mz, intensity = _with_peak(mz, intensity, new_mz, random)
    return _remade(entry, entry.formula, adduct, mz, intensity)


def as_conjugate(entry: Labelled, partner: Labelled, random: np.random.Generator) -> Labelled:
    """A heavier compound: this one with sugars attached, or condensed with a partner of the same ion type."""
    formula, (mz, intensity) = entry.formula, _peaks(entry)
    if (
        random.random() < 0.5
        and partner.adduct == entry.adduct
        and partner.formula["O"]
        and partner.formula["H"] > 2
    ):
        added = [partner.formula - WATER]
        other_mz, other_intensity = _peaks(partner)
        mz, intensity = (
            np.append(mz, other_mz),
            np.append(intensity, other_intensity * random.lognormal(-0.5, 1)),
        )
        # Some of the partner's losses happen while it is still attached.
        attached = (other_mz > 0.6 * other_mz.max()) & (random.random(len(other_mz)) < 0.5)
        mz = np.append(mz, other_mz[attached] + formula.mass - WATER.mass)
        intensity = np.append(intensity, other_intensity[attached] * random.lognormal(-1.5, 1))
    else:
        added = [Formula.parse(str(random.choice(SUGARS))) for _ in range(random.geometric(0.55))]
    for group in added:
        if random.random() < 0.8 and not (np.abs(mz - entry.adduct.mz(formula)) < 0.01).any():
            mz, intensity = _with_peak(mz, intensity, entry.adduct.mz(formula), random)
        formula += group
    if random.random() < 0.4:
        mz, intensity = _with_peak(mz, intensity, entry.adduct.mz(formula), random)
    return _remade(entry, formula, entry.adduct, mz, intensity)


def on_a_worse_day(entry: Labelled, other: Labelled, ppm: float, random: np.random.Generator) -> Labelled:
    """With missing peaks, noise peaks, a co-isolated compound, wider errors and a calibration offset."""
    precursor, (mz, intensity) = entry.spectrum.precursor_mz, _peaks(entry)
    assert precursor is not None
    if random.random() < 0.4:
        visible = intensity * random.lognormal(0, 0.7, len(mz)) * (1 + 100 * (mz > precursor - PRECURSOR_GAP))
        kept = np.argsort(-visible)[: 1 + int(len(mz) ** random.uniform(0.15, 1))]
        mz, intensity = mz[kept], intensity[kept]
    if random.random() < 0.25:
        other_mz, other_intensity = _peaks(other)
        mz, intensity = (
            np.append(mz, other_mz),
            np.append(intensity, other_intensity * 10 ** random.uniform(-2.3, -0.3)),
        )
    if random.random() < 0.65:
        count, level = int(10 ** random.uniform(0.3, 2.2)), 10 ** random.uniform(-2.7, -1.1)
        noise = random.uniform(min(45.0, precursor / 2), precursor, count)
        if random.random() < 0.5:  # chemical noise has the mass defects of real ions
            noise = np.round(noise) * (1 + random.normal(0.0005, 0.0003, count))
        mz, intensity = np.append(mz, noise), np.append(intensity, level * random.lognormal(0, 0.6, count))
    scale = ppm / 10
    scatter = random.uniform(0, 5e-6 * scale) * (random.random() < 0.6) * np.maximum(mz, 150)
    mz = mz + scatter * random.standard_t(6, len(mz)) * np.sqrt(0.5 + 0.02 / (intensity + 0.02))
    slope = random.normal(0, 4e-6 * scale) * (random.random() < 0.6)
    constant = random.normal(0, 0.001 * scale) * (random.random() < 0.3)
    if random.random() < 0.15:  # a bent calibration curve: the offset peaks among the light ions
        knee = random.uniform(80, 300)
        mz = mz + random.normal(0, 0.002 * scale) * (mz / knee) * np.exp(1 - mz / knee)
    mz = mz * (1 + slope) + constant
    if random.random() < 0.75:
        precursor = precursor * (1 + slope) + constant * (random.random() < 0.5)
    if random.random() < 0.08:
        mz, precursor = mz.round(3), round(precursor, 3)
    spectrum = dataclasses.replace(entry.spectrum, precursor_mz=precursor, mz=mz, intensity=intensity)
    return entry._replace(spectrum=spectrum)


def miscalibrated(entry: Labelled, ppm: float, random: np.random.Generator) -> Labelled:
    """With every mass off by one factor, as when an instrument has drifted since its calibration."""
    spectrum, factor = entry.spectrum, 1 + random.uniform(-0.8e-6, 0.8e-6) * ppm
    assert spectrum.precursor_mz is not None
    shifted = dataclasses.replace(
        spectrum, precursor_mz=spectrum.precursor_mz * factor, mz=spectrum.mz * factor
    )
    return entry._replace(spectrum=shifted)


def without_an_answer(entry: Labelled, random: np.random.Generator) -> Labelled:
    """Peaks that are all noise, or a precursor that belongs to something else."""
    precursor, (mz, intensity) = entry.spectrum.precursor_mz, _peaks(entry)
    assert precursor is not None
    if random.random() < 0.5:
        mz = random.uniform(min(45.0, precursor / 2), precursor, len(mz))
        if random.random() < 0.5:
            mz = np.round(mz) * (1 + random.normal(0.0005, 0.0003, len(mz)))
        precursor *= 1 + random.normal(0, 1e-4)
    else:
        shift = random.choice([1.00335, random.uniform(0.01, 0.1), -random.uniform(0.01, 0.1)])
        mz, precursor = mz + shift * (mz > precursor - PRECURSOR_GAP) * random.integers(2), precursor + shift
    return entry._replace(
        spectrum=dataclasses.replace(entry.spectrum, precursor_mz=precursor, mz=mz, intensity=intensity)
    )


def _peaks(entry: Labelled) -> tuple[Floats, Floats]:
    """Intensities are relative to the strongest fragment."""
    spectrum = entry.spectrum
    fragment = spectrum.mz < (spectrum.precursor_mz or 0) - PRECURSOR_GAP
    return spectrum.mz, spectrum.intensity / (spectrum.intensity[fragment].max(initial=0) or 1.0)


def _with_peak(
    mz: Floats, intensity: Floats, at: float, random: np.random.Generator
) -> tuple[Floats, Floats]:
    return np.append(mz, at * (1 + random.normal(0, 2.5e-6))), np.append(intensity, random.lognormal(-1, 1.5))


def _remade(entry: Labelled, formula: Formula, adduct: Adduct, mz: Floats, intensity: Floats) -> Labelled:
    """The new precursor keeps the old one's relative error."""
    assert entry.spectrum.precursor_mz is not None
    precursor = adduct.mz(formula) * entry.spectrum.precursor_mz / entry.adduct.mz(entry.formula)
    below = mz < precursor + 3
    spectrum = dataclasses.replace(
        entry.spectrum, precursor_mz=precursor, mz=mz[below], intensity=intensity[below]
    )
    return Labelled(spectrum, formula, adduct)
