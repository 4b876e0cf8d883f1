"""How much a run's intensities scatter from scan to scan, at each intensity."""

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.features import grouped
from fragtree_cli.features.grouped import MAD_TO_DEVIATION
from fragtree_cli.features.peaks.traces import Traces
from fragtree_cli.kernels.compiled import inner_kernel

_OCTAVES = 48  # above the floor
_LEAST_SAMPLES, _MOST_SAMPLES = 15, 30_000
_LEAST_OF_FLOOR, _LEAST_SHARE, _USUAL_SHARE = 0.3, 0.02, 0.1
# The fourth difference leaves the noise of five points in a row, and little of a peak's own bend.
_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)


def noise_curve(traces: Traces, floor: float) -> Floats:
    """The deviation of a point at the floor, at twice the floor, and so on."""
    starts = np.flatnonzero(
        (traces.trace[4:] == traces.trace[:-4]) & (traces.scan[4:] - traces.scan[:-4] == 4)
    )
    five = traces.intensity[starts[:: len(starts) // _MOST_SAMPLES + 1, None] + np.arange(5)]
    level = five[:, 1:4].mean(axis=1)
    octave = np.clip(np.rint(np.log2(level / floor)), 0, _OCTAVES - 1).astype(np.intp)
    share = MAD_TO_DEVIATION * grouped.medians(
        octave, np.abs((five * _DIFFERENCE).sum(axis=1)) / level, _OCTAVES
    )
    known = np.flatnonzero(np.bincount(octave, minlength=_OCTAVES) >= _LEAST_SAMPLES)
    share = (
        np.interp(np.arange(_OCTAVES), known, share[known]) if len(known) else np.full(_OCTAVES, _USUAL_SHARE)
    )
    deviation = floor * 2.0 ** np.arange(_OCTAVES) * np.maximum(share, _LEAST_SHARE)
    return np.maximum.accumulate(np.maximum(deviation, _LEAST_OF_FLOOR * floor))


@inner_kernel
def noise_at(curve: Floats, floor: float, intensity: float) -> float:
    place = min(np.log2(max(intensity / floor, 1.0)), len(curve) - 1.001)
    return curve[int(place)] + (curve[int(place) + 1] - curve[int(place)]) * (place % 1)
