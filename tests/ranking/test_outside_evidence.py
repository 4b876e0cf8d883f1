"""What an isotope pattern or a user's list says against a formula, on simulated spectra."""

import dataclasses
import itertools

from fragtree_cli import Options, rank, read_spectra
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.model.known import KnownFactors
from fragtree_cli.model.model_file import load_model
from tests.model.test_known import VAGUE, probabilities


def test_a_pattern_that_fits_no_candidate_takes_the_trust_away(examples):
    caffeine = next(read_spectra(examples / "caffeine.mgf"))

    def trust(*heights):
        mz = [caffeine.precursor_mz + shift for shift in (0, 1.0028, 2.005)]
        spectrum = dataclasses.replace(caffeine, ms1_mz=mz, ms1_intensity=heights)
        rows = rank(spectrum, Options(elements="CHNOPS")).candidates
        total = sum(row.probability for row in rows)
        return total / (1 - total)

    assert trust(1, 0.04, 0.15) < 0.7 * trust(1, 0.1, 0.008)


def test_a_gap_in_a_list_that_holds_everything_nearby_speaks_against_a_formula():
    grid = itertools.product(range(15, 35), range(10, 50), range(9), range(10))
    crowded = [f"C{c}H{h}N{n}O{o}" for c, h, n, o in grid]
    before = probabilities(VAGUE)
    first = next(formula for formula in before if not set(formula) & set("PS"))
    # No neighbour of a formula with P or S is listed, so its absence says nothing.
    uncovered = next(formula for formula in before if set(formula) & set("PS"))
    gapped = [one for one in crowded if str(Formula.parse(one)) != first]
    # A fit may find that a gap says next to nothing, so the factors are the assumed ones.
    after = probabilities(VAGUE, known=gapped, model=dataclasses.replace(load_model(), known=KnownFactors()))
    assert after[first] / after[uncovered] < 0.8 * before[first] / before[uncovered]
