"""Fitting a network so that, in each list of rows, the true one gets the highest score."""

import dataclasses
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats, Singles
from fragtree_cli.model.network import Inputs, Network
from fragtree_cli.training.labelled import FOLDS

NONE = -1


class Lists(NamedTuple):
    """List i has the rows `first[i]:first[i + 1]`. A row's score is its base plus the network's output.

    With `traits`, the network sees one row a list, and its outputs are the factors of each row's traits.
    """

    inputs: Singles
    base: Floats
    first: np.ndarray
    truth: np.ndarray  # the true row's place in its list, or NONE
    weight: Floats
    traits: Singles | None = None

    @classmethod
    def of(cls, inputs: list[Singles], base: list[Floats], truth: list[int], weight: list[float]) -> "Lists":
        first = np.cumsum([0, *map(len, base)])
        return cls(np.concatenate(inputs), np.concatenate(base), first, np.array(truth), np.array(weight))

    @classmethod
    def yes_or_no(cls, inputs: Singles, base: Floats, is_true: np.ndarray) -> "Lists":
        """Lists of one row, to be fitted with `or_none`."""
        return cls(inputs, base, np.arange(len(base) + 1), np.where(is_true, 0, NONE), np.ones(len(base)))

    def take(self, lists: np.ndarray) -> "Lists":
        sizes = self.first[lists + 1] - self.first[lists]
        first = np.concatenate([[0], np.cumsum(sizes)])
        rows = np.repeat(self.first[lists] - first[:-1], sizes) + np.arange(first[-1])
        inputs, traits = (
            (self.inputs[rows], None) if self.traits is None else (self.inputs[lists], self.traits[rows])
        )
        return Lists(inputs, self.base[rows], first, self.truth[lists], self.weight[lists], traits)

    def scores(self, outputs: Singles) -> Floats:
        if self.traits is None:
            return self.base + outputs[:, 0]
        return self.base + np.einsum("ij,ij->i", np.repeat(outputs, np.diff(self.first), axis=0), self.traits)


class Schedule(NamedTuple):
    hidden: tuple[int, ...]
    epochs: int
    decay: float  # of the weights, decoupled from the gradient
    input_noise: float = 0.0  # in standard deviations
    rate: float = 3e-3
    batch: int = 128


def chances(scores: Floats, first: np.ndarray, *, or_none: bool = False) -> Floats:
    """The softmax within each list; `or_none` adds to each a hidden row with the score 0."""
    sizes = np.diff(first)
    top = np.maximum.reduceat(scores, first[:-1])
    top = np.maximum(top, 0) if or_none else top
    odds = np.exp(scores - np.repeat(top, sizes))
    return odds / np.repeat(np.add.reduceat(odds, first[:-1]) + (np.exp(-top) if or_none else 0), sizes)


def loss_slope(lists: Lists, scores: Floats, *, or_none: bool = False) -> Floats:
    """The derivative of the weighted cross-entropy by each row's score."""
    slope = chances(scores, lists.first, or_none=or_none)
    slope[(lists.first[:-1] + lists.truth)[lists.truth != NONE]] -= 1
    return slope * np.repeat(lists.weight, np.diff(lists.first))


def standardiser(offered: Singles, names: Sequence[str], used: Sequence[str] | None = None) -> Network:
    """A network with no layers yet, which knows the centre and scale of the inputs that it is to use."""
    inputs = Inputs.of(used or names, names)
    sample = offered[:: max(1, len(offered) // 200_000), inputs.columns]
    return Network(inputs, sample.mean(axis=0), 1 / np.maximum(sample.std(axis=0), np.float32(0.05)), (), ())


def fit_network(
    lists: Lists, bare: Network, schedule: Schedule, random: np.random.Generator, *, or_none: bool = False
) -> Network:
    """AdamW with a cosine schedule. Small inputs get as many steps as a thousand lists would."""
    lists = lists._replace(inputs=bare.standardised(lists.inputs), weight=lists.weight / lists.weight.mean())
    widths = [lists.inputs.shape[1], *schedule.hidden, 1 if lists.traits is None else lists.traits.shape[1]]
    weights = [
        (random.normal(size=shape) / np.sqrt(shape[0])).astype(np.float32) for shape in pairwise(widths)
    ]
    weights[-1] *= 0.1
    biases = [np.zeros((1, width), np.float32) for width in widths[1:]]
    parameters = weights + biases
    means, squares = [np.zeros_like(p) for p in parameters], [np.zeros_like(p) for p in parameters]
    count = len(lists.truth)
    batches = [
        batch
        for _ in range(schedule.epochs * -(-1000 // count))
        for batch in np.array_split(random.permutation(count), -(-count // schedule.batch))
    ]
    # Drawing noise anew would take longer than the step, so each batch takes a stretch of one supply.
    longest = int(np.diff(lists.first).max()) * schedule.batch * widths[0] if schedule.input_noise else 0
    noise = schedule.input_noise * random.standard_normal(4 * longest, dtype=np.float32)
    for step, chosen in enumerate(batches, start=1):
        batch = lists.take(chosen)
        if schedule.input_noise:
            start = random.integers(len(noise) - batch.inputs.size)
            batch.inputs[...] += noise[start : start + batch.inputs.size].reshape(batch.inputs.shape)
        rate = schedule.rate * min(1.0, step / 30) * 0.5 * (1 + float(np.cos(np.pi * step / len(batches))))
        for parameter, gradient, mean, square in zip(
            parameters, gradients(weights, biases, batch, or_none), means, squares, strict=True
        ):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            parameter -= rate / (1 - 0.9**step) * mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-7)
        for weight in weights:
            weight *= 1 - rate * schedule.decay
        if step % 50 == 0:
            # Dead units decay into subnormal numbers, on which arithmetic is many times slower.
            for array in (*parameters, *means, *squares):
                array[np.abs(array) < 1e-15] = 0
    for parameter in parameters:
        parameter[np.abs(parameter) < 1e-6] = 0
    return dataclasses.replace(
        bare, weights=tuple(w[None] for w in weights), biases=tuple(b[None] for b in biases)
    )


def fit_without_each_fold(
    lists: Lists,
    bare: Network,
    folds: np.ndarray,
    usable: np.ndarray,
    schedule: Schedule,
    random: np.random.Generator,
    *,
    or_none: bool = False,
) -> list[Network]:
    taught = (lists.take(np.flatnonzero(usable & (folds != fold))) for fold in range(FOLDS))
    return [fit_network(own, bare, schedule, random, or_none=or_none) for own in taught]


def gradients(weights: list[Singles], biases: list[Singles], batch: Lists, or_none: bool) -> list[Singles]:
    """Of the mean loss, by the weights and then by the biases."""
    activations = [batch.inputs]
    for weight, bias in zip(weights[:-1], biases[:-1], strict=True):
        activations.append(np.maximum(activations[-1] @ weight + bias, 0))
    scores = batch.scores(activations[-1] @ weights[-1] + biases[-1])
    slope = loss_slope(batch, scores, or_none=or_none) / len(batch.truth)
    error = np.where(np.abs(slope) < 1e-12, 0, slope)[:, None].astype(batch.inputs.dtype)
    if batch.traits is not None:
        error = np.add.reduceat(error * batch.traits, batch.first[:-1])
    by_weight, by_bias = [], []
    for layer in reversed(range(len(weights))):
        by_weight.append(activations[layer].T @ error)
        by_bias.append(error.sum(axis=0, keepdims=True))
        if layer:
            error = (error @ weights[layer].T) * (activations[layer] > 0)
    return by_weight[::-1] + by_bias[::-1]
