"""A small feed-forward network, or an ensemble of them, as plain arrays."""

from dataclasses import dataclass

import numpy as np

from fragtree_cli.arrays import Floats, Singles

CLIP = 8.0  # standard deviations; an input far from all training data must not sway the result
_ROWS_AT_ONCE = 1024  # so that the layers stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Network:
    """Rectified linear layers, the last one linear with one output. The first axis counts the members."""

    centre: Singles
    scale: Singles
    weights: tuple[Singles, ...]  # members × inputs × outputs
    biases: tuple[Singles, ...]  # members × 1 × outputs

    def standardised(self, inputs: Singles) -> Singles:
        values = inputs - self.centre
        values *= self.scale
        np.minimum(values, CLIP, out=values)
        return np.maximum(values, -CLIP, out=values)

    def __call__(self, inputs: Singles) -> Floats:
        """The members' mean output for each row."""
        outputs = np.empty(len(inputs))
        for start in range(0, len(inputs), _ROWS_AT_ONCE):
            values = self.standardised(inputs[start : start + _ROWS_AT_ONCE])
            for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
                values = (np.maximum(values, 0, out=values) if layer else values) @ weight
                values += bias
            outputs[start : start + _ROWS_AT_ONCE] = np.add.reduce(values[:, :, 0]) / len(values)
        return outputs

    @classmethod
    def ensemble(cls, members: list["Network"]) -> "Network":
        """Of networks that standardise their inputs alike."""
        weights = tuple(map(np.concatenate, zip(*(member.weights for member in members), strict=True)))
        biases = tuple(map(np.concatenate, zip(*(member.biases for member in members), strict=True)))
        return cls(members[0].centre, members[0].scale, weights, biases)
