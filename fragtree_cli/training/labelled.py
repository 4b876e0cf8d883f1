"""Training spectra: those whose formula, adduct and precursor agree with each other."""

import zlib
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.elements import C
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.errors import ChemistryError, UnrankableError
from fragtree_cli.ranking.options import Options
from fragtree_cli.ranking.screening import screen
from fragtree_cli.spectra.spectrum import Spectrum
from fragtree_cli.training.labels import read_label

FOLDS = 4


class Labelled(NamedTuple):
    spectrum: Spectrum
    formula: Formula
    adduct: Adduct

    @property
    def fold(self) -> int:
        """All spectra of one formula share a fold."""
        return zlib.crc32(str(self.formula).encode()) % FOLDS


def usable_spectra(spectra: Iterable[Spectrum], ppm: float) -> tuple[list[Labelled], Counter[str]]:
    """The spectra to train on, and how many were left out for each cause."""
    usable: list[Labelled] = []
    left_out: Counter[str] = Counter()
    options = Options(ppm=ppm)
    for spectrum in spectra:
        try:
            usable.append(_labelled(spectrum, options))
        except UnrankableError as reason:
            left_out[str(reason).partition(":")[0]] += 1
    return usable, left_out


def _labelled(spectrum: Spectrum, options: Options) -> Labelled:
    screen(spectrum, options)
    try:
        formula, adduct = read_label(spectrum, options, options.ppm)
    except ChemistryError as error:
        raise UnrankableError("no usable formula") from error
    if not formula.counts[C]:
        raise UnrankableError("no carbon")
    if adduct is None:
        raise UnrankableError("the formula contradicts the precursor")
    return Labelled(spectrum, formula, adduct)
