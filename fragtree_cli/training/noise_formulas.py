"""Random formulas of a known distribution, for the prior to tell real ones from.

It is a mixture of two-sided geometric laws around some real formulas: narrow ones, which supply the close
rivals, and wide ones with rare elements, which reach the oddities that a decomposition turns up.
"""

import numpy as np

from fragtree_cli.arrays import Counts, Floats
from fragtree_cli.chemistry.counts import CAPACITIES, UNSATURATION_STEPS, masses, unsaturations
from fragtree_cli.chemistry.elements import ELEMENT_COUNT, SI, C, H, N, P

MAX_MASS = 2400.0
_COMPONENTS, _WIDE_SHARE = 400, 0.4
_MOST = np.minimum(CAPACITIES[:SI], 200)
# The scale of each coordinate is a constant plus a share of its count. Rings stand in the place of H.
_CONSTANT = np.array([1.5, 1.3, 0.8, 1.1, 0.35, 0.42, 0.4, 0.38, 0.3, 0.24])
_SHARE = np.array([0.08, 0.12, 0.15, 0.15, *[0.3] * (SI - P)])
_WIDENING, _RARE_SCALE, _RARE_CHANCE = 2.5, 1.8, 0.17
_ROWS_AT_ONCE = 2048


class NoiseFormulas:
    def __init__(self, molecules: Counts, weights: Floats, random: np.random.Generator) -> None:
        chance = weights * np.sqrt(masses(molecules))  # heavy formulas are few, and have the most rivals
        centres = _coordinates(molecules[random.choice(len(molecules), _COMPONENTS, p=chance / chance.sum())])
        scales = _CONSTANT + _SHARE * centres
        wide = random.random(_COMPONENTS) < _WIDE_SHARE
        scales[wide, :P] *= _WIDENING
        scales[wide, N] += centres[wide, C] / 10
        scales[:, P:] += _RARE_SCALE * (wide[:, None] & (random.random((_COMPONENTS, SI - P)) < _RARE_CHANCE))
        self._chances = []  # for each coordinate, by value and component
        for axis, most in enumerate(_MOST):
            odds = np.exp(-np.abs(np.arange(most + 1)[:, None] - centres[:, axis]) / scales[:, axis])
            self._chances.append(odds / odds.sum(axis=0))

    def draw(self, count: int, random: np.random.Generator) -> Counts:
        """The molecules among so many draws."""
        sizes = random.multinomial(count, np.full(_COMPONENTS, 1 / _COMPONENTS))
        drawn = np.zeros((count, ELEMENT_COUNT), np.int16)
        for axis, chances in enumerate(self._chances):
            values = (
                random.choice(len(own), size, p=own) for own, size in zip(chances.T, sizes, strict=True)
            )
            drawn[:, axis] = np.concatenate(list(values))
        rings, drawn[:, H] = drawn[:, H].copy(), 0
        drawn[:, H] = drawn @ UNSATURATION_STEPS + 2 - 2 * rings
        return drawn[(drawn[:, H] >= 0) & (drawn[:, C] > 0) & (masses(drawn) < MAX_MASS)]

    def log_chance(self, molecules: Counts) -> Floats:
        """Of each molecule, in one draw."""
        tables = [np.log(np.maximum(chances, 1e-300)).astype(np.float32) for chances in self._chances]
        result = np.empty(len(molecules))
        for start in range(0, len(molecules), _ROWS_AT_ONCE):
            coordinates = _coordinates(molecules[start : start + _ROWS_AT_ONCE])
            logs = sum(table[values] for table, values in zip(tables, coordinates.T, strict=True))
            top = np.max(logs, axis=1, keepdims=True)
            result[start : start + _ROWS_AT_ONCE] = top[:, 0] + np.log(
                np.exp(np.maximum(logs - top, -30)).mean(axis=1)
            )
        return result


def _coordinates(molecules: Counts) -> np.ndarray:
    coordinates = molecules[:, :SI].astype(np.int64)
    coordinates[:, H] = unsaturations(molecules) // 2
    return coordinates.clip(0, _MOST)
