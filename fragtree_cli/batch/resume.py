"""How much of a cut-off output can be kept. The table itself is the record of what was done."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fragtree_cli.output import tables
from fragtree_cli.output.summary import Summary, Verdict


class Kept(NamedTuple):
    compounds: int = 0
    table_bytes: int = 0
    entry_bytes: int = 0


def whole_compounds(
    results: Path, table_format: str, entries: Path | None, *, finished: bool, summary: Summary
) -> Kept:
    """The compounds that are whole in the table and in the report's entries. `summary` counts them."""
    kept = Kept()
    entry_ends = _line_ends(entries) if entries else itertools.repeat(0)
    for (verdict, table_end), entry_end in zip(
        _compounds(results, table_format, finished), entry_ends, strict=False
    ):
        summary.count(verdict)
        kept = Kept(kept.compounds + 1, table_end, entry_end)
    return kept


def _compounds(results: Path, table_format: str, finished: bool) -> Iterator[tuple[Verdict, int]]:
    """Each compound with the offset of its end. Only the start of the next shows that one is whole."""
    header = tables.header(table_format).encode()
    with results.open("rb") as file:
        if file.read(len(header)) != header:
            return
        end, verdict, rank = len(header), None, 0
        for line in file:
            if not _is_whole(line) or (row := tables.parse_row(line, table_format)) is None:
                return
            if row["rank"] in ("", "1"):
                if verdict:
                    yield verdict, end
                verdict, rank = Verdict.of_row(row), 1
            elif row["rank"] != str(rank := rank + 1):
                return
            end += len(line)
        if verdict and finished:
            yield verdict, end


def _line_ends(path: Path) -> Iterator[int]:
    if path.is_file():
        with path.open("rb") as file:
            yield from itertools.accumulate(map(len, itertools.takewhile(_is_whole, file)))


def _is_whole(line: bytes) -> bool:
    return line.endswith(b"\n") and b"\0" not in line  # a power cut can leave a stretch of zeros
