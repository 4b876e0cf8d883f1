"""The formula prior: how much a composition looks like a real molecule's, as a log density.

It is a small, smooth function of counts and ratios, and holds no list of formulas.
"""

from dataclasses import dataclass

import numpy as np

from fragtree_cli.arrays import Counts, Floats, Singles
from fragtree_cli.model.composition import describe_compositions
from fragtree_cli.model.network import Network

_ROWS_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class Prior:
    element_cost: Floats  # by element and count; the networks learn what this rough guess leaves
    network: Network
    guide: Network | None = None  # a tiny one, for the thousands of formulas that have no chance

    def __call__(self, molecules: Counts, charge: int) -> Floats:
        return self.with_traits(molecules, charge, None)[0]

    def with_traits(
        self, molecules: Counts, charge: int, factors: Singles | None, *, rough: bool = False
    ) -> tuple[Floats, ...]:
        """The log density; and with `factors` for the `COMPOSITION_INPUTS`, each molecule's sum of those."""
        if len(molecules) > _ROWS_AT_ONCE:
            parts = [
                self.with_traits(molecules[start : start + _ROWS_AT_ONCE], charge, factors, rough=rough)
                for start in range(0, len(molecules), _ROWS_AT_ONCE)
            ]
            return tuple(map(np.concatenate, zip(*parts, strict=True)))
        inputs, cost = describe_compositions(molecules, charge, self.element_cost)
        density = (self.guide if rough and self.guide else self.network)(inputs) - cost
        return (density,) if factors is None else (density, inputs.dot(factors).astype(np.float64))
