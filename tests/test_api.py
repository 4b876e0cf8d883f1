import doctest
import pickle
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import fragtree_cli
from fragtree_cli import ModelError, Options, Spectrum, rank, read_spectra, subtree

CLASSIC = Options(scoring="classic")
MZ, INTENSITY = [83.06037, 110.07127, 138.06619], [8, 28, 100]
CAFFEINE = Spectrum(precursor_mz=195.08765, adduct="[M+H]+", mz=MZ, intensity=INTENSITY)


def like_matchms(**metadata):
    peaks = SimpleNamespace(mz=np.array(MZ), intensities=np.array(INTENSITY) / 100)
    return SimpleNamespace(peaks=peaks, metadata=metadata)


def test_the_examples_of_the_manual_run(examples, monkeypatch):
    monkeypatch.chdir(examples.parent)
    failed, attempted = doctest.testfile("docs/api.md", module_relative=False, encoding="utf-8")
    assert failed == 0
    assert attempted > 10


@pytest.mark.parametrize("package", [fragtree_cli, subtree])
def test_every_public_name_loads_and_is_documented(package, examples):
    manual = (examples.parent / "docs" / "api.md").read_text(encoding="utf-8")
    for name in set(package.__all__) - {"__version__"}:
        assert getattr(package, name)
        assert name in manual
    assert not hasattr(package, "rnak")


def test_ids_choose_compounds_and_one_that_matches_nothing_is_an_error(cases):
    several = cases / "07_adduct_keys.mgf"
    assert [spectrum.id for spectrum in read_spectra(several, ids=["k3", "k1"])] == ["k1", "k3"]
    assert [spectrum.id for spectrum in read_spectra(several, ids="k3")] == ["k3"]
    spectra = read_spectra(several, ids=["K2", "k1"])
    assert next(spectra).id == "k1"
    with pytest.raises(fragtree_cli.InputError, match="no compound has the id 'K2'; similar ids: 'k2'"):
        next(spectra)


def test_fragment_rows_need_the_trees():
    with pytest.raises(fragtree_cli.OptionError, match="needs the trees"):
        fragtree_cli.fragment_rows(rank(CAFFEINE, trees=False))


def test_importing_the_package_loads_nothing_heavy():
    program = "import sys, fragtree_cli.subtree; from fragtree_cli import Options; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert "fragtree_cli.ranking.options" in loaded.split()
    assert not {"numpy", "numba", "click", "rich", "matchms"} & set(loaded.split())


def test_arrays_may_be_of_any_type_and_order_and_are_copied():
    mz = np.array([138.06619, np.nan, 83.06037, 110.07127, 50.0])
    spectrum = Spectrum(
        precursor_mz=np.float64(195.08765),
        adduct="M+H",
        mz=mz,
        intensity=np.array([100, 5, 8, 28, 0], np.uint8),
    )
    mz[:] = 0
    assert rank(spectrum).candidates == rank(CAFFEINE).candidates != ()
    with pytest.raises(ValueError, match="one length"):
        Spectrum(precursor_mz=195.08765, mz=MZ, intensity=[1])


@pytest.mark.parametrize(
    "metadata",
    [
        {"precursor_mz": 195.08765, "adduct": "[M+H]+", "charge": 1, "ionmode": "positive"},
        {"precursor_mz": np.float64(195.08765), "adduct": "M+H", "charge": 0, "ionmode": "n/a"},
        {"pepmass": (195.08765, None), "charge": [1], "precursor_type": "[M+H]+", "fingerprint": np.ones(9)},
        {"precursor_mz": "195.08765", "adduct": "[M+H]+", "charge": None, "formula": "C7H14O6"},
    ],
)
def test_a_matchms_spectrum_ranks_like_its_arrays(metadata):
    assert rank(like_matchms(**metadata), CLASSIC).candidates == rank(CAFFEINE, CLASSIC).candidates


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [
        ({"charge": -1}, {"polarity": -1, "charge": 1, "adduct": None}),
        ({"charge": 1, "ionmode": "negative"}, {"polarity": -1}),
        ({"compound_name": "caffeine", "retention_time": 3.5}, {"id": "caffeine", "rt_seconds": None}),
        ({"rtinseconds": 210}, {"rt_seconds": 210}),
        ({"feature_id": 17, "title": "x"}, {"id": "17"}),
    ],
)
def test_matchms_metadata_mean_what_they_do_in_a_file(metadata, expected):
    spectrum = rank(like_matchms(precursor_mz=195.08765, **metadata), CLASSIC).spectrum
    assert {name: getattr(spectrum, name) for name in expected} == expected


@pytest.mark.parametrize(
    ("metadata", "reason"),
    [
        ({}, "no precursor m/z"),
        ({"precursor_mz": np.nan}, "no precursor m/z"),
        ({"precursor_mz": 195.08765, "charge": -3}, "multiply charged"),
        ({"precursor_mz": 195.08765, "charge": "high"}, "unreadable record: 'high' is no charge"),
        ({"precursor_mz": 195.08765, "ms_level": "MS1"}, "no fragment peaks"),
    ],
)
def test_a_faulty_matchms_spectrum_is_skipped(metadata, reason):
    ranking = rank(like_matchms(**metadata))
    assert ranking.status == "skipped"
    assert ranking.reason.startswith(reason)


def test_a_wrong_call_says_what_is_expected(examples, tmp_path):
    for wrong in ("spectra.mgf", None, [CAFFEINE], read_spectra(examples / "caffeine.mgf")):
        with pytest.raises(TypeError, match="one Spectrum"):
            rank(wrong)
    with pytest.raises(TypeError, match="Options"):
        rank(CAFFEINE, {"top": 3})
    for wrong in ({"polarity": "negative"}, {"charge": -1}):
        with pytest.raises(ValueError, match="polarity"):
            rank(Spectrum(precursor_mz=178.051, mz=MZ, intensity=INTENSITY, **wrong))
    with pytest.raises(ModelError, match=r"absent\.npz"):
        rank(CAFFEINE, Options(model=tmp_path / "absent.npz"))


def test_a_matchms_time_is_kept_once_it_has_a_unit():
    spectrum = like_matchms(precursor_mz=195.08765, retention_time=3.5)
    assert rank(spectrum, Options(scoring="classic", rt_unit="minutes")).spectrum.rt_seconds == 210


def test_a_candidate_pickles_whole_with_its_tree():
    candidate = rank(CAFFEINE).candidates[0]
    assert len(candidate.tree) > 3
    assert pickle.loads(pickle.dumps(candidate)) == candidate
