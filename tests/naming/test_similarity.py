import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fragtree_cli.naming.similarity import MOST_PEAKS, clean_peaks, similarities, tolerance

# On a coarse grid with a little scatter, so that peaks often match, merge or just miss.
masses = st.builds(
    lambda whole, part: 40 + 37 * whole + 0.0037 * part, st.integers(0, 25), st.integers(0, 12)
)
spectra = st.dictionaries(masses, st.floats(0.1, 1000), min_size=1, max_size=80)


def cleaned(peaks, precursor_mz=2000.0, charges=1):
    mz, intensity = np.array(sorted(peaks.items()), dtype=float).T
    return clean_peaks(mz, intensity, precursor_mz, charges)


def compared(query, references):
    owner = np.arange(len(references)).repeat([len(one.mz) for one in references])
    mz, _, weight = map(np.concatenate, zip(*references, strict=True))
    return similarities(query, mz, weight, owner, len(references))


def by_definition(one, other):
    """1 less the entropy that mixing the two spectra adds, over the most that it can add."""

    def entropy(shares):
        return -sum(share * math.log(share) for share in shares)

    mixed = [weight / 2 for weight in one.weight]
    for mz, weight in zip(other.mz, other.weight, strict=True):
        near = np.flatnonzero(np.abs(one.mz - mz) <= tolerance(one.mz))
        if len(near):
            mixed[near.item()] += weight / 2
        else:
            mixed.append(weight / 2)
    added = 2 * entropy(mixed) - entropy(one.weight) - entropy(other.weight)
    return 1 - added / math.log(4), len(one.mz) + len(other.mz) - len(mixed)


@given(spectra, st.lists(spectra, min_size=1, max_size=4))
def test_one_against_many_is_the_definition_for_each(query, references):
    query, references = cleaned(query), list(map(cleaned, references))
    expected = [by_definition(query, one) for one in references]
    assert np.column_stack(compared(query, references)) == pytest.approx(np.array(expected), abs=1e-9)


def test_it_agrees_with_the_package_of_the_method_s_authors():
    ms_entropy = pytest.importorskip("ms_entropy")
    random = np.random.default_rng(0)
    for size in (2, 5, 12, 30, 45):
        one, other = (
            {50.0 + mz: random.uniform(2, 100) for mz in random.choice(3 * size // 2, size, replace=False)}
            for _ in range(2)
        )
        theirs = ms_entropy.calculate_entropy_similarity(sorted(one.items()), sorted(other.items()))
        assert compared(cleaned(one), [cleaned(other)])[0][0] == pytest.approx(theirs, abs=1e-5)


def test_cleaning_drops_the_precursor_and_noise_and_merges_split_peaks():
    peaks = cleaned({50.0: 0.5, 80.000: 30, 80.008: 10, 100.0: 80, 199.0: 900, 200.0: 9000, 250.0: 70}, 200.0)
    assert (peaks.mz.tolist(), peaks.intensity.tolist()) == (pytest.approx([80.002, 100]), [0.5, 1])
    assert cleaned({100.0: 80, 200.0: 900, 250.0: 70, 410.0: 50}, 200.0, charges=2).mz.tolist() == [100, 250]
    assert cleaned({100.0 + n: 100 + n for n in range(300)}).mz.tolist() == list(range(400 - MOST_PEAKS, 400))
