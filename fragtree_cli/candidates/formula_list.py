"""A user's list of formulas: from a text, from a file with one a line, or from a database's table."""

import contextlib
import csv
import hashlib
import itertools
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
_NAME_COLUMNS = (
    *("name", "compoundname", "preferredname", "commonname", "chemicalname", "metabolitename"),
    *("substancename", "moleculename", "trivialname", "compound", "metabolite", "substance", "analyte"),
    *("cmpdname", "title", "bezeichnung", "substanz"),
)
_NOT_ITS_NAME = ("file", "sample", "list", "class", "source", "organism", "author", "adduct", "unnamed")
_LINES_OF_A_ROW = 10
_NOT_THE_MOLECULE = ("ion", "adduct", "precursor", "fragment", "weight", "mass")
_NO_VALUE = ("", "-", "n/a", "na", "nan", "none", "null", "#n/a")
_PLAIN = re.compile(r"C[0-9A-Z][A-Za-z0-9]*")
_COMPONENT = re.compile(r"\d*[\[(]?([A-Z][A-Za-z0-9]*?)(?:[\])]\d?)?(?:([+-])[+\d-]?)?")


class FormulaList:
    """Distinct molecules by ascending mass. Lists of the same formulas are equal, whatever their names."""

    def __init__(
        self,
        molecules: Iterable[tuple[int, ...]],
        warning: str = "",
        file: str | None = None,
        names: Mapping[tuple[int, ...], Iterable[str]] | None = None,
    ) -> None:
        counts = np.array(sorted(set(molecules)), dtype=np.int16).reshape(-1, ELEMENT_COUNT)
        self.checksum = hashlib.sha256(counts.astype("<i2").tobytes()).hexdigest()
        self.file = file  # that it was read from, and that no output may replace
        self.warning = warning  # about entries that were passed over
        self.molecules = counts[np.argsort(counts @ MASSES, kind="stable")]
        self._masses, self._keys = self.molecules @ MASSES, np.sort(keys(counts))
        # One text for all, which forked workers share and which is quick to send.
        texts = ["\0".join(names.get(tuple(row), ())) for row in self.molecules.tolist()] if names else []
        self._names = "".join(texts)
        self._name_ends = np.cumsum([0, *map(len, texts)])
        self.names_checksum = hashlib.sha256(repr(texts).encode()).hexdigest()[:16] if names else None
        self._rows_by_key = keys(self.molecules).argsort() if names else np.empty(0, np.intp)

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

    @property
    def has_names(self) -> bool:
        return bool(self._names)

    def names_of(self, formula: str) -> Sequence[str]:
        """In the list's order."""
        key = keys(np.array([atom_counts(formula)], np.int16))
        if not self._names or not self.holds_keys(key)[0]:
            return ()
        row = self._rows_by_key[self._keys.searchsorted(key)[0]]
        text = self._names[self._name_ends[row] : self._name_ends[row + 1]]
        return text.split("\0") if text else ()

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
    names: dict[tuple[int, ...], dict[str, None]] = {}  # each once, in order
    with open_source(file) as source:
        for line, text, name in _entries(_lines(source.chunks()), file):
            if text.strip().lower() not in _NO_VALUE:
                try:
                    molecules += (forms := molecules_of(text))
                except ChemistryError as error:
                    faults.append(f"line {line}: {error}")
                    continue
                for form in forms if name.strip().lower() not in _NO_VALUE else ():
                    names.setdefault(form, {})[name.replace("\u00a0", " ").strip()] = None
    if not molecules:
        cause = faults[0] if faults else "it is empty"
        raise InputError(f"{file} has no formula, neither one a line nor in a column named formula; {cause}")
    warning = f"{file}: passed over {len(faults):,} entries, first {faults[0]}" if faults else ""
    return FormulaList(molecules, warning, file, names)


def _lines(chunks: Iterator[str]) -> Iterator[str]:
    unfinished = ""
    for chunk in chunks:
        *lines, unfinished = (unfinished + chunk.replace("\0", "")).split("\n")
        yield from (line + "\n" for line in lines)
        if len(unfinished) > csv.field_size_limit() * 100:
            raise csv.Error("a line is far too long for a list of formulas")
    yield unfinished


