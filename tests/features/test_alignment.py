import dataclasses

import numpy as np
import pytest

from tests.features.made_up import align, features_of, simulated_runs


@pytest.fixture(scope="module")
def drifting():
    return simulated_runs(runs=3, minutes=5, molecules=80, drift_seconds=14, top_n=3, seed=3)


def test_drifting_runs_of_both_polarities_come_to_one_time_scale(drifting):
    runs, ions = drifting
    features = features_of(runs)
    assert set(features.group) == {0}
    assert max(np.abs(one.shifts).max() for one in features.alignments) > 8
    tall = [ion for ion in ions if ion.height > 5e5 and np.isfinite(ion.rt)]
    lone = [ion for ion in tall if sum(abs(other.mz - ion.mz) < 0.01 for other in ions) == 1]
    times = {}
    for ion in lone:
        for feature in np.flatnonzero(np.abs(features.best_mz / ion.mz - 1) < 1e-5):
            assert len(features.members(feature)) == (2 if ion.polarity > 0 else 1)
            times.setdefault(ion.molecule, []).append(features.best_time[feature])
    assert len(times) > 25
    assert np.quantile([np.ptp(own) for own in times.values() if len(own) > 1], 0.9) < 2


def test_the_order_of_the_runs_changes_no_feature(drifting):
    runs, _ = drifting
    one, other = (features_of(order) for order in (runs, runs[::-1]))
    assert one.best_mz.tolist() == other.best_mz.tolist()
    assert one.best_time.tolist() == other.best_time.tolist()


def test_a_run_on_another_gradient_or_of_another_sample_is_kept_apart(drifting):
    runs, _ = drifting
    shuffled = runs[1].peaks.copy()
    shuffled["rt"] = np.random.default_rng(0).permutation(shuffled["rt"])
    (foreign,), _ = simulated_runs(runs=1, minutes=5, molecules=60, seed=4)
    groups = [one.group for one in align([*runs, dataclasses.replace(runs[1], peaks=shuffled), foreign])]
    assert len(set(groups[:3])) == 1
    assert len(set(groups)) == 3
