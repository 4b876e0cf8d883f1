"""A user's list of formulas: from a text, from a file with one a line, or from a database's table."""

import csv
import hashlib
import itertools
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from fragtree_cli.arrays import Counts, Flags
from fragtree_cli.chemistry.counts import MASSES, keys
from fragtree_cli.chemistry.elements import ELEMENT_COUNT, C, H
from fragtree_cli.chemistry.formula import Formula, atom_counts
from fragtree_cli.errors import ChemistryError, InputError, OptionError
from fragtree_cli.spectra.source import open_source

_SEPARATORS = ("\t", ";", ",", "|")
_LINES_BEFORE_HEADER = 30
# In order of preference, with all but letters left out. Any other name with "formula" comes after these.
_COLUMN_NAMES = (
    *("msreadyformula", "molecularformula", "formula", "chemicalformula", "sumformula", "neutralformula"),
    *("molformula", "moleculeformula", "compoundformula", "empiricalformula", "mf", "summenformel"),
)
_NOT_THE_MOLECULE = ("ion", "adduct", "precursor", "fragment", "weight", "mass")
_NO_VALUE = ("", "-", "n/a", "na", "nan", "none", "null", "#n/a")
_PLAIN = re.compile(r"C[0-9A-Z][A-Za-z0-9]*")
_COMPONENT = re.compile(r"\d*[\[(]?([A-Z][A-Za-z0-9]*?)(?:[\])]\d?)?(?:([+-])[+\d-]?)?")


class FormulaList:
    """Distinct molecules by ascending mass. Two lists of the same formulas are equal."""

    def __init__(
        self, molecules: Iterable[tuple[int, ...]], warning: str = "", file: str | None = None
    ) -> None:
        counts = np.array(sorted(set(molecules)), dtype=np.int16).reshape(-1, ELEMENT_COUNT)
        self.checksum = hashlib.sha256(counts.astype("<i2").tobytes()).hexdigest()
        self.file = file  # that it was read from, and that no output may replace
        self.warning = warning  # about entries that were passed over
        self.molecules = counts[np.argsort(counts @ MASSES, kind="stable")]
        self._masses, self._keys = self.molecules @ MASSES, np.sort(keys(counts))

    @classmethod
    def of(cls, source: "str | os.PathLike[str] | Iterable[str] | FormulaList", flag: str) -> "FormulaList":
        """From a file's name, a comma-separated text or formulas. Raises `OptionError`, naming the flag."""
        if isinstance(source, FormulaList):
            return source
        try:
            if isinstance(source, os.PathLike) or (isinstance(source, str) and _names_a_file(source)):
                return _read(os.fspath(source))
            texts = re.split(r"[,;\n]", source) if isinstance(source, str) else map(str, source)
            listed = cls(molecule for text in texts if text.strip() for molecule in molecules_of(text))
        except ChemistryError as error:
            raise OptionError(f"{flag}: {error}, or the name of a file") from None
        except (InputError, csv.Error, TypeError) as error:
            raise OptionError(f"{flag}: {error}") from None
        if not len(listed):
            raise OptionError(f"{flag} names no formula")
        return listed

    def between(self, lightest: float, heaviest: float) -> Counts:
        return self.molecules[
            self._masses.searchsorted(lightest) : self._masses.searchsorted(heaviest, "right")
        ]

    def holds(self, molecules: Counts) -> Flags:
        return self.holds_keys(keys(molecules))

    def holds_keys(self, wanted: np.ndarray) -> Flags:
        return self._keys.take(self._keys.searchsorted(wanted), mode="clip") == wanted

    def __len__(self) -> int:
        return len(self.molecules)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FormulaList) and other.checksum == self.checksum

    def __hash__(self) -> int:
        return hash(self.checksum)

    def __repr__(self) -> str:
        return f"{len(self):,} formulas with the checksum {self.checksum[:16]}"


