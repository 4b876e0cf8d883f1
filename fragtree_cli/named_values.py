"""Kernels give their values as named tuples, so that each has a name; here they become rows of an array."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from fragtree_cli.kernels.compiled import inner_kernel


@inner_kernel
def write_row(values: tuple[float, ...], table: np.ndarray, row: int, column: int) -> int:
    """Returns the column after the last one written."""
    copy = on_stack(values)
    for place in range(len(values)):
        table[row, np.uint64(column + place)] = copy[place]
    return column + len(values)


@intrinsic  # type: ignore[untyped-decorator]
def on_stack(_: object, values: Any) -> Any:
    """A copy to index in a kernel's loop. An index into a tuple is a jump, which is mostly mispredicted."""

    def copy(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            room = builder.alloca(arguments[0].type)
        builder.store(arguments[0], room)
        return builder.bitcast(room, arguments[0].type.element.as_pointer())

    return types.CPointer(values.dtype)(values), copy
