"""What each run is of: by its row of the sheet, or else by its name."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import PurePath

from fragtree_cli.errors import OptionError
from fragtree_cli.study.sample_sheet import Row, RunType, Sample, SampleSheet, type_in

# A sheet often names the vendor's file, and GNPS's tables add the measure.
_ENDING = re.compile(
    r"(\.(mzml|mzxml|mgf|msp|mdmsp|mat|ms|cef|json|txt|[ct]sv|raw|d|wiff2?|lcd|abf|cdf))?(\.gz)?"
    r"( peak (area|height))?$"
)
_MOST_NAMED = 8


def assign_samples(files: Sequence[str], sheet: SampleSheet | None) -> tuple[list[Sample], list[str]]:
    """Each file's sample, and notes on what was assumed. Raises `OptionError` if two rows disagree."""
    rows = rows_of(files, sheet) if sheet else {}
    by_name = {n: _type_of(file) for n, file in enumerate(files) if not (n in rows and rows[n].is_typed)}
    if list(by_name.values()).count("blank") == len(files):  # with nothing to compare, the word means nothing
        by_name = {}
    samples = [rows[n].sample if n in rows else Sample() for n in range(len(files))]
    samples = [sample._replace(type=by_name.get(n) or sample.type) for n, sample in enumerate(samples)]
    notes = list(_mismatches(files, sheet, rows)) if sheet else []
    for kind, one, many in (("blank", "a blank", "blanks"), ("qc", "a QC", "QCs")):
        if names := [PurePath(files[n]).name for n, found in by_name.items() if found == kind]:
            taken = f"are taken as {many} by their names" if names[1:] else f"is taken as {one} by its name"
            notes.append(f"{_listed(names)} {taken}; a column type in --samples overrules that")
    return samples, notes


def check_sheet(files: Sequence[str], sheet: SampleSheet) -> None:
    """Before the runs are read. Raises `OptionError` for a sheet of another study."""
    if not rows_of(files, sheet):
        first = sheet.rows[0]
        raise OptionError(
            f"--samples {sheet.file} names none of the runs: line {first.line} has {first.file!r}, "
            f"and the first run is {files[0]}"
        )


def rows_of(files: Sequence[str], sheet: SampleSheet) -> dict[int, Row]:
    """By the place of a file. A row is of the files that it names best: `s1` is of `pos/s1` and `neg/s1`."""
    paths = [_parts(os.path.abspath(file)) for file in files]  # noqa: PTH100 (links keep their names)
    by_stem = defaultdict(list)
    for n, path in enumerate(paths):
        by_stem[_stem(path[-1])].append(n)
    claims = defaultdict(list)
    for row in sheet.rows:
        named = _parts(row.file)
        fits = {n: _fit(named, paths[n]) for n in by_stem.get(_stem(named[-1]), ())}
        for n in (n for n, fit in fits.items() if fit == max(fits.values())):
            claims[n].append((fits[n], row))
    rows = {}
    for n, own in claims.items():
        first, *others = (row for fit, row in own if fit == max(fit for fit, _ in own))
        if other := next((row for row in others if row.sample[:2] != first.sample[:2]), None):
            raise OptionError(
                f"--samples {sheet.file}: lines {first.line} and {other.line} both name {files[n]}, with "
                "different types or groups; delete one, or give each its folder"
            )
        rows[n] = first
    return rows


def _parts(path: str) -> list[str]:
    return re.split(r"[/\\]+", unicodedata.normalize("NFC", path).rstrip("/\\"))


def _stem(name: str) -> str:
    return _ENDING.sub("", name.casefold(), count=1)


def _fit(named: Sequence[str], path: Sequence[str]) -> tuple[int, bool, bool]:
    """How many folders agree, and whether the letter case and the ending do."""
    same = [
        ours.casefold() == theirs.casefold()
        for ours, theirs in zip(named[-2::-1], path[-2::-1], strict=False)
    ]
    length = len(_stem(path[-1]))
    return (
        [*same, False].index(False),
        named[-1][:length] == path[-1][:length],
        named[-1].casefold().removesuffix(".gz") == path[-1].casefold().removesuffix(".gz"),
    )


def _type_of(file: str) -> RunType | None:
    path = PurePath(file)
    folders: dict[str, RunType] = {"blank": "blank", "blanks": "blank", "qc": "qc", "qcs": "qc"}
    return type_in(path.name) or folders.get(path.parent.name.lower())


def _mismatches(files: Sequence[str], sheet: SampleSheet, rows: dict[int, Row]) -> Iterator[str]:
    yield from sheet.notes
    if missing := [file for n, file in enumerate(files) if n not in rows]:
        yield f"{sheet.file} has no row for {_listed(missing)}"
    used = set(rows.values())
    if spare := [f"line {row.line} ({row.file})" for row in sheet.rows if row not in used]:
        yield f"{sheet.file}: no run belongs to {_listed(spare)}"


def _listed(names: Sequence[str]) -> str:
    *firsts, last = [
        *names[:_MOST_NAMED],
        *[f"{len(names) - _MOST_NAMED:,} more"] * (len(names) > _MOST_NAMED),
    ]
    return f"{', '.join(firsts)} and {last}" if firsts else last
