"""What a record's keys say of its ion: precursor, charge, polarity and adduct, and where they disagree."""

import contextlib
import functools
import math
import re

from fragtree_cli.chemistry.adducts import Adduct, parse_adducts
from fragtree_cli.errors import ChemistryError
from fragtree_cli.spectra.block import Block
from fragtree_cli.spectra.formats import numbers, spellings
from fragtree_cli.spectra.formats.spellings import IMPLIED, INHERITED, Statement

_LOWEST_PRECURSOR_MZ = 10.0
_SAME_PRECURSOR_MZ = 0.05  # one key may hold the calculated value, or a rounded one
_SIGN_NAMES = {1: "positive", -1: "negative"}
_ION = re.compile(r"\[|\(*\d?m\s*([+\u2212-]|$)", re.IGNORECASE)
_SOURCE_OR_MODE = re.compile(
    r"((lc-|h-?|n|nano-?)?esi|apci|appi|maldi|pos(itive)?|neg(ative)?)\W*", re.IGNORECASE
)
_NOTHING: list[Statement] = [(INHERITED, "", "")]


def looks_like_ion(value: str) -> bool:
    return bool(_ION.match(value))


@functools.lru_cache(maxsize=256)
def true_meaning(key: str, meaning: str, value: str) -> str:
    """Exporters mix up the keys for the adduct, the ion mode and the ion source."""
    if meaning == "polarity":
        return "adduct" if looks_like_ion(value) and adducts_in(value) else meaning
    is_source = _SOURCE_OR_MODE.fullmatch(value) or (key == "ionization" and not looks_like_ion(value))
    return "polarity" if is_source else meaning


@functools.lru_cache(maxsize=256)
def adducts_in(text: str) -> tuple[Adduct, ...]:
    """Empty if the text is no adduct, or needs a polarity to be one. Ranking tells the user of that."""
    try:
        return parse_adducts(text)
    except ChemistryError:
        return ()


def read_ion(block: Block, statements: dict[str, list[Statement]]) -> None:
    """Raises `ValueError` for a precursor or a charge that cannot be read."""
    own_charge = _read_precursor(block, statements["precursor"]) if "precursor" in statements else ""
    charge_rank, _, charge_text = statements.get("charge", _NOTHING)[0]
    charge, sign = spellings.read_charge(charge_text)
    if own_charge:
        count, own_sign = spellings.read_charge(own_charge)
        charge, sign, charge_rank = count or charge, own_sign or sign, 0 if own_sign else charge_rank
    modes = [(rank, spellings.read_polarity(text)) for rank, _, text in statements.get("polarity", ())]
    mode_rank, mode = next((pair for pair in modes if pair[1]), (INHERITED, 0))
    block.charge, block.polarity = charge, mode or sign

    # What a block inherits is a default, and `0+` is no charge, so neither contradicts anything.
    witnesses = [("ion mode", other) for rank, other in modes if other and rank < INHERITED]
    if charge and sign and charge_rank < INHERITED:
        witnesses.append(("charge", sign))
    counted = ("ion mode" if mode else "charge", block.polarity)
    if "adduct" in statements:
        adduct_sign = _read_adduct(block, statements["adduct"])
        rank, key, _ = statements["adduct"][0]
        if adduct_sign == -mode != 0 and mode_rank < IMPLIED == rank and key == "adduct":
            block.adduct = ""  # GNPS puts M+H behind many names of negative spectra
            witnesses.append(("adduct in the name", adduct_sign))
        elif adduct_sign:
            counted = ("adduct", adduct_sign)
    for name, other in witnesses:
        if other != counted[1]:
            block.notes += (
                f"the keys disagree on the polarity: the {counted[0]} is {_SIGN_NAMES[-other]} "
                f"and counts, but the {name} is {_SIGN_NAMES[other]}",
            )
            break


def _read_precursor(block: Block, statements: list[Statement]) -> str:
    """The m/z may be followed by an intensity and a charge. Gives the text of that charge, if any."""
    first_rank, _, text = statements[0]
    fields = _fields(text)
    if not fields:
        return ""
    try:
        mz = numbers.read_mz(fields[0])
    except ValueError as error:
        raise ValueError(f"precursor: {error}") from None
    for rank, _, other in statements[1:]:
        if rank == first_rank < IMPLIED and other != text:  # the sign of two records run together
            raise ValueError(f"it has two precursors, {text[:40]!r} and {other[:40]!r}")
        with contextlib.suppress(ValueError, IndexError):
            if rank < IMPLIED and abs(numbers.read_mz(_fields(other)[0]) - mz) > _SAME_PRECURSOR_MZ:
                block.notes += ("two keys give different precursors; precursor_mz shows the one that counts",)
    if 0 < mz < _LOWEST_PRECURSOR_MZ or not math.isfinite(mz):
        raise ValueError(f"{text[:40]!r} cannot be a precursor m/z")
    block.precursor_mz = mz if mz > 0 else None
    has_charge = len(fields) > 2 or (len(fields) == 2 and fields[1].endswith(("+", "-")))
    if len(fields) > 1 + has_charge:
        with contextlib.suppress(ValueError):  # a placeholder; the spectrum does without
            intensity = numbers.read_number(fields[1])
            block.precursor_intensity = intensity if 0 < intensity < math.inf else None
    return fields[-1] if has_charge and fields[-1].lower() not in spellings.PLACEHOLDERS else ""


def _fields(text: str) -> list[str]:
    return numbers.split_numbers(text.strip("()[]").replace(";", " ").removesuffix("Da"))


def _read_adduct(block: Block, statements: list[Statement]) -> int:
    """Gives the adduct's sign, or 0."""
    known = [statement for statement in statements if not spellings.unknown_adduct_charge(statement[2])]
    if not known:
        count, sign = spellings.unknown_adduct_charge(statements[0][2]) or (0, 0)
        block.charge, block.polarity = max(block.charge, count), sign or block.polarity
        return sign
    block.adduct = known[0][2]
    adducts = adducts_in(block.adduct)
    if not adducts:
        return 0
    if any(rank < IMPLIED and adducts_in(other) not in ((), adducts) for rank, _, other in known[1:]):
        block.notes += ("two keys give different adducts; only one is searched, so see to --adduct",)
    if block.charge and all(abs(adduct.charge) != block.charge for adduct in adducts):
        block.notes += ("the charge and the adduct disagree on the number of charges",)
    signs = {1 if adduct.charge > 0 else -1 for adduct in adducts}
    return signs.pop() if len(signs) == 1 else 0
