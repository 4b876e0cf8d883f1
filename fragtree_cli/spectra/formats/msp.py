"""MSP, as NIST, MoNA, MS-DIAL, RIKEN and matchms write it.

A record ends where a key follows its peaks. Blank lines mean nothing, and the name need not come first.
"""

import re
from collections.abc import Iterator

from fragtree_cli.spectra.block import Block, Compound
from fragtree_cli.spectra.formats.numbers import starts_like_peak
from fragtree_cli.spectra.formats.record import Record
from fragtree_cli.spectra.formats.spellings import plain_key
from fragtree_cli.spectra.grouping import group_blocks
from fragtree_cli.spectra.source import Source

_KEY = re.compile(r"([^:=]*)[:=](.*)")
_PACKED_VALUE = re.compile(r'"([^"=]{1,40})=([^"]*)"|\b(Parent)=(\S+)', re.IGNORECASE)
_ONCE_A_RECORD = ("name", "numpeaks")
_TAKEN_FROM_COMMENTS = ("precursor", "adduct", "polarity", "time", "level", "instrument", "formula")


def read(source: Source) -> Iterator[Compound]:
    return group_blocks(_blocks(source), by_neighbours=False)


def _blocks(source: Source) -> Iterator[Block]:
    record: Record | None = None
    comments = Record(0)
    keys: set[str] = set()
    for number, line in source.lines():
        if not line or line.startswith(("#", "//", ";")):
            continue
        if starts_like_peak(line) or (line[0] in "([{" and line[1:].lstrip()[:1].isdigit()):
            # Before the count, a number may also start the second line of a name or a comment.
            if record and ("count" in record.values or not re.search("[a-df-z]", line.split('"')[0], re.I)):
                record.add_peak_lines(number, line)
        elif pair := _KEY.match(line):
            key = plain_key(pair[1])
            if record and (record.peak_lines or key in keys or _announced(record) == 0):
                yield _finish(record, comments)
                record = None
            if record is None:
                record, comments, keys = Record(number), Record(number), set()
            if key in _ONCE_A_RECORD:
                keys.add(key)
            record.add_value(pair[1], pair[2])
            if key in ("comment", "comments"):
                for packed in _PACKED_VALUE.finditer(pair[2]):
                    comments.add_value(packed[1] or packed[3], packed[2] or packed[4] or "")
        elif record:
            record.add_stray_line(number, line)
    if record is None:
        return
    if not record.peak_lines and "count" not in record.values:
        raise source.cut_off(record.line, record.name, "this record has no peak list")
    block = _finish(record, comments)
    if source.ends_mid_line and f"line {number}:" in (block.problem or ""):
        raise source.cut_off(record.line, record.name, "it ends within a peak")
    if not block.problem and len(block.mz) < (announced := _announced(record)):
        raise source.cut_off(record.line, record.name, f"{len(block.mz)} of {announced} peaks are there")
    yield block
    if source.ends_mid_line and line.isalpha() and "name".startswith(line.lower()):
        raise source.cut_off(number, "", "it ends within a key")


def _announced(record: Record) -> int:
    count = "count" in record.values and re.match(r"[0-9]{1,9}", record.values["count"])
    return int(count[0]) if count else -1


def _finish(record: Record, comments: Record) -> Block:
    for meaning in _TAKEN_FROM_COMMENTS:
        if meaning in comments.values:
            record.values.setdefault(meaning, comments.values[meaning])
    block = record.take_block()
    if not block.problem and _announced(record) not in (-1, len(block.mz)):
        block.notes += ("the number of peaks differs from the record's Num Peaks",)
    return block
