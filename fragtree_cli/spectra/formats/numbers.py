"""Numbers and peak lists as text, with decimal points or commas. What cannot be read is a `ValueError`."""

import contextlib
import re

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.spectra import limits
from fragtree_cli.spectra.block import NO_PEAKS
from fragtree_cli.spectra.formats.spellings import PLAIN_MINUS

_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SILENT_GROUPING = re.compile(r"(?<![\d.,])\d{1,3}(?:['\u2019\u00a0\u202f\u2009]\d{3})+(?!\d)")
_SPACE_GROUPING = re.compile(r"\S+\s+[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
_ANNOTATION = re.compile(r'"[^"]*"?|#.*')
_BRACKETS = str.maketrans("()[]{}", " ; ; ;")
_NUMBER_START = frozenset("0123456789.+-\u2212")


class PeakLineError(ValueError):
    """A line of a peak list cannot be read."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def starts_like_peak(line: str) -> bool:
    """Whether a line starts with a number, and is no key such as `13C_LABEL=yes` nor a rule of dashes."""
    if line[0].isdigit():
        return "=" not in line or not re.match(r"[^\s=]*[A-Za-z][^\s=]*\s*=", line[:100])
    return line[0] in _NUMBER_START and line[1:2].isdigit()


def read_number(text: str, grouping: str = "") -> float:
    """Read `1234.5`, `1234,5`, `1,234.5` or `1.234,5`. A lone mark is decimal, unless it is `grouping`."""
    if text.replace(".", "", 1).isdecimal() and grouping != ".":
        return float(text)
    plain = re.sub("['\u2019\u00a0\u202f\u2009]", "", text).translate(PLAIN_MINUS)
    for mark, other in (",.", ".,"):
        is_grouping = mark == grouping or other in plain or plain.count(mark) > 1
        if is_grouping and _GROUPED[mark].fullmatch(plain):
            plain = plain.replace(mark, "")
            break
    if "_" not in plain:  # Python alone takes 1_0 for a number
        with contextlib.suppress(ValueError):
            return float(plain.replace(",", "."))
    raise ValueError(f"{text[:40]!r} is not a number")


def read_mz(text: str) -> float:
    if "," in text and re.fullmatch(r"[1-9],\d{3}", text):
        raise ValueError(f"the comma in m/z {text} may mark decimals or thousands; write a decimal point")
    return read_number(text)


def split_numbers(text: str) -> list[str]:
    """Part a line into its fields. Commas part them only where they cannot belong to a number."""
    if text.replace(".", "").isdecimal():
        return [text]
    if not text.isascii() or "'" in text:
        # A no-break space parts thousands only in a line that has another separator.
        joined = _SILENT_GROUPING.sub(lambda number: re.sub(r"\D", "", number[0]), text)
        text = joined if len(joined.split()) > 1 else text
    fields = text.replace(", ", " ").replace(":", " ").split()
    if len(fields) == 1 and re.match(r"\d*\.\d*(?:[eE][+-]?\d+)?,", fields[0]):
        return fields[0].split(",") if not re.fullmatch(r"\d\.\d{3},\d+", fields[0]) else fields
    return fields


def read_peaks(lines: list[str], *, extra_numbers: bool = False) -> tuple[Floats, Floats]:
    """The m/z and intensity of peak lines. `extra_numbers`: the format has more numeric columns."""
    if not lines:
        return NO_PEAKS, NO_PEAKS
    try:
        table = np.loadtxt(lines, ndmin=2, comments=None)
    except ValueError:
        return _read_unusual_peaks(lines, extra_numbers)
    if table.shape[1] == 2 or (extra_numbers and table.shape[1] > 2):
        return table[:, 0], table[:, 1]
    return _read_unusual_peaks(lines, extra_numbers)


def _read_unusual_peaks(lines: list[str], extra_numbers: bool) -> tuple[Floats, Floats]:
    pairs = []
    for index, line in enumerate(map(str.strip, lines)):
        if not extra_numbers and _SPACE_GROUPING.fullmatch(line):
            raise PeakLineError(index, f"{line[:60]!r} may have a space within a number; remove it")
        pairs += [(index, *pair) for pair in _pairs_in(line, index)]
        if len(pairs) > limits.MAX_PEAK_LINES:
            raise PeakLineError(index, f"the list has over {limits.MAX_PEAK_LINES:,} peaks")
    # In `12,000` the comma parts thousands if the masses have decimal points and all intensities agree.
    grouping = "." if any(re.search(r",\d*$", mz) for _, mz, _ in pairs) else ","
    if not all(_GROUPED[grouping].fullmatch(height) for _, _, height in pairs if grouping in height):
        grouping = ""
    table = np.empty((len(pairs), 2))
    for row, (index, mz, height) in enumerate(pairs):
        try:
            table[row] = read_mz(mz), read_number(height, grouping)
        except ValueError as error:
            raise PeakLineError(index, str(error)) from None
    return table[:, 0], table[:, 1]


def _pairs_in(line: str, index: int) -> list[tuple[str, str]]:
    """Read `mz intensity annotation`, `mz;intensity`, or several peaks: `mz int; ...` or `(mz int) ...`."""
    text = _ANNOTATION.sub("", line)
    if text.startswith(("(", "[", "{")):
        text = text.translate(_BRACKETS)
    elif re.fullmatch(r"([\d.]+:[\d.eE+]+\s*)++", text):
        text = ";".join(text.split())
    parts = [fields for part in text.split(";") if (fields := split_numbers(part.strip()))]
    if len(parts) > 1 and len(parts[0]) == 1:
        parts = [parts[0] + parts[1]]
    if not parts or len(parts[0]) < 2:
        raise PeakLineError(index, f"{line[:60]!r} is no peak; expected an m/z and an intensity")
    if len(parts[0]) > 2:  # what follows a third field is its annotation, whatever that holds
        del parts[1:]
    if any(len(fields) == 1 and starts_like_peak(fields[0]) for fields in parts):
        raise PeakLineError(index, f"{line[:60]!r} has an m/z with no intensity")
    return [(fields[0], fields[1]) for fields in parts if fields is parts[0] or starts_like_peak(fields[0])]
