"""Kernels give their values as named tuples, so that each has a name; here they become rows of an array."""

import numpy as np

from fragtree_cli.kernels.compiled import inner_kernel


@inner_kernel
def write_row(values: tuple[float, ...], table: np.ndarray, row: int, column: int) -> int:
    """Returns the column after the last one written."""
    for place in range(len(values)):
        table[row, column + place] = values[place]
    return column + len(values)
