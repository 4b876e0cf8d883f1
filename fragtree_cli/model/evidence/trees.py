"""The pool's trees and the spectrum's peaks, in the form that the kernels of this package read."""

from typing import NamedTuple

from fragtree_cli.arrays import Counts, Floats, Ints


class Edges(NamedTuple):
    """One row an edge of the forest, with the fragment that it leads to."""

    peak: Ints
    parent: Ints  # ABSENT under the root
    ions: Counts
    error_da: Floats  # of the corrected m/z
    seen_fragment: Floats  # this and the next two: ln(1 + training compounds that have it)
    seen_loss: Floats
    seen_root_loss: Floats  # the loss from the precursor, at any depth


class Peaks(NamedTuple):
    """The kept peaks."""

    mz: Floats  # corrected
    measured_mz: Floats
    intensity: Floats
    deviation_da: Floats
    familiar: Floats  # the share of the familiar fragments that it matches
    unusual: Floats  # the same for those with an element beyond CHNOPS
    precursor_mz: float
