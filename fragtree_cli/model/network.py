"""A small feed-forward network, or an ensemble of them, as plain arrays."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats, Singles

CLIP = 8.0  # standard deviations; an input far from all training data must not sway the result
_ROWS_AT_ONCE = 1024  # so that the layers stay in the processor's cache


class Inputs(NamedTuple):
    """Which of the inputs on offer a network was fitted on."""

    names: tuple[str, ...]
    columns: np.ndarray

    @classmethod
    def of(cls, names: Sequence[str], offered: Sequence[str]) -> "Inputs":
        """Raises `KeyError` with a name that is not on offer."""
        column = {name: place for place, name in enumerate(offered)}
        return cls(tuple(names), np.array([column[name] for name in names], dtype=np.intp))


@dataclass(frozen=True, eq=False)
class Network:
    """Rectified linear layers, the last one linear. The first axis counts the members."""

    inputs: Inputs
    centre: Singles
    scale: Singles
    weights: tuple[Singles, ...]  # members × inputs × outputs
    biases: tuple[Singles, ...]  # members × 1 × outputs

    def standardised(self, offered: Singles) -> Singles:
        values = offered.take(self.inputs.columns, axis=1)
        values -= self.centre
        values *= self.scale
        np.minimum(values, CLIP, out=values)
        return np.maximum(values, -CLIP, out=values)

    def __call__(self, offered: Singles) -> Floats:
        """The members' mean output for each row."""
        outputs = np.empty(len(offered))
        for start in range(0, len(offered), _ROWS_AT_ONCE):
            outputs[start : start + _ROWS_AT_ONCE] = self.all_outputs(offered[start : start + _ROWS_AT_ONCE])[
                :, 0
            ]
        return outputs

    def all_outputs(self, offered: Singles) -> Singles:
        """Rows × outputs, for a network that has several."""
        values = self.standardised(offered)
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            values = (np.maximum(values, 0, out=values) if layer else values) @ weight
            values += bias
        return np.add.reduce(values) / len(values)

    @classmethod
    def ensemble(cls, members: list["Network"]) -> "Network":
        """Of networks that standardise their inputs alike."""
        weights = tuple(map(np.concatenate, zip(*(member.weights for member in members), strict=True)))
        biases = tuple(map(np.concatenate, zip(*(member.biases for member in members), strict=True)))
        return dataclasses.replace(members[0], weights=weights, biases=biases)
