"""Spread and drift of a tree's mass errors. A wrong formula shows as a drift, or as a precursor apart."""

import math
from typing import NamedTuple

from fragtree_cli.kernels.compiled import inner_kernel
from fragtree_cli.model.evidence.coverage import HEAVY_FRAGMENT
from fragtree_cli.model.evidence.trees import Edges, Peaks

_USUAL_OFFSET = 4e-6  # how large a relative offset is expected to be


class AtPrecursor(NamedTuple):
    """The calibration at the precursor's m/z, in Da."""

    deviation: float
    offset: float
    line: float
    tolerance: float
    peak_shift: float  # of its own peak in the MS2 spectrum, from the stated m/z
    has_peak: bool


class MassErrors(NamedTuple):
    """The fragments' errors are in standard deviations, and the precursor's in tolerances."""

    fragment_bias: float
    fragment_drift: float  # in proportion to m/z, as it would be at the precursor
    fragment_spread: float  # this and the next two: the logarithm of a variance
    spread_without_drift: float
    heavy_fragment_spread: float
    precursor_error: float
    precursor_error_less_offset: float
    precursor_error_less_line: float
    precursor_error_less_tree_offset: float
    precursor_error_less_drift: float
    precursor_peak_error: float  # this and the next: ln(1 + z²)
    precursor_peak_error_less_drift: float


@inner_kernel
def mass_errors(
    edges: Edges, first: int, end: int, peaks: Peaks, error_da: float, precursor: AtPrecursor
) -> MassErrors:
    """Weighted least squares, in which an outlier counts little. `error_da` is the precursor's."""
    count = sum_z = sum_zz = sum_xz = sum_xx = heavy_count = heavy_zz = measured_xz = 0.0
    for e in range(first, end):
        peak = edges.peak[e]
        mz, deviation = peaks.mz[peak], peaks.deviation_da[peak]
        z, x = edges.error_da[e] / deviation, mz / deviation
        weight = 1 / (1 + z * z / 6)
        count += weight
        sum_z += weight * z
        sum_zz += weight * z * z
        sum_xz += weight * x * z
        sum_xx += weight * x * x
        measured_xz += weight * x * (z + (peaks.measured_mz[peak] - mz) / deviation)
        if mz > HEAVY_FRAGMENT * peaks.precursor_mz:
            heavy_count += weight
            heavy_zz += weight * z * z
    unit = precursor.deviation / peaks.precursor_mz
    drift = sum_xz * unit / (sum_xx * unit * unit + 1)
    without_drift = sum_zz - 2 * drift * unit * sum_xz + drift * drift * unit * unit * sum_xx
    tree_offset = peaks.precursor_mz * measured_xz / (sum_xx + _USUAL_OFFSET**-2)
    corrected = error_da - precursor.offset
    peak_z = (corrected + precursor.peak_shift) / precursor.deviation
    return MassErrors(
        fragment_bias=abs(sum_z) / math.sqrt(count + 1),
        fragment_drift=abs(drift),
        fragment_spread=math.log((sum_zz + 1) / (count + 2)),
        spread_without_drift=math.log((without_drift + 1) / (count + 2)),
        heavy_fragment_spread=math.log((heavy_zz + 1) / (heavy_count + 2)),
        precursor_error=abs(error_da) / precursor.tolerance,
        precursor_error_less_offset=abs(corrected) / precursor.tolerance,
        precursor_error_less_line=abs(error_da - precursor.line) / precursor.tolerance,
        precursor_error_less_tree_offset=abs(error_da - tree_offset) / precursor.tolerance,
        precursor_error_less_drift=abs(corrected - drift * precursor.deviation) / precursor.tolerance,
        precursor_peak_error=math.log1p(peak_z * peak_z) * precursor.has_peak,
        precursor_peak_error_less_drift=math.log1p((peak_z - drift) * (peak_z - drift)) * precursor.has_peak,
    )
