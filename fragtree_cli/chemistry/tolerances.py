"""Mass tolerances. A light ion is measured no better in Da than one of some floor m/z."""

from typing import NamedTuple

PRECURSOR_FLOOR_MZ = 200.0  # 10 ppm is 2 mDa at least
FRAGMENT_FLOOR_MZ = 250.0  # 10 ppm is 2.5 mDa at least


class MzWindow(NamedTuple):
    low: float
    high: float


def precursor_tolerance(mz: float, ppm: float) -> float:
    """In Da."""
    return ppm * 1e-6 * max(mz, PRECURSOR_FLOOR_MZ)


def precursor_window(mz: float, ppm: float, offset_da: float = 0.0) -> MzWindow:
    """Within the tolerance of the precursor as measured, or as corrected by the offset."""
    tolerance = precursor_tolerance(mz, ppm)
    return MzWindow(mz - max(offset_da, 0.0) - tolerance, mz - min(offset_da, 0.0) + tolerance)
