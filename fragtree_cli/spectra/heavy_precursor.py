"""The fragments of an ion that was isolated on a heavy peak of its halogen pattern, such as M+4 of Br4.

A fragment keeps any number of the heavy atoms, and the spectrum does not say how many. So each is offered at
every mass that it may have without them, with a share of its intensity, and the tree takes the one that fits.
"""

import math

import numpy as np

from fragtree_cli.arrays import Floats
from fragtree_cli.chemistry.isotope_rules import HALOGEN_STEP

_LIGHTEST_HALOGEN = 36.9
_LEAST_ODDS = 0.15  # against the likeliest number of heavy atoms
_STEP_ERROR = 0.004  # Da
_MOST_EXCESS = 0.002  # Da a step; two atoms of 13C lie 0.009 higher


def heavy_atoms(monoisotopic_mz: float, isolated_mz: float, window: tuple[float, float] | None) -> int:
    """How many 37Cl or 81Br the isolated ion has; 0 if the window let the monoisotopic one through, too."""
    count = round((isolated_mz - monoisotopic_mz) / HALOGEN_STEP)
    excess = isolated_mz - monoisotopic_mz - count * HALOGEN_STEP
    is_alone = window is None or window[0] > monoisotopic_mz
    return count if count > 0 and is_alone and abs(excess) < _STEP_ERROR + _MOST_EXCESS * (count - 1) else 0


def monoisotopic_fragments(
    mz: Floats, intensity: Floats, isolated_mz: float, heavy: int
) -> tuple[Floats, Floats]:
    """Ascending, as `mz` must be."""
    kept = np.arange(heavy + 1)
    # Of peaks a step apart, the lightest stands for all.
    has_lighter = mz.searchsorted(mz - HALOGEN_STEP - _STEP_ERROR) < mz.searchsorted(
        mz - HALOGEN_STEP + _STEP_ERROR
    )
    mz, intensity = mz[~has_lighter, None], intensity[~has_lighter, None]
    share = np.clip(mz / isolated_mz, 0.01, 0.99)
    odds = [math.comb(heavy, n) for n in kept.tolist()] * share**kept * (1 - share) ** (heavy - kept)
    odds *= (mz > kept * _LIGHTEST_HALOGEN) & (
        np.maximum(isolated_mz - mz, 0) >= (heavy - kept) * _LIGHTEST_HALOGEN
    )
    is_offered = odds > _LEAST_ODDS * odds.max(axis=1, keepdims=True)
    shifted = (mz - kept * HALOGEN_STEP)[is_offered]
    heights = (intensity * odds / np.maximum(odds.sum(axis=1, keepdims=True), 1e-300))[is_offered]
    return np.sort(shifted), heights[shifted.argsort()]
