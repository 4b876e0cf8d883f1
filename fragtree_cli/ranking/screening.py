"""The first step: settle polarity, adducts and elements, and refuse what cannot be ranked."""

import dataclasses
import math

from fragtree_cli.candidates.formula_list import FormulaList
from fragtree_cli.candidates.isotopes import halogens_shown
from fragtree_cli.candidates.precursor import Hypothesis
from fragtree_cli.candidates.query import Query
from fragtree_cli.chemistry.adducts import Adduct, common_adducts, parse_adducts
from fragtree_cli.chemistry.element_bounds import ElementBounds
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.chemistry.tolerances import MzWindow, precursor_tolerance, precursor_window
from fragtree_cli.errors import ChemistryError, UnrankableError
from fragtree_cli.ranking.options import Options
from fragtree_cli.spectra.isotope_peaks import IsotopePattern, pick_pattern
from fragtree_cli.spectra.peaks import PRECURSOR_GAP, fragment_peaks
from fragtree_cli.spectra.spectrum import Spectrum

_POLARITY_NAMES = {1: "positive", -1: "negative"}
_NO_FRAGMENTS = "no fragment peaks"


def stated_precursor(spectrum: Spectrum, options: Options) -> float:
    """Raises `UnrankableError` for a record that is broken or has none."""
    if spectrum.problem and not (options.ms1_only and spectrum.problem.startswith(_NO_FRAGMENTS)):
        raise UnrankableError(spectrum.problem)
    mz = spectrum.precursor_mz
    if mz is None or not math.isfinite(mz) or mz <= 0:
        raise UnrankableError("no precursor m/z: the record needs one, such as PEPMASS= or PRECURSOR_MZ=")
    return float(mz)


def screen(spectrum: Spectrum, options: Options, precursor: Hypothesis | None = None) -> Query:
    """By default for the precursor as stated. Raises `UnrankableError` with the reason for a skipped row."""
    precursor = precursor or Hypothesis(stated_precursor(spectrum, options))
    mz = precursor.mz
    if mz != spectrum.precursor_mz:
        spectrum = dataclasses.replace(spectrum, precursor_mz=mz)
    notes: list[str] = []
    adducts = _choose_adducts(spectrum, options, notes)
    if mz > options.max_mz:
        raise UnrankableError(f"precursor too heavy: m/z {mz:.4f} is above --max-mz {options.max_mz:g}")
    peaks, pattern = fragment_peaks(spectrum, mz), pick_pattern(spectrum, options.ppm)
    if not len(peaks.mz):
        _require_pattern(spectrum, pattern, options, notes)
    ppm = options.ppm * (1 + precursor.rounding_da / precursor_tolerance(mz, options.ppm))
    bounds = _choose_elements(options, pattern, notes)
    if formulas := options.formula_list:
        bounds = _with_elements_of(bounds, formulas, precursor_window(mz, ppm), adducts)
    return Query(
        spectrum,
        mz,
        adducts[0].charge,
        adducts,
        bounds,
        peaks,
        pattern,
        ppm,
        options.ppm_ms2,
        tuple(notes),
        formulas,
    )


def _require_pattern(
    spectrum: Spectrum, pattern: IsotopePattern | None, options: Options, notes: list[str]
) -> None:
    if pattern and options.ms1_only:
        notes.append("no fragments; ranked by mass and isotope pattern alone")
        return
    none_below = f"no peak lies more than {PRECURSOR_GAP} below the precursor"
    reason = (
        spectrum.problem or f"{_NO_FRAGMENTS}: {none_below if len(spectrum.mz) else 'the spectrum is empty'}"
    )
    raise UnrankableError(reason + ("; nor is there an isotope pattern" if options.ms1_only else ""))


def _choose_adducts(spectrum: Spectrum, options: Options, notes: list[str]) -> tuple[Adduct, ...]:
    """Polarity comes from the options, else the file's adduct, else its ion mode or charge."""
    if spectrum.charge > 1:
        raise UnrankableError(f"multiply charged: the charge is {spectrum.charge}; only 1 is supported")
    if options.adducts:
        given = tuple(dict.fromkeys(Adduct.parse(text, options.charge_sign) for text in options.adducts))
        if len({adduct.charge for adduct in given}) == 1:
            if spectrum.polarity == -given[0].charge and not options.polarity:
                notes.append(f"--adduct overrides the file's {_POLARITY_NAMES[spectrum.polarity]} polarity")
            return given
        # Adducts of both signs were given, so each compound takes those of its own.
        polarity = _polarity(spectrum, _stated_adducts(spectrum, options, strict=False), notes)
        return tuple(adduct for adduct in given if adduct.charge == polarity)
    stated = _stated_adducts(spectrum, options, strict=True)
    if stated and stated[0].charge != -options.charge_sign:
        return stated
    if stated:
        notes.append(f"--polarity {options.polarity} overrides the file's adduct")
    adducts = common_adducts(options.charge_sign or _polarity(spectrum, (), notes))
    notes.append(f"no adduct given; searched {', '.join(map(str, adducts))}")
    return adducts


def _stated_adducts(spectrum: Spectrum, options: Options, *, strict: bool) -> tuple[Adduct, ...]:
    """Of a list with several charges, those of one: the polarity's, else the first's."""
    if not spectrum.adduct:
        return ()
    sign = options.charge_sign or spectrum.polarity
    try:
        listed = parse_adducts(spectrum.adduct, sign)
    except ChemistryError as error:
        if strict:
            raise UnrankableError(f"unknown adduct: {error}; --adduct overrides the file's") from error
        return ()
    adduct = next((adduct for adduct in listed if adduct.charge == sign), listed[0])
    if abs(adduct.charge) > 1:
        raise UnrankableError(f"multiply charged: the adduct is {adduct}; only single charges are supported")
    return tuple(other for other in listed if other.charge == adduct.charge)


def _polarity(spectrum: Spectrum, stated: tuple[Adduct, ...], notes: list[str]) -> int:
    if stated or spectrum.polarity:
        return stated[0].charge if stated else spectrum.polarity
    notes.append("no polarity given; assumed positive (see --polarity)")
    return 1


def _choose_elements(options: Options, pattern: IsotopePattern | None, notes: list[str]) -> ElementBounds:
    if options.formula is not None:
        counts = Formula.parse(options.formula).counts
        return ElementBounds(counts, counts)
    bounds = ElementBounds.parse(options.elements)
    for symbol, most in (halogens_shown(pattern) if pattern else {}).items():
        # Bounds that the user wrote stand, Cl[0] among them.
        if symbol not in options.elements:
            bounds = bounds.allowing(symbol, most)
            notes.append(f"added {symbol} to the search, as the isotope pattern shows it")
    return bounds


def _with_elements_of(
    bounds: ElementBounds, formulas: FormulaList, window: MzWindow, adducts: tuple[Adduct, ...]
) -> ElementBounds:
    """A listed formula must meet rivals of its own kind."""
    listed = [
        row for adduct in adducts for row in formulas.between(*map(adduct.molecule_mass, window)).tolist()
    ]
    return ElementBounds(bounds.lower, tuple(map(max, zip(bounds.upper, *listed, strict=True))))