def molecules_of(text: str) -> list[tuple[int, ...]]:
    """What a database's formula may be found as: a salt as its largest part, an ion also as neutral."""
    if _PLAIN.fullmatch(text):  # as nearly all are
        return [atom_counts(text)]
    plain = "".join(unicodedata.normalize("NFKC", text).replace("\u2212", "-").split()).strip("\"'")
    parts = [_COMPONENT.fullmatch(part) for part in re.split(r"[.\u00b7\u2022*]", plain)]
    if not all(parts):
        raise ChemistryError(f"{text.strip()[:60]!r} is not a formula; expected one like C8H10N4O2")
    organic = [part for part in parts if part and re.search(r"C(?![a-z])", part[1])]
    if not organic:
        raise ChemistryError(f"{text.strip()[:60]!r} has no carbon; expected a formula like C8H10N4O2")
    formula, sign = max(
        ((Formula.parse(part[1]), part[2]) for part in organic), key=lambda pair: pair[0].counts[C]
    )
    if not sign or (sign == "+" and not formula.counts[H]):
        return [formula.counts]
    neutral = list(formula.counts)
    neutral[H] += -1 if sign == "+" else 1
    return [formula.counts, tuple(neutral)]


def _names_a_file(text: str) -> bool:
    try:
        return Path(text).exists() and bool(text)
    except (OSError, ValueError):  # a long list is too long for a file's name
        return False


def _read(file: str) -> FormulaList:
    molecules, faults = [], []
    with open_source(file) as source:
        for line, text in _entries(_lines(source.chunks()), file):
            if text.strip().lower() not in _NO_VALUE:
                try:
                    molecules += molecules_of(text)
                except ChemistryError as error:
                    faults.append(f"line {line}: {error}")
    if not molecules:
        cause = faults[0] if faults else "it is empty"
        raise InputError(f"{file} has no formula, neither one a line nor in a column named formula; {cause}")
    return FormulaList(
        molecules, f"{file}: passed over {len(faults):,} entries, first {faults[0]}" if faults else "", file
    )


def _lines(chunks: Iterator[str]) -> Iterator[str]:
    unfinished = ""
    for chunk in chunks:
        *lines, unfinished = (unfinished + chunk.replace("\0", "")).split("\n")
        yield from (line + "\n" for line in lines)
        if len(unfinished) > csv.field_size_limit() * 100:
            raise csv.Error("a line is far too long for a list of formulas")
    yield unfinished


def _entries(lines: Iterator[str], file: str) -> Iterator[tuple[int, str]]:
    """The texts that should be formulas, with their lines."""
    head = list(itertools.islice(lines, _LINES_BEFORE_HEADER))
    header = _find_header(head)
    if header is None:
        for number, line in enumerate(itertools.chain(head, lines), 1):
            cells = [cell for cell in re.split(r"[\t;,]", line.partition("#")[0]) if cell.strip('" \n')]
            formulas = [cell for cell in cells if _is_formula(cell)]
            if not line.lower().startswith("sep="):
                yield from ((number, cell) for cell in formulas or cells[:1])
        return
    place, separator, column = header
    # Quotes in a tab-separated table are mostly a name's own, and an odd one would swallow the rows below.
    rest = itertools.chain(head[place + 1 :], lines)
    if separator == "\t":
        rows = enumerate((line.split("\t") for line in rest), place + 2)
    else:
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
        rows = ((place + 1 + reader.line_num, row) for row in reader)  # type: ignore[assignment]
    try:
        yield from ((number, row[column]) for number, row in rows if column < len(row))
    except csv.Error as error:
        raise InputError(f"{file}: {error}; look for a quote that is not closed") from None


def _is_formula(text: str) -> bool:
    try:
        return bool(re.search(r"\d", text) and molecules_of(text))
    except ChemistryError:
        return False


def _find_header(head: list[str]) -> tuple[int, str, int] | None:
    """Its line, the separator and the formula's column. A title above it may hold the word too."""
    found = []
    for place, line in enumerate(head):
        separator = max(_SEPARATORS, key=line.count)
        cells = next(csv.reader([line.strip("\n")[: csv.field_size_limit()]], delimiter=separator), [])
        for column, cell in enumerate(cells):
            name = re.sub("[^a-z]", "", cell.lower())
            if name in _COLUMN_NAMES:
                found.append((_COLUMN_NAMES.index(name), place, separator, column))
            elif "formula" in name and len(cells) > 1 and not any(word in name for word in _NOT_THE_MOLECULE):
                found.append((len(_COLUMN_NAMES), place, separator, column))
    return min(found)[1:] if found else None
