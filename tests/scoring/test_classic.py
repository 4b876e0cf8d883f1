"""The classic scoring against the worked example and the tables of its specification."""

import dataclasses
import re

import pytest

from fragtree_cli import Options, rank, read_spectra
from fragtree_cli.chemistry.formula import Formula
from fragtree_cli.ranking.options import CHOICES
from fragtree_cli.weights.figures import CLASSIC
from tests.scoring import classic_definition

# Formula: its root terms and its optimal tree.
CANDIDATES = {
    "C8H10N4O2": (-0.002, 24.263),
    "C6H15N2O3P": (-4.021, 11.097),
    "C2H11N8OP": (-5.839, 12.795),
    "CH10N10S": (-2.342, 7.860),
    "C7H14O6": (-1.766, 0),
    "C8H18OS2": (-2.067, 0),
}
# Node: its peak, parent and loss, and the scores of node and loss.
CAFFEINE_TREE = {
    "C6H7N3O": (138.06619, "C8H10N4O2", "C2H3NO", 11.506, -1.754),
    "C5H4N3O": (123.04271, "C6H7N3O", "CH3", 1.791, 0.959),
    "C5H7N3": (110.07127, "C6H7N3O", "CO", 3.009, 1.368),
    "C4H6N2": (83.06037, "C5H7N3", "CHN", 2.730, 0.228),
    "C3H4N2": (69.04472, "C6H7N3O", "C3H3NO", 2.566, -1.387),
    "C2H3N": (42.03383, "C3H4N2", "CHN", 3.019, 0.228),
}


@pytest.fixture
def caffeine(cases):
    return dataclasses.replace(next(read_spectra(cases / "00_baseline.mgf")), adduct="[M+H]+")


@pytest.mark.parametrize("solver", CHOICES["solver"])
@pytest.mark.parametrize("heuristic", CHOICES["heuristic"])
def test_the_worked_example(caffeine, heuristic, solver):
    ranking = rank(caffeine, Options(scoring="classic", heuristic=heuristic, solver=solver))
    assert [candidate.formula for candidate in ranking.candidates] == list(CANDIDATES)
    for candidate in ranking.candidates:
        root, tree = CANDIDATES[candidate.formula]
        scores = candidate.tree[0].node_score, candidate.tree_score, candidate.score
        assert scores == pytest.approx((root, tree, root + tree), abs=0.02)
        assert candidate.heuristic_score <= candidate.tree_score + 1e-9
        assert candidate.exact
        assert candidate.probability is None
    tree = ranking.candidates[0].tree
    assert {
        node.formula: (node.mz, tree[node.parent].formula, node.loss, node.node_score, node.loss_score)
        for node in tree[1:]
    } == {formula: pytest.approx(row, abs=0.02) for formula, row in CAFFEINE_TREE.items()}


def test_the_slow_version_gives_the_worked_example(caffeine):
    edges = classic_definition.edges(Formula.parse("C8H10N4O2"), caffeine, 1)
    weights = {(str(u), str(v)): weight for ((_, u), (_, v)), weight in edges.items()}
    for formula, (_, parent, _, node, loss) in CAFFEINE_TREE.items():
        assert weights[parent, formula] == pytest.approx(node + loss, abs=0.02)


def test_the_tree_size_is_added_for_each_fragment(caffeine):
    best = rank(caffeine, Options(scoring="classic", tree_size=1.5)).candidates[0]
    assert best.tree_score == pytest.approx(24.263 + 6 * 2, abs=0.02)
    assert rank(caffeine, Options(scoring="classic", tree_size=-50)).candidates[0].explained_peaks == 0


@pytest.mark.parametrize(("text", "charge"), [("C10H14N5O7P", -1), ("C9H11Cl3NO3PS", 1), ("C3H7NO2", 1)])
def test_root_terms_equal_their_definition(text, charge):
    spectrum = classic_definition.simulated(text, charge, peaks=3)
    options = Options(scoring="classic", elements="CHNOPSCl", top=2000, refine="none")
    for candidate in rank(spectrum, options).candidates:
        expected = classic_definition.root(Formula.parse(candidate.formula), spectrum.precursor_mz, charge)
        assert candidate.score - candidate.tree_score == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("common_losses", "Common losses"),
        ("common_radicals", "Common radicals"),
        ("hetero_losses", "Known hetero losses"),
        ("common_fragments", "Common fragments"),
        ("fragment_steps", "Steps that extend a common fragment"),
    ],
)
def test_the_tables_are_those_of_the_specification(shared, name, heading):
    text = re.search(rf"{heading}:\s+(.*?)\n\n", (shared / "weights.md").read_text("utf-8"), re.DOTALL)[1]
    entries, shipped = [entry.split() for entry in text.rstrip(".").split(",")], CLASSIC[name]
    if isinstance(shipped, str):
        assert sorted(shipped.split()) == sorted(formula for (formula,) in entries)
    else:
        assert shipped == {formula: float(value) for formula, value in entries}
