"""The first step: settle polarity, adducts and elements, and refuse what cannot be ranked."""

import math

from fragtree_cli.candidates.isotopes import halogens_shown
from fragtree_cli.candidates.query import Query
from fragtree_cli.chemistry.adducts import Adduct, common_adducts
from fragtree_cli.chemistry.element_bounds import ElementBounds
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.errors import ChemistryError, UnrankableError
from fragtree_cli.ranking.options import Options
from fragtree_cli.spectra.isotope_peaks import IsotopePattern, pick_pattern
from fragtree_cli.spectra.peaks import PRECURSOR_GAP, fragment_peaks
from fragtree_cli.spectra.spectrum import Spectrum

_POLARITY_NAMES = {1: "positive", -1: "negative"}


def screen(spectrum: Spectrum, options: Options) -> Query:
    """Raises `UnrankableError` with the reason for a skipped row."""
    if spectrum.problem:
        raise UnrankableError(spectrum.problem)
    mz = spectrum.precursor_mz
    if mz is None or not math.isfinite(mz) or mz <= 0:
        raise UnrankableError("no precursor m/z: the record needs one, such as PEPMASS= or PRECURSOR_MZ=")
    notes: list[str] = []
    adducts = _choose_adducts(spectrum, options, notes)
    if mz > options.max_mz:
        raise UnrankableError(f"precursor too heavy: m/z {mz:.4f} is above --max-mz {options.max_mz:g}")
    peaks = fragment_peaks(spectrum, mz)
    if not len(peaks.mz):
        none_below = f"no peak lies more than {PRECURSOR_GAP} below the precursor"
        raise UnrankableError(
            f"no fragment peaks: {none_below if len(spectrum.mz) else 'the spectrum is empty'}"
        )
    pattern = pick_pattern(spectrum, options.ppm)
    bounds = _choose_elements(options, pattern, notes)
    charge = adducts[0].charge
    return Query(
        spectrum,
        float(mz),
        charge,
        adducts,
        bounds,
        peaks,
        pattern,
        options.ppm,
        options.ppm_ms2,
        tuple(notes),
    )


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
        polarity = _polarity(spectrum, _stated_adduct(spectrum, options, strict=False), notes)
        return tuple(adduct for adduct in given if adduct.charge == polarity)
    stated = _stated_adduct(spectrum, options, strict=True)
    if stated and stated.charge != -options.charge_sign:
        return (stated,)
    if stated:
        notes.append(f"--polarity {options.polarity} overrides the file's adduct")
    adducts = common_adducts(options.charge_sign or _polarity(spectrum, None, notes))
    notes.append(f"no adduct given; searched {', '.join(map(str, adducts))}")
    return adducts


def _stated_adduct(spectrum: Spectrum, options: Options, *, strict: bool) -> Adduct | None:
    if not spectrum.adduct:
        return None
    try:
        adduct = Adduct.parse(spectrum.adduct, options.charge_sign or spectrum.polarity)
    except ChemistryError as error:
        if strict:
            raise UnrankableError(f"unknown adduct: {error}; --adduct overrides the file's") from error
        return None
    if abs(adduct.charge) > 1:
        raise UnrankableError(f"multiply charged: the adduct is {adduct}; only single charges are supported")
    return adduct


def _polarity(spectrum: Spectrum, stated: Adduct | None, notes: list[str]) -> int:
    if stated or spectrum.polarity:
        return stated.charge if stated else spectrum.polarity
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
