"""What a record says its compound is, checked against its precursor. For training and evaluation."""

import re
from collections.abc import Iterator

from fragtree_cli.chemistry.adducts import Adduct, common_adducts, parse_adducts
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.chemistry.tolerances import precursor_tolerance
from fragtree_cli.ranking.options import Options
from fragtree_cli.spectra.spectrum import Spectrum

_NO_LABEL = ("", "-", "n/a", "na", "nan", "none", "null", "unknown")
_CHARGED = re.compile(r"\[(\w+)\]\d?[+-]?|(\w+)[+-]")  # as libraries write a permanent ion
_RARER_ADDUCTS = {1: ("[M]+", "[2M+H]+", "[2M+Na]+"), -1: ("[M]-", "[2M-H]-")}


def has_label(spectrum: Spectrum) -> bool:
    return spectrum.labels.get("formula", "").strip().lower() not in _NO_LABEL


def read_label(spectrum: Spectrum, options: Options, ppm: float) -> tuple[Formula, Adduct | None]:
    """The formula, and the adduct as which it fits the precursor, if any. Raises `ChemistryError`."""
    label = spectrum.labels.get("formula", "").strip()
    charged = _CHARGED.fullmatch(label)
    formula, mz = Formula.parse(charged[1] or charged[2] if charged else label), spectrum.precursor_mz or 0.0
    for adduct in _possible_adducts(spectrum, options):
        if abs(adduct.mz(formula) - mz) <= precursor_tolerance(mz, ppm):
            adduct.ion(formula)  # raises when the adduct takes atoms that the formula lacks
            return formula, adduct
    return formula, None


def _possible_adducts(spectrum: Spectrum, options: Options) -> Iterator[Adduct]:
    """Those of the options, then the file's; the usual ones only where the file's is absent or overridden."""
    yield from (Adduct.parse(text, options.charge_sign) for text in options.adducts)
    polarity = options.charge_sign or spectrum.polarity
    if spectrum.adduct:
        yield from (stated := parse_adducts(spectrum.adduct, polarity))
        if stated[0].charge != -options.charge_sign:
            return
    for sign in (polarity,) if polarity else (1, -1):
        if spectrum.charge > 1:
            mark = "+" if sign > 0 else "-"
            yield Adduct.parse(f"[M{mark}{spectrum.charge}H]{spectrum.charge}{mark}")
        yield from common_adducts(sign)
        yield from map(Adduct.parse, _RARER_ADDUCTS[sign])
