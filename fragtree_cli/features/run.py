"""What is kept of one input once its scans are gone: its chromatographic peaks and their spectra."""

import dataclasses
import functools
import zlib
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fragtree_cli.arrays import Flags, Floats
from fragtree_cli.features.grouped import PeakLists
from fragtree_cli.spectra.spectrum import Spectrum

# Where a peak's shape is sampled, in widths from its apex.
SHAPE_GRID = np.linspace(-2.0, 2.5, 19)
# One ion in one chromatographic peak of one run. Times are in seconds, and NaN where the file has none.
PEAK = np.dtype(
    [
        ("mz", "f8"),
        ("mz_error_ppm", "f4"),  # the standard error, from the scatter between its scans
        ("rt", "f8"),
        ("rt_error", "f4"),  # how far from another ion of its molecule the apex may seem to lie
        ("width", "f4"),  # at half height
        ("height", "f4"),
        ("area", "f4"),
        ("shape", "f2", len(SHAPE_GRID)),  # relative to the apex; zeros if too few scans show it
        ("polarity", "i1"),
        ("charge", "i1"),  # without sign
        ("throughout", "?"),  # it has no peak, but is there for the whole run
        ("in_ms1", "?"),  # it was traced in survey scans, so its run shows unfragmented ions too
        ("scans", "i4"),  # of MS2
        ("on_isotope", "?"),  # all of them were taken on its isotope peaks
    ]
)
# An MS2 scan, with the row of its peak or `NONE`, and the place of a remark on it.
SCAN = np.dtype([("precursor_mz", "f8"), ("rt", "f8"), ("peak", "i4"), ("remark", "i4")])

Table = NDArray[Any]  # with the fields of `PEAK` or of `SCAN`


ROUNDING_MZ = 0.005


def has_two_decimals(mz: Floats) -> Flags:
    return np.abs(mz - mz.round(2)) < 6e-8 * mz  # allows for 32-bit storage


def is_rounded(peaks: Table) -> Flags:
    """Whether the m/z is a target that someone typed in, and no measurement."""
    return has_two_decimals(peaks["mz"]) & ~peaks["in_ms1"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    file: str
    kind: Literal["chromatography", "infusion", "feature list"]
    peaks: Table
    fragments: PeakLists  # for each peak, its merged MS2 scans
    patterns: PeakLists  # and its isotope pattern
    scans: Table
    scan_ids: tuple[str, ...]
    remarks: tuple[str, ...] = ("",)  # why a scan has no peak, or how it came by it
    notes: tuple[str, ...] = ()  # the reader's and the finder's warnings
    listed: tuple[Spectrum, ...] = ()  # of a feature list, each peak's record

    def named(self, file: str) -> "Run":
        if file == self.file:
            return self
        listed = tuple(dataclasses.replace(spectrum, file=file) for spectrum in self.listed)
        return dataclasses.replace(self, file=file, listed=listed)

    @functools.cached_property
    def fingerprint(self) -> int:
        """Settles ties between runs, where their names or their order would change a result."""
        return zlib.crc32(self.fragments.intensity.tobytes(), zlib.crc32(self.peaks["mz"].tobytes()))
