"""SIRIUS's `.ms` format: `>compound` opens a compound, and `>ms1`, `>ms2` or `>collision` a peak list."""

import re
from collections.abc import Iterator

from fragtree_cli.spectra.block import Block, Compound
from fragtree_cli.spectra.formats.numbers import starts_like_peak
from fragtree_cli.spectra.formats.record import Record
from fragtree_cli.spectra.formats.spellings import plain_key
from fragtree_cli.spectra.source import Source

_KEY = re.compile(r">\s*([^\s:=]*)[\s:=]*(.*)")
_PEAK_LIST = re.compile(r"ms([1-9])(?:peaks|merged)?|collision|energy")


def read(source: Source) -> Iterator[Compound]:
    entry: _Entry | None = None
    last_line = ""
    for number, line in source.lines():
        if not line or line[0] == "#":
            continue
        last_line = line
        pair = _KEY.match(line)
        key = plain_key(pair[1]) if pair else ""
        if entry and key == "compound":
            yield entry.finish()
            entry = None
        if pair:
            entry = entry or _Entry(number)
            entry.add_key(key, pair[2])
        elif entry and starts_like_peak(line):
            entry.head.add_peak_lines(number, line)
        elif entry:
            entry.head.add_stray_line(number, line)
    if entry:
        # The format has no closing mark, so a cut shows only in a broken last line.
        if source.ends_mid_line and (last_line[0] == ">" or not re.search(r"[\s,;]", last_line)):
            raise source.cut_off(entry.head.line, entry.head.name, f"it ends in {last_line[:40]!r}")
        if source.ends_mid_line:
            entry.head.note("the file's last line has no line end; check that the file is whole")
        yield entry.finish()


class _Entry:
    """One compound. Its keys may stand before, between or after its peak lists."""

    def __init__(self, line: int) -> None:
        self.head = Record(line)
        self._lists = Compound()
        self._level, self._is_pattern = 2, False

    def add_key(self, key: str, value: str) -> None:
        if peak_list := _PEAK_LIST.fullmatch(key):
            self._close_list()
            self._level, self._is_pattern = int(peak_list[1] or 2), key == "ms1merged"
        elif key == "charge" and value.isdigit() and value.strip("0"):
            self.head.add_value(key, value + "+")  # here a charge is a signed number
        else:
            # Elsewhere a "parent mass" is that of the neutral molecule.
            spelling = {"parentmass": "pepmass", "instrumentation": "instrument", "retention": "rt"}
            self.head.add_value(spelling.get(key, key), value)
            if key == "compound":
                self.head.add_value("name", value)

    def finish(self) -> Compound:
        self._close_list()
        description = self._take()
        description.level = 0
        compound = Compound(description, *self._lists.blocks)
        compound.problem = compound.problem or self._lists.problem
        return compound

    def _close_list(self) -> None:
        if self.head.peak_lines:
            block = self._take()
            block.level, block.is_pattern = self._level, self._is_pattern
            self._lists.add(block)

    def _take(self) -> Block:
        return self.head.take_block(time_unit=1.0)
