"""`known`, on simulated spectra."""

import dataclasses
import itertools

import pytest

from fragtree_cli import Options, Spectrum, rank
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.model.known import KnownFactors
from fragtree_cli.model.model_file import load_model
from tests.model.test_learned import PIPERINE, spectrum_of

# One common fragment leaves the formula open.
VAGUE = Spectrum(precursor_mz=427.2015, adduct="[M+H]+", mz=[91.0542], intensity=[1])


def probabilities(spectrum, **settings):
    rows = rank(spectrum, Options(elements="CHNOPS", top=30, **settings)).candidates
    return {row.formula: row.probability for row in rows}


def test_a_listed_formula_wins_an_open_contest():
    second = list(probabilities(VAGUE))[1]
    rows = rank(VAGUE, Options(elements="CHNOPS", known=[second, "C8H10N4O2"])).candidates
    assert rows[0].formula == second
    assert [row.known for row in rows] == [True] + [False] * 9
    assert rank(VAGUE).candidates[0].known is None


def test_an_unlisted_formula_with_good_evidence_still_wins():
    spectrum = spectrum_of(*PIPERINE)
    rivals = list(probabilities(spectrum))[1:]
    best = rank(spectrum, Options(known=rivals)).candidates[0]
    assert (best.formula, best.known, best.probability > 0.9) == (PIPERINE[0], False, True)


def test_a_list_that_holds_everything_nearby_says_little():
    grid = itertools.product(range(15, 35), range(10, 50), range(9), range(10))
    crowded = [f"C{c}H{h}N{n}O{o}" for c, h, n, o in grid]
    before = probabilities(VAGUE)
    first, second = [formula for formula in before if not set(formula) & set("PS")][:2]
    after = probabilities(VAGUE, known=crowded)
    assert after[first] / after[second] == pytest.approx(before[first] / before[second], rel=0.05)
    alone = probabilities(VAGUE, known=[second])
    assert alone[first] / alone[second] < 0.2 * before[first] / before[second]


def test_absence_from_a_list_that_holds_its_neighbours_speaks_against_a_formula():
    before = probabilities(VAGUE)
    first = next(formula for formula in before if not set(formula) & set("PS"))
    other = next(formula for formula in before if "S" in formula)  # no neighbour of it is listed
    grid = itertools.product(range(15, 35), range(10, 50), range(9), range(10))
    others = {str(Formula.parse(f"C{c}H{h}N{n}O{o}")) for c, h, n, o in grid} - {first}
    after = probabilities(
        VAGUE, known=others, model=dataclasses.replace(load_model(None), known=KnownFactors())
    )
    assert after[first] / after[other] < 0.9 * before[first] / before[other]