def _entries(lines: Iterator[str], file: str) -> Iterator[tuple[int, str, str]]:
    """The texts that should be formulas, each between its line and its name."""
    head = list(itertools.islice(lines, _LINES_BEFORE_HEADER))
    header = _find_header(head)
    if header is None:
        for number, line in enumerate(itertools.chain(head, lines), 1):
            cells = [cell for cell in re.split(r"[\t;,]", line.partition("#")[0]) if cell.strip('" \n')]
            formulas = [cell for cell in cells if _is_formula(cell)]
            name = _name_beside(line) if len(formulas) == 1 < len(cells) else ""
            if not line.lower().startswith("sep="):
                yield from ((number, cell, name) for cell in formulas or cells[:1])
        return
    place, separator, column = header
    titles = _cells(head[place], separator)
    name_column = _name_column(titles)
    rest = itertools.chain(head[place + 1 :], lines)
    if separator == "\t":
        rows = _tab_separated(rest, len(titles))
    else:
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
        rows = ((reader.line_num, row) for row in reader)
    try:
        for number, row in rows:
            if column < len(row):
                # Cells beyond the header's show a separator that was not quoted, perhaps within the name.
                is_named = (
                    name_column is not None
                    and name_column < len(row)
                    and not any(map(str.strip, row[len(titles) :]))
                )
                yield place + 1 + number, row[column], row[name_column or 0] if is_named else ""
    except csv.Error as error:
        raise InputError(f"{file}: {error}; look for a quote that is not closed") from None


def _tab_separated(lines: Iterator[str], width: int) -> Iterator[tuple[int, list[str]]]:
    """Quotes here are often a name's own, so they count only where they make a proper row."""
    ahead: list[str] = []
    number = 0
    while ahead := ahead + list(itertools.islice(lines, _LINES_OF_A_ROW - len(ahead))):
        row, length = ahead[0].split("\t"), 1
        if '"' in ahead[0]:
            reader = csv.reader(ahead, delimiter="\t", strict=True)
            with contextlib.suppress(csv.Error):
                quoted = next(reader)
                if (
                    reader.line_num == 1
                    or len(row) < len(quoted) == width
                    or ahead[1].count("\t") < width - 1
                ):
                    row, length = quoted, reader.line_num
        del ahead[:length]
        yield (number := number + length), row


def _cells(line: str, separator: str) -> list[str]:
    return next(csv.reader([line.strip("\n")[: csv.field_size_limit()]], delimiter=separator), [])


def _plain_title(cell: str) -> str:
    return re.sub("[^a-z]", "", cell.lower())


def _name_column(titles: list[str]) -> int | None:
    found = []
    for column, title in enumerate(map(_plain_title, titles)):
        if title in _NAME_COLUMNS:
            found.append((_NAME_COLUMNS.index(title), column))
        elif "name" in title and not any(word in title for word in _NOT_ITS_NAME):
            found.append((len(_NAME_COLUMNS), column))
    return min(found)[1] if found else None


def _name_beside(line: str) -> str:
    """With no header, a name is known only as the one text beside the formula and any numbers."""
    line = re.split(r"(?:^|\s)#\s", line)[0]
    if line.count('"') % 2:  # perhaps the end of a name that began a line above
        return ""
    for separator in (one for one in _SEPARATORS if one in line):
        cells = [cell for cell in _cells(line, separator) if cell.strip()]
        others = [cell for cell in cells if not _is_formula(cell)]
        if len(others) == len(cells) - 1:
            texts = [cell for cell in others if not re.fullmatch(r"\s*\d+[.,]\d+\s*", cell)]
            return texts[0] if len(texts) == 1 and re.search(r"[^\W\d]", texts[0]) else ""
    return ""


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
        cells = _cells(line, separator)
        for column, name in enumerate(map(_plain_title, cells)):
            if name in _COLUMN_NAMES:
                found.append((_COLUMN_NAMES.index(name), place, separator, column))
            elif "formula" in name and len(cells) > 1 and not any(word in name for word in _NOT_THE_MOLECULE):
                found.append((len(_COLUMN_NAMES), place, separator, column))
    return min(found)[1:] if found else None
