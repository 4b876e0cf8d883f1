"""The trees of a ranking as a flat table."""

from typing import NamedTuple

from fragtree_cli.errors import OptionError
from fragtree_cli.ranking.results import Ranking


class FragmentRow(NamedTuple):
    """One peak that one candidate explains. The fields are the columns of `--fragments`."""

    file: str
    id: str
    rank: int
    formula: str  # the candidate's
    adduct: str
    fragment_mz: float  # as measured
    relative_intensity: float  # to the strongest fragment peak
    fragment_formula: str  # the whole ion
    error_ppm: float  # measured less calculated
    parent_mz: float
    parent_formula: str  # the whole ion that it comes from, which may be the precursor
    loss: str
    fragment_score: float  # what the fragment and its loss add to the tree score
    fragment_charge: int  # without sign
    # That the peak is this fragment, if the candidate is right; None with the classic scoring.
    fragment_probability: float | None = None


def fragment_rows(ranking: Ranking) -> list[FragmentRow]:
    """Each explained peak of each candidate, by rank and then by falling m/z."""
    if any(candidate.explained_peaks and not candidate.tree for candidate in ranking.candidates):
        raise OptionError("fragment_rows needs the trees; rank without trees=False")
    return [
        FragmentRow(
            ranking.spectrum.file,
            ranking.spectrum.id,
            candidate.rank,
            candidate.formula,
            candidate.adduct,
            fragment.mz,
            fragment.relative_intensity,
            fragment.ion_formula,
            fragment.error_ppm,
            (parent := candidate.tree[fragment.parent or 0]).mz,
            parent.ion_formula,
            fragment.loss,
            fragment.node_score + fragment.loss_score,
            fragment.charge,
            fragment.fragment_probability,
        )
        for candidate in ranking.candidates
        for fragment in sorted(candidate.tree[1:], key=lambda fragment: -fragment.mz)
    ]
