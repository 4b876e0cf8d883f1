"""A ranking as rows of TSV, CSV or JSON Lines. Decimals are fixed, so equal results give equal bytes."""

import functools
import math
from collections.abc import Mapping

from fragtree_cli.output.layout import Layout
from fragtree_cli.output.text import printable
from fragtree_cli.ranking.results import Candidate, Ranking

FORMAT_VERSION = 1
# New columns go to the end, for programs that find them by place.
FIRST_COLUMNS = (
    *("file", "id", "status", "reason", "precursor_mz", "rt"),
    *("rank", "formula", "adduct", "ion_formula", "error_ppm", "score", "probability"),
    *("tree_score", "heuristic_score", "exact", "isotope_score", "explained_peaks", "explained_intensity"),
    *("ion_probability", "candidates", "proven", "notes"),
)
FORMULA_COLUMNS = (*FIRST_COLUMNS, "searched_mz", "known")
NAME_COLUMNS = ("name", "library_id", "similarity", "level")
COLUMNS = (*FORMULA_COLUMNS, *NAME_COLUMNS)
TEXT_COLUMNS = (
    *("file", "id", "status", "reason", "formula", "adduct", "ion_formula", "notes"),
    *("name", "library_id"),
)
_NO_CANDIDATE = [""] * (COLUMNS.index("candidates") - COLUMNS.index("rank"))
_FLAGS = {True: "true", False: "false", None: ""}
_FIXED = [f"z.{decimals}f" for decimals in range(10)]
_HIGHEST = [1 - 10**-decimals for decimals in range(10)]  # probability
_NOTE_SEPARATOR = " | "
_ADVICE = "advice: "


@functools.cache
def layout_of(columns: tuple[str, ...]) -> Layout:
    """`COLUMNS`, or as many of the first as an earlier release had."""
    return Layout(columns, TEXT_COLUMNS, FORMAT_VERSION)


LAYOUT = layout_of(COLUMNS)


def header(table_format: str) -> str:
    return LAYOUT.header(table_format)


def format_rows(ranking: Ranking, table_format: str, columns: tuple[str, ...] = COLUMNS) -> str:
    layout = layout_of(columns)
    return "".join([layout.line(cells[: len(columns)], table_format) for cells in rows_of(ranking)])


def rows_of(ranking: Ranking) -> list[list[str]]:
    """The cells under `COLUMNS`: one row a candidate, or one row for a skipped compound."""
    before, after = _spectrum_cells(ranking)
    rows = [
        [
            *before,
            *_candidate_cells(c),
            *after,
            fixed(searched_mz(ranking, c), 6),
            _FLAGS[c.known],
            *name_cells(c),
        ]
        for c in ranking.candidates
    ]
    return rows or [[*before, *_NO_CANDIDATE, *after, fixed(ranking.searched_mz, 6), "", *name_cells(None)]]


def name_cells(candidate: Candidate | None) -> list[str]:
    """Those under `NAME_COLUMNS`."""
    if candidate is None:
        return [""] * len(NAME_COLUMNS)
    return [
        candidate.name or "",
        candidate.library_id or "",
        fixed(candidate.similarity, 4),
        str(candidate.level),
    ]


def searched_mz(ranking: Ranking, candidate: Candidate) -> float | None:
    """The precursor that this candidate was searched at."""
    return candidate.searched_mz or ranking.searched_mz or ranking.spectrum.precursor_mz


def moved_mz(ranking: Ranking, candidate: Candidate) -> float | None:
    """The same, but None unless it differs from the stated value in the decimals that people are shown."""
    mz = searched_mz(ranking, candidate)
    return mz if fixed(mz, 4) != fixed(ranking.spectrum.precursor_mz, 4) else None


def fixed(value: float | None, decimals: int) -> str:
    """A number with so many decimals and no negative zero; empty when there is none."""
    return format(value, _FIXED[decimals]) if value is not None and math.isfinite(value) else ""


def probability_text(value: float | None, decimals: int = 4) -> str:
    """Never 1: rounding must not claim a certainty that no model has."""
    if value is None or not math.isfinite(value):
        return ""
    return format(min(value, _HIGHEST[decimals]), _FIXED[decimals])


def located_reason(ranking: Ranking) -> str:
    """The reason, and for a skipped compound where its record stands in the file."""
    location = ranking.spectrum.location
    if ranking.status == "skipped" and location and location not in ranking.reason:
        return f"{ranking.reason} ({location})" if ":" in ranking.reason else f"{ranking.reason}: {location}"
    return ranking.reason


def proof_text(ranking: Ranking) -> str:
    """What `proven` stands for, to be shown beside that word. Empty where no proof was sought."""
    if ranking.proven is None:
        return ""
    if not ranking.proven:
        return "a limit ended the search, so a formula with a better search score may be missing"
    rescored = any(candidate.probability is not None for candidate in ranking.candidates)
    return (
        "no other formula that fits the precursor, over the searched elements and adducts, has a better "
        "search score (root terms plus tree)" + "; the learned rescoring then orders these" * rescored
    )


def note_texts(ranking: Ranking) -> tuple[str, ...]:
    """The warnings as they stand in the `notes` column, each once."""
    return tuple(dict.fromkeys(map(_one_note, filter(None, ranking.notes))))


def notes_of_row(row: Mapping[str, str]) -> tuple[str, ...]:
    notes = row["notes"].split(_NOTE_SEPARATOR)
    return tuple(note for note in notes if note and not note.startswith(_ADVICE))


def _one_note(text: str) -> str:
    return printable(text).replace("|", "/")


def _spectrum_cells(ranking: Ranking) -> tuple[list[str], list[str]]:
    """The cells that all rows of a compound share: those before the candidate's, and those after."""
    spectrum = ranking.spectrum
    before = [spectrum.file, spectrum.id, ranking.status, located_reason(ranking)]
    before += [fixed(spectrum.precursor_mz, 6), fixed(spectrum.rt_seconds, 3)]
    advice = [_ADVICE + _one_note(ranking.advice)] if ranking.advice else []
    notes = _NOTE_SEPARATOR.join((*note_texts(ranking), *advice))
    return before, [fixed(ranking.candidate_count, 0), _FLAGS[ranking.proven], notes]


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
