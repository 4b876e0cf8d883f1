import numpy as np
import pytest

from fragtree_cli.spectra.merging import merge_peaks
from tests.spectra.samples import block

A, B, MS1 = "PEPMASS=216.10105", "PEPMASS=300.1234", "MSLEVEL=1"


def numbered(*blocks):
    """Blocks with the peaks 100.05, 101.05 and so on, by which a test sees where each one went."""
    return "".join(block(*keys.split(), peaks=f"{100 + n}.0512 10") for n, keys in enumerate(blocks))


@pytest.mark.parametrize(
    ("blocks", "compounds"),
    [
        ([f"{A} FEATURE_ID=1", f"{B} FEATURE_ID=2", f"{A} FEATURE_ID=1"], [[0, 2], [1]]),
        ([B, f"{A} FEATURE_ID=1", B, f"{A} FEATURE_ID=1"], [[0], [1, 3], [2]]),
        ([f"{A} FEATURE_ID=1", f"{A} FEATURE_ID=2"], [[0], [1]]),
        ([f"{A} FEATURE_ID=1", f"{B} FEATURE_ID=1"], [[0], [1]]),
        ([f"{A} FEATURE_ID=1 RTINSECONDS=10", f"{A} FEATURE_ID=1 RTINSECONDS=500"], [[0], [1]]),
        ([f"{A} FEATURE_ID=1 CHARGE=1+", f"{A} FEATURE_ID=1 CHARGE=1-"], [[0], [1]]),
        ([f"{A} FEATURE_ID=1", f"{A} FEATURE_ID=1 MSLEVEL=3"], [[0]]),
        ([f"{A} FEATURE_ID=-1", f"{A} FEATURE_ID=-1"], [[0], [1]]),
        ([f"{A} TITLE=x", f"{A} TITLE=x"], [[0], [1]]),
        ([f"{A} TITLE=x CE=10", f"{A} TITLE=x CE=20", f"{A} TITLE=x CE=10"], [[0, 1], [2]]),
        ([f"{A} TITLE=x CE=10", f"{B} TITLE=x CE=20"], [[0], [1]]),
        ([f"{A} TITLE=x CE=10", f"{A} TITLE=y CE=20"], [[0], [1]]),
        ([f"{A} NAME=x CE=10 SPECTRUMID=a", f"{A} NAME=x CE=20 SPECTRUMID=b"], [[0], [1]]),
        ([f"{A} {MS1}", A, A], [[1, 2]]),
        ([A, A, f"{A} {MS1}"], [[0, 1]]),
        ([f"{A} {MS1}", A, f"{A} {MS1}", A, A], [[1], [3, 4]]),
        ([f"{A} {MS1}", f"{A} TITLE=x", f"{A} TITLE=y"], [[1], [2]]),
        ([f"{A} {MS1}", B], [[], [1]]),
    ],
)
def test_which_blocks_make_a_compound(read, blocks, compounds):
    assert [[int(mz) - 100 for mz in spectrum.mz] for spectrum in read(numbered(*blocks))] == compounds


def test_all_ms1_blocks_may_come_before_all_ms2_blocks(read):
    keys = [(f"FEATURE_ID={n}", f"PEPMASS={200 + n}.1234") for n in range(500)]
    surveys = [block(*key, MS1, peaks=f"{200 + n}.1234 5") for n, key in enumerate(keys)]
    spectra = read("".join(surveys + [block(*key) for key in reversed(keys)]))
    assert [(s.id, s.ms1_mz.tolist(), len(s.mz)) for s in spectra] == [
        (str(n), [float(f"{200 + n}.1234")], 1) for n in range(500)
    ]


def test_a_feature_with_no_ms2_is_accounted_for(read):
    lone, _ = read(numbered(f"{A} FEATURE_ID=1 {MS1}", B))
    assert (lone.id, lone.problem.partition(":")[0]) == ("1", "no fragment peaks")


@pytest.mark.parametrize(
    ("pattern", "chosen"), [("216.1010 9\n217.1040 1", [9, 1]), ("216.1010 9999", [500, 50])]
)
def test_ms1_is_a_pattern_with_isotopes_else_the_strongest_scan(read, pattern, chosen):
    scans = ["216.1010 100\n217.1040 10\n219.5 9999", "150.0 1\n216.1010 500\n217.1040 50\n230.0 1"]
    text = block(A, MS1, "SPECTYPE=CORRELATED MS", peaks=pattern)
    (spectrum,) = read(text + "".join(block(A, MS1, peaks=peaks) for peaks in scans) + block(A))
    assert spectrum.ms1_intensity.tolist() == chosen


def test_a_bad_ms1_block_costs_only_the_pattern(read):
    (spectrum,) = read(block(A, MS1, peaks="216.1 x") + block(A))
    assert (spectrum.problem, len(spectrum.mz)) == (None, 1)
    assert "MS1" in spectrum.notes[0]


def test_shared_peaks_are_summed_at_their_weighted_mass():
    one = np.array([100.0, 200.0]), np.array([30.0, 5.0])
    other = np.array([100.001, 200.01]), np.array([10.0, 7.0])
    mz, intensity = merge_peaks([one, other])
    assert mz == pytest.approx([100.00025, 200.0, 200.01], abs=1e-9)
    assert intensity.tolist() == [40, 5, 7]


@pytest.mark.parametrize("seed", range(10))
def test_merging_equals_the_obvious_version(seed):
    random = np.random.default_rng(seed)
    spectra = [(np.sort(random.uniform(100, 100.2, 30)), random.uniform(1, 9, 30)) for _ in range(4)]
    left = sorted(
        (height, mz) for masses, heights in spectra for mz, height in zip(masses, heights, strict=True)
    )
    expected = []
    while left:
        centre = left[-1][1]
        heights, masses = np.array([peak for peak in left if abs(peak[1] - centre) <= 0.002]).T
        expected.append((np.average(masses, weights=heights), heights.sum()))
        left = [peak for peak in left if abs(peak[1] - centre) > 0.002]
    assert np.column_stack(merge_peaks(spectra)) == pytest.approx(np.array(sorted(expected)), abs=1e-9)
