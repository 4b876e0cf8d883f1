"""Centroiding and the flag for low resolution, on simulated spectra."""

import numpy as np
import pytest

from fragtree_cli.spectra.centroiding import centroid, is_profile
from tests.spectra.samples import block

MASSES, HEIGHTS = np.array([110.07127, 110.0962, 138.06619]), np.array([300.0, 150.0, 1000.0])


def profile(shift=0.0, step=0.002):
    mz = np.arange(110 + shift, 139, step)
    intensity = (HEIGHTS * np.exp(-0.5 * ((mz[:, None] - MASSES) / 0.003) ** 2)).sum(axis=1)
    return mz, np.round(intensity)


@pytest.mark.parametrize("keeps_zeros", [True, False])
@pytest.mark.parametrize("shift", [0, 0.0005, 0.001, 0.0017])
def test_centroids_lie_within_one_ppm(shift, keeps_zeros):
    mz, intensity = profile(shift)
    kept = (intensity > 0) | keeps_zeros
    assert is_profile(mz[kept], intensity[kept], True)
    masses, heights = centroid(mz[kept], intensity[kept])
    assert masses == pytest.approx(MASSES, rel=1e-6)
    assert heights == pytest.approx(HEIGHTS, rel=0.06)


def test_noise_splits_no_peak_and_lone_points_stay_apart():
    mz = np.array([50.02, 50.04, 50.07, *(155.06 + 0.0017 * np.arange(11))])
    intensity = np.array([5.0, 6, 5, 20, 31, 51, 20, 71, 41, 71, 41, 41, 20, 20])
    assert centroid(mz, intensity)[0] == pytest.approx([50.02, 50.04, 50.07, 155.0683], abs=3e-4)


def test_centroids_declared_as_a_profile_are_left_alone():
    with_side_lobes = np.array([123.0065, 166.0162, 166.0536, 166.0907, 167.1881])
    assert not is_profile(with_side_lobes, np.array([1.0, 3, 100, 2, 1]), True)
    assert not is_profile(np.arange(50.0, 150), np.ones(100), True)


def test_an_undeclared_profile_is_centroided_with_a_note(read):
    mz, intensity = profile(step=0.001)
    peaks = "\n".join(f"{a:.5f} {b}" for a, b in zip(mz, intensity, strict=True) if b)
    (spectrum,) = read(block("PEPMASS=195.08765", peaks=peaks))
    assert spectrum.mz == pytest.approx(MASSES, rel=1e-6)
    assert "centroided" in spectrum.notes[0]


@pytest.mark.parametrize(
    ("keys", "peaks", "is_flagged"),
    [
        ("PEPMASS=195.1", "138.0 5", True),
        ("PEPMASS=195.0877", "83.1 5\n110.07 5\n138.07 5", True),
        ("PEPMASS=195.0877", "138.0700 5", False),
        ("PEPMASS=195.09", "83.06 5\n110.071 5\n138.066 5", False),
        *[
            (f"INSTRUMENT_TYPE={name}", "138.0662 5", True)
            for name in ("LC-ESI-QQ", "LC-ESI-IT", "LC-ESI-Ion Trap", "QqQ", "API 4000 QTRAP", "TSQ Vantage")
        ],
        *[
            (f"INSTRUMENT={name}", "138.0662 5", False)
            for name in (
                "LC-ESI-ITFT",
                "IT-TOF",
                "LTQ Orbitrap XL",
                "Q Exactive",
                "Q-TOF",
                "ion trap",
                "maXis",
            )
        ],
    ],
)
def test_low_resolution_is_flagged_and_high_resolution_is_not(read, keys, peaks, is_flagged):
    (spectrum,) = read(block(keys, peaks=peaks))
    assert [note.partition(":")[0] for note in spectrum.notes] == ["low resolution"] * is_flagged
