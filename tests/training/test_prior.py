import numpy as np
import pytest

from fragtree_cli.chemistry.counts import count_array, keys
from fragtree_cli.chemistry.elements import O
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.training.noise_formulas import NoiseFormulas
from fragtree_cli.training.prior_data import read_known
from fragtree_cli.training.prior_fit import Weighted, fit_element_cost, fit_prior


def formulas(*texts):
    return count_array(map(Formula.parse, texts))


def test_noise_formulas_are_drawn_as_often_as_their_chance_says():
    random = np.random.default_rng(0)
    noise = NoiseFormulas(formulas("C6H12O6", "C8H10N4O2", "C7H5ClO2"), np.ones(3), random)
    drawn = noise.draw(200_000, random)
    _, first, counts = np.unique(keys(drawn), return_index=True, return_counts=True)
    commonest = np.argsort(-counts)[:20]
    expected = 200_000 * np.exp(noise.log_chance(drawn[first[commonest]]))
    assert counts[commonest] == pytest.approx(expected, rel=0.35)
    assert counts[commonest].sum() == pytest.approx(expected.sum(), rel=0.1)


def test_the_prior_learns_a_density_and_fills_its_gaps():
    random = np.random.default_rng(1)
    acids = formulas(
        *(f"C{c}H{2 * c - 2 * rings}O{o}" for c in range(10, 40) for rings in range(6) for o in (2, 3, 4, 5))
    )
    seen = random.random(len(acids)) < 0.7
    real = Weighted(acids[seen], np.where(acids[seen, O] == 2, 5.0, 1.0))
    prior = fit_prior(real, fit_element_cost(real), random)
    scores = prior(acids, 1)
    assert scores[~seen].mean() == pytest.approx(scores[seen].mean(), abs=0.5)
    assert scores[acids[:, O] == 2].mean() > scores[acids[:, O] > 2].mean() + 0.5
    assert prior(formulas("C12H28N6"), 1)[0] < scores.mean() - 4


def test_counts_beside_a_formula_weigh_it(tmp_path):
    (tmp_path / "known.tsv").write_text("formula\ta\tb\nC8H10N4O2\t1\t0\nC15H24\t400\t100\n")
    weighted, listed = read_known([tmp_path / "known.tsv"])
    assert len(listed) == 2
    assert weighted.weights.tolist() == pytest.approx([1, 30**0.6])
