"""What is known of one compound once its spectrum and the options have been checked against each other."""

from dataclasses import dataclass

from fragtree_cli.candidates.formula_list import FormulaList
from fragtree_cli.chemistry.adducts import Adduct
from fragtree_cli.chemistry.element_bounds import ElementBounds
from fragtree_cli.spectra.isotope_peaks import IsotopePattern
from fragtree_cli.spectra.peaks import FragmentPeaks
from fragtree_cli.spectra.spectrum import Spectrum


@dataclass(frozen=True, slots=True)
class Query:
    spectrum: Spectrum
    precursor_mz: float
    charge: int  # +1 or -1
    adducts: tuple[Adduct, ...]
    bounds: ElementBounds
    peaks: FragmentPeaks
    pattern: IsotopePattern | None
    ppm: float
    ppm_ms2: float
    notes: tuple[str, ...]  # what had to be assumed
    formulas: FormulaList | None = None  # the only ones to report
