"""Decomposition by brute force."""

import numpy as np

from fragtree_cli.chemistry.elements import ELEMENTS, H
from fragtree_cli.chemistry.formula import Formula


def formulas_between(low, high, lower, upper):
    """Every formula within the bounds whose mass lies in a window narrower than one hydrogen."""
    rows, mass = np.zeros((1, len(ELEMENTS)), np.int16), np.zeros(1)
    for column, element in enumerate(ELEMENTS):
        if column != H:
            counts = np.arange(lower[column], upper[column] + 1)
            counts = counts[counts * element.mass <= high]
            row, place = np.nonzero(mass[:, None] + counts * element.mass <= high)
            rows, mass = rows[row], mass[row] + counts[place] * element.mass
            rows[:, column] = counts[place]
    rows[:, H] = (high - mass) // ELEMENTS[H].mass
    fits = (mass + rows[:, H] * ELEMENTS[H].mass >= low) & (rows[:, H] >= lower[H]) & (rows[:, H] <= upper[H])
    return [Formula.of(row) for row in rows[fits]]
