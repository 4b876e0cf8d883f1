"""All spectra here are simulated."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from fragtree_cli import Options, fragment_rows, rank
from tests.model.test_learned import PIPERINE, spectrum_of

FALSE_MZ = 186.0913 + 0.0019, 232.1332 - 0.0022, 98.0600 + 0.0021  # near subformulas of piperine


@pytest.fixture
def spiked():
    spectrum = spectrum_of(*PIPERINE)
    noise = [*FALSE_MZ, *np.random.default_rng(0).uniform(50, 270, 12)]
    return dataclasses.replace(
        spectrum, mz=[*spectrum.mz, *noise], intensity=[*spectrum.intensity, *[3.0] * len(noise)]
    )


def test_true_fragments_are_sure_and_faint_ones_that_are_off_are_not(spiked):
    root, *fragments = rank(spiked, Options(tree_size=3)).candidates[0].tree
    own = [f.fragment_probability for f in fragments if f.ion_formula in PIPERINE[1].split()]
    false = [f.fragment_probability for f in fragments if f.ion_formula not in PIPERINE[1].split()]
    assert root.fragment_probability is None
    assert (len(own), len(false) >= 2) == (12, True)
    assert 0 < max(false) < 0.5 < 0.9 < min(own) <= 1


def test_the_probabilities_do_not_depend_on_the_rows_asked_for(spiked):
    few, many = (fragment_rows(rank(spiked, Options(top=top))) for top in (1, 50))
    assert [row.fragment_probability for row in few] == pytest.approx(
        [row.fragment_probability for row in many[: len(few)]], abs=1e-5
    )
    assert all(0 <= row.fragment_probability <= 1 for row in many)


@pytest.mark.parametrize(
    "options", [{"scoring": "classic"}, {"model": Path(__file__).with_name("format1.npz")}]
)
def test_a_scoring_that_has_none_gives_none(spiked, options):
    assert {row.fragment_probability for row in fragment_rows(rank(spiked, Options(**options)))} == {None}
