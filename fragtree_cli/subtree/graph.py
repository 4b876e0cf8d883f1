"""The coloured DAG and its subtrees, in the array form that every solver takes."""

from typing import NamedTuple

import numpy as np

from fragtree_cli.arrays import Floats, Ints
from fragtree_cli.kernels.compiled import allocating_kernel

ROOT = 0
ABSENT = -1


class ColorfulGraph(NamedTuple):
    """A rooted DAG with an order-preserving colouring.

    Nodes are numbered by ascending colour, the root is node 0 and alone in its colour, and every edge
    leads to a higher colour. The edges of node u are `first_edge[u]:first_edge[u + 1]`, by ascending
    target, so its edges into one colour lie side by side.
    """

    color: Ints
    first_edge: Ints
    target: Ints
    weight: Floats

    @property
    def source(self) -> Ints:
        return np.repeat(np.arange(len(self.color), dtype=np.int32), np.diff(self.first_edge))


class Subtree(NamedTuple):
    """A tree under the root. For each node: its parent and that edge's weight, or ABSENT and 0."""

    parent: Ints
    weight: Floats
    score: float
    exact: bool = False  # proven optimal

    @classmethod
    def of(cls, parent: Ints, weight: Floats, exact: bool = False) -> "Subtree":
        return cls(parent, weight, float(np.add.reduce(weight)), exact)

    @classmethod
    def root_alone(cls, node_count: int) -> "Subtree":
        return cls(np.full(node_count, ABSENT, np.int32), np.zeros(node_count), 0.0)


# Kernels allocate through these two: each distinct NumPy call in a kernel costs compile time.
@allocating_kernel
def filled_ints(size: int, value: int) -> Ints:
    array = np.empty(size, np.int32)
    for i in range(size):
        array[i] = value
    return array


@allocating_kernel
def filled_floats(size: int, value: float) -> Floats:
    array = np.empty(size, np.float64)
    for i in range(size):
        array[i] = value
    return array
