"""A spectrum's mass offset and scatter, judged by its peaks that lie near familiar fragments.

No candidate is involved, so the correction favours none, and all of them still share one graph. The error
is a constant plus a multiple of m/z plus heavy-tailed noise; the estimate is the posterior mean over a grid.

Familiar fragments are light, and a real calibration curve bends. Above them the offset may go on or die
away, so the correction moves toward the middle of the two, and its doubt grows to span both.
"""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.chemistry.counts import masses
from fragtree_cli.chemistry.elements import NA, PROTON_MASS, F
from fragtree_cli.compiled import kernel
from fragtree_cli.spectra.peaks import FragmentPeaks
from fragtree_cli.weights.weights import Listing

SCATTER_FLOOR_MZ = 150.0  # below this m/z the scatter in Da stops shrinking
_PEAKS_USED = 40
_REACH_FLOOR_MZ = 200.0  # below this m/z the search for familiar fragments stops narrowing
_UNFAMILIAR = 3.0  # how many compounds' worth of each nominal mass is held back for fragments never seen
_BACKGROUND_DA = 0.15  # the stretch of each nominal mass over which other peaks spread
_LEAST_CLEAR_PPM = 2.0
_USUAL_OFFSET_DA, _USUAL_OFFSET_PPM = 0.0002, 4.0

Mz = TypeVar("Mz", float, Floats)


class Landmarks(NamedTuple):
    """Familiar fragment ions by ascending m/z."""

    mz: Floats
    share: Floats  # among the ions of its nominal mass
    unusual: Floats  # 1 where it has an element beyond CHNOPS

    @classmethod
    def of(cls, compounds_with_fragment: Listing, charge: int) -> "Landmarks":
        neutral, compounds = compounds_with_fragment
        mz = masses(neutral) + charge * PROTON_MASS
        nominal = np.round(mz * 0.9995).astype(int)
        share = compounds / (np.bincount(nominal, compounds)[nominal] + _UNFAMILIAR)
        order = np.argsort(mz, kind="stable")
        return cls(mz[order], share[order], np.sign(neutral[order, F:NA].sum(axis=1), dtype=np.float64))


@dataclass(frozen=True, slots=True)
class Calibration:
    offset_da: float
    offset_ppm: float
    scatter_ppm: float
    covariance: tuple[float, float, float]  # of the two offsets: Da², Da·ppm, ppm²
    evidence: float  # log odds that the peaks lie near familiar fragments by more than chance
    shown_up_to_mz: float = math.inf

    def offset(self, mz: Floats) -> Floats:
        """What to take off each m/z."""
        return self.line(mz) * (1 - self._hedge(mz))

    def deviation(self, mz: Floats) -> Floats:
        """The scale of the error that is left in each m/z, in Da."""
        scatter = self.scatter_ppm * 1e-6 * np.maximum(mz, SCATTER_FLOOR_MZ)
        return np.sqrt(scatter**2 + self.line_variance(mz) + (self.line(mz) * self._hedge(mz)) ** 2)

    def line(self, mz: Mz) -> Mz:
        """The offset if it goes on as it began."""
        return self.offset_da + self.offset_ppm * 1e-6 * mz

    def line_variance(self, mz: Mz) -> Mz:
        constant, mixed, proportional = self.covariance
        return abs(constant + (2e-6 * mixed + 1e-12 * proportional * mz) * mz)

    def clear_offset(self, mz: float) -> float:
        """The line's offset at this m/z, in Da, if the fragments clearly show one; else 0."""
        at = min(mz, self.shown_up_to_mz)
        least = max(math.sqrt(2 * self.line_variance(at)), _LEAST_CLEAR_PPM * 1e-6 * at)
        return self.line(mz) if abs(self.line(at)) > least else 0.0

    def _hedge(self, mz: Floats) -> Floats:
        return 0.5 * np.maximum(0, 1 - (self.shown_up_to_mz / mz) ** 2)


