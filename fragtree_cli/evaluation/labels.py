"""The truth that a result is compared with, and the records that are set aside."""

import dataclasses
from typing import NamedTuple

from fragtree_cli.arrays import Counts, Flags
from fragtree_cli.candidates.candidates import Candidates
from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.chemistry.tolerances import precursor_tolerance
from fragtree_cli.errors import ChemistryError
from fragtree_cli.ranking.options import Options
from fragtree_cli.ranking.results import Candidate
from fragtree_cli.spectra.spectrum import Spectrum
from fragtree_cli.training.labels import has_label, read_label

UNLABELLED, UNREADABLE, CONTRADICTING = "unlabelled", "unreadable", "contradicting"
# Fixed, so that a narrow --ppm shows as misses and cannot raise the rates by setting records aside.
CONTRADICTION_PPM = 20.0


class Origin(NamedTuple):
    """The file and the record that a result comes from."""

    file: str
    id: str

    @classmethod
    def of(cls, spectrum: Spectrum) -> "Origin":
        return cls(spectrum.file, spectrum.id)


class SetAside(NamedTuple):
    origin: Origin
    kind: str
    detail: str
    labelled: bool = True


class Truth(NamedTuple):
    formula: Formula
    adduct: Adduct
    precursor_mz: float
    by_ion: bool  # whether ion formulas are compared, as they are when the adduct is hidden

    @property
    def answer(self) -> str:
        return str(self._compared)

    @property
    def _compared(self) -> Formula:
        return self.adduct.ion(self.formula) if self.by_ion else self.formula

    def answer_of(self, candidate: Candidate) -> str:
        return candidate.ion_formula if self.by_ion else candidate.formula

    def answers_of(self, candidates: Candidates) -> Counts:
        return candidates.ions if self.by_ion else candidates.molecules

    def matches(self, candidates: Candidates) -> Flags:
        return (self.answers_of(candidates) == self._compared.counts).all(axis=1)

    def fits(self, ppm: float) -> bool:
        error = abs(self.adduct.mz(self.formula) - self.precursor_mz)
        return error <= precursor_tolerance(self.precursor_mz, ppm)

    def blind(self, spectrum: Spectrum) -> Spectrum:
        """The spectrum as the search may see it."""
        if not self.by_ion:
            return dataclasses.replace(spectrum, labels={})
        polarity, charge = (1 if self.adduct.charge > 0 else -1), abs(self.adduct.charge)
        return dataclasses.replace(spectrum, labels={}, adduct=None, polarity=polarity, charge=charge)


def read_truth(spectrum: Spectrum, options: Options, *, by_ion: bool) -> Truth | SetAside:
    origin, labelled = Origin.of(spectrum), has_label(spectrum)
    if spectrum.problem or not spectrum.precursor_mz:
        return SetAside(origin, UNREADABLE, spectrum.problem or "no precursor m/z", labelled)
    if not labelled:
        return SetAside(origin, UNLABELLED, "no formula, such as FORMULA=C8H10N4O2", labelled)
    try:
        formula, adduct = read_label(spectrum, options, max(options.ppm, CONTRADICTION_PPM))
    except ChemistryError as error:
        return SetAside(origin, UNREADABLE, str(error))
    if adduct:
        return Truth(formula, adduct, spectrum.precursor_mz, by_ion)
    how = spectrum.adduct or "any common adduct"
    return SetAside(origin, CONTRADICTING, f"{formula} as {how} is not at m/z {spectrum.precursor_mz:.4f}")
