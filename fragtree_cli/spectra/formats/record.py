"""A record of a text format, gathered line by line and then turned into a block."""

import contextlib
import math
import re

from fragtree_cli.spectra import limits
from fragtree_cli.spectra.block import Block
from fragtree_cli.spectra.formats import numbers, spellings
from fragtree_cli.spectra.source import OVERLONG_LINE

_LOWEST_PRECURSOR_MZ = 10.0
_LEVEL = re.compile(r"(?:ms)?\s*([1-9])(?:[.,]0+)?|ms", re.IGNORECASE)
_TIME = re.compile(r"([\d.,]+(?:e[+-]?\d+)?)(?:\s*-\s*[\d.,]+)?\s*\(?(m(?!s)|s|$)")


class Record:
    """The values of the keys that mean something, and the peak lines as yet unread."""

    def __init__(self, line: int) -> None:
        self.line = line
        self.values: dict[str, str] = {}  # by meaning, as in `spellings.KEYS`
        self.peak_lines: list[str] = []
        self.problem: str | None = None
        self.notes: tuple[str, ...] = ()
        self._ranks: dict[str, int] = {}
        self._runs: list[tuple[int, int]] = []  # where each starts, in `peak_lines` and in the file
        self._length = 0
        self._other_precursor = ""  # the sign of two records run together

    @property
    def name(self) -> str:
        """What a message calls the record; may be empty."""
        return (self.values.get("feature") or self.values.get("title") or self.values.get("name", ""))[:80]

    def add_value(self, key: str, value: str) -> None:
        known = spellings.meaning_of(key)
        if known is None:
            return
        meaning, rank = known
        value = value.strip()[: limits.MAX_VALUE_LENGTH]
        if value[:1] == '"' == value[-1:] and value.count('"') == 2:
            value = value[1:-1].strip()
        if value.lower() in spellings.PLACEHOLDERS and not spellings.is_meant(meaning, value):
            return
        if meaning == "precursor" and not value.strip("0.,"):
            return
        if meaning == "adduct" and spellings.plain_key(key) == "ionization" and not _is_ion(value):
            return  # the ion source, such as ESI
        held = self._ranks.get(meaning)
        if held is None or rank < held:
            self.values[meaning] = value
            self._ranks[meaning] = rank
        elif meaning == "precursor" and rank == held and value != self.values[meaning]:
            self._other_precursor = value

    def add_peak_lines(self, number: int, text: str) -> None:
        """Take one line, or a run of them as `Source.lines` gives it."""
        self._length += len(text)
        if self._length > limits.MAX_RECORD_LENGTH or len(self.peak_lines) > limits.MAX_PEAK_LINES:
            self.problem = f"too many peaks: the peak list at line {self.line} is too long to read"
        else:
            self._runs.append((len(self.peak_lines), number))
            self.peak_lines += text.split("\n")

    def add_stray_line(self, number: int, line: str) -> None:
        """Take a line that is neither a key, a peak nor a comment."""
        if line == OVERLONG_LINE:
            self.problem = f"line too long: line {number} has over {limits.MAX_LINE_LENGTH:,} characters"
        else:
            self.note("lines that are neither a key nor a peak were passed over")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes += (text,)

    def fail(self, number: int, cause: str) -> None:
        self.problem = self.problem or f"unreadable record: line {number}: {cause}"

    def take_block(self, *, time_unit: float | None = 60.0, extra_numbers: bool = False) -> Block:
        """Read the values and use up the peak lines.

        `time_unit` is the format's unit of retention time in seconds, None if it has none.
        """
        values = self.values
        block = Block(
            f"line {self.line}",
            feature=spellings.identifier(values.get("feature", "")),
            title=spellings.identifier(values.get("title", "")) or values.get("name", ""),
            accession=values.get("accession", ""),
            scan=spellings.identifier(values.get("scan", "")),
            energy=values.get("energy", ""),
            instrument=values.get("instrument", ""),
            labels={label: values[label] for label in ("formula", "name", "lab") if label in values},
            rt_seconds=self._retention_seconds(time_unit),
            is_pattern="correlated" in values.get("kind", "").lower(),
        )
        level = _LEVEL.fullmatch(values.get("level", ""))
        block.level = int(level[1] or 1) if level else 1 if block.is_pattern else 2
        try:
            self._read_ion(block)
        except ValueError as error:
            self.fail(self.line, str(error))
        try:
            if not self.problem:
                block.mz, block.intensity = numbers.read_peaks(self.peak_lines, extra_numbers=extra_numbers)
        except numbers.PeakLineError as error:
            index, number = max(run for run in self._runs if run[0] <= error.index)
            self.fail(number + error.index - index, str(error))
        block.problem, block.notes = self.problem, self.notes
        self.peak_lines, self._runs, self._length, self.problem = [], [], 0, None
        return block

    def _read_ion(self, block: Block) -> None:
        if self._other_precursor:
            one, other = self.values["precursor"][:40], self._other_precursor[:40]
            raise ValueError(f"it has two precursors, {one!r} and {other!r}")
        # The precursor's m/z may be followed by its intensity and its charge.
        fields = numbers.split_numbers(self.values.get("precursor", "").strip("()[]").replace(";", " "))
        if fields:
            try:
                mz = numbers.read_mz(fields[0])
            except ValueError as error:
                raise ValueError(f"precursor: {error}") from None
            if 0 < mz < _LOWEST_PRECURSOR_MZ or not math.isfinite(mz):
                raise ValueError(f"{self.values['precursor'][:40]!r} cannot be a precursor m/z")
            block.precursor_mz = mz if mz > 0 else None
        block.charge, sign = spellings.read_charge(self.values.get("charge", ""))
        has_charge = len(fields) > 2 or (len(fields) == 2 and fields[1].endswith(("+", "-")))
        if has_charge and fields[-1].lower() not in spellings.PLACEHOLDERS:
            own_charge, own_sign = spellings.read_charge(fields[-1])
            block.charge, sign = own_charge or block.charge, own_sign or sign
        if len(fields) > 1 + has_charge:
            with contextlib.suppress(ValueError):  # a placeholder; the spectrum does without
                intensity = numbers.read_number(fields[1])
                block.precursor_intensity = intensity if 0 < intensity < math.inf else None
        mode = self.values.get("polarity")
        block.polarity = (spellings.read_polarity(mode) if mode else 0) or sign
        if adduct := self.values.get("adduct"):
            if unknown := spellings.unknown_adduct_charge(adduct):
                block.charge, block.polarity = max(block.charge, unknown[0]), unknown[1] or block.polarity
            else:
                block.adduct = adduct

    def _retention_seconds(self, time_unit: float | None) -> float | None:
        for meaning, unit in (("seconds", 1.0), ("minutes", 60.0), ("time", time_unit)):
            if self.values.get(meaning, "-").startswith("-"):
                continue
            text = self.values[meaning].lower().removeprefix("pt").removeprefix("+")
            match = _TIME.match(text[:100])
            try:
                time = numbers.read_number(match[1] if match else "")
            except ValueError:
                time = math.nan
            if not match or not math.isfinite(60 * time):
                self.note("a retention time could not be read and is left empty")
                continue
            unit = {"m": 60.0, "s": 1.0}.get(match[2], unit)
            if unit is None:
                self.note(
                    "a retention time has no unit and is taken as minutes; RTINSECONDS= leaves no doubt"
                )
            return time if unit == 1.0 else round(60 * time, 6)
        return None


def _is_ion(value: str) -> bool:
    return bool(re.match(r"[\[(]|\d?m\s*([+\u2212-]|$)", value, re.IGNORECASE))
