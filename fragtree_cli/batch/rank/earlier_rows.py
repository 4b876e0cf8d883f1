"""Reading back what an earlier run wrote, which a kill, a power cut or an editor may have damaged."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from fragtree_cli.batch.run_record import refusal
from fragtree_cli.output import fragments
from fragtree_cli.output.layout import Layout, is_whole
from fragtree_cli.output.tables import fixed
from fragtree_cli.output.text import printable
from fragtree_cli.spectra.spectrum import Spectrum

Row = Mapping[str, str]


class Span(NamedTuple):
    """Bytes of a file."""

    start: int
    end: int


class Key(NamedTuple):
    """What ties rows to a compound of the input, the same in every format."""

    name: tuple[str, str]  # file and id
    numbers: tuple[str, str]  # precursor m/z and time

    @classmethod
    def of(cls, spectrum: Spectrum) -> "Key":
        numbers = fixed(spectrum.precursor_mz, 6), fixed(spectrum.rt_seconds, 3)
        return cls(_name(spectrum.file, spectrum.id), numbers)

    @classmethod
    def of_row(cls, row: Row) -> "Key":
        numbers = _number(row["precursor_mz"], 6), _number(row["rt"], 3)
        return cls(_name(row["file"], row["id"]), numbers)


class Block(NamedTuple):
    """The rows of one compound."""

    key: Key
    rows: list[Row]
    span: Span

    @property
    def candidates(self) -> list[Row]:
        return [row for row in self.rows if row["rank"]]


def whole_blocks(path: Path, layout: Layout, table_format: str, *, intact: bool) -> Iterator[Block]:
    """Unless the table is `intact`, only the start of the next compound shows that one is whole."""
    block = None
    for row, span in _rows(path, layout, table_format):
        if row is None or row["status"] not in ("ok", "partial", "skipped"):
            block = None
        elif row["rank"] in ("", "1"):
            if block:
                yield block
            block = Block(Key.of_row(row), [row], span)
        elif block and row["rank"] == str(len(block.rows) + 1) and row["id"] == block.rows[0]["id"]:
            block.rows.append(row)
            block = block._replace(span=Span(block.span.start, span.end))
        else:
            block = None
    if block and intact:
        yield block


class FragmentRows:
    """The table of `--fragments`, to be gone through compound by compound."""

    def __init__(self, path: Path, table_format: str) -> None:
        self._rows = _rows(path, fragments.LAYOUT, table_format)
        start = len(fragments.LAYOUT.header(table_format).encode()) if path.is_file() else 0
        self._row: Row | None = None
        self._span = Span(start, start)
        self._advance()

    def take(self, block: Block) -> Span | None:
        """The rows of these candidates, if they come next and are all there."""
        start = end = self._span.start
        for candidate in block.candidates:
            count = candidate["explained_peaks"]
            if not count.isdecimal():
                return None
            for _ in range(int(count)):
                row = self._row_of(block.key)
                if not row or any(row[name] != candidate[name] for name in ("rank", "formula", "adduct")):
                    return None
                end = self._span.end
                self._advance()
        return Span(start, end)

    def skip(self, key: Key) -> None:
        while self._row_of(key):
            self._advance()

    def _row_of(self, key: Key) -> Row | None:
        return self._row if self._row and _name(self._row["file"], self._row["id"]) == key.name else None

    def _advance(self) -> None:
        """A damaged line ends the table: a span must not hold one."""
        self._row, self._span = next(self._rows, (None, Span(self._span.end, self._span.end)))


def line_ends(path: Path) -> Iterator[int]:
    """The offsets after each line, up to the first that is not whole."""
    if path.is_file():
        with path.open("rb") as file:
            yield from itertools.accumulate(map(len, itertools.takewhile(is_whole, file)))


def _rows(path: Path, layout: Layout, table_format: str) -> Iterator[tuple[Row | None, Span]]:
    if not path.is_file():
        return
    header = layout.header(table_format).encode()
    with path.open("rb") as file:
        if (start := file.read(len(header))) != header:
            if header.startswith(start.partition(b"\0")[0]):
                return
            raise refusal(f"the first line of {path} has been changed")
        place = len(header)
        for line in file:
            yield layout.parse(line, table_format), Span(place, place := place + len(line))


def _name(file: str, record: str) -> tuple[str, str]:
    return printable(file).lstrip("'"), printable(record).lstrip("'")


def _number(cell: str, decimals: int) -> str:
    try:
        return fixed(float(cell), decimals)
    except ValueError:
        return cell
