"""A network in training: AdamW with a cosine schedule."""

import dataclasses
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Singles
from fragtree_cli.model.network import Network


class Schedule(NamedTuple):
    hidden: tuple[int, ...]
    epochs: int
    decay: float  # of the weights, decoupled from the gradient
    input_noise: float = 0.0  # in standard deviations
    rate: float = 3e-3
    batch: int = 128

    def batches(self, count: int, random: np.random.Generator) -> list[np.ndarray]:
        """Small inputs get as many steps as a thousand would."""
        return [
            batch
            for _ in range(self.epochs * -(-1000 // count))
            for batch in np.array_split(random.permutation(count), -(-count // self.batch))
        ]


class Learner:
    """Each step is a call on standardised inputs, and then `learn` with the loss's slope by the outputs."""

    def __init__(
        self, inputs: int, outputs: int, schedule: Schedule, steps: int, random: np.random.Generator
    ) -> None:
        widths = [inputs, *schedule.hidden, outputs]
        self.weights = [
            (random.normal(size=shape) / np.sqrt(shape[0])).astype(np.float32) for shape in pairwise(widths)
        ]
        self.weights[-1] *= 0.1
        self.biases = [np.zeros((1, width), np.float32) for width in widths[1:]]
        self._schedule, self._steps, self._step, self._random = schedule, steps, 0, random
        self._means, self._squares = ([np.zeros_like(p) for p in self.weights + self.biases] for _ in "ms")
        self._noise, self._activations = np.empty(0, np.float32), list[Singles]()

    def __call__(self, inputs: Singles) -> Singles:
        self._activations = [inputs + self._noise_for(inputs) if self._schedule.input_noise else inputs]
        for weight, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            self._activations.append(np.maximum(self._activations[-1] @ weight + bias, 0))
        return self._activations[-1] @ self.weights[-1] + self.biases[-1]

    def gradients(self, slope: np.ndarray) -> list[Singles]:
        """By the weights and then by the biases."""
        error = np.where(np.abs(slope) < 1e-12, 0, slope).astype(self._activations[0].dtype)
        by_weight, by_bias = [], []
        for layer in reversed(range(len(self.weights))):
            by_weight.append(self._activations[layer].T @ error)
            by_bias.append(error.sum(axis=0, keepdims=True))
            if layer:
                error = error.dot(self.weights[layer].T) * (self._activations[layer] > 0)
        return by_weight[::-1] + by_bias[::-1]

    def learn(self, slope: np.ndarray) -> None:
        step = self._step = self._step + 1
        rate = (
            self._schedule.rate * min(1.0, step / 30) * float(0.5 + 0.5 * np.cos(np.pi * step / self._steps))
        )
        parameters = self.weights + self.biases
        for parameter, gradient, mean, square in zip(
            parameters, self.gradients(slope), self._means, self._squares, strict=True
        ):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            parameter -= rate / (1 - 0.9**step) * mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-7)
        for weight in self.weights:
            weight *= 1 - rate * self._schedule.decay
        if step % 50 == 0:
            # Dead units decay into subnormal numbers, on which arithmetic is many times slower.
            for array in (*parameters, *self._means, *self._squares):
                array[np.abs(array) < 1e-15] = 0

    def network(self, bare: Network) -> Network:
        weights, biases = (
            tuple(np.where(np.abs(array) < 1e-6, np.float32(0), array)[None] for array in arrays)
            for arrays in (self.weights, self.biases)
        )
        return dataclasses.replace(bare, weights=weights, biases=biases)

    def _noise_for(self, inputs: Singles) -> Singles:
        """Drawing it anew would take longer than the step, so each batch takes a stretch of one supply."""
        if len(self._noise) <= 2 * inputs.size:
            drawn = self._random.standard_normal(8 * inputs.size + 1, dtype=np.float32)
            self._noise = self._schedule.input_noise * drawn
        start = self._random.integers(len(self._noise) - inputs.size)
        return self._noise[start : start + inputs.size].reshape(inputs.shape)
