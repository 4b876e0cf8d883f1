"""The sheet of `--samples`, as people keep it: from a spreadsheet, a sequence table or GNPS's metadata."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from fragtree_cli.errors import InputError, OptionError
from fragtree_cli.spectra.source import open_source

RunType = Literal["sample", "blank", "qc"]

# Titles by their letters and digits, less GNPS's ATTRIBUTE_. Of several, the first listed counts.
_TITLES = {
    "file": "file filename files rawfile rawfilename datafile datafilename rawdatafile msfile mzml mzmlfile "
    "filepath run runname path samplename sample name sampleid",
    "type": "type sampletype runtype filetype injectiontype samplerole role",
    "group": "group samplegroup groupname class classid sampleclass condition treatment",
    "order": "order injectionorder runorder analyticalorder acquisitionorder",
    "batch": "batch batchid batchnumber batchorder",
}
_SEPARATORS = "\t;,|"
_LINES_BEFORE_HEADER = 30
_MOST_CHARACTERS = 20_000_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NO_VALUE = ("", "-", "na", "n/a", "#n/a", "nan", "null", "not applicable", "not specified")
_TYPE_WORDS: dict[str, RunType] = {
    **dict.fromkeys(("sample", "samples", "studysample", "unknown", "subject"), "sample"),
    **dict.fromkeys(("pool", "pooled", "pooledsample", "qualitycontrol"), "qc"),
    "solvent": "blank",
}
_WORD = re.compile(r"QCs(?![a-z])|[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_NOT_PLAIN = re.compile(r"spike\w*|subtract\w*|corrected|minus|non?|not|nonblank|after|before|without")


class Sample(NamedTuple):
    """What a run is of."""

    type: RunType = "sample"
    group: str = ""
    order: int | None = None  # of injection
    batch: str = ""
    attributes: tuple[tuple[str, str], ...] = ()  # the sheet's other columns, as titles and values


class Row(NamedTuple):
    line: int
    file: str
    sample: Sample
    is_typed: bool  # else the sheet leaves the type to the run's name


class SampleSheet(NamedTuple):
    file: str
    rows: tuple[Row, ...]
    notes: tuple[str, ...]  # on what had to be assumed


def type_in(name: str) -> RunType | None:
    """What a name such as `MeOH_blank2` or `pooledQC` plainly says. `Blanket` says nothing."""
    # Both ways to cut, since the capitals of `QCpool` and of `MeOHblank` end a word.
    words = {word.lower() for pattern in (_WORD, "[A-Z]+|[a-z]+") for word in re.findall(pattern, name)}
    if any(map(_NOT_PLAIN.fullmatch, words)):
        return None
    if any(re.fullmatch(r"blk|[a-z]*blanks?", word) for word in words):
        return "blank"
    return "qc" if words & {"qc", "qcs", "pqc", "qcpool", "poolqc", "pooledqc"} else None


def read_sheet(file: str) -> SampleSheet:
    """Raises `OptionError`."""
    try:
        return _sheet(file, _text(file))
    except InputError as error:
        raise OptionError(f"--samples {error}") from None


def _text(file: str) -> str:
    try:
        with open_source(file) as source:
            text = ""
            for chunk in source.chunks():
                if len(text := text + chunk) > _MOST_CHARACTERS:
                    raise InputError(f"{file} is far too long for a sheet of samples")
    except InputError:
        _refuse_workbook(file)
        raise
    if "\0" in text:
        _refuse_workbook(file)
    return unicodedata.normalize("NFC", text.replace("\0", "").replace("\u00a0", " "))


def _refuse_workbook(file: str) -> None:
    try:
        with Path(file).open("rb") if Path(file).is_file() else io.BytesIO() as stream:
            is_workbook = stream.read(4) in _WORKBOOK_MARKS
    except OSError:
        return
    if is_workbook:
        raise InputError(f"{file} is a workbook; save the sheet as CSV or TSV") from None


def _sheet(file: str, text: str) -> SampleSheet:
    lines = text.split("\n")
    place, separator, titles = _header(file, lines)
    columns = _columns(titles)
    table, notes = [], []
    for line, cells in _rows(file, lines, place, separator, titles):
        if cells[columns["file"]]:
            table.append((line, cells))
        else:
            notes.append(f"{file}, line {line}: the row names no file, and is passed over")
    if not table:
        raise InputError(f"{file} has no row that names a file below its header in line {place + 1}")

    def values(column: int | None) -> list[str]:
        texts = ("" if column is None else cells[column] for _, cells in table)
        return ["" if text.lower() in _NO_VALUE else text for text in texts]

    for meaning, column in columns.items():
        twins = (n for n, title in enumerate(titles) if _plain(title) == _plain(titles[column]))
        if any(values(twin) != values(column) for twin in twins):
            raise InputError(f"{file}, line {place + 1}: two columns give the {meaning}; rename one")
    texts = values(columns.get("order"))
    orders = list(map(_whole_number, texts))
    if faults := [n for n, text in enumerate(texts) if text and orders[n] is None]:
        line, value = table[faults[0]][0], texts[faults[0]]
        notes.append(f"{file}, line {line}: the order {value!r} is no whole number, so no order is used")
        orders = [None] * len(table)
        del columns["order"]  # it may be the order of a taxonomy
    others = [n for n, title in enumerate(titles) if title and n not in columns.values()]
    if "group" not in columns:
        attributes = (n for n in others if titles[n].lower().startswith("attribute_"))
        if (first := next((n for n in attributes if 1 < len({*values(n)}) < len(table)), None)) is not None:
            columns["group"] = first
            notes.append(f"{file} has no column named group; the groups are those of {titles[first]}")

    rows = []
    unknown: dict[str, None] = {}
    types, groups, batches = (values(columns.get(meaning)) for meaning in ("type", "group", "batch"))
    for (line, cells), stated, group, order, batch in zip(table, types, groups, orders, batches, strict=True):
        kind = _TYPE_WORDS.get(_plain(stated)) or type_in(stated or group)
        if stated and not kind:
            unknown[repr(stated)], kind, group = None, "sample", group or stated
        more = tuple((titles[n], cells[n]) for n in others)
        sample = Sample(kind or "sample", group, order, batch, more)
        rows.append(Row(line, cells[columns["file"]], sample, kind is not None))
    if unknown:
        notes.append(f"{file}: runs of the type {' or '.join(list(unknown)[:5])} are taken as samples")
    return SampleSheet(file, tuple(rows), tuple(notes))


def _whole_number(text: str) -> int | None:
    """Also as a spreadsheet may format it: `12,0` or `1.2E+01`. `1,000` could be either."""
    if not re.fullmatch(r"[0-9]{1,9}([.,]00?|([.,][0-9]+)?[eE]\+?0?[0-9])?", text):
        return None
    return int(value) if (value := float(text.replace(",", "."))).is_integer() else None


def _header(file: str, lines: Sequence[str]) -> tuple[int, str, list[str]]:
    """Its place, the separator and the titles. A title above it may hold such a word too."""
    found = []
    for place, line in enumerate(lines[:_LINES_BEFORE_HEADER]):
        for separator in _SEPARATORS:
            cells = next(
                csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True), []
            )
            if "file" in (columns := _columns(titles := [cell.strip() for cell in cells])):
                found.append(((len(columns), sum(map(bool, titles)), -place, len(titles)), separator, titles))
    if not found:
        first = next((line.strip() for line in lines if line.strip()), None)
        start = f"it starts with {first[:60]!r}" if first else "it is empty"
        raise InputError(
            f"{file} has no column named file or filename; {start}. "
            "Expected a header like file,type,group with commas, semicolons or tabs"
        )
    (_, _, place, _), separator, titles = max(found, key=lambda one: one[0])
    return -place, separator, titles


def _columns(titles: Sequence[str]) -> dict[str, int]:
    plain = list(map(_plain, titles))
    found = {meaning: [one for one in known.split() if one in plain] for meaning, known in _TITLES.items()}
    return {meaning: plain.index(own[0]) for meaning, own in found.items() if own}


def _plain(title: str) -> str:
    return re.sub(r"^attribute|[\W_]", "", title.strip().lower())


def _rows(
    file: str, lines: Sequence[str], header: int, separator: str, titles: Sequence[str]
) -> Iterator[tuple[int, list[str]]]:
    """Each with its line and a cell for each title. Comments and a repeated header are left out."""
    body = ("\n" if re.match(r"#(?:\s|#|q2:)", line) else line + "\n" for line in lines[header + 1 :])
    reader, line = csv.reader(body, delimiter=separator, skipinitialspace=True), header + 2
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(separator in cell.partition("\n")[2] for cell in cells) or (row and row[-1][-1:] == "\n"):
                raise csv.Error("a quote is not closed")
            if any(cells[len(titles) :]):
                raise csv.Error(
                    f"the row has more cells than the header; quote a cell that holds {separator!r}"
                )
            cells = (cells + [""] * len(titles))[: len(titles)]
            if any(cells) and cells != titles:
                yield line, cells
            line = header + 2 + reader.line_num
    except csv.Error as error:
        raise InputError(f"{file}, line {line}: {error}") from None
