"""A ranking as rows of TSV, CSV or JSON Lines. Decimals are fixed, so equal results give equal bytes."""

import json
import math
import re
from collections.abc import Iterator, Mapping

from fragtree_cli.output.text import printable
from fragtree_cli.ranking.results import Candidate, Ranking

FORMAT_VERSION = 1
COLUMNS = (
    *("file", "id", "status", "reason", "precursor_mz", "rt"),
    *("rank", "formula", "adduct", "ion_formula", "error_ppm", "score", "probability"),
    *("tree_score", "heuristic_score", "exact", "isotope_score", "explained_peaks", "explained_intensity"),
    *("ion_probability", "candidates", "proven", "notes"),
)
_CANDIDATE_COLUMNS = COLUMNS[COLUMNS.index("rank") : COLUMNS.index("candidates")]
_TEXT_COLUMNS = frozenset(("file", "id", "status", "reason", "formula", "adduct", "ion_formula", "notes"))
_SEPARATORS = {"tsv": "\t", "csv": ","}
_FLAGS = {True: "true", False: "false", None: ""}
# A spreadsheet would run these. A plain number, or the lone dash of standard input, is harmless.
_SPREADSHEET_FORMULA = re.compile(r"\s*(?:[=@]|[+-](?![0-9.]*$))")
_NOTE_SEPARATOR = " | "
_ADVICE = "advice: "
_SURROGATE = re.compile("[\ud800-\udfff]")


def header(table_format: str) -> str:
    return _SEPARATORS[table_format].join(COLUMNS) + "\n" if table_format in _SEPARATORS else ""


def format_rows(ranking: Ranking, table_format: str) -> str:
    """One line a candidate, or one line for a skipped compound."""
    if table_format == "jsonl":
        return "".join(_json_lines(ranking))
    separator = _SEPARATORS[table_format]
    before, after = (
        separator.join(_cell(text, separator) for text in cells) for cells in _compound_cells(ranking)
    )
    return "".join(separator.join((before, *cells, after)) + "\n" for cells in _cells_of_candidates(ranking))


def fixed(value: float | None, decimals: int) -> str:
    """A number with so many decimals and no negative zero; empty when there is none."""
    return f"{value:z.{decimals}f}" if value is not None and math.isfinite(value) else ""


def probability_text(value: float | None, decimals: int = 4) -> str:
    """Never 1: rounding must not claim a certainty that no model has."""
    if value is None or not math.isfinite(value):
        return ""
    return fixed(min(value, 1 - 10**-decimals), decimals)


def located_reason(ranking: Ranking) -> str:
    """The reason, and for a skipped compound where its record stands in the file."""
    location = ranking.spectrum.location
    if ranking.status == "skipped" and location and location not in ranking.reason:
        return f"{ranking.reason} ({location})" if ":" in ranking.reason else f"{ranking.reason}: {location}"
    return ranking.reason


def note_texts(ranking: Ranking) -> tuple[str, ...]:
    """The warnings as they stand in the `notes` column, each once."""
    return tuple(dict.fromkeys(map(_one_note, filter(None, ranking.notes))))


def parse_row(line: bytes, table_format: str) -> dict[str, str] | None:
    """Read back a line of `format_rows`, for a resumed run. None if it is not such a line."""
    try:
        if table_format == "jsonl":
            values = json.loads(line)
            cells = ["" if values[name] is None else str(values[name]) for name in COLUMNS]
        else:
            cells = _split(line.decode().rstrip("\n"), _SEPARATORS[table_format])
        row = dict(zip(COLUMNS, cells, strict=True))
    except (ValueError, LookupError, TypeError):
        return None
    return row if row["status"] in ("ok", "partial", "skipped") else None


def notes_of_row(row: Mapping[str, str]) -> tuple[str, ...]:
    notes = row["notes"].split(_NOTE_SEPARATOR)
    return tuple(note for note in notes if note and not note.startswith(_ADVICE))


def _split(line: str, separator: str) -> list[str]:
    """Undo `_cell`. The csv module would refuse a very long title."""
    cells = re.findall(f'("(?:[^"]|"")*+"|[^"{separator}]*){separator}', line + separator)
    cells = [cell[1:-1].replace('""', '"') if cell[:1] == '"' else cell for cell in cells]
    return [cell[1:] if cell[:1] == "'" and _SPREADSHEET_FORMULA.match(cell, 1) else cell for cell in cells]


def _one_note(text: str) -> str:
    return printable(text).replace("|", "/")


def _compound_cells(ranking: Ranking) -> tuple[list[str], list[str]]:
    """The cells that all rows of a compound share: those before the candidate's, and those after."""
    spectrum = ranking.spectrum
    before = [spectrum.file, spectrum.id, ranking.status, located_reason(ranking)]
    before += [fixed(spectrum.precursor_mz, 6), fixed(spectrum.rt_seconds, 3)]
    advice = [_ADVICE + _one_note(ranking.advice)] if ranking.advice else []
    notes = _NOTE_SEPARATOR.join((*note_texts(ranking), *advice))
    return before, [fixed(ranking.candidate_count, 0), _FLAGS[ranking.proven], notes]


def _cells_of_candidates(ranking: Ranking) -> list[list[str]]:
    rows = [_candidate_cells(candidate) for candidate in ranking.candidates]
    return rows or [[""] * len(_CANDIDATE_COLUMNS)]


def _candidate_cells(candidate: Candidate) -> list[str]:
    return [
        str(candidate.rank),
        candidate.formula,
        candidate.adduct,
        candidate.ion_formula,
        fixed(candidate.error_ppm, 2),
        fixed(candidate.score, 4),
        probability_text(candidate.probability),
        fixed(candidate.tree_score, 4),
        fixed(candidate.heuristic_score, 4),
        _FLAGS[candidate.exact],
        fixed(candidate.isotope_score, 4),
        str(candidate.explained_peaks),
        fixed(candidate.explained_intensity, 4),
        probability_text(candidate.ion_probability),
    ]


def _cell(text: str, separator: str) -> str:
    text = printable(text)
    if _SPREADSHEET_FORMULA.match(text):
        text = "'" + text
    # Where the comma is the decimal sign, spreadsheets split a CSV file at semicolons.
    if '"' in text or separator in text or (separator == "," and ";" in text):
        return '"' + text.replace('"', '""') + '"'
    return text


def _json_lines(ranking: Ranking) -> Iterator[str]:
    before, after = _compound_cells(ranking)
    opening = _json_members(COLUMNS[: len(before)], before)
    closing = _json_members(COLUMNS[-len(after) :], after)
    for cells in _cells_of_candidates(ranking):
        own = _json_members(_CANDIDATE_COLUMNS, cells)
        yield f'{{{opening},{own},{closing},"format_version":{FORMAT_VERSION}}}\n'


def _json_members(names: tuple[str, ...], cells: list[str]) -> str:
    return ",".join(f'"{name}":{_json_value(name, cell)}' for name, cell in zip(names, cells, strict=True))


def _json_value(name: str, cell: str) -> str:
    if cell and name in _TEXT_COLUMNS:
        return json.dumps(_SURROGATE.sub(lambda match: printable(match[0]), cell))
    return cell or "null"
