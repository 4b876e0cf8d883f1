"""What mzML and mzXML share: each MS2 scan is a compound, linked to the MS1 scan that it was picked from."""

import functools
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from pyteomics.auxiliary import PyteomicsError

from fragtree_cli.spectra import limits
from fragtree_cli.spectra.block import NO_PEAKS, Block, Compound
from fragtree_cli.spectra.formats.binary_arrays import TooManyPointsError

WIDEST_ISOLATION_MZ = 15.0  # data-dependent windows reach about 10
_SURVEYS_KEPT = 8


@dataclass(eq=False)
class StoredScan:
    """A scan whose content is read only when it is needed: most MS1 scans never are."""

    id: str
    level: int
    polarity: int
    parent: str | None  # the id of the scan that the precursor was picked from
    fill: Callable[[Block], None]

    @functools.cached_property
    def block(self) -> Block:
        block = Block(f"scan {self.id!r}", self.level, scan=self.id, polarity=self.polarity)
        try:
            self.fill(block)
            if len(block.mz) != len(block.intensity):
                raise ValueError(f"it has {len(block.mz)} m/z values and {len(block.intensity)} intensities")
        except TooManyPointsError:
            block.problem = f"too many peaks: an array has over {limits.MAX_POINTS:,} points"
        except ValueError as error:
            block.problem = f"unreadable record: {error}"
        except (PyteomicsError, LookupError, TypeError, AttributeError, OverflowError, RuntimeError) as error:
            # How pyteomics meets elements that break the schema.
            cause = str(getattr(error, "message", error)).partition("\n")[0]
            block.problem = f"unreadable record: the scan breaks the format's schema ({cause})"
        if block.problem:
            block.mz = block.intensity = NO_PEAKS
        return block


def link_scans(scans: Iterator[StoredScan]) -> Iterator[Compound]:
    """Pair each MS2 scan with the MS1 scan it names, else with the latest of its polarity."""
    surveys: deque[StoredScan] = deque(maxlen=_SURVEYS_KEPT)
    for scan in scans:
        if scan.level == 1:
            surveys.appendleft(scan)
        elif scan.level == 2:
            compound = Compound(scan.block)
            named = [survey for survey in surveys if survey.id == scan.parent]
            alike = named or [survey for survey in surveys if survey.polarity * scan.polarity >= 0]
            if alike and scan.block.precursor_mz and not scan.block.problem:
                compound.blocks.append(alike[0].block)
            yield compound


def set_window(block: Block, target_mz: float | None, below: float, above: float) -> None:
    """Give the block the isolation window of its first precursor."""
    if target_mz and target_mz > 0 and not block.isolation_window:
        block.isolation_target, block.isolation_window = target_mz, (target_mz - below, target_mz + above)


def set_precursor(block: Block, precursors_mz: list[float], window_width: float) -> None:
    """Give the block its precursor, and a problem if its fragments may come from other ions too."""
    block.precursor_mz = precursors_mz[0] if precursors_mz else None
    if window_width > WIDEST_ISOLATION_MZ:
        block.problem = (
            f"wide isolation window: {window_width:g} m/z wide (all-ion or DIA), "
            "so the fragments have no single precursor"
        )
    elif not precursors_mz:
        block.problem = "no precursor m/z: the scan has neither a selected ion nor an isolation window target"
    elif max(precursors_mz) - min(precursors_mz) > WIDEST_ISOLATION_MZ / 3:
        block.problem = f"several precursors: the scan mixes the fragments of {len(precursors_mz)} ions"


def number(value: Any) -> float | None:
    """A parameter's value as a finite number. Of a repeated parameter, the first."""
    value = value[0] if isinstance(value, list) else value
    if value is None or value == "":
        return None
    try:
        result = float(value.replace(",", ".") if isinstance(value, str) else value)
    except ValueError:
        raise ValueError(f"{str(value)[:40]!r} is not a number") from None
    return result if math.isfinite(result) else None