def calibrate(peaks: FragmentPeaks, landmarks: Landmarks, ppm: float) -> Calibration:
    grid, prior, moments = _grid(ppm)
    mz = peaks.mz[:_PEAKS_USED]
    reach = 2.5e-6 * ppm * np.maximum(mz, _REACH_FLOOR_MZ)
    first, end = landmarks.mz.searchsorted(mz - reach), landmarks.mz.searchsorted(mz + reach)
    posterior = prior.copy()
    _weigh_grid(mz, first, end, landmarks.mz, landmarks.share, grid, posterior)
    total = posterior.sum()
    da, slope, log_scatter, da_da, da_slope, slope_slope = (moments @ posterior / total).tolist()
    covariance = (da_da - da * da, da_slope - da * slope, slope_slope - slope * slope)
    line = Calibration(da, slope, float(np.exp(log_scatter)), covariance, float(np.log(total)))
    matched = familiarity(mz - line.offset(mz), line.deviation(mz), landmarks)[0] + 1e-6
    mean = matched @ mz / matched.sum()
    spread = math.sqrt(matched @ (mz - mean) ** 2 / matched.sum())
    return dataclasses.replace(line, shown_up_to_mz=float(mean) + 2 * spread)


def familiarity(mz: Floats, deviation: Floats, landmarks: Landmarks) -> tuple[Floats, Floats]:
    """For each peak, the share of the landmarks that it matches, and of those with unusual elements."""
    first, end = (
        landmarks.mz.searchsorted(mz - 2.5 * deviation),
        landmarks.mz.searchsorted(mz + 2.5 * deviation),
    )
    if not len(landmarks.mz):  # a model that was trained on the other polarity alone
        return np.zeros(len(mz)), np.zeros(len(mz))
    near = np.minimum(first[:, None] + np.arange(4), len(landmarks.mz) - 1)
    share = np.where(first[:, None] + np.arange(4) < end[:, None], landmarks.share[near], 0.0)
    return share.sum(axis=1), (share * landmarks.unusual[near]).sum(axis=1)


@functools.lru_cache(maxsize=8)
def _grid(ppm: float) -> tuple[Floats, Floats, Floats]:
    """Offsets and scatters in step with the tolerance; their prior; and the moments to average."""
    scatters = np.geomspace(min(1.2, 0.2 * ppm), 0.65 * ppm, 4)
    axes = np.meshgrid(np.linspace(-3e-4, 3e-4, 13) * ppm, np.linspace(-1.5, 1.5, 21) * ppm, scatters)
    da, slope, scatter = (axis.ravel() for axis in axes)
    widening = max(1.0, ppm / 10)
    prior = (
        1 / (1 + (da / _USUAL_OFFSET_DA / widening) ** 2) / (1 + (slope / _USUAL_OFFSET_PPM / widening) ** 2)
    )
    prior /= 1 + (slope / ppm) ** 4
    moments = np.array([da, slope, np.log(scatter), da * da, da * slope, slope * slope])
    return np.array([da, slope * 1e-6, 1e6 / scatter]), prior / prior.sum(), moments


@kernel
def _weigh_grid(
    mz: Floats,
    first: np.ndarray,
    end: np.ndarray,
    known: Floats,
    share: Floats,
    grid: Floats,
    posterior: Floats,
) -> None:
    odds = np.empty(len(posterior), np.float64)
    for peak in range(len(mz)):
        if first[peak] == end[peak]:
            continue
        per_floor = 1 / max(mz[peak], SCATTER_FLOOR_MZ)
        for g in range(len(odds)):
            odds[g] = 1.0
        for landmark in range(first[peak], end[peak]):
            error, own_mz = mz[peak] - known[landmark], mz[peak]
            height = 0.3676 * _BACKGROUND_DA * share[landmark]  # Student's density, 3 degrees of freedom
            for g in range(len(odds)):
                per_da = grid[2, g] * per_floor
                z = (error - grid[0, g] - grid[1, g] * own_mz) * per_da
                spread = 1 + z * z * (1 / 3)
                odds[g] += height * per_da / (spread * spread)
        for g in range(len(odds)):
            posterior[g] *= odds[g]
