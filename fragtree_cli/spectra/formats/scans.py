"""A scan as mzML and mzXML store it: described at once, and decoded only if its peaks are needed."""

import contextlib
import functools
import math
import re
from collections.abc import Callable, Iterable

from fragtree_cli.spectra import limits
from fragtree_cli.spectra.block import Block, Peaks
from fragtree_cli.spectra.formats.binary_arrays import TooManyPointsError
from fragtree_cli.spectra.merging import ascending_points

# The kinds of scan that are neither a survey nor a product-ion scan.
CALIBRATION, SELECTED_IONS = "calibration", "SIM"
PRECURSOR_IONS, NEUTRAL_LOSS = "precursor-ion", "neutral-loss"

# Thermo's filter, as in "FTMS - p ESI SIM ms". Its "lock" only says that a lock mass corrected the scan.
_FILTER = re.compile(r"(?:([A-Z]{2}MS) )?(?:\{[\d,]+\} +)?([+-]) [cp] (?:.*?\b(SIM ms\b|Z ms\b|pr |cnl ))?")
_FILTER_KINDS = {"SIM ms": SELECTED_IONS, "Z ms": SELECTED_IONS, "pr ": PRECURSOR_IONS, "cnl ": NEUTRAL_LOSS}


class StoredScan:
    def __init__(self, name: str, decode: Callable[[], Peaks]) -> None:
        name = name[: limits.MAX_VALUE_LENGTH]
        self.description = Block(f"scan {name!r}", scan=name)  # all but the peaks
        self.decode = decode  # may raise `ValueError`
        self.kind = ""
        self.parent: str | None = None  # the id of the scan that the precursor was picked from
        self.mz_ranges: list[tuple[float, float]] = []  # what was scanned; empty if the file does not say
        self.is_mobility_bin = False

    @functools.cached_property
    def block(self) -> Block:
        """The description, with the peaks or a problem. A survey's points are in ascending m/z."""
        block = self.description
        try:
            if not block.problem:
                points = self.decode()
                block.mz, block.intensity = ascending_points(*points) if block.level == 1 else points
        except TooManyPointsError:
            block.problem = f"too many peaks: an array has over {limits.MAX_POINTS:,} points"
        except ValueError as error:
            block.problem = f"unreadable record: {error}"
        return block

    @property
    def time(self) -> float | None:
        return self.description.rt_seconds

    def read_filter(self, text: str) -> None:
        if found := _FILTER.match(text[:200]):
            block = self.description
            if found[1] in ("ITMS", "FTMS"):  # the analyser of this very scan, which a hybrid's model is not
                block.instrument = found[1]
            block.polarity = block.polarity or (1 if found[2] == "+" else -1)
            self.kind = self.kind or _FILTER_KINDS.get(found[3], "")

    def set_ranges(self, stated: Iterable[tuple[str | None, str | None]]) -> None:
        with contextlib.suppress(ValueError):  # the peaks show the range well enough
            ranges = [(number(low) or 0.0, number(high) or 0.0) for low, high in stated]
            self.mz_ranges = [(low, high) for low, high in ranges if low < high]


def number(value: str | None) -> float | None:
    """A value as a finite number; None if there is none."""
    if not value or value.isspace():
        return None
    try:
        result = float(value.replace(",", "."))
    except ValueError:
        raise ValueError(f"{value[:40]!r} is not a number") from None
    return result if math.isfinite(result) else None
