"""Ions that were isolated on the tallest peak of their halogen pattern. All spectra here are simulated."""

import dataclasses
import math

import numpy as np
import pytest

from fragtree_cli import Options, Spectrum, rank
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.chemistry.isotope_rules import HALOGEN_STEP
from fragtree_cli.chemistry.isotopes import isotope_peaks
from fragtree_cli.ranking.screening import screen

MOLECULE, ION = "C15H12Br4O2", "C15H11Br4O2"  # tetrabromobisphenol A
FRAGMENTS = "C14H7Br4O2", "C14H7Br3O2", "C13H7Br3O", "C9H7Br2O", "C6H3Br2O", "Br"
PATTERN = np.array(isotope_peaks(Formula.parse(ION), -1)).T
LIGHTEST, TALLEST = PATTERN[0, 0], PATTERN[0, PATTERN[1].argmax()]


def monoisotopic_mz(ion):
    return Formula.parse(ion).mass + 0.000549


def on_the_tallest_peak(**fields):
    """Two of the four atoms are 81Br, and a fragment draws its own from them."""
    peaks = []
    for place, ion in enumerate((ION, *FRAGMENTS)):
        atoms = Formula.parse(ion)["Br"]
        for heavy in range(max(0, atoms - 2), min(2, atoms) + 1):
            share = math.comb(2, heavy) * math.comb(2, atoms - heavy) / math.comb(4, atoms)
            peaks.append((monoisotopic_mz(ion) + heavy * 1.99795, share / (1 + place)))
    mz, intensity = np.array(peaks).T
    return Spectrum(
        adduct="[M-H]-", mz=mz, intensity=intensity, ms1_mz=PATTERN[0], ms1_intensity=PATTERN[1], **fields
    )


@pytest.mark.parametrize(
    "fields",
    [
        {"precursor_mz": TALLEST},
        {"precursor_mz": TALLEST, "isolation_window": (TALLEST - 0.5, TALLEST + 0.5)},
        {
            "precursor_mz": LIGHTEST,
            "isolation_target": round(TALLEST, 2),
            "isolation_window": (TALLEST - 0.5, TALLEST + 0.5),
        },
    ],
)
def test_the_fragments_are_explained_without_their_heavy_atoms(fields):
    assert round((TALLEST - LIGHTEST) / HALOGEN_STEP) == 2
    ranking = rank(on_the_tallest_peak(**fields))
    assert ranking.candidates[0].formula == MOLECULE
    assert {fragment.ion_formula for fragment in ranking.candidates[0].tree} >= set(FRAGMENTS)
    assert any("heavy isotope peak was isolated" in note for note in ranking.notes)


def test_a_window_that_let_the_monoisotopic_ion_through_changes_no_peak():
    narrow = on_the_tallest_peak(precursor_mz=LIGHTEST, isolation_target=TALLEST)
    by_its_width = dataclasses.replace(narrow, isolation_window=(TALLEST - 5, TALLEST + 5))
    by_its_peak = dataclasses.replace(narrow, mz=[*narrow.mz, LIGHTEST], intensity=[*narrow.intensity, 0.2])
    assert screen(narrow, Options()).spectrum.mz.tolist() != narrow.mz.tolist()
    for wide in (by_its_width, by_its_peak):
        assert screen(wide, Options()).spectrum.mz.tolist() == wide.mz.tolist()
